//! Going back to the state before the last update that dropped or replaced any content.

use std::collections::HashSet;
use std::path::Path;

use super::open_whole;
use super::terms::UpdateOptions;
use crate::advice::Action;
use crate::diagnose::{Cause, Examination, Mendability, Scope, Verdict};
use crate::error::{Error, ErrorKind, Result, escape};
use crate::history::{HistoryFolder, WayBack};
use crate::job::{Job, Options};
use crate::journal::JournalState;
use crate::report::UpdateUndone;
use crate::sidecar::{Entry, EntryId, FileList, Sidecar, SizeAndDigest};
use crate::storage::{self, Draft, Medium, folder_of, open_file};
use crate::workspace::Workspace;
use crate::write::{keep_permissions, restrict_as_the_sidecar};

/// Takes the sidecar back to before the last [`update`](crate::update) that dropped or replaced any
/// content, or before [`protect`](crate::protect) with `force` did. Each call goes further back.
///
/// It writes no data. The old state is only as good as the data that is still there, and
/// [`verify`](crate::verify) tells what it can bring back.
///
/// # Errors
/// As for `update`, and [`ErrorKind::Refused`] if there is no such update in the
/// [`history`](crate::history()). [`ErrorKind::Damaged`] if a repair is unfinished, or if the state
/// in force knows of damage or an edit that the old one may not mend, and `force` is not set. It reads all
/// the data to find that out. It also takes `force` to go back to a sidecar that seems to be of other data.
pub fn undo_update(path: impl AsRef<Path>, options: &Options) -> Result<UpdateUndone> {
    let path = path.as_ref();
    Job::run(options, |job| {
        let options = &UpdateOptions::of(options);
        let workspace = open_whole(job, path, options, Action::UndoUpdate)?;
        let target = workspace.target.clone();
        let mut history = HistoryFolder::open(job, &target)?;
        let Some(way_back) = history.way_back(workspace.sidecar.state_id()) else {
            let problem = "its history has no update that dropped or replaced anything";
            return Err(Error::at(ErrorKind::Refused, &target.path, problem));
        };
        ensure_no_repair_is_unfinished(&workspace)?;
        if options.is_dry_run {
            let scratch = Medium::temporary(folder_of(&target.stored))?;
            let old = open_old_sidecar(&workspace, &way_back, &scratch)?;
            return check_old_state(&workspace, &way_back, &old.list, options);
        }

        let draft = Draft::new(&target.stored)?;
        keep_permissions(&draft, &target)?;
        let old = open_old_sidecar(&workspace, &way_back, &draft)?;
        let undone = check_old_state(&workspace, &way_back, &old.list, options)?;
        job.check_cancelled()?;
        history.remove_dead_ends(workspace.sidecar.state_id())?;
        if way_back.ends_with_a_whole_sidecar() {
            restrict_as_the_sidecar(&way_back.record().path, &target)?;
        }
        // Windows replaces no file that is open. The draft keeps other writers away.
        drop(old);
        drop(workspace);
        if way_back.ends_with_a_whole_sidecar() {
            storage::rename(&way_back.record().path, &target.stored)?;
        } else {
            draft.publish()?;
        }
        history.remove(|record| way_back.uses(record))?;
        Ok(undone.with_advice(&target))
    })
}

/// If the history has only what quick updates overwrote, the old sidecar is first put together in the empty `draft`.
fn open_old_sidecar<'a>(
    workspace: &Workspace<'a>,
    way_back: &WayBack,
    draft: &Medium,
) -> Result<Sidecar<'a>> {
    let Workspace { job, sidecar, .. } = workspace;
    let medium = if way_back.ends_with_a_whole_sidecar() {
        open_file(&way_back.record().path)?
    } else {
        way_back.put_together(job, sidecar, draft)?;
        draft.duplicate()?
    };
    way_back.open(job, medium)
}

/// Makes sure that it is safe to go back to the `old` state, and says how that differs.
fn check_old_state(
    workspace: &Workspace,
    way_back: &WayBack,
    old: &FileList,
    options: &UpdateOptions,
) -> Result<UpdateUndone> {
    let Workspace { sidecar, target, .. } = workspace;
    if !options.is_forced {
        if !way_back.starts_at(sidecar.state_id()) {
            ensure_it_is_of_this_data(workspace, old)?;
        }
        ensure_no_damage_is_at_stake(workspace, old)?;
    }
    Ok(UpdateUndone::new(target, way_back.record().made, old, &sidecar.list))
}

/// Its journal is written for the state in force.
fn ensure_no_repair_is_unfinished(workspace: &Workspace) -> Result<()> {
    let target = &workspace.target;
    match JournalState::load(workspace) {
        JournalState::Absent => Ok(()),
        JournalState::Unreadable(reason) => Err(reason.refusal(workspace, ErrorKind::Damaged)),
        JournalState::Unfinished(_) => Err(super::objections::unfinished_repair(target)),
    }
}

/// A history outlasts its sidecar, and a new one of the same name may be of other data. A single file
/// always passes: its name is all that two versions of it need have in common.
fn ensure_it_is_of_this_data(workspace: &Workspace, old: &FileList) -> Result<()> {
    let newer = &workspace.sidecar.list;
    let (contents, names) = (contents_of(old), old.index_by_name());
    let is_in_common = |id: EntryId| {
        contents.contains(&newer[id].content()) || names.find(&newer.path(id)).is_some()
    };
    if newer.ids().filter(|&id| newer[id].kind.has_data()).any(is_in_common) {
        return Ok(());
    }
    let problem = "the old sidecar in its history has no file in common with it, so it may be of \
                   other data";
    let error = Error::at(ErrorKind::Refused, &workspace.target.path, problem);
    Err(error.advise("To go back all the same", Action::AgainWithForce))
}

/// The size and the digest of each file.
fn contents_of(list: &FileList) -> HashSet<SizeAndDigest> {
    list.entries.iter().filter(|entry| entry.kind.has_data()).map(Entry::content).collect()
}

/// Refuses if going back could cost a repair. All that has changed since uses up the parity of the `old`
/// state, and that state cannot see damage in a file that it does not list.
fn ensure_no_damage_is_at_stake(workspace: &Workspace, old: &FileList) -> Result<()> {
    let examination = Examination::in_full(workspace, None, vec![Scope::Whole], None)?;
    let diagnosis = examination.diagnosis();
    let old_contents = contents_of(old);
    let old_names = old.index_by_name();
    let newer = &workspace.sidecar.list;
    let is_at_stake = |verdict: &&Verdict| {
        let entry = &newer[verdict.id];
        let old_lacks_content = entry.kind.has_data() && !old_contents.contains(&entry.content());
        let can_be_mended =
            matches!(verdict.mendability, Mendability::Whole | Mendability::Partial);
        if verdict.has_right_bytes() {
            return false;
        }
        if verdict.cause() != Cause::Edit {
            return can_be_mended || old_lacks_content;
        }
        // An edit may be a slip. That matters if the old state has no version of the file to go back to.
        let old_lacks_path = old_names.find(&newer.path(verdict.id)).is_none();
        can_be_mended && old_lacks_content && old_lacks_path
    };
    let target = &workspace.target;
    let shown = |verdict: &Verdict| escape(target.shown(&diagnosis.facts.path_now(verdict.id)));
    let lines = Vec::from_iter(diagnosis.verdicts.iter().filter(is_at_stake).map(shown));
    if lines.is_empty() {
        return Ok(());
    }
    let headline = "not undone, because these are damaged, missing or edited, and the old sidecar may not bring them back";
    let look = target
        .advice("To see what can be done for them first", Action::Verify(target.path.clone()));
    Err(Error::listing(ErrorKind::Damaged, headline, &lines)
        .with_advice([look])
        .advise("To go back all the same", Action::AgainWithForce))
}
