//! Where each part of a segment lies. Pure arithmetic.
//!
//! A segment is two streams of sectors, cut into 64 bands that alternate, so that a hole in the
//! file takes a little of each. The index stream is the pages that hold the file list and the
//! checks, and then their own parity. The other stream is the parity of the data.

use std::ops::Range;

use super::{Layout, Redundancy, SECTOR_BYTES, Scale, overlap};
use crate::codes::sector::Check;

const BANDS: u64 = 64;
/// Every index page starts with a copy of the header.
pub(crate) const HEADER: usize = 64;
pub(crate) const PAYLOAD: u64 = SECTOR_BYTES - HEADER as u64;
pub(super) const RECORD: u64 = size_of::<Check>() as u64;

/// The number of a sector of the sidecar file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Slot(pub(crate) u64);

impl Slot {
    pub(crate) fn offset(self) -> u64 {
        self.0 * SECTOR_BYTES
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stream {
    Index,
    Parity,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Geometry {
    /// The first slot.
    pub(crate) origin: u64,
    stored_redundancy: u16,
    pub(crate) list_bytes: u64,
    pub(crate) data: Layout,
    pub(crate) index: Layout,
}

impl Geometry {
    pub(crate) fn new(data: Layout, redundancy: Redundancy, list_bytes: u64) -> Self {
        let records = list_bytes.div_ceil(RECORD) + data.sectors + data.parity_sectors();
        let index = Layout::of_index((records * RECORD).div_ceil(PAYLOAD), redundancy);
        Self { origin: 0, stored_redundancy: redundancy.0, list_bytes, data, index }
    }

    /// Of pages that hold so many bytes, and no checks.
    pub(super) fn of_block(bytes: u64) -> Self {
        Self::new(Layout::new(0, Redundancy::default()), Redundancy::default(), bytes)
    }

    pub(crate) fn at(self, origin: u64) -> Self {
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

    pub(crate) fn span(&self) -> Range<u64> {
        self.origin..self.origin + self.slots()
    }

    pub(crate) fn redundancy(&self) -> Redundancy {
        Redundancy(self.stored_redundancy)
    }

    pub(crate) fn length(&self, stream: Stream) -> u64 {
        match stream {
            Stream::Index => self.index.sectors + self.index.parity_sectors(),
            Stream::Parity => self.data.parity_sectors(),
        }
    }

    pub(crate) fn slots(&self) -> u64 {
        self.length(Stream::Index) + self.length(Stream::Parity)
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.slots() * SECTOR_BYTES
    }

    /// The number of the check of a parity sector. That of a data sector is the sector's own.
    pub(crate) fn parity_record(&self, sector: u64) -> u64 {
        self.data.sectors + sector
    }

    /// Where a check stands, counted through the payloads of the pages.
    pub(crate) fn record_offset(&self, record: u64) -> u64 {
        (self.list_bytes.div_ceil(RECORD) + record) * RECORD
    }

    fn band_start(&self, stream: Stream, band: u64) -> u64 {
        (self.length(stream) * band).div_ceil(BANDS)
    }

    /// The sectors of `stream` in `band`, and how many other slots stand before them.
    fn band(&self, stream: Stream, band: u64) -> (Range<u64>, u64) {
        let others = match stream {
            Stream::Index => self.band_start(Stream::Parity, band),
            Stream::Parity => self.band_start(Stream::Index, band + 1),
        };
        (self.band_start(stream, band)..self.band_start(stream, band + 1), self.origin + others)
    }

    pub(crate) fn slot(&self, stream: Stream, sector: u64) -> Slot {
        Slot(sector + self.band(stream, sector * BANDS / self.length(stream)).1)
    }

    /// Cuts `sectors` of `stream` into the pieces that lie together, each with its first slot.
    pub(crate) fn pieces(
        &self,
        stream: Stream,
        sectors: Range<u64>,
    ) -> impl Iterator<Item = (Range<u64>, Slot)> {
        let pieces = (0..BANDS).map(move |band| {
            let (all, others) = self.band(stream, band);
            let piece = overlap(&all, &sectors);
            (piece.clone(), Slot(piece.start + others))
        });
        pieces.filter(|(piece, _)| !piece.is_empty())
    }

    /// The stream that a slot belongs to, and its number there.
    pub(super) fn holding(&self, slot: u64) -> Option<(Stream, u64)> {
        self.contents(slot..slot + 1).next().map(|(stream, numbers)| (stream, numbers.start))
    }

    /// What `slots` hold, in order.
    pub(crate) fn contents(&self, slots: Range<u64>) -> impl Iterator<Item = (Stream, Range<u64>)> {
        let bands = (0..BANDS).flat_map(|band| [(Stream::Index, band), (Stream::Parity, band)]);
        let pieces = bands.map(move |(stream, band)| {
            let (all, others) = self.band(stream, band);
            let piece = overlap(&(all.start + others..all.end + others), &slots);
            (stream, piece.start - others..piece.end - others)
        });
        pieces.filter(|(_, piece)| !piece.is_empty())
    }
}

#[cfg(test)]
mod tests;
