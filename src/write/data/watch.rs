//! Seeing whether another program writes a file that a repair is about to write.

use std::path::Path;

use super::plan::{Action, RepairPlan};
use crate::error::Result;
use crate::storage::Stat;
use crate::workspace::{Workspace, changed_meanwhile};

/// How each of those files looked at one moment, with its path from the root.
pub(super) type Looks<'a> = Vec<(&'a Path, Stat)>;

pub(super) fn looks_as_listed<'a>(plan: &'a RepairPlan) -> Looks<'a> {
    let steps = plan.steps.iter().filter(|step| step.action != Action::Finish);
    steps.filter_map(|step| Some((&*step.path, plan.facts.present(step.id)?.stat))).collect()
}

/// Fails unless each file still has its size and time.
pub(super) fn look_again<'a>(workspace: &Workspace, earlier: Looks<'a>) -> Result<Looks<'a>> {
    let look = |(path, stat)| Ok((path, stat_if(workspace, path, |now| now.looks_like(&stat))?));
    earlier.into_iter().map(look).collect()
}

/// This also sees a write that has put the time back.
pub(super) fn ensure_nothing_was_written(workspace: &Workspace, looks: &Looks) -> Result<()> {
    for (path, stat) in looks {
        stat_if(workspace, path, |now| now.is_unchanged(stat))?;
    }
    Ok(())
}

/// The last look before a file is written.
pub(super) fn ensure_size_and_time_are_kept(
    workspace: &Workspace,
    path: &Path,
    listed: &Stat,
) -> Result<()> {
    stat_if(workspace, path, |now| now.looks_like(listed)).map(drop)
}

fn stat_if(workspace: &Workspace, path: &Path, is_same: impl Fn(&Stat) -> bool) -> Result<Stat> {
    let root = &workspace.root;
    root.stat(path)?.filter(is_same).ok_or_else(|| changed_meanwhile(&root.shown(path)))
}
