//! Writing the proven sectors of one file where it stands.

use super::contents::Proven;
use super::options::Devices;
use super::save::{Saved, SectorWrite};
use crate::advice::{Action, Advice};
use crate::codes::sector::BLANK;
use crate::error::{Error, ErrorKind, Result};
use crate::job::Meter;
use crate::journal::OldState;
use crate::recover::Reconstructor;
use crate::scan::FileReader;
use crate::sidecar::EntryId;
use crate::storage::{Batch, Kind, Medium, Time};
use crate::units::{SECTOR_BYTES, UnitRange};
use crate::workspace::{PresentEntry, Target, Workspace};

/// The set-user-ID and set-group-ID bits, which a write clears.
const PRIVILEGES: u16 = 0o6000;

/// The advice where the data cannot be written in place.
pub(super) fn mended_copy(target: &Target) -> Advice {
    target.advice("To write a mended copy instead", Action::RepairToCopy(target.asked().into()))
}

/// Opens the data for writing if it is a device, and if that is allowed.
pub(super) fn claim_device(workspace: &Workspace, devices: Devices) -> Result<Option<Medium>> {
    let Some(device) = workspace.tree.entries.first().filter(|root| root.kind == Kind::Device)
    else {
        return Ok(None);
    };
    let refusal = |problem: &str| Error::at(ErrorKind::Refused, &workspace.target.path, problem);
    let size = workspace.sidecar.list[EntryId::ROOT].size;
    if device.stat.size < size {
        let problem = format!("the device is smaller than the {size} bytes that were protected");
        return Err(refusal(&problem).with_advice([mended_copy(&workspace.target)]));
    }
    if devices == Devices::Refused {
        let error = refusal("it is a device, which is written only by force");
        let error = error.advise("If it is the right one", Action::AgainWithForce);
        return Err(error.with_advice([mended_copy(&workspace.target)]));
    }
    Ok(Some(workspace.root.claim_device()?))
}

/// Writes the sectors of `saved`, and gives the file its new size. It fails at a sector that holds
/// neither the bytes that the journal has saved nor the right ones. The result says whether each
/// could still be proven.
pub(super) fn overwrite(
    reconstructor: &mut Reconstructor,
    saved: &Saved,
    present: &PresentEntry,
    medium: &Medium,
    meter: &Meter,
) -> Result<Proven> {
    let workspace = reconstructor.recovery.workspace;
    let id = saved.step.id;
    let entry = &workspace.sidecar.list[id];
    let is_device = present.kind == Kind::Device;
    let is_sparse = present.stat.has_holes || entry.extents.is_some();
    // The file may have been mended under another of its names a moment ago.
    let mut size = if present.stat.links > 1 { medium.stat()?.size } else { present.stat.size };
    let indices = saved.writes.iter().map(|write| write.index).collect();
    let length = if is_device { present.length_for(entry) } else { size };
    let mut reader = FileReader::new(medium, length).wanting(&indices);
    let mut batch = Batch::new(medium);
    let mut proven = Proven::All;
    for &SectorWrite { index, old_crc } in saved.writes.iter() {
        meter.advance(SECTOR_BYTES)?;
        let Some(right) = reconstructor.proven_in_file(id, index)? else {
            proven = Proven::NotAll;
            continue;
        };
        let bytes = entry.bytes_at(index);
        let length = bytes.length() as usize;
        // A sector that could not be read is not tried again.
        let found = old_crc.and_then(|_| reader.sector(index));
        if let Some(found) = found
            && Some(workspace.job.checker.crc(found)) != old_crc
            && found[..length] != right[..length]
        {
            let problem = "it changed during the repair; run this again when nothing is writing it";
            return Err(Error::at(ErrorKind::Changed, medium.path(), problem));
        }
        if found.is_none() && !is_device {
            // The kernel would try to read the rest of a sector that is written only in part.
            batch.put(bytes.start, &*right)?;
            size = size.max(bytes.start + SECTOR_BYTES);
        } else if is_sparse && *right == BLANK && bytes.end < entry.size.min(present.stat.size) {
            batch.put_hole(bytes)?;
        } else {
            batch.put(bytes.start, &right[..length])?;
        }
    }
    batch.flush()?;
    if size != saved.record.size_after {
        medium.set_len(saved.record.size_after)?;
    }
    Ok(proven)
}

/// What a file could not be given back after it was written.
#[derive(Default)]
pub(super) struct NotKept {
    pub(super) time: bool,
    capabilities: bool,
}

impl NotKept {
    pub(super) fn remark(&self) -> Option<String> {
        let what = match (self.time, self.capabilities) {
            (true, true) => "modification time and capabilities",
            (true, false) => "modification time",
            (false, true) => "capabilities",
            (false, false) => return None,
        };
        Some(format!("its {what} could not be put back"))
    }
}

/// Gives a file that was written the time `modified` and what the write took from it, and syncs it.
pub(super) fn finish_file(
    medium: &Medium,
    present: &PresentEntry,
    before: &OldState,
    modified: Time,
) -> Result<NotKept> {
    let mut not_kept = NotKept::default();
    if present.kind == Kind::File {
        let old_privileges = before.mode.unwrap_or(0) & PRIVILEGES;
        medium.set_mode(present.stat.mode | old_privileges)?;
        not_kept.capabilities = !medium.set_capabilities(&before.capabilities);
        not_kept.time = !medium.set_time(modified)?;
    }
    medium.sync()?;
    Ok(not_kept)
}
