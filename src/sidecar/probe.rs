//! Finding pages in a file that may be damaged anywhere, before any header is known.

use super::Header;
use super::header::{SharedBytes, may_be_a_page, mend_page};
use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, Checker};
use crate::storage::{Holes, Medium};
use crate::units::{Bytes, Slot, UnitRange};

/// The length of a file in slots, of which the last may be short. It is 0 if it cannot be told.
pub(super) fn slot_count(medium: &Medium) -> u64 {
    medium.stat().map_or(0, |stat| stat.size.sectors_needed())
}

/// Hands `visit` each slot that starts like a page. Holes are skipped, since a file that is made of
/// them may be of any length.
pub(super) fn each_page(medium: &Medium, mut visit: impl FnMut(Slot, &mut Sector)) {
    const SLOTS_AT_A_TIME: u64 = 256;
    let mut buffer = vec![BLANK; SLOTS_AT_A_TIME as usize];
    let whole_file = Bytes::ZERO..Slot(slot_count(medium)).offset();
    for bytes in medium.data_in(whole_file, Holes::Skipped) {
        let slots = Slot::containing(bytes.start)..Slot::containing(bytes.end);
        for chunk in slots.chunks(SLOTS_AT_A_TIME) {
            let sectors = &mut buffer[..chunk.length() as usize];
            medium.read(sectors.as_flattened_mut(), chunk.start.offset());
            for (sector, slot) in sectors.iter_mut().zip(chunk.iter()) {
                if may_be_a_page(sector) {
                    visit(slot, sector);
                }
            }
        }
    }
}

/// The header of a page that was read from `slot`, if the page is whole. One flipped bit is mended.
pub(super) fn header_of(page: &mut Sector, slot: Slot, checker: &Checker) -> Option<Header> {
    if !mend_page(page, slot, checker) {
        return None;
    }
    Header::decode(&SharedBytes::of_page(page)?)
}
