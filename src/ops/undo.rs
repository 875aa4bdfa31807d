//! Taking back repairs, the latest first.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::jobs::{Command, Results, not_covered, on_each_path, on_one_path};
use crate::advice::Action;
use crate::diagnose::{Examination, Mendability, Scope};
use crate::error::{Error, ErrorKind, Result};
use crate::history::{HistoryFolder, StagedSectors};
use crate::job::{Job, Options};
use crate::journal::{Journal, JournalState};
use crate::recover::OutsideSources;
use crate::report::Undone;
use crate::sidecar::EntryId;
use crate::units::Bytes;
use crate::workspace::{Companion, Located, Purpose, Target, Workspace};
use crate::write::{Undo, UndoOptions, UndoPlan, UndoTerms};

/// Takes back the last [`repair`](crate::repair), or one that was interrupted, for each file that
/// is still as that left it. Each call goes further back in the [`history`](crate::history()), and
/// passes over the repairs of which nothing under `path` can be taken back.
///
/// What could be mended before can be mended afterwards. So a restored file is removed only if a
/// repair could bring it back again, and mended bytes that the parity could not rebuild are kept in
/// the history. A file with a hard link that is new, or outside the folder, gets its old bytes in a
/// copy. The other name keeps the mended ones.
///
/// A file that has another name or time may be the user's own copy. It is left alone, unless
/// `path` is that very file and `force` is set.
///
/// # Errors
/// As for [`repair`](crate::repair), and [`ErrorKind::Refused`] if there is no undo file or nothing
/// can be taken back. Nothing is changed then.
pub fn undo(path: impl AsRef<Path>, options: &Options) -> Result<Undone> {
    on_one_path(path.as_ref(), options, UndoOptions::of(options))
}

/// As [`undo`] for each of `paths`, with the results in their order.
///
/// The paths inside one protected folder are one job, in which each goes to its own last repair. That
/// is refused only if nothing can be taken back under any of them. A job runs when the iterator comes
/// to its first path.
pub fn undo_each(
    paths: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &Options,
) -> impl Iterator<Item = Result<Undone>> {
    let paths = paths.into_iter().map(|path| path.as_ref().into()).collect();
    on_each_path(paths, options, UndoOptions::of(options))
}

impl Command for UndoOptions {
    type Output = Undone;

    fn run(&self, job: &Job, located: &[Located]) -> Result<Results<Undone>> {
        let workspace = Workspace::open(job, located, Purpose::of_writer(self.is_dry_run))?;
        let mut undoing = Undoing {
            history: HistoryFolder::open(job, &workspace.target)?,
            results: vec![Undone::default(); located.len()],
            workspace,
            options: *self,
            held_back: HashSet::new(),
            has_done_anything: false,
        };
        match unfinished_repair(&undoing.workspace)? {
            Some(journal) => undoing.take_back(&journal)?,
            None => undoing.go_through_the_history()?,
        }
        Ok(undoing.into_results())
    }
}

/// One job, on its way from the latest repair to earlier ones.
struct Undoing<'a> {
    workspace: Workspace<'a>,
    history: HistoryFolder<'a>,
    options: UndoOptions,
    /// One for each request.
    results: Vec<Undone>,
    /// The entries that a later repair had to keep, so that no earlier one may take them.
    held_back: HashSet<EntryId>,
    has_done_anything: bool,
}

impl Undoing<'_> {
    fn go_through_the_history(&mut self) -> Result<()> {
        let repairs = self.history.repairs()?;
        if repairs.is_empty() {
            let undo_file = self.workspace.target.companion(Companion::Undo);
            return Err(Error::at(ErrorKind::Refused, &undo_file, "there is no such undo file"));
        }
        for record in repairs {
            if self.open_requests().is_empty() {
                break;
            }
            let journal =
                Journal::read(&record.path, Companion::Undo, &self.workspace).map_err(|error| {
                    error.remark("no earlier repair is undone until it is moved away")
                })?;
            self.take_back(&journal)?;
        }
        Ok(())
    }

    /// The positions of the requests under which nothing has been taken back yet.
    fn open_requests(&self) -> Vec<usize> {
        (0..self.results.len()).filter(|&at| self.results[at].entries.is_empty()).collect()
    }

    /// Takes back what it can of one repair, under the open requests.
    fn take_back(&mut self, journal: &Journal) -> Result<()> {
        let positions = self.open_requests();
        let workspace = &self.workspace;
        let requests = Vec::from_iter(positions.iter().map(|&at| &workspace.requests[at]));
        let paths = Vec::from_iter(requests.iter().map(|it| it.asked_from_root().to_owned()));
        let scope = |path: &PathBuf| Scope::EntriesUnder(path.clone(), journal.entries());
        let scopes = paths.iter().map(scope).collect();
        let mut examination =
            Examination::first_look(workspace, Some(journal), scopes, HashSet::new())?;
        if journal.kind == Companion::Journal {
            // It takes the right bytes to tell whether a half-written sector is the repair's work.
            examination.complete(None)?;
        }

        let facts = examination.facts();
        let subjects = facts.selection.subjects.clone();
        let terms = UndoTerms { options: self.options, named: &paths, held_back: &self.held_back };
        let mut plan = UndoPlan::new(workspace, &facts, journal, &terms);
        let mut undo = Undo::new(journal);
        if plan.has_rewrites() && !self.options.is_dry_run {
            examination.recovery.close_files();
            undo.rewrite(&plan, &facts, workspace, &mut self.history, self.options)?;
        }
        drop(facts);
        drop(examination);

        // The rewritten files are damaged again, and use up parity that a removed file would need to
        // come back. So only now can we ask what a later repair could bring back.
        let beyond_repair = find_files_beyond_repair(&mut self.workspace, &plan, self.options)?;
        plan.keep_last_copies(&beyond_repair);
        let staged_sectors = match plan.with_old_bytes().any(|id| beyond_repair.contains(&id)) {
            true => StagedSectors::Needed,
            false => StagedSectors::NotNeeded,
        };
        if plan.is_worth_finishing(journal) {
            self.has_done_anything = true;
            if !self.options.is_dry_run {
                undo.finish(&plan, &self.workspace, &mut self.history, staged_sectors)?;
            }
        }

        self.held_back.extend(plan.last_copies.iter().map(|entry| entry.id));
        for (at, subject) in positions.into_iter().zip(&subjects) {
            let workspace = &self.workspace;
            let request = &workspace.requests[at];
            self.results[at].add(request, subject, &plan, journal, &workspace.sidecar.list);
        }
        // `find_files_beyond_repair` has hidden the planned removals from the listing, even those that were
        // then kept. So list again before an earlier repair is examined.
        if !self.open_requests().is_empty() {
            self.workspace.list_again_without(&HashSet::new())?;
        }
        Ok(())
    }

    fn into_results(self) -> Results<Undone> {
        let Workspace { requests, sidecar, tree, .. } = &self.workspace;
        let recorded = sidecar.list.index_by_name();
        let result = |(request, undone): (&Target, Undone)| {
            let path = request.asked_from_root();
            let is_known = tree.find(path).is_some() || recorded.find(path).is_some();
            if !is_known && undone.entries.is_empty() && undone.left.is_empty() {
                Err(not_covered(request))
            } else if self.has_done_anything {
                Ok(undone.with_advice(request, self.options.is_dry_run))
            } else {
                Err(undone.refusal(request))
            }
        };
        requests.iter().zip(self.results).map(result).collect()
    }
}

fn unfinished_repair(workspace: &Workspace) -> Result<Option<Journal>> {
    let target = &workspace.target;
    match JournalState::load(workspace) {
        JournalState::Absent => Ok(None),
        JournalState::Unfinished(journal) if journal.has_old_bytes => Ok(Some(journal)),
        JournalState::Unfinished(journal) => {
            let problem = "the interrupted repair was told not to save the bytes that it replaces";
            let finish = target.advice("To finish it", Action::Repair(vec![target.path.clone()]));
            Err(Error::at(ErrorKind::Refused, &journal.path, problem).with_advice([finish]))
        }
        JournalState::Unreadable(reason) => {
            Err(reason.refusal(workspace, ErrorKind::SidecarUnusable))
        }
    }
}

/// The files that `plan` has rewritten or is to remove, and that a repair could not bring back from
/// the data, the sidecar and the history. To find out, `workspace` is listed again as if all removals were
/// done, and it stays so.
fn find_files_beyond_repair(
    workspace: &mut Workspace,
    plan: &UndoPlan,
    options: UndoOptions,
) -> Result<HashSet<EntryId>> {
    let has_bytes = |id: EntryId| workspace.sidecar.list[id].size > Bytes::ZERO;
    let removed = Vec::from_iter(plan.removals.iter().filter(|removal| has_bytes(removal.id)));
    let mut files = Vec::from_iter(removed.iter().map(|removal| removal.id));
    files.extend(plan.with_old_bytes().filter(|&id| has_bytes(id) && !options.is_dry_run));
    if files.is_empty() {
        return Ok(HashSet::new());
    }
    files.sort();
    workspace.list_again_without(&removed.iter().map(|removal| removal.path.clone()).collect())?;

    let scopes = vec![Scope::Entries(files.clone())];
    let mut examination = match Examination::first_look(workspace, None, scopes, HashSet::new()) {
        // As things stand, a repair would take the sidecar for that of other data.
        Err(error) if error.kind() == ErrorKind::SidecarForeign => {
            return Ok(files.into_iter().collect());
        }
        examination => examination?,
    };
    examination.recovery.outside = OutsideSources::Lasting;
    examination.complete(None)?;
    let diagnosis = examination.diagnosis();
    let is_beyond_repair = |&id: &EntryId| {
        diagnosis.verdict(id).is_some_and(|verdict| verdict.mendability != Mendability::Whole)
    };
    Ok(files.iter().copied().filter(is_beyond_repair).collect())
}
