//! Handing out all the bytes of a recorded file, to write it anew.

use std::path::Path;

use crate::codes::sector::BLANK;
use crate::error::Result;
use crate::job::{Meter, Stage};
use crate::recover::Reconstructor;
use crate::sidecar::EntryId;
use crate::storage::{Batch, Medium};
use crate::units::{Bytes, SECTOR_BYTES, UnitRange};

/// How much of a file came as it was recorded.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Proven {
    All,
    /// Some sectors are lost, and came as they were found.
    NotAll,
}

/// Hands `put` each sector of a file with its offset, but for the recorded holes.
pub(super) fn read_out(
    reconstructor: &mut Reconstructor,
    id: EntryId,
    meter: &Meter,
    mut put: impl FnMut(Bytes, &[u8]) -> Result<()>,
) -> Result<Proven> {
    let entry = &reconstructor.recovery.workspace.sidecar.list[id];
    let mut proven = Proven::All;
    // A small file may lie across two sectors, and is one piece all the same.
    let most_pieces = if entry.is_packed() { 1 } else { usize::MAX };
    for sector in entry.sectors().iter().take(most_pieces) {
        let index = entry.index_of(sector);
        let content = match reconstructor.proven_in_file(id, index)? {
            Some(right) => right,
            None => {
                proven = Proven::NotAll;
                match entry.is_packed() {
                    true => reconstructor.best_guess_of_small_file(id)?.into(),
                    false => reconstructor.sector_as_found(sector).into(),
                }
            }
        };
        let bytes = entry.bytes_at(index);
        put(bytes.start, &content[..bytes.length() as usize])?;
        meter.advance(SECTOR_BYTES.min(entry.size))?;
    }
    Ok(proven)
}

/// A temporary file in `folder` with the recorded bytes of a file, unless any of those are lost.
pub(crate) fn recorded_version(
    reconstructor: &mut Reconstructor,
    id: EntryId,
    folder: &Path,
) -> Result<Option<Medium>> {
    let workspace = reconstructor.recovery.workspace;
    let meter = workspace.job.meter(Stage::Saving, workspace.sidecar.list[id].size);
    let medium = Medium::temporary(folder)?;
    let proven = fill(reconstructor, id, &medium, &meter)?;
    Ok((proven == Proven::All).then_some(medium))
}

/// Writes a file into the empty `medium`. Sectors of zeros are left as holes.
pub(super) fn fill(
    reconstructor: &mut Reconstructor,
    id: EntryId,
    medium: &Medium,
    meter: &Meter,
) -> Result<Proven> {
    let entry = &reconstructor.recovery.workspace.sidecar.list[id];
    if entry.extents.is_some() {
        medium.allow_holes();
    }
    let mut batch = Batch::new(medium);
    let proven = read_out(reconstructor, id, meter, |offset, bytes| {
        if BLANK.starts_with(bytes) { Ok(()) } else { batch.put(offset, bytes) }
    })?;
    batch.flush()?;
    medium.set_len(entry.size)?;
    Ok(proven)
}
