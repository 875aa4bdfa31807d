//! Mending the sidecar in place. Only slots that are wrong already are written.
//!
//! A wrong slot gets its content from the parity of the pages, or from the [`Reconstructor`]. A
//! segment that has lost too many pages for that is first encoded anew, into a temporary file.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::encode::{SegmentData, SegmentMetadata, write_segment};
use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, Check};
use crate::error::{Error, ErrorKind, Result};
use crate::job::Stage;
use crate::recover::{Reconstructor, RepairedData};
use crate::scan::SectorSet;
use crate::sidecar::{Segment, SegmentId, SegmentWriter, Track, address_share};
use crate::storage::{Medium, folder_of};
use crate::units::{Bytes, SectorNumber, Slot, UnitRange};
use crate::workspace::Workspace;

/// The segments that had lost their checks, encoded anew from their proven data.
pub(crate) struct Renewed {
    segments: Vec<RenewedSegment>,
}

struct RenewedSegment {
    id: SegmentId,
    /// A temporary file that starts with the first slot of the segment.
    medium: Medium,
}

impl Renewed {
    fn medium_of(&self, id: SegmentId) -> Option<&Medium> {
        let renewed = self.segments.iter().find(|renewed| renewed.id == id)?;
        Some(&renewed.medium)
    }
}

/// Encodes anew each segment that has lost its checks, if all of its data can be had.
///
/// This reads the data as the scan found it, so it has to come before any of that is written.
pub(crate) fn renew(reconstructor: &Reconstructor) -> Result<Renewed> {
    let damage = reconstructor.recovery.scanner.sidecar_damage();
    let lost_slots = &reconstructor.recovery.result().lost_slots;
    let all_segments = reconstructor.recovery.workspace.sidecar.segments();
    let mut segments = Vec::new();
    for &id in &damage.lost_their_checks {
        let segment = &all_segments[id];
        if !lost_slots.intersects(segment.geometry().span()) {
            segments.push(RenewedSegment { id, medium: encode_again(reconstructor, segment)? });
        }
    }
    Ok(Renewed { segments })
}

/// Fails unless the data reads as it did in the scan, or else new damage would be protected.
fn encode_again(reconstructor: &Reconstructor, segment: &Segment) -> Result<Medium> {
    let workspace = reconstructor.recovery.workspace;
    let scanner = &reconstructor.recovery.scanner;
    reconstructor.prepare(segment.sectors().iter(), std::iter::empty())?;
    let meter = workspace.job.meter(Stage::Encoding, Bytes::of_sectors(segment.layout().sectors));
    let sum_of_unchecked = AtomicU64::new(0);
    // A sector that was not rebuilt comes as zeros, which the comparisons catch.
    let data = SegmentData {
        source: &RepairedData::new(reconstructor, &meter),
        first_sector: segment.first,
        on_checks: &|sectors, checks| compare_checks(workspace, sectors, checks, &sum_of_unchecked),
    };
    let metadata = metadata_of(workspace, segment)?;
    let medium = Medium::temporary(folder_of(&workspace.target.stored))?;
    let writer = SegmentWriter::new(&medium, segment.geometry().at(Slot(0)))?;
    write_segment(workspace.job, &writer, data, || Ok(metadata))?;
    if sum_of_unchecked.into_inner() != scanner.sum_of_unchecked(segment.id) {
        return Err(data_has_changed(workspace));
    }
    Ok(medium)
}

fn metadata_of(workspace: &Workspace, segment: &Segment) -> Result<SegmentMetadata> {
    if !segment.header.is_base() {
        return Ok(SegmentMetadata::without_list(segment.header));
    }
    let sidecar = &workspace.sidecar;
    let list_bytes = sidecar.base_list_bytes().map_err(|problem| sidecar.unusable(problem))?;
    Ok(SegmentMetadata { header: segment.header, list_bytes })
}

/// Compares fresh checks with those that the sidecar still has. The others are added to
/// `sum_of_unchecked`, to be compared with the same sum from the scan.
fn compare_checks(
    workspace: &Workspace,
    sectors: &Range<SectorNumber>,
    fresh_checks: &[Check],
    sum_of_unchecked: &AtomicU64,
) -> Result<()> {
    let stored_checks = workspace.sidecar.checks(sectors.clone());
    for ((sector, stored), fresh) in sectors.iter().zip(stored_checks).zip(fresh_checks) {
        match stored {
            Some(stored) if stored.crc() == fresh.crc() => {}
            Some(_) => return Err(data_has_changed(workspace)),
            None => {
                sum_of_unchecked.fetch_xor(address_share(sector, fresh.crc()), Relaxed);
            }
        }
    }
    Ok(())
}

fn data_has_changed(workspace: &Workspace) -> Error {
    let problem = "it did not read the same twice; run this again";
    Error::at(ErrorKind::Changed, &workspace.target.path, problem)
}

/// Writes every wrong slot whose content can be had, and syncs. The result has the other wrong slots.
/// Fails unless the file is as long as expected.
pub(crate) fn mend_sidecar(
    reconstructor: &Reconstructor,
    renewed: &Renewed,
    expected_bytes: Bytes,
) -> Result<SectorSet<Slot>> {
    let workspace = reconstructor.recovery.workspace;
    let sidecar = &workspace.sidecar;
    let damage = reconstructor.recovery.scanner.sidecar_damage();
    let mut unmended = SectorSet::default();
    if damage.wrong.is_empty() && !damage.is_too_long {
        return Ok(unmended);
    }
    if sidecar.medium().stat()?.size != expected_bytes {
        let problem = "it changed during the repair";
        return Err(Error::at(ErrorKind::Changed, &workspace.target.sidecar, problem));
    }
    let mut writer = sidecar.writer_of(damage.wrong.iter());
    if damage.is_too_long || damage.bytes_found < damage.bytes {
        writer.set_length(damage.bytes)?;
    }
    for slots in sidecar.outer_slots() {
        for slot in damage.wrong.within(slots) {
            writer.write(slot, &[sidecar.outer_page(slot)])?;
        }
    }
    for segment in sidecar.segments().iter() {
        let renewed_medium = renewed.medium_of(segment.id);
        for slot in damage.wrong.within(segment.geometry().span()) {
            workspace.job.check_cancelled()?;
            let content = match renewed_medium {
                Some(medium) => Some(read_renewed_slot(medium, segment, slot)?),
                None => rebuilt_slot(reconstructor, segment, slot)?,
            };
            match content {
                Some(content) => writer.write(sidecar.place_of(slot), &[content])?,
                None => unmended.insert(slot),
            }
        }
    }
    writer.sync()?;
    Ok(unmended)
}

fn read_renewed_slot(medium: &Medium, segment: &Segment, slot: Slot) -> Result<Sector> {
    let in_segment = Slot(slot - segment.geometry().origin);
    let mut content = BLANK;
    medium.read_exact(&mut content, in_segment.offset())?;
    Ok(content)
}

/// What a slot of a segment should hold, or `None` if that is lost.
fn rebuilt_slot(
    reconstructor: &Reconstructor,
    segment: &Segment,
    slot: Slot,
) -> Result<Option<Sector>> {
    let pages = &reconstructor.recovery.workspace.sidecar.pages;
    match segment.holding(slot) {
        Some((Track::Index, number)) => Ok(pages.page(&segment.header, number)),
        Some((Track::Parity, number)) => {
            Ok(reconstructor.parity(segment, number)?.map(|parity| *parity))
        }
        None => Ok(None),
    }
}
