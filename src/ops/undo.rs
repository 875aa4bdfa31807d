//! Taking back the last repair.

use std::collections::HashSet;
use std::path::Path;

use super::jobs::{Command, Results, ensure_covered, on_each_path, on_one_path};
use crate::advice::Action;
use crate::diagnose::{Examination, Mendability, Scope, TakenNames};
use crate::error::{Error, ErrorKind, Result};
use crate::job::{Job, Options};
use crate::journal::{Journal, JournalState, read_undo_file};
use crate::recover::{Reconstructor, Spool};
use crate::report::{Undone, fates, undone_under};
use crate::sidecar::EntryId;
use crate::storage::folder_of;
use crate::units::Bytes;
use crate::workspace::{Companion, Located, Purpose, Target, Workspace};
use crate::write::{Devices, Undo, UndoPlan};

/// Takes back the last [`repair`](crate::repair), or one that was interrupted, for each file that
/// is still as that left it.
///
/// A restored file is removed only if a repair could bring it back again. A file with a hard link
/// that is new, or outside the folder, gets its old bytes in a copy. The other name keeps the
/// mended ones.
///
/// # Errors
/// As for [`repair`](crate::repair), and [`ErrorKind::Refused`] if there is no undo file or nothing
/// can be taken back. Nothing is changed then.
pub fn undo(path: impl AsRef<Path>, options: &Options) -> Result<Undone> {
    on_one_path(path.as_ref(), options, UndoOptions::of(options))
}

/// As [`undo`] for each of `paths`, with the results in their order.
///
/// The paths inside one protected folder are one job, which is refused only if nothing can be taken
/// back under any of them. A job runs when the iterator comes to its first path.
pub fn undo_each(
    paths: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &Options,
) -> impl Iterator<Item = Result<Undone>> {
    let paths = paths.into_iter().map(|path| path.as_ref().into()).collect();
    on_each_path(paths, options, UndoOptions::of(options))
}

struct UndoOptions {
    devices: Devices,
    is_dry_run: bool,
}

impl UndoOptions {
    fn of(options: &Options) -> Self {
        Self { devices: Devices::of(options), is_dry_run: options.dry_run }
    }
}

impl Command for UndoOptions {
    type Output = Undone;

    fn run(&self, job: &Job, located: &[Located]) -> Result<Results<Undone>> {
        undo_job(job, located, self)
    }
}

fn undo_job(job: &Job, located: &[Located], options: &UndoOptions) -> Result<Results<Undone>> {
    let mut workspace = Workspace::open(job, located, Purpose::of_writer(options.is_dry_run))?;
    let journal = journal_to_undo(&workspace)?;
    let scope =
        |request| Scope::of(request, TakenNames::MeanBoth, Scope::Entries(journal.entries()));
    let scopes = workspace.requests.iter().map(scope).collect();
    let mut examination =
        Examination::first_look(&workspace, Some(&journal), scopes, HashSet::new())?;
    if journal.kind == Companion::Journal {
        // It takes the right bytes to tell whether a half-written sector is the repair's work.
        examination.complete(None)?;
    }
    let subjects = examination.facts().selection.subjects.clone();
    let mut plan = UndoPlan::new(&examination.facts(), &journal, &job.checker);

    let mut undo = Undo::new(&journal);
    if plan.has_rewrites() && !options.is_dry_run {
        let spool = Spool::new(folder_of(&workspace.target.stored));
        undo.rewrite(
            &plan,
            &examination.facts(),
            Reconstructor::new(&examination.recovery, &spool),
            options.devices,
        )?;
    }
    drop(examination);
    // The rewritten files are damaged again, and use up parity that a removed file would need to
    // come back. So it is asked only now which files must not be removed.
    let last_copies = find_last_copies(&mut workspace, &plan)?;
    plan.keep_last_copies(&last_copies);

    let has_left_any = !plan.changed_since.is_empty()
        || !plan.last_copies.is_empty()
        || !journal.orphans.is_empty();
    // An interrupted repair that has written nothing is undone by removing its journal.
    let is_refused =
        plan.taken_back().next().is_none() && (has_left_any || journal.kind == Companion::Undo);
    if !is_refused && !options.is_dry_run {
        undo.finish(&plan, &workspace)?;
    }
    let fates = fates(&plan);
    let result = |(request, subject)| {
        ensure_covered(request, subject)?;
        let undone = undone_under(request, subject, &fates, &journal);
        if is_refused { Err(refusal(request, &undone)) } else { Ok(undone) }
    };
    Ok(workspace.requests.iter().zip(&subjects).map(result).collect())
}

/// That of an interrupted repair, or else the undo file of the last finished one.
fn journal_to_undo(workspace: &Workspace) -> Result<Journal> {
    let journal = match JournalState::load(workspace) {
        JournalState::Unfinished(journal) => journal,
        JournalState::Absent => read_undo_file(workspace)?,
        JournalState::Unreadable(reason) => {
            return Err(reason.refusal(workspace, ErrorKind::SidecarUnusable));
        }
    };
    if !journal.has_old_bytes {
        let target = &workspace.target;
        let problem = "the interrupted repair was told not to save the bytes that it replaces";
        let error = Error::at(ErrorKind::Refused, &target.companion(Companion::Journal), problem);
        let finish = target.advice("To finish it", Action::Repair(vec![target.path.clone()]));
        return Err(error.with_advice([finish]));
    }
    Ok(journal)
}

/// The files that `plan` removes, and that no repair could bring back. To find out, the data is
/// diagnosed as if they were all gone already.
fn find_last_copies(workspace: &mut Workspace, plan: &UndoPlan) -> Result<HashSet<EntryId>> {
    let mut files = Vec::from_iter(plan.removals.iter().map(|removal| removal.id));
    files.retain(|&id| workspace.sidecar.list[id].size > Bytes::ZERO);
    if files.is_empty() {
        return Ok(HashSet::new());
    }
    files.sort();
    let is_a_file = |id| files.binary_search(id).is_ok();
    let removed = plan.removals.iter().filter(|removal| is_a_file(&removal.id));
    workspace.list_again_without(&removed.map(|removal| removal.path.clone()).collect())?;

    let scopes = vec![Scope::Entries(files.clone())];
    let mut examination = match Examination::first_look(workspace, None, scopes, HashSet::new()) {
        // Without these files, a repair would take the sidecar for that of other data.
        Err(error) if error.kind() == ErrorKind::SidecarForeign => {
            return Ok(files.into_iter().collect());
        }
        examination => examination?,
    };
    // The undo removes the staging file, so that must not count as a way to bring a file back.
    examination.recovery.may_use_copies = false;
    examination.complete(None)?;
    let diagnosis = examination.diagnosis();
    let is_last_copy = |&id: &EntryId| {
        diagnosis.verdict(id).is_some_and(|verdict| verdict.mendability != Mendability::Whole)
    };
    Ok(files.iter().copied().filter(is_last_copy).collect())
}

fn refusal(request: &Target, undone: &Undone) -> Error {
    let (path, problem) = match (undone.last_copies.first(), undone.left.first()) {
        (Some(path), _) => (
            path.as_path(),
            "the repair restored it, and nothing could bring it back again, so it was not removed; \
             remove it yourself if you do not want it",
        ),
        (None, Some(path)) => {
            (path.as_path(), "it is no longer as the repair left it, so nothing was undone")
        }
        (None, None) => (request.asked(), "the last repair left nothing there to undo"),
    };
    Error::at(ErrorKind::Refused, path, problem)
}
