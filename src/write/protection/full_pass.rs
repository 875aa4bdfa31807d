//! Writing a whole sidecar of one segment, in one pass over all the data.

use std::path::Path;

use super::encode::{SegmentData, SegmentMetadata, write_segment};
use super::listing::Listing;
use super::reading::{ListingReader, PresentData};
use crate::codes::sector::{BLANK, Checker};
use crate::error::{Error, ErrorKind, Result};
use crate::sidecar::{
    Catalog, FileList, Geometry, Header, LONGEST_LIST, Layout, Redundancy, SegmentWriter, version,
};
use crate::storage::{Batch, Medium, Root};
use crate::units::{SectorNumber, Slot, UnitRange};

/// Writes the sidecar into the empty `medium`, and gives the files of `listing` their addresses
/// and digests.
pub(crate) fn write_full_sidecar(
    present_data: PresentData,
    listing: &mut Listing,
    redundancy: Redundancy,
    medium: &Medium,
) -> Result<Catalog> {
    let checker = &present_data.job.checker;
    let geometry = lay_out(present_data.root, &mut listing.list, redundancy)?;
    let version = version::needed_for(redundancy, &listing.list);
    let writer = SegmentWriter::new(medium, geometry)?;
    let reader = ListingReader::new(present_data, listing, geometry.data.sectors);
    // The base starts the address space.
    let data = SegmentData {
        source: &reader,
        first_sector: SectorNumber(0),
        on_checks: &|sectors, checks| reader.add_to_digests(sectors, checks),
    };
    let mut finished = None;
    let mappings = write_segment(present_data.job, &writer, data, || {
        let list_bytes = encode_with_digests(&reader)?;
        let header = Header::of_segment(version, geometry, checker.crc(&list_bytes));
        fill_head_room(medium, &header, checker)?;
        finished = Some(header);
        Ok(SegmentMetadata { header, list_bytes })
    })?;
    // Writing the index kept all threads busy. They are idle while the caller syncs the sidecar.
    mappings.unmap_in_background();
    let header = finished.expect("a segment that is written has asked for its metadata");
    let digests = reader.into_digests();
    for id in listing.list.ids() {
        listing.list[id].digest = digests.get(&listing.list, id, checker);
    }
    Ok(Catalog::of_fresh(header))
}

/// The catalog that [`write_full_sidecar`] would give, without reading or writing anything. The
/// files of `list` get their addresses, but no digests.
pub(crate) fn plan_full_sidecar(
    root: &Root,
    list: &mut FileList,
    redundancy: Redundancy,
) -> Result<Catalog> {
    /// The real id follows from the digests. It has no bearing on any size.
    const UNKNOWN_SEGMENT_ID: u64 = 0;
    let geometry = lay_out(root, list, redundancy)?;
    let version = version::needed_for(redundancy, list);
    Ok(Catalog::of_fresh(Header::of_segment(version, geometry, UNKNOWN_SEGMENT_ID)))
}

/// Gives the files their addresses, and says where the one segment that covers them will lie.
fn lay_out(root: &Root, list: &mut FileList, redundancy: Redundancy) -> Result<Geometry> {
    let refuse = |problem| Error::at(ErrorKind::Refused, &root.shown(Path::new("")), problem);
    let sector_count = list.lay_out(list.ids(), SectorNumber(0)).map_err(refuse)?.get();
    list.settle().map_err(refuse)?;
    // A digest has a fixed width, so the list has its final length before any is known.
    let list_length = list.encoded_length();
    if list_length > LONGEST_LIST {
        return Err(refuse("the file list would pass 4 GiB"));
    }
    let geometry = Geometry::new(Layout::new(sector_count, redundancy), redundancy, list_length);
    Ok(geometry.at(Slot(geometry.head_room())))
}

/// The bytes of the list with its digests, once `reader` has read all the data.
fn encode_with_digests(reader: &ListingReader) -> Result<Vec<u8>> {
    let list = reader.list();
    reader.ensure_unchanged(&Vec::from_iter(list.ids().filter(|&id| list[id].kind.has_data())))?;
    Ok(list.encode_with_digests(|id| reader.digest_of(id).digest))
}

/// The slots before the segment are kept free for the catalog of a later quick update. Until then
/// they hold empty pages, so that the file starts with a header.
fn fill_head_room(medium: &Medium, header: &Header, checker: &Checker) -> Result<()> {
    let mut batch = Batch::new(medium);
    for slot in (Slot(0)..header.geometry.origin).iter() {
        let mut page = BLANK;
        header.seal(&mut page, slot, checker);
        batch.put(slot.offset(), &page)?;
    }
    batch.flush()
}
