//! Putting aside the sectors whose only copy a repair or an undo is about to overwrite.
//!
//! The *staging file* lies beside the sidecar, and is just a row of sectors. After an interruption,
//! their CRCs say which is which.

use std::collections::HashSet;
use std::path::Path;

use super::plan::{Action, RepairPlan};
use super::undo_plan::{Method, UndoPlan};
use crate::codes::erasure::Sector;
use crate::error::Result;
use crate::journal::Journal;
use crate::recover::{Reconstructor, Staged};
use crate::scan::SectorSet;
use crate::storage::{Access, Batch, Medium, Root, folder_of};
use crate::units::{Bytes, SECTOR_BYTES, SectorNumber, UnitRange};
use crate::workspace::{Companion, Workspace};

/// Stages what was found at another offset, or for another file, in the files that `plan` writes.
pub(super) fn stage_for_repair(plan: &RepairPlan, reconstructor: &mut Reconstructor) -> Result<()> {
    let recovery = reconstructor.recovery;
    let tree = plan.facts.tree;
    let mut written_files = HashSet::new();
    let mut written_inodes = HashSet::new();
    for step in
        plan.steps.iter().filter(|step| matches!(step.action, Action::Replace | Action::Overwrite))
    {
        let Some(file) = plan.facts.matching.pairing.present(step.id) else { continue };
        written_files.insert(file);
        if tree[file].stat.links > 1 {
            written_inodes.insert(tree[file].stat.inode);
        }
    }
    let is_written =
        |file| written_files.contains(&file) || written_inodes.contains(&tree[file].stat.inode);
    let (sectors, small_files) = recovery.found.taken_from(is_written);
    for id in small_files {
        reconstructor.hold_small_file(id);
    }
    if sectors.is_empty() {
        return Ok(());
    }
    let sectors = sectors.iter().flat_map(UnitRange::iter);
    let staged = append(recovery.workspace, sectors, |sector| reconstructor.proven_sector(sector))?;
    reconstructor.use_staged(staged);
    Ok(())
}

/// Stages the right sectors that `plan` overwrites. A power cut may tear more of them than the parity
/// rebuilds, and a torn sector is known to be our own work only if its right bytes are known.
pub(super) fn stage_for_undo(
    journal: &Journal,
    plan: &UndoPlan,
    reconstructor: &mut Reconstructor,
) -> Result<()> {
    let workspace = reconstructor.recovery.workspace;
    let mut sectors = SectorSet::default();
    for step in plan.rewrites.iter().filter(|step| step.method == Method::InPlace) {
        let entry = &workspace.sidecar.list[step.id];
        // The staging file has a sector of a large file by its CRC, and so for all names at once.
        if step.same_as.is_some() && !entry.is_packed() {
            continue;
        }
        for index in journal.records[&step.id].sectors.replaced(entry.end_index()) {
            if entry.is_packed() {
                sectors.extend(entry.sectors().iter());
            } else {
                sectors.extend(entry.sector_at(index));
            }
        }
    }
    if sectors.is_empty() {
        return Ok(());
    }
    append(workspace, sectors.iter(), |sector| {
        let found = reconstructor.sector_as_found(sector);
        let check = workspace.sidecar.check(sector);
        let is_right = check.is_some_and(|check| check.crc() == workspace.job.checker.crc(&found));
        Ok(is_right.then(|| Box::new(found)))
    })?;
    Ok(())
}

/// Adds to the staging file those of the ascending `sectors` that have a content, and syncs it.
fn append(
    workspace: &Workspace,
    sectors: impl Iterator<Item = SectorNumber>,
    content_of: impl FnMut(SectorNumber) -> Result<Option<Box<Sector>>>,
) -> Result<Staged> {
    let path = workspace.target.companion(Companion::Staging);
    let folder = Root::folder(folder_of(&path))?;
    let name = Path::new(path.file_name().unwrap_or_default());
    let is_new = !workspace.target.has(Companion::Staging);
    let medium =
        if is_new { folder.create(name)? } else { folder.open_to_write(name, Access::Read)? };
    let first = medium.stat()?.size.next_multiple_of(SECTOR_BYTES);
    let written =
        write_sectors(workspace, &medium, first, sectors, content_of).and_then(|sectors| {
            folder.sync_folder(Path::new(""))?;
            Ok(sectors)
        });
    if written.is_err() && is_new {
        // Nothing depends on it yet, and a full disk needs the room. The first error is the one to
        // tell.
        let _ = folder.remove(name);
    }
    Ok(Staged { sectors: written?, medium, first })
}

/// Writes from the offset `first` on, and gives the sectors that it wrote.
fn write_sectors(
    workspace: &Workspace,
    medium: &Medium,
    first: Bytes,
    sectors: impl Iterator<Item = SectorNumber>,
    mut content_of: impl FnMut(SectorNumber) -> Result<Option<Box<Sector>>>,
) -> Result<Vec<SectorNumber>> {
    let mut batch = Batch::new(medium);
    let mut written = Vec::new();
    for sector in sectors {
        workspace.job.check_cancelled()?;
        if let Some(content) = content_of(sector)? {
            batch.put(first + Bytes::of_sectors(written.len() as u64), &*content)?;
            written.push(sector);
        }
    }
    batch.flush()?;
    medium.sync()?;
    Ok(written)
}
