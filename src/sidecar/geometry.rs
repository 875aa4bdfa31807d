//! Where each part of a segment lies. Pure arithmetic.
//!
//! A segment is two streams of sectors, cut into 64 bands that alternate, so that a hole in the
//! file takes a little of each. The index stream is the pages that hold the file list and the
//! checks, and then their own parity. The other stream is the parity of the data.
//!
//! A *record* is the place of one check in the index. The records of the data sectors come first,
//! and then those of the parity sectors.

use std::ops::Range;

use super::{Layout, Redundancy, Scale, Stripe};
use crate::codes::sector::Check;
use crate::units::{Bytes, SECTOR_BYTES, Slot, UnitRange, overlap, relative_to, shifted};

const BANDS: u64 = 64;
/// Every page starts with a header of this size.
pub(super) const HEADER_BYTES: usize = 64;
/// The rest of a page is its payload.
pub(super) const PAYLOAD_BYTES: u64 = SECTOR_BYTES.get() - HEADER_BYTES as u64;
pub(super) const CHECK_BYTES: u64 = size_of::<Check>() as u64;
const _: () = assert!(PAYLOAD_BYTES.is_multiple_of(CHECK_BYTES), "no check lies across two pages");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stream {
    Index,
    Parity,
}

/// Sectors of one stream that lie in consecutive slots.
struct Band {
    /// Their numbers in the stream.
    sectors: Range<u64>,
    /// The slots before the band that are not of its stream. Add this to a sector to get its slot.
    other_slots: u64,
}

/// The size and place of a segment, from which the slot of each of its parts follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Geometry {
    /// The first slot.
    pub(crate) origin: Slot,
    stored_redundancy: u16,
    /// The length of what the pages hold before the checks: a file list, or a block's content.
    pub(crate) list_bytes: u64,
    /// The stripes of the protected data.
    pub(crate) data: Layout,
    /// The stripes of the pages, which have parity of their own.
    pub(crate) index: Layout,
}

impl Geometry {
    /// The geometry of a segment that starts at slot 0.
    pub(crate) fn new(data: Layout, redundancy: Redundancy, list_bytes: u64) -> Self {
        let check_bytes = (data.sectors + data.parity_sectors()) * CHECK_BYTES;
        let index_bytes = list_bytes.next_multiple_of(CHECK_BYTES) + check_bytes;
        let index = Layout::of_index(index_bytes.div_ceil(PAYLOAD_BYTES), redundancy);
        Self { origin: Slot(0), stored_redundancy: redundancy.0, list_bytes, data, index }
    }

    /// The geometry of a metadata block, whose pages hold so many `bytes` and no checks.
    pub(super) fn of_block(bytes: u64) -> Self {
        let no_data = Layout::new(0, Redundancy::default());
        Self::new(no_data, Redundancy::default(), bytes)
    }

    /// The same geometry from slot `origin` on.
    pub(crate) fn at(self, origin: Slot) -> Self {
        Self { origin, ..self }
    }

    /// The slots that a fresh sidecar keeps free before this segment, for a catalog.
    pub(crate) fn head_room(&self) -> u64 {
        let scale = Scale::current();
        if self.slots() < scale.smallest_base_with_room {
            return 0;
        }
        self.slots() / scale.slots_for_one_of_room
    }

    /// The slots that the segment takes.
    pub(crate) fn span(&self) -> Range<Slot> {
        self.origin..self.origin + self.slots()
    }

    pub(crate) fn redundancy(&self) -> Redundancy {
        Redundancy(self.stored_redundancy)
    }

    /// The number of sectors in `stream`.
    pub(crate) fn length(&self, stream: Stream) -> u64 {
        match stream {
            Stream::Index => self.index.sectors + self.index.parity_sectors(),
            Stream::Parity => self.data.parity_sectors(),
        }
    }

    /// How many slots the segment takes.
    pub(crate) fn slots(&self) -> u64 {
        self.length(Stream::Index) + self.length(Stream::Parity)
    }

    pub(crate) fn bytes(&self) -> Bytes {
        Bytes::of_sectors(self.slots())
    }

    /// The record with the check of a parity sector. A data sector's record is its own number.
    pub(crate) fn parity_record(&self, sector: u64) -> u64 {
        self.data.sectors + sector
    }

    /// Where a record stands, in bytes counted through the payloads of the pages.
    pub(crate) fn record_offset(&self, record: u64) -> u64 {
        self.list_bytes.next_multiple_of(CHECK_BYTES) + record * CHECK_BYTES
    }

    /// The number in the index stream of the parity page in this `row` of a stripe of pages.
    pub(super) fn parity_page(&self, stripe: Stripe, row: usize) -> u64 {
        self.index.sectors + self.index.parity_sector(stripe, row)
    }

    fn band_start(&self, stream: Stream, band: u64) -> u64 {
        (self.length(stream) * band).div_ceil(BANDS)
    }

    fn band(&self, stream: Stream, band: u64) -> Band {
        // Each band of the index comes before the band of the parity that has the same number.
        let of_other_stream = match stream {
            Stream::Index => self.band_start(Stream::Parity, band),
            Stream::Parity => self.band_start(Stream::Index, band + 1),
        };
        Band {
            sectors: self.band_start(stream, band)..self.band_start(stream, band + 1),
            other_slots: self.origin.get() + of_other_stream,
        }
    }

    /// The slot that holds a `sector` of `stream`.
    pub(crate) fn slot(&self, stream: Stream, sector: u64) -> Slot {
        let band = self.band(stream, sector * BANDS / self.length(stream));
        Slot(sector + band.other_slots)
    }

    /// Cuts `sectors` of `stream` into the pieces that lie together, each with its first slot.
    pub(crate) fn pieces(
        &self,
        stream: Stream,
        sectors: Range<u64>,
    ) -> impl Iterator<Item = (Range<u64>, Slot)> {
        let pieces = (0..BANDS).map(move |number| {
            let band = self.band(stream, number);
            let piece = overlap(&band.sectors, &sectors);
            let first_slot = Slot(piece.start + band.other_slots);
            (piece, first_slot)
        });
        pieces.filter(|(piece, _)| !piece.is_empty())
    }

    /// The slots with the parity of one group.
    pub(crate) fn parity_slots(&self, group: u64) -> impl Iterator<Item = Range<Slot>> {
        let lines = (0..self.data.parity).map(move |row| self.data.parity_line(group, row));
        let pieces = lines.flat_map(|line| self.pieces(Stream::Parity, line.sectors()));
        pieces.map(|(piece, first_slot)| first_slot..first_slot + piece.length())
    }

    /// The stream that a slot belongs to, and its number there.
    pub(super) fn holding(&self, slot: Slot) -> Option<(Stream, u64)> {
        let (stream, sectors) = self.contents(slot..slot + 1).next()?;
        Some((stream, sectors.start))
    }

    /// The sectors of each stream that `slots` hold, in the order of the slots.
    pub(crate) fn contents(
        &self,
        slots: Range<Slot>,
    ) -> impl Iterator<Item = (Stream, Range<u64>)> {
        let bands = (0..BANDS).flat_map(|band| [(Stream::Index, band), (Stream::Parity, band)]);
        let pieces = bands.map(move |(stream, number)| {
            let band = self.band(stream, number);
            let shared_slots = overlap(&shifted(&band.sectors, Slot(band.other_slots)), &slots);
            (stream, relative_to(&shared_slots, Slot(band.other_slots)))
        });
        pieces.filter(|(_, piece)| !piece.is_empty())
    }
}

/// The bytes that page `number` holds, counted through the payloads of the pages.
pub(super) fn payload_of_page(number: u64) -> Range<u64> {
    number * PAYLOAD_BYTES..(number + 1) * PAYLOAD_BYTES
}

/// The pages that hold `bytes`, which are counted through the payloads of the pages.
pub(super) fn pages_holding(bytes: &Range<u64>) -> Range<u64> {
    bytes.start / PAYLOAD_BYTES..bytes.end.div_ceil(PAYLOAD_BYTES)
}

#[cfg(test)]
mod tests;
