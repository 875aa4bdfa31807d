//! Putting aside the sectors whose only copy a repair or an undo is about to overwrite.
//!
//! The *staging file* lies beside the sidecar. After its first sector, which marks it as bitmend's, it
//! is just a row of sectors. Their CRCs say which is which.

use std::collections::HashSet;
use std::path::Path;

use super::plan::{Action, RepairPlan};
use super::undo_plan::{Method, UndoPlan};
use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::diagnose::right_crc;
use crate::error::Result;
use crate::history::STAGING_MAGIC;
use crate::journal::Journal;
use crate::recover::{Reconstructor, Staged};
use crate::scan::{FileReader, SectorSet};
use crate::sidecar::EntryId;
use crate::storage::{self, Access, Medium, Root, folder_of};
use crate::units::{Bytes, SECTOR_BYTES, UnitRange};
use crate::workspace::{Companion, Workspace};

/// Stages what was found at another offset, or for another file, in the files that `plan` writes.
/// Gives the entries that it belongs to.
pub(super) fn stage_for_repair(
    plan: &RepairPlan,
    reconstructor: &mut Reconstructor,
) -> Result<HashSet<EntryId>> {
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
    if sectors.is_empty() && small_files.is_empty() {
        return Ok(HashSet::new());
    }
    let list = plan.facts.list;
    let mut owners: HashSet<_> = sectors.iter().flat_map(|run| list.files_in(run)).collect();
    owners.extend(&small_files);

    let mut staging = Staging::open(recovery.workspace)?;
    let first = staging.next;
    let mut staged = Vec::new();
    for sector in sectors.iter().flat_map(UnitRange::iter) {
        if let Some(content) = reconstructor.proven_sector(sector)? {
            staging.add(&content)?;
            staged.push(sector);
        }
    }
    for id in small_files {
        if let Some(content) = reconstructor.hold_small_file(id) {
            staging.add(&content)?;
        }
    }
    reconstructor.use_staged(Staged { medium: staging.finish()?, first, sectors: staged });
    Ok(owners)
}

/// Stages the right sectors that `plan` overwrites. The parity may not be enough to rebuild them, and
/// after a power cut, a torn sector is known to be our own work only if its right bytes are known.
pub(super) fn stage_for_undo(
    workspace: &Workspace,
    journal: &Journal,
    plan: &UndoPlan,
) -> Result<()> {
    let checker = &workspace.job.checker;
    let mut staging = Staging::open(workspace)?;
    // The staging file has a sector by its CRC, and so for all names of its file at once.
    for step in
        plan.rewrites.iter().filter(|step| step.method != Method::Symlink && step.same_as.is_none())
    {
        let entry = &workspace.sidecar.list[step.id];
        let indices =
            SectorSet::from_iter(journal.records[&step.id].sectors.replaced(entry.end_index()));
        let medium = workspace.root.open(&step.path, Access::Read)?;
        let mut reader = FileReader::new(&medium, entry.size).wanting(&indices);
        for index in indices.iter() {
            let right_crc = right_crc(workspace, entry, index);
            let is_right = |found: &&Sector| Some(checker.crc(*found)) == right_crc;
            if let Some(found) = reader.sector(index).filter(is_right) {
                staging.add(found)?;
            }
        }
    }
    staging.finish().map(drop)
}

/// The staging file, while sectors are added to it.
struct Staging<'a> {
    workspace: &'a Workspace<'a>,
    medium: Medium,
    /// Sectors that have yet to be written. They end at `next`.
    pending: Vec<Sector>,
    next: Bytes,
    /// Whether nothing depends on the file yet.
    is_new: bool,
}

impl<'a> Staging<'a> {
    fn open(workspace: &'a Workspace) -> Result<Self> {
        let path = workspace.target.companion(Companion::Staging);
        let folder = Root::folder(folder_of(&path))?;
        let name = Path::new(path.file_name().unwrap_or_default());
        let is_new = !workspace.target.has(Companion::Staging);
        let medium =
            if is_new { folder.create(name)? } else { folder.open_to_write(name, Access::Read)? };
        workspace.target.give_to_owner_of_sidecar(&medium);
        let next = medium.stat()?.size.next_multiple_of(SECTOR_BYTES);
        let mut staging = Self { workspace, medium, pending: Vec::new(), next, is_new };
        if next == Bytes::ZERO {
            let mut first_sector = BLANK;
            first_sector[..STAGING_MAGIC.len()].copy_from_slice(STAGING_MAGIC);
            staging.add(&first_sector)?;
        }
        Ok(staging)
    }

    fn add(&mut self, sector: &Sector) -> Result<()> {
        const SECTORS_AT_A_TIME: usize = 256;
        self.pending.push(*sector);
        self.next += SECTOR_BYTES;
        if self.pending.len() < SECTORS_AT_A_TIME { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> Result<()> {
        self.workspace.job.check_cancelled()?;
        let bytes = self.pending.as_flattened();
        self.medium.write_through(bytes, self.next - Bytes::of(bytes))?;
        self.pending.clear();
        Ok(())
    }

    /// Syncs the file and its name.
    fn finish(mut self) -> Result<Medium> {
        self.flush()?;
        self.medium.sync()?;
        storage::sync_name(self.medium.path())?;
        self.is_new = false;
        self.medium.duplicate()
    }
}

impl Drop for Staging<'_> {
    /// A full disk needs the room. The first error is the one to tell.
    fn drop(&mut self) {
        if self.is_new {
            let _ = storage::remove(self.medium.path());
        }
    }
}
