//! Writing a segment: checks and parity in any order, then the list and the index's own parity.

use std::ops::Range;

use super::geometry::{HEADER, PAYLOAD};
use super::{Geometry, Header, Parity, SECTOR_BYTES, Slot, Stream, Sweep, overlap, within};
use crate::codes::erasure::{ReedSolomon, Sector};
use crate::codes::sector::{Check, Checker};
use crate::error::Result;
use crate::storage::{Medium, Run};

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
        medium.reserve(Slot(geometry.origin).offset()..end);
        Ok(Self { medium, geometry })
    }

    pub(crate) fn put_checks(&self, first_record: u64, checks: &[Check]) -> Result<()> {
        self.put_payload(self.geometry.record_offset(first_record), bytemuck::cast_slice(checks))
    }

    pub(crate) fn put_parity(&self, parity: &mut Parity) -> Result<()> {
        parity.lines().try_for_each(|(first, sectors)| self.put(Stream::Parity, first, sectors))
    }

    /// Completes the index, once every check is in.
    pub(crate) fn finish(
        &self,
        header: &Header,
        list: &[u8],
        checker: &Checker,
        code: &ReedSolomon,
    ) -> Result<()> {
        let (geometry, layout) = (self.geometry, self.geometry.index);
        // The slots may have been in use before, so the padding is written too.
        let padding = vec![0; PAYLOAD as usize];
        self.put_payload(0, list)?;
        let (first, end) =
            (geometry.record_offset(0), geometry.parity_record(geometry.data.parity_sectors()));
        self.put_payload(list.len() as u64, &padding[..first as usize - list.len()])?;
        let end = geometry.record_offset(end);
        self.put_payload(end, &padding[..(layout.sectors * PAYLOAD - end) as usize])?;
        let seal_and_put = |first: u64, pages: &mut [Sector]| {
            for (page, number) in pages.iter_mut().zip(first..) {
                header.seal(page, header.geometry.slot(Stream::Index, number), checker);
            }
            self.put(Stream::Index, first, pages)
        };
        let load = |numbers: Range<u64>, run: &mut Run| {
            let pages =
                &mut run.copies().as_chunks_mut().0[..(numbers.end - numbers.start) as usize];
            for (piece, slot) in geometry.pieces(Stream::Index, numbers.clone()) {
                let piece = &mut pages[within(&piece, numbers.start)];
                self.medium.read_exact(piece.as_flattened_mut(), slot.offset())?;
            }
            seal_and_put(numbers.start, pages)
        };
        Sweep { layout, code, load: &load, checking: None }.groups(&mut |mut parity| {
            // The code works on each 64 bytes apart, so the header can take the place of its parity.
            for (first, pages) in parity.lines() {
                seal_and_put(layout.sectors + first, pages)?;
            }
            Ok(Some(parity))
        })
    }

    fn put(&self, stream: Stream, first: u64, sectors: &[Sector]) -> Result<()> {
        let mut pieces = self.geometry.pieces(stream, first..first + sectors.len() as u64);
        pieces.try_for_each(|(piece, slot)| {
            self.medium.write_through(sectors[within(&piece, first)].as_flattened(), slot.offset())
        })
    }

    /// Writes `bytes` across the payloads of the pages, and zeros to the headers among them.
    fn put_payload(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let all = offset..offset + bytes.len() as u64;
        let pages =
            if bytes.is_empty() { 0..0 } else { all.start / PAYLOAD..all.end.div_ceil(PAYLOAD) };
        for (piece, slot) in self.geometry.pieces(Stream::Index, pages) {
            let part = |page| {
                &bytes[within(&overlap(&all, &(page * PAYLOAD..(page + 1) * PAYLOAD)), offset)]
            };
            let joined = piece.clone().map(part).collect::<Vec<_>>().join(&[0; HEADER][..]);
            let skipped = offset.saturating_sub(piece.start * PAYLOAD);
            self.medium.write(&joined, slot.offset() + SECTOR_BYTES - PAYLOAD + skipped)?;
        }
        Ok(())
    }
}
