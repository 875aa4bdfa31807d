//! Where each part of a segment lies. Pure arithmetic.
//!
//! A segment is two tracks of sectors, cut into 64 zones that alternate, so that a hole in the
//! file takes a little of each. The index track is the pages that hold the file list and the
//! checks, and then their own parity. The other track is the parity of the data.
//!
//! A *record* is the place of one check in the index. The records of the data sectors come first,
//! and then those of the parity sectors.

use std::ops::Range;

use super::{Layout, Redundancy, Scale, Stripe};
use crate::codes::sector::Check;
use crate::units::{Bytes, SECTOR_BYTES, Slot, UnitRange, overlap, relative_to, shifted};

const ZONES: u64 = 64;
/// Every page starts with a header of this size.
pub(super) const HEADER_BYTES: usize = 64;
/// The rest of a page is its payload.
pub(super) const PAYLOAD_BYTES: u64 = SECTOR_BYTES.get() - HEADER_BYTES as u64;
pub(super) const CHECK_BYTES: u64 = size_of::<Check>() as u64;
const _: () = assert!(PAYLOAD_BYTES.is_multiple_of(CHECK_BYTES), "no check lies across two pages");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Track {
    Index,
    Parity,
}

/// Sectors of one track that lie in consecutive slots.
struct Zone {
    /// Their numbers in the track.
    sectors: Range<u64>,
    /// The slots before the zone that are not of its track. Add this to a sector to get its slot.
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

    /// The number of sectors in `track`.
    pub(crate) fn length(&self, track: Track) -> u64 {
        match track {
            Track::Index => self.index.sectors + self.index.parity_sectors(),
            Track::Parity => self.data.parity_sectors(),
        }
    }

    /// How many slots the segment takes.
    pub(crate) fn slots(&self) -> u64 {
        self.length(Track::Index) + self.length(Track::Parity)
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

    /// The number in the index track of the parity page in this `row` of a stripe of pages.
    pub(super) fn parity_page(&self, stripe: Stripe, row: usize) -> u64 {
        self.index.sectors + self.index.parity_sector(stripe, row)
    }

    fn zone_start(&self, track: Track, zone: u64) -> u64 {
        (self.length(track) * zone).div_ceil(ZONES)
    }

    fn zone(&self, track: Track, zone: u64) -> Zone {
        // Each zone of the index comes before the zone of the parity that has the same number.
        let of_other_track = match track {
            Track::Index => self.zone_start(Track::Parity, zone),
            Track::Parity => self.zone_start(Track::Index, zone + 1),
        };
        Zone {
            sectors: self.zone_start(track, zone)..self.zone_start(track, zone + 1),
            other_slots: self.origin.get() + of_other_track,
        }
    }

    /// The slot that holds a `sector` of `track`.
    pub(crate) fn slot(&self, track: Track, sector: u64) -> Slot {
        let zone = self.zone(track, sector * ZONES / self.length(track));
        Slot(sector + zone.other_slots)
    }

    /// Cuts `sectors` of `track` into the pieces that lie together, each with its first slot.
    pub(crate) fn pieces(
        &self,
        track: Track,
        sectors: Range<u64>,
    ) -> impl Iterator<Item = (Range<u64>, Slot)> {
        let pieces = (0..ZONES).map(move |number| {
            let zone = self.zone(track, number);
            let piece = overlap(&zone.sectors, &sectors);
            let first_slot = Slot(piece.start + zone.other_slots);
            (piece, first_slot)
        });
        pieces.filter(|(piece, _)| !piece.is_empty())
    }

    /// The slots with the parity of one group.
    pub(crate) fn parity_slots(&self, group: u64) -> impl Iterator<Item = Range<Slot>> {
        let lines = (0..self.data.parity).map(move |row| self.data.parity_line(group, row));
        let pieces = lines.flat_map(|line| self.pieces(Track::Parity, line.sectors()));
        pieces.map(|(piece, first_slot)| first_slot..first_slot + piece.length())
    }

    /// The track that a slot belongs to, and its number there.
    pub(super) fn holding(&self, slot: Slot) -> Option<(Track, u64)> {
        let (track, sectors) = self.contents(slot..slot + 1).next()?;
        Some((track, sectors.start))
    }

    /// The sectors of each track that `slots` hold, in the order of the slots.
    pub(crate) fn contents(&self, slots: Range<Slot>) -> impl Iterator<Item = (Track, Range<u64>)> {
        let zones = (0..ZONES).flat_map(|zone| [(Track::Index, zone), (Track::Parity, zone)]);
        let pieces = zones.map(move |(track, number)| {
            let zone = self.zone(track, number);
            let shared_slots = overlap(&shifted(&zone.sectors, Slot(zone.other_slots)), &slots);
            (track, relative_to(&shared_slots, Slot(zone.other_slots)))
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
