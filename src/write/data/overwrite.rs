//! Writing the proven sectors of one file where it stands.

use super::save::Saved;
use crate::codes::sector::BLANK;
use crate::error::{Error, ErrorKind, Result};
use crate::job::Meter;
use crate::journal::OldState;
use crate::recover::Reconstructor;
use crate::scan::FileReader;
use crate::sidecar::{EntryId, SECTOR_BYTES};
use crate::storage::{Batch, Kind, Medium, Time};
use crate::workspace::{PresentEntry, Workspace};

/// Opens the data for writing if it is a device, and if that is allowed.
pub(crate) fn claim_device(workspace: &Workspace) -> Result<Option<Medium>> {
    let Some(now) = workspace.tree.entries.first().filter(|now| now.kind == Kind::Device) else {
        return Ok(None);
    };
    let refuse =
        |problem: &str| Err(Error::at(ErrorKind::Refused, &workspace.target.path, problem));
    let size = workspace.sidecar.list[EntryId::ROOT].size;
    if now.stat.size < size {
        refuse(&format!(
            "the device is smaller than the {size} bytes that were protected; use `bitmend::repair_to`"
        ))
    } else if !workspace.job.options.force {
        refuse(
            "writing to a device needs `Options::force`; `bitmend::repair_to` writes a mended copy",
        )
    } else {
        workspace.root.claim_device().map(Some)
    }
}

/// It stops if a sector holds other bytes than the journal has saved.
pub(crate) fn overwrite(
    reconstructor: &mut Reconstructor,
    saved: &Saved,
    now: &PresentEntry,
    medium: &Medium,
    meter: &Meter,
) -> Result<()> {
    let (workspace, id) = (reconstructor.recovery.workspace, saved.step.id);
    let entry = &workspace.sidecar.list[id];
    // Another hard link of the file may have been mended a moment ago.
    let mut size = if now.stat.links > 1 { medium.stat()?.size } else { now.stat.size };
    let readable = if now.kind == Kind::Device { now.length_for(entry) } else { size };
    let (mut reader, mut batch) = (FileReader::new(medium, readable), Batch::new(medium));
    let is_sparse = now.stat.has_holes || entry.extents.is_some();
    for &(index, expected) in &saved.writes {
        meter.advance(SECTOR_BYTES)?;
        let Some(right) = reconstructor.of_file(id, index)? else { continue };
        let (bytes, start) = (entry.bytes_at(index), index * SECTOR_BYTES);
        let length = (bytes.end - bytes.start) as usize;
        let found = expected.and_then(|_| reader.sector(index));
        if found.is_some_and(|found| {
            Some(workspace.job.checker.crc(found)) != expected && found[..length] != right[..length]
        }) {
            let problem = "it changed during the repair; run this again when nothing is writing it";
            return Err(Error::at(ErrorKind::Changed, medium.path(), problem));
        }
        if found.is_none() && now.kind != Kind::Device {
            // The kernel would try to read the rest of a sector that is written only in part.
            batch.put(start, &*right)?;
            size = size.max(start + SECTOR_BYTES);
        } else if is_sparse && *right == BLANK && bytes.end < entry.size.min(now.stat.size) {
            batch.put_hole(bytes)?;
        } else {
            batch.put(start, &right[..length])?;
        }
    }
    batch.flush()?;
    if size != saved.record.size_after {
        medium.set_len(saved.record.size_after)?;
    }
    Ok(())
}

/// What a file could not be given back after it was written.
#[derive(Default)]
pub(crate) struct Shortfall {
    pub(crate) time: bool,
    capabilities: bool,
}

impl Shortfall {
    pub(crate) fn remark(&self) -> Option<String> {
        let lost = [(self.time, "modification time"), (self.capabilities, "capabilities")];
        let lost =
            Vec::from_iter(lost.iter().filter(|(is_lost, _)| *is_lost).map(|(_, what)| *what));
        (!lost.is_empty()).then(|| format!("its {} could not be put back", lost.join(" and ")))
    }
}

/// Gives a file that was written the time `modified` and what the write took from it, and syncs it.
pub(crate) fn seal(
    medium: &Medium,
    now: &PresentEntry,
    before: &OldState,
    modified: Time,
) -> Result<Shortfall> {
    /// The set-user-ID and set-group-ID bits.
    const PRIVILEGES: u16 = 0o6000;
    let mut shortfall = Shortfall::default();
    if now.kind == Kind::File {
        medium.set_mode(now.stat.mode | before.mode.unwrap_or(0) & PRIVILEGES)?;
        shortfall.capabilities = !medium.set_capabilities(&before.capabilities);
        shortfall.time = !medium.set_time(modified)?;
    }
    medium.sync().map(|()| shortfall)
}
