//! What a command that only reads has to add before it reports. It takes no lock.

use crate::error::Result;
use crate::journal::JournalState;
use crate::report::{Finding, Problem, Report, Status};
use crate::sidecar::Sidecar;
use crate::storage::Kind;
use crate::workspace::{Companion, Workspace};

/// Gives `outcome`, unless it tells of trouble that an update in the meantime may have caused.
pub(super) fn unless_updated(sidecar: &Sidecar, outcome: Result<Report>) -> Result<Report> {
    if !outcome.as_ref().is_ok_and(|report| report.status == Status::Intact) {
        sidecar.ensure_no_commit_since_opening()?;
    }
    outcome
}

/// Adds a finding on the journal, if that cannot be read.
pub(super) fn with_journal(
    workspace: &Workspace,
    journal: &JournalState,
    mut report: Report,
) -> Report {
    if let JournalState::Unreadable(reason) = journal {
        let path = workspace.target.companion(Companion::Journal);
        let mut finding = Finding::new(path, Kind::File, Problem::Unreadable, 0);
        finding.mendable = false;
        finding.cause = Some(reason.explanation().into());
        report.findings.push(finding);
        report.journal_unreadable = true;
        report.status = report.status.max(Status::Incomplete);
    }
    report
}
