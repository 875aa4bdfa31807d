//! Mending in place.

use std::io::ErrorKind::{QuotaExceeded, StorageFull};
use std::path::Path;

use super::jobs::{
    Command, Results, fail_if_updated_meanwhile, is_not_covered, not_covered, on_each_path,
    on_one_path, report_unreadable_journal, reports,
};
use crate::advice::Action;
use crate::diagnose::{Consent, Examination, Scope, Subject, TakenNames};
use crate::error::{Error, ErrorKind, Result};
use crate::job::{Job, Options};
use crate::journal::{JournalState, Unreadable};
use crate::recover::{Reconstructor, Spool};
use crate::report::{Report, Reporter, Status};
use crate::storage::folder_of;
use crate::workspace::{Located, Purpose, Target, Workspace};
use crate::write::{self, Outcome, RepairOptions, RepairPlan, Repaired, Round};

/// The rounds after the first. Each runs only if the one before it has met new damage, has mended a
/// file that is suspect under another of its names, or has made more of the sidecar mendable.
const FURTHER_ROUNDS: [Round; 3] = [Round::Early, Round::Early, Round::Last];

/// Mends the data in place, and the sidecar too. Only bytes that their CRC confirms are written.
///
/// Edited and suspect files are left alone unless `force` is set. The bytes that are replaced are
/// first saved for [`undo`](crate::undo). If this is interrupted, calling it again finishes the
/// job.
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
    on_one_path(path.as_ref(), options, RepairOptions::of(options))
}

/// As [`repair`] for each of `paths`, with the results in their order.
///
/// The paths inside one protected folder are one repair, which one [`undo`](crate::undo) takes back.
/// A repair runs when the iterator comes to its first path.
pub fn repair_each(
    paths: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &Options,
) -> impl Iterator<Item = Result<Report>> {
    let paths = paths.into_iter().map(|path| path.as_ref().into()).collect();
    on_each_path(paths, options, RepairOptions::of(options))
}

impl Command for RepairOptions {
    type Output = Report;

    fn run(&self, job: &Job, located: &[Located]) -> Result<Results<Report>> {
        if self.is_dry_run {
            let workspace = Workspace::open(job, located, Purpose::Read)?;
            let reports = dry_run(&workspace, self.consent);
            return fail_if_updated_meanwhile(&workspace.sidecar, reports);
        }
        in_rounds(job, located, *self)
            .map_err(|error| advise_on_a_full_disk(error, &located[0].target))
    }
}

fn scopes(workspace: &Workspace) -> Vec<Scope> {
    workspace
        .requests
        .iter()
        .map(|request| Scope::of(request, TakenNames::MeanThePresentFile, Scope::Whole))
        .collect()
}

fn dry_run(workspace: &Workspace, consent: Consent) -> Result<Results<Report>> {
    let journal = JournalState::load(workspace);
    let examination =
        Examination::in_full(workspace, journal.unfinished(), scopes(workspace), None)?;
    let diagnosis = examination.diagnosis();
    let mut reports = reports(workspace, &Reporter::new(&diagnosis, consent, &Outcome::default()));
    report_unreadable_journal(workspace, &journal, &mut reports);
    Ok(reports)
}

/// What is left to do after a round.
#[derive(PartialEq)]
enum Next {
    Nothing,
    AnotherRound,
}

fn in_rounds(job: &Job, located: &[Located], options: RepairOptions) -> Result<Results<Report>> {
    let (mut reports, mut next) = one_round(job, located, options, Round::Early)?;
    for round in FURTHER_ROUNDS {
        if next == Next::Nothing {
            break;
        }
        let earlier_reports = reports;
        (reports, next) = one_round(job, located, options, round)?;
        for pair in reports.iter_mut().zip(earlier_reports) {
            if let (Ok(report), Ok(earlier)) = pair {
                report.add_earlier_round(earlier);
            }
        }
    }
    Ok(reports)
}

fn one_round(
    job: &Job,
    located: &[Located],
    options: RepairOptions,
    round: Round,
) -> Result<(Results<Report>, Next)> {
    let workspace = Workspace::open(job, located, Purpose::Write)?;
    let journal = JournalState::load(&workspace);
    let spool = Spool::new(folder_of(&workspace.target.stored));
    let consent = options.consent;
    let for_writing = Some((&spool, consent));
    let examination =
        Examination::in_full(&workspace, journal.unfinished(), scopes(&workspace), for_writing)?;
    let diagnosis = examination.diagnosis();
    // A repair that is refused for each of its paths writes nothing, not even to tidy up.
    let is_uncovered = |(request, subject): (&Target, &Subject)| is_not_covered(request, subject);
    if workspace.requests.iter().zip(&diagnosis.facts.selection.subjects).all(is_uncovered) {
        let refusals = workspace.requests.iter().map(|request| Err(not_covered(request)));
        return Ok((refusals.collect(), Next::Nothing));
    }
    let plan = RepairPlan::new(&diagnosis, consent);
    // An unreadable journal is the only sign that a file which seems edited may be half mended, and
    // this repair would remove it. So it goes on only if it leaves no such file as it is. Without
    // the catalog, any file that seems new may be one too, so then it never goes on.
    if let JournalState::Unreadable(reason) = journal
        && (reason == Unreadable::CatalogLost || plan.may_leave_a_changed_file(&diagnosis))
    {
        return Err(reason.refusal(&workspace, ErrorKind::Refused));
    }

    let reconstructor = Reconstructor::new(&examination.recovery, &spool);
    let Repaired { outcome, undo_file, needs_another_round, new_sidecar } =
        write::repair(&plan, reconstructor, options, round)?;

    let mut reports = reports(&workspace, &Reporter::new(&diagnosis, consent, &outcome));
    for report in reports.iter_mut().flatten() {
        // Of several paths, those that needed nothing have no part in the undo file.
        if located.len() == 1 || report.status != Status::Intact {
            report.undo = undo_file.clone();
        }
        report.unfinished = false;
        if needs_another_round && round == Round::Last {
            report.status = report.status.max(Status::Mendable);
        }
    }
    if let Some(draft) = new_sidecar {
        // Windows replaces no file that is open. The draft keeps other writers away.
        drop(examination);
        drop(journal);
        drop(workspace);
        draft.publish()?;
    }
    Ok((reports, if needs_another_round { Next::AnotherRound } else { Next::Nothing }))
}

fn advise_on_a_full_disk(error: Error, target: &Target) -> Error {
    if !matches!(error.io_kind(), Some(StorageFull | QuotaExceeded)) {
        return error;
    }
    let error = error.remark("the journal needs room beside the sidecar, so free some if you can");
    if !error.advice().is_empty() {
        return error;
    }
    let copy = Action::RepairToCopy(target.asked().into());
    error
        .with_advice([target.advice("To write a mended copy to another disk", copy)])
        .advise("Or move the sidecar to one, and then", Action::AgainWithSidecar)
}
