//! Telling a sector that a power cut has torn from one that something else has written.

use std::collections::HashMap;

use super::progress::RepairProgress;
use crate::codes::erasure::Sector;
use crate::error::Result;
use crate::journal::Journal;
use crate::recover::Reconstructor;
use crate::scan::FileReader;
use crate::sidecar::EntryId;
use crate::storage::Access;
use crate::units::{Bytes, FileSector, SECTOR_BYTES, UnitRange};
use crate::workspace::PresentId;

/// So many sectors are held in memory at a time.
const BATCH_SECTORS: usize = 4096;

/// One sector as the repair found it, and as it should be.
struct Versions {
    old: Sector,
    right: Sector,
}

impl Versions {
    fn explain(&self, found: &Sector) -> bool {
        (0..found.len()).all(|at| found[at] == self.old[at] || found[at] == self.right[at])
    }
}

/// Finds out whether the sectors at `indices`, which have neither the old CRC nor the right one, are torn or
/// were written by something else. A torn sector has, in each byte, the old value or the right one.
/// `has_unmended` says whether some other sector of `file` is still as the repair found it.
pub(super) fn settle_torn(
    reconstructor: &mut Reconstructor,
    journal: &Journal,
    id: EntryId,
    file: PresentId,
    indices: &[FileSector],
    has_unmended: bool,
) -> Result<RepairProgress> {
    if !journal.has_old_bytes {
        return Ok(RepairProgress::OverwrittenWithDamageLeft);
    }
    let workspace = reconstructor.recovery.workspace;
    let entry = &workspace.sidecar.list[id];
    let medium = workspace.root.open(&workspace.tree.path(file), Access::Read)?;
    let mut reader = FileReader::new(&medium, workspace.tree[file].length_for(entry));
    let sectors = indices.iter().filter_map(|&index| entry.sector_at(index));
    reconstructor.prepare(sectors, std::iter::empty())?;
    let mut has_other_writes = false;
    let mut has_damage_left = has_unmended;
    for batch in indices.chunks(BATCH_SECTORS) {
        let Some(versions) = both_versions(reconstructor, journal, id, batch)? else {
            return Ok(RepairProgress::OverwrittenWithDamageLeft);
        };
        for &index in batch {
            if reader.sector(index).is_some_and(|found| !versions[&index].explain(found)) {
                has_other_writes = true;
            } else {
                // It is torn or unreadable, so it is still wrong.
                has_damage_left = true;
            }
        }
    }
    Ok(match (has_other_writes, has_damage_left) {
        (false, _) => RepairProgress::Partly,
        (true, true) => RepairProgress::OverwrittenWithDamageLeft,
        (true, false) => RepairProgress::Overwritten,
    })
}

/// Gives `None` if either version of any sector cannot be had.
fn both_versions(
    reconstructor: &mut Reconstructor,
    journal: &Journal,
    id: EntryId,
    indices: &[FileSector],
) -> Result<Option<HashMap<FileSector, Box<Versions>>>> {
    let record = &journal.records[&id];
    let Some(before) = &record.before else { return Ok(None) };
    let mut all = HashMap::new();
    for &index in indices {
        let Some(right) = reconstructor.proven_in_file(id, index)? else { return Ok(None) };
        // The journal has only the bytes that differed, and none past the old end of the file.
        let mut old = *right;
        let old_length = before.size.saturating_sub(index.offset()).min(SECTOR_BYTES);
        old[old_length.to_usize()..].fill(0);
        all.insert(index, Box::new(Versions { old, right: *right }));
    }
    let checker = &reconstructor.recovery.workspace.job.checker;
    journal.replay(record, checker, |first_offset, bytes| {
        for (&byte, offset) in
            bytes.iter().zip((first_offset..first_offset + Bytes::of(bytes)).iter())
        {
            if let Some(versions) = all.get_mut(&FileSector::containing(offset)) {
                versions.old[offset.place_in_sector()] = byte;
            }
        }
        Ok(())
    })?;
    Ok(Some(all))
}
