//! The report on a mended copy. It is about the copy, which has each entry in its recorded place.

use std::collections::{BTreeSet, HashSet};

use super::reporter::Reporter;
use super::types::{Report, Severity, Status};
use crate::diagnose::{self, Consent, Diagnosis, Problem, Subject, Verdict, VerdictRule};
use crate::sidecar::EntryId;
use crate::workspace::Target;
use crate::write::{CopyOutcome, LateFailure, Outcome, Written};

pub(crate) fn report_on_copy(
    diagnosis: &Diagnosis,
    target: &Target,
    subject: &Subject,
    copied: CopyOutcome,
) -> Report {
    let CopyOutcome { incomplete, failed_late, failed, lost, failed_since_the_scan } = copied;
    let incomplete = HashSet::<EntryId>::from_iter(incomplete);
    let differing = diagnosis.verdicts.iter().filter(|verdict| !verdict.has_right_bytes());
    let mut entries = BTreeSet::from_iter(differing.map(|verdict| verdict.id));
    entries.extend(incomplete.iter().chain(failed.keys()).chain(failed_late.keys()));

    let mut outcome = Outcome { lost: Some(lost), failed_since_the_scan, ..Outcome::default() };
    for &id in &entries {
        let written = match failed.get(&id) {
            Some(error) => Written::Failed(error.clone()),
            None if incomplete.contains(&id) => Written::CopiedWithLosses,
            None => Written::CopiedWhole,
        };
        outcome.entries.insert(id, written);
    }
    let reporter = Reporter::new(diagnosis, Consent::Forced, &outcome);
    let mut report = reporter.report(target, subject);
    let new_files = report.findings.drain(..).filter(|finding| finding.problem == Problem::New);
    let new_files = Vec::from_iter(new_files);
    for &id in &entries {
        // The entry is sound in the source, and the trouble came with the copying.
        let (rule, problem) = match failed_late.get(&id) {
            _ if failed.contains_key(&id) => (VerdictRule::GONE, Problem::Missing),
            Some(LateFailure::Rotten) => (VerdictRule::RECORDED_TIME, Problem::Damaged),
            Some(LateFailure::Edited) => (VerdictRule::BEING_WRITTEN, Problem::Edited),
            Some(LateFailure::Unreadable) | None => (VerdictRule::READ_ERROR, Problem::Unreadable),
        };
        let late_verdict = Verdict { id, rule, problem, mendability: diagnose::Mendability::Lost };
        let verdict = diagnosis.verdict(id).filter(|verdict| !verdict.has_right_bytes());
        let mut finding = reporter.finding(target, verdict.unwrap_or(&late_verdict));
        if finding.mended {
            // A small file may be right although a sector that it shares is lost.
            finding.spans.retain(|span| span.severity != Severity::Lost);
        }
        report.findings.push(finding);
    }
    report.findings.extend(new_files);

    report.unfinished = false;
    report.status = if !incomplete.is_empty() || report.catalog_lost {
        Status::Lost
    } else if !failed.is_empty() {
        Status::Incomplete
    } else if !entries.is_empty() {
        Status::Mended
    } else {
        Status::Intact
    };
    report.without_advice()
}
