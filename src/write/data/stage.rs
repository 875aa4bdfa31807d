//! Putting aside the sectors whose only copy a repair or an undo is about to overwrite.
//!
//! The stage is just a row of sectors. After an interruption their CRCs say which is which.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use super::plan::Action;
use super::undo_plan::Reversal;
use crate::codes::erasure::Sector;
use crate::diagnose::Plan;
use crate::error::Result;
use crate::journal::Journal;
use crate::recover::{Reconstructor, Staged};
use crate::scan::SectorSet;
use crate::sidecar::SECTOR_BYTES;
use crate::storage::{Access, Batch, Root, folder_of};
use crate::workspace::{Companion, Workspace};

/// Stages what was found at another place in the files that `plan` writes.
pub(crate) fn stage_for_repair(plan: &Plan, reconstructor: &mut Reconstructor) -> Result<()> {
    let (workspace, tree) = (reconstructor.recovery.workspace, plan.facts.tree);
    let written =
        plan.steps.iter().filter(|step| matches!(step.action, Action::Replace | Action::Overwrite));
    let (mut files, mut inodes) = (HashSet::new(), HashSet::new());
    for file in written.filter_map(|step| plan.facts.matching.pairing.present(step.id)) {
        files.insert(file);
        inodes.extend((tree[file].stat.links > 1).then_some(tree[file].stat.inode));
    }
    let is_written = |file| files.contains(&file) || inodes.contains(&tree[file].stat.inode);
    let (runs, small) = reconstructor.recovery.found.taken_from(is_written);
    small.into_iter().for_each(|id| reconstructor.hold_small(id));
    if runs.is_empty() {
        return Ok(());
    }
    let staged =
        append(workspace, runs.into_iter().flatten(), |sector| reconstructor.right(sector))?;
    reconstructor.use_stage(staged);
    Ok(())
}

/// Stages the right sectors that `reversal` replaces. A power cut may tear more of them than the
/// parity rebuilds, and a torn sector is known to be ours only if its right bytes are known.
pub(crate) fn stage_for_undo(
    journal: &Journal,
    reversal: &Reversal,
    reconstructor: &mut Reconstructor,
) -> Result<()> {
    let workspace = reconstructor.recovery.workspace;
    let mut sectors = SectorSet::default();
    for (id, _) in &reversal.taken_back {
        let entry = &workspace.sidecar.list[*id];
        for index in journal.records[id].replaced(entry.indices()) {
            if entry.is_packed() {
                sectors.extend(entry.sectors());
            } else {
                sectors.extend(entry.sector_at(index));
            }
        }
    }
    if sectors.iter().next().is_none() {
        return Ok(());
    }
    let if_right = |sector| {
        let found = reconstructor.found(sector);
        let check = workspace.sidecar.check(sector);
        let is_right = check.is_some_and(|check| check.crc() == workspace.job.checker.crc(&found));
        Ok(is_right.then(|| Arc::new(found)))
    };
    append(workspace, sectors.iter(), if_right).map(drop)
}

/// Adds those of the ascending `sectors` that have a content, and makes them last.
fn append(
    workspace: &Workspace,
    mut sectors: impl Iterator<Item = u64>,
    mut content_of: impl FnMut(u64) -> Result<Option<Arc<Sector>>>,
) -> Result<Staged> {
    let (path, is_new) =
        (workspace.target.companion(Companion::Stage), !workspace.target.has(Companion::Stage));
    let (folder, name) =
        (Root::folder(folder_of(&path))?, Path::new(path.file_name().unwrap_or_default()));
    let medium =
        if is_new { folder.create(name)? } else { folder.open_to_write(name, Access::Read)? };
    let first = medium.stat()?.size.next_multiple_of(SECTOR_BYTES);
    let (mut batch, mut staged) = (Batch::new(&medium), Vec::new());
    let copied = sectors.try_for_each(|sector| {
        workspace.job.proceed()?;
        let Some(content) = content_of(sector)? else { return Ok(()) };
        staged.push(sector);
        batch.put(first + (staged.len() as u64 - 1) * SECTOR_BYTES, &*content)
    });
    let copied = copied.and_then(|()| batch.flush()).and_then(|()| medium.sync());
    let copied = copied.and_then(|()| folder.sync_folder(Path::new("")));
    if copied.is_err() && is_new {
        let _ = folder.remove(name);
    }
    copied.map(|()| Staged { medium, first, sectors: staged })
}
