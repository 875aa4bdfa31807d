//! Mending in place.

use std::io::ErrorKind::{QuotaExceeded, StorageFull};
use std::path::Path;

use super::read_only::{unless_updated, with_journal};
use crate::diagnose::{Consent, Examination, Scope};
use crate::error::{Error, ErrorKind, Result};
use crate::job::{Job, Options};
use crate::journal::JournalState;
use crate::recover::{Reconstructor, Spool};
use crate::report::{Report, Status};
use crate::storage::folder_of;
use crate::workspace::{Purpose, Workspace};
use crate::write::{Repaired, Round};

const ROUNDS: [Round; 3] = [Round::Early, Round::Early, Round::Last];

/// Mends the data in place, and the sidecar too. Only bytes that their CRC confirms are written.
///
/// Edited and suspect files are left alone unless `force` is set. The bytes that are replaced are first saved
/// for [`undo`](crate::undo). If this is interrupted, calling it again finishes the job.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let photos = folder.path().join("photos");
/// # std::fs::create_dir(&photos)?;
/// # std::fs::write(photos.join("cat.jpg"), "a picture")?;
/// let options = bitmend::Options::default();
/// bitmend::protect(&photos, &options)?;
/// std::fs::remove_file(photos.join("cat.jpg"))?;
///
/// assert_eq!(bitmend::repair(&photos, &options)?.status, bitmend::Status::Mended);
/// assert_eq!(std::fs::read(photos.join("cat.jpg"))?, b"a picture");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As for [`verify`](crate::verify), and if a write fails, another process is writing the same
/// sidecar, or the data is a device and `force` is not set. Also if the journal of an unfinished
/// repair cannot be read, and a file that it may have been writing would stay as it is.
pub fn repair(path: impl AsRef<Path>, options: &Options) -> Result<Report> {
    let path = path.as_ref();
    let all_rounds = |job: &Job| {
        let mut report = run(job, path, Round::Early)?;
        for round in ROUNDS {
            if !report.unfinished || options.dry_run {
                break;
            }
            report = run(job, path, round)?.after(report);
        }
        Ok(report)
    };
    Job::run(options, all_rounds).map_err(with_a_way_on)
}

/// The report says `unfinished` if more has failed since the scan.
fn run(job: &Job, path: &Path, round: Round) -> Result<Report> {
    let workspace = Workspace::open(job, path, Purpose::of(job))?;
    if job.options.dry_run {
        return unless_updated(&workspace.sidecar, rehearse(&workspace));
    }
    let spool = Spool::new(folder_of(&workspace.target.stored));
    let journal = JournalState::load(&workspace);
    let examination = Examination::new(
        &workspace,
        journal.unfinished(),
        workspace.scope_or(Scope::Whole),
        Some(&spool),
    )?;
    let plan = examination.plan(Consent::of(job.options));
    // The journal is about to go, and with it the last sign that a file may be half mended.
    if plan.may_leave_a_changed_file()
        && let JournalState::Unreadable(reason) = journal
    {
        return Err(reason.refusal(&workspace, ErrorKind::Refused));
    }
    let reconstructor = Reconstructor::new(&examination.recovery, &spool)?;
    let Repaired { outcome, undo, has_slipped } =
        crate::write::repair(&plan, reconstructor, round)?;
    let mut report = plan.report(&workspace.target, &outcome);
    (report.undo, report.unfinished) = (undo, has_slipped && round == Round::Early);
    if has_slipped && round == Round::Last {
        report.status = report.status.max(Status::Mendable);
    }
    Ok(report)
}

fn rehearse(workspace: &Workspace) -> Result<Report> {
    let journal = JournalState::load(workspace);
    let examination =
        Examination::new(workspace, journal.unfinished(), workspace.scope_or(Scope::Whole), None)?;
    let plan = examination.plan(Consent::of(workspace.job.options));
    Ok(with_journal(workspace, &journal, plan.report(&workspace.target, &Default::default())))
}

fn with_a_way_on(error: Error) -> Error {
    match error.io_kind() {
        Some(StorageFull | QuotaExceeded) => error.advise(
            "the journal needs room beside the sidecar: free some, move the sidecar to another disk \
             and name it with `Options::sidecar`, or write a mended copy there with `bitmend::repair_to`",
        ),
        _ => error,
    }
}
