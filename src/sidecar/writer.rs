//! Writing a segment: checks and parity in any order, then the list and the index's own parity.

use std::ops::Range;

use super::geometry::{HEADER_BYTES, PAYLOAD_BYTES};
use super::{Geometry, Header, Parity, SECTOR_BYTES, Slot, Stream, Sweep, overlap, within};
use crate::codes::erasure::{ReedSolomon, Sector};
use crate::codes::sector::{Check, Checker};
use crate::error::Result;
use crate::storage::{Batch, Medium, SectorBuffer};

pub(crate) struct Writer<'a> {
    medium: &'a Medium,
    /// Where in `medium` the slots go. The pages may name other slots, for a later move.
    pub(crate) geometry: Geometry,
}

impl<'a> Writer<'a> {
    pub(crate) fn new(medium: &'a Medium, geometry: Geometry) -> Result<Self> {
        let end = Slot(geometry.span().end).offset();
        if medium.stat()?.size < end {
            medium.set_len(end)?;
        }
        medium.reserve(Slot(geometry.origin).offset()..end)?;
        Ok(Self { medium, geometry })
    }

    pub(crate) fn put_checks(&self, first_record: u64, checks: &[Check]) -> Result<()> {
        self.put_payload(self.geometry.record_offset(first_record), bytemuck::cast_slice(checks))
    }

    pub(crate) fn put_parity(&self, parity: &mut Parity) -> Result<()> {
        parity.pieces(&self.geometry).try_for_each(|(slot, sectors)| {
            self.medium.write_through(sectors.as_flattened(), slot.offset())
        })
    }

    /// Completes the index, once every check is in.
    pub(crate) fn finish(
        &self,
        header: &Header,
        list: &[u8],
        checker: &Checker,
        code: &ReedSolomon,
    ) -> Result<()> {
        self.put_list(list)?;
        let layout = self.geometry.index;
        let seal = |pages: &mut [Sector], first: u64| {
            for (page, number) in pages.iter_mut().zip(first..) {
                header.seal(page, header.geometry.slot(Stream::Index, number), checker);
            }
        };
        let load = |numbers: Range<u64>, run: &mut SectorBuffer| {
            for (piece, slot) in self.geometry.pieces(Stream::Index, numbers.clone()) {
                let pages = &mut run.copies().as_chunks_mut().0[within(&piece, numbers.start)];
                self.medium.read_exact(pages.as_flattened_mut(), slot.offset())?;
                seal(pages, piece.start);
                self.medium.write_through(pages.as_flattened(), slot.offset())?;
            }
            Ok(())
        };
        Sweep { layout, code, load: &load, checking: None }.groups(&mut |mut parity| {
            // The code works on each 64 bytes apart, so the header can take the place of its parity.
            let mut batch = Batch::new(self.medium);
            for (line, pages) in parity.lines() {
                let first = layout.sectors + line;
                seal(pages, first);
                for (page, number) in pages.iter().zip(first..) {
                    batch.put(self.geometry.slot(Stream::Index, number).offset(), page)?;
                }
            }
            batch.flush()
        })
    }

    /// The slots may have been in use before, so the padding around the checks is written too.
    fn put_list(&self, list: &[u8]) -> Result<()> {
        let (geometry, padding) = (self.geometry, [0; PAYLOAD_BYTES as usize]);
        let records = geometry.parity_record(geometry.data.parity_sectors());
        let (first, end) = (geometry.record_offset(0), geometry.record_offset(records));
        self.put_payload(0, list)?;
        self.put_payload(list.len() as u64, &padding[..first as usize - list.len()])?;
        self.put_payload(end, &padding[..(geometry.index.sectors * PAYLOAD_BYTES - end) as usize])
    }

    /// Writes `bytes` across the payloads of the pages, and zeros to the headers among them.
    fn put_payload(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let all = offset..offset + bytes.len() as u64;
        let pages = if bytes.is_empty() {
            0..0
        } else {
            all.start / PAYLOAD_BYTES..all.end.div_ceil(PAYLOAD_BYTES)
        };
        for (piece, slot) in self.geometry.pieces(Stream::Index, pages) {
            let part = |page| {
                &bytes[within(
                    &overlap(&all, &(page * PAYLOAD_BYTES..(page + 1) * PAYLOAD_BYTES)),
                    offset,
                )]
            };
            let joined = piece.clone().map(part).collect::<Vec<_>>().join(&[0; HEADER_BYTES][..]);
            let skipped = offset.saturating_sub(piece.start * PAYLOAD_BYTES);
            self.medium.write(&joined, slot.offset() + SECTOR_BYTES - PAYLOAD_BYTES + skipped)?;
        }
        Ok(())
    }
}
