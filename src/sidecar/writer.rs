//! Writing a segment: checks and parity in any order, then the list and the index's own parity.

use std::ops::Range;

use super::geometry::{HEADER_BYTES, PAYLOAD_BYTES, pages_holding, payload_of_page};
use super::{Checking, Geometry, Header, Parity, Stream, Sweep};
use crate::codes::erasure::{ReedSolomon, Sector};
use crate::codes::sector::{Check, Checker};
use crate::error::Result;
use crate::storage::{Batch, Medium, SectorBuffer};
use crate::units::{Bytes, overlap, within};

pub(crate) struct SegmentWriter<'a> {
    medium: &'a Medium,
    /// Where in `medium` the slots go. The pages may name other slots, for a later move.
    pub(crate) geometry: Geometry,
}

impl<'a> SegmentWriter<'a> {
    /// Makes the file long enough for the segment, and reserves its room.
    pub(crate) fn new(medium: &'a Medium, geometry: Geometry) -> Result<Self> {
        let end = geometry.span().end.offset();
        if medium.stat()?.size < end {
            medium.set_len(end)?;
        }
        medium.reserve(geometry.origin.offset()..end)?;
        Ok(Self { medium, geometry })
    }

    /// Writes `checks` to consecutive records.
    pub(crate) fn put_checks(&self, first_record: u64, checks: &[Check]) -> Result<()> {
        self.put_payload(self.geometry.record_offset(first_record), bytemuck::cast_slice(checks))
    }

    /// Writes the parity sectors of one group.
    pub(crate) fn put_parity(&self, parity: &mut Parity) -> Result<()> {
        for (slot, sectors) in parity.pieces(&self.geometry) {
            self.medium.write_through(sectors.as_flattened(), slot.offset())?;
        }
        Ok(())
    }

    /// Completes the index, once every check is in: writes the file list, gives each page its
    /// header, and adds the parity pages.
    pub(crate) fn finish(
        &self,
        header: &Header,
        list: &[u8],
        checker: &Checker,
        code: &ReedSolomon,
    ) -> Result<()> {
        self.put_list(list)?;
        let load = |numbers: Range<u64>, buffer: &mut SectorBuffer| {
            self.seal_in_file(numbers, buffer, header, checker)
        };
        let sweep =
            Sweep { layout: self.geometry.index, code, load: &load, checking: Checking::Nothing };
        sweep.groups(&mut |parity| self.put_parity_pages(parity, header, checker))
    }

    /// Reads these pages into `buffer`, gives them their headers, and writes them back.
    fn seal_in_file(
        &self,
        numbers: Range<u64>,
        buffer: &mut SectorBuffer,
        header: &Header,
        checker: &Checker,
    ) -> Result<()> {
        let (all_pages, _) = buffer.copies().as_chunks_mut();
        for (piece, slot) in self.geometry.pieces(Stream::Index, numbers.clone()) {
            let pages = &mut all_pages[within(&piece, numbers.start)];
            self.medium.read_exact(pages.as_flattened_mut(), slot.offset())?;
            seal_pages(pages, piece.start, header, checker);
            self.medium.write_through(pages.as_flattened(), slot.offset())?;
        }
        Ok(())
    }

    /// Writes the parity of one group of pages.
    fn put_parity_pages(
        &self,
        mut parity: Parity,
        header: &Header,
        checker: &Checker,
    ) -> Result<()> {
        let mut batch = Batch::new(self.medium);
        for (first_parity_sector, pages) in parity.lines() {
            let first_number = self.geometry.index.sectors + first_parity_sector;
            // The code works on each 64 bytes apart, so a header can take the place of the parity
            // of the headers, and leaves that of the payloads as it is.
            seal_pages(pages, first_number, header, checker);
            for (page, number) in pages.iter().zip(first_number..) {
                batch.put(self.geometry.slot(Stream::Index, number).offset(), page)?;
            }
        }
        batch.flush()
    }

    /// Writes the file list. The slots may have been in use before, so the padding before and after
    /// the checks is written too.
    fn put_list(&self, list: &[u8]) -> Result<()> {
        let geometry = &self.geometry;
        let record_count = geometry.data.sectors + geometry.data.parity_sectors();
        let checks_start = geometry.record_offset(0);
        let checks_end = geometry.record_offset(record_count);
        let payloads_end = geometry.index.sectors * PAYLOAD_BYTES;
        self.put_payload(0, list)?;
        self.put_padding(list.len() as u64..checks_start)?;
        self.put_padding(checks_end..payloads_end)
    }

    /// Writes zeros to `bytes` of the payloads, which are no more than one page holds.
    fn put_padding(&self, bytes: Range<u64>) -> Result<()> {
        let zeros = [0; PAYLOAD_BYTES as usize];
        self.put_payload(bytes.start, &zeros[..(bytes.end - bytes.start) as usize])
    }

    /// Writes `bytes` across the payloads of the pages, from `offset` on. Pages that lie together
    /// take one write, which puts zeros in the headers among them.
    fn put_payload(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        let offsets = offset..offset + bytes.len() as u64;
        let bytes_for_page =
            |number| &bytes[within(&overlap(&offsets, &payload_of_page(number)), offset)];
        for (numbers, first_slot) in self.geometry.pieces(Stream::Index, pages_holding(&offsets)) {
            // The bytes may start in the middle of the very first page.
            let skipped_bytes = offset.saturating_sub(payload_of_page(numbers.start).start);
            let parts = Vec::from_iter(numbers.map(bytes_for_page));
            let joined = parts.join([0; HEADER_BYTES].as_slice());
            self.medium
                .write(&joined, first_slot.offset() + Bytes(HEADER_BYTES as u64 + skipped_bytes))?;
        }
        Ok(())
    }
}

/// Gives consecutive pages their headers. These name the slots that `header` has for them.
fn seal_pages(pages: &mut [Sector], first_number: u64, header: &Header, checker: &Checker) {
    for (page, number) in pages.iter_mut().zip(first_number..) {
        header.seal(page, header.geometry.slot(Stream::Index, number), checker);
    }
}
