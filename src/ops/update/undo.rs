//! Going back to the state before the last update that dropped or replaced any content.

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
/// in force can mend something and `force` is not set. It reads all the data to find that out.
pub fn undo_update(path: impl AsRef<Path>, options: &Options) -> Result<UpdateUndone> {
    let path = path.as_ref();
    Job::run(options, |job| {
        let options = &UpdateOptions::of(options);
        let workspace = open_whole(job, path, options)?;
        let target = workspace.target.clone();
        let mut history = HistoryFolder::open(job, &target)?;
        let Some(way_back) = history.way_back(workspace.sidecar.state_id()) else {
            let problem = "its history has no update that dropped or replaced anything";
            return Err(Error::at(ErrorKind::Refused, &target.path, problem));
        };
        ensure_no_repair_is_unfinished(&workspace)?;
        if !options.is_forced {
            ensure_nothing_waits_to_be_mended(&workspace)?;
        }
        if options.is_dry_run {
            return open_old_state(
                &workspace,
                &way_back,
                &Medium::temporary(folder_of(&target.stored))?,
            );
        }

        let draft = Draft::new(&target.stored)?;
        keep_permissions(&draft, &target)?;
        let undone = open_old_state(&workspace, &way_back, &draft)?;
        job.check_cancelled()?;
        if way_back.ends_with_a_whole_sidecar() {
            restrict_as_the_sidecar(&way_back.record().path, &target)?;
        }
        // Windows replaces no file that is open. The draft keeps other writers away.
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

/// Makes sure that the old sidecar can be read, and says how it differs. One that has to be put
/// together is left in the empty `draft`.
fn open_old_state(
    workspace: &Workspace,
    way_back: &WayBack,
    draft: &Medium,
) -> Result<UpdateUndone> {
    let Workspace { job, sidecar, target, .. } = workspace;
    let medium = if way_back.ends_with_a_whole_sidecar() {
        open_file(&way_back.record().path)?
    } else {
        way_back.put_together(job, sidecar, draft)?;
        draft.duplicate()?
    };
    let old = way_back.open(job, medium)?;
    Ok(UpdateUndone::new(target, way_back.record().made, &old.list, &sidecar.list))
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

/// The old state may not know such a file, and all that has changed since uses up its parity.
fn ensure_nothing_waits_to_be_mended(workspace: &Workspace) -> Result<()> {
    let examination = Examination::in_full(workspace, None, vec![Scope::Whole], None)?;
    let diagnosis = examination.diagnosis();
    let can_be_mended = |verdict: &&Verdict| {
        let can_gain = matches!(verdict.mendability, Mendability::Whole | Mendability::Partial);
        can_gain && verdict.cause() != Cause::Edit && !verdict.has_right_bytes()
    };
    let target = &workspace.target;
    let shown = |verdict: &Verdict| escape(target.shown(&diagnosis.facts.path_now(verdict.id)));
    let lines = Vec::from_iter(diagnosis.verdicts.iter().filter(can_be_mended).map(shown));
    if lines.is_empty() {
        return Ok(());
    }
    let headline = "not undone, because these can be mended now, and may not be afterwards";
    let look = target.advice("To see how to mend them first", Action::Verify(target.path.clone()));
    Err(Error::listing(ErrorKind::Damaged, headline, &lines)
        .with_advice([look])
        .advise("To go back all the same", Action::AgainWithForce))
}
