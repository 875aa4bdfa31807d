//! Counting which headers the pages of a file start with.
//!
//! Every page repeats the header of its segment or metadata block. In a damaged file, each page
//! votes for the header that it has, and a header with enough votes is believed.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use super::header::{SharedBytes, mend_page};
use super::mix::mix;
use super::probe::{each_page, slot_count};
use super::{Header, Scale};
use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, Checker};
use crate::storage::Medium;
use crate::units::Slot;

const SLOTS_IN_A_SAMPLE: u64 = 4096;
/// One whole page is enough to believe a header. A page with wrong bytes needs a second that agrees.
const VOTES_NEEDED: u64 = 2;
const VOTES_OF_A_WHOLE_PAGE: u64 = VOTES_NEEDED;
const VOTES_OF_A_DAMAGED_PAGE: u64 = 1;

/// What speaks for one header.
#[derive(Default)]
struct Support {
    votes: u64,
    /// The slots of the whole pages that start with it.
    whole_slots: Vec<Slot>,
}

/// The headers that were seen in some or all slots of a file.
#[derive(Default)]
pub(super) struct Census {
    support: HashMap<SharedBytes, Support>,
    /// The slots that have been read one by one, so that none of them votes twice.
    counted_slots: HashSet<Slot>,
}

impl Census {
    /// Counts a few slots at each end of the file, which is where a catalog stands.
    pub(super) fn of_ends(medium: &Medium, checker: &Checker) -> Self {
        let file_slots = slot_count(medium);
        let end_slots = Scale::current().slots_at_an_end;
        let at_the_start = 0..file_slots.min(end_slots);
        let at_the_end = file_slots.saturating_sub(end_slots).max(end_slots)..file_slots;
        let mut census = Self::default();
        for slot in at_the_start.chain(at_the_end) {
            census.count_slot(medium, Slot(slot), checker);
        }
        census
    }

    pub(super) fn of_every_page(medium: &Medium, checker: &Checker) -> Self {
        let mut census = Self::default();
        each_page(medium, |slot, page| census.count_page(slot, page, checker));
        census
    }

    /// Adds slots from all over the file. A small file is counted whole.
    pub(super) fn count_a_sample(&mut self, medium: &Medium, checker: &Checker) {
        let file_slots = slot_count(medium);
        for draw in 0..file_slots.min(SLOTS_IN_A_SAMPLE) {
            let slot = if file_slots <= SLOTS_IN_A_SAMPLE { draw } else { mix(draw) % file_slots };
            self.count_slot(medium, Slot(slot), checker);
        }
    }

    fn count_slot(&mut self, medium: &Medium, slot: Slot, checker: &Checker) {
        let is_new = self.counted_slots.insert(slot);
        if is_new {
            let mut page = BLANK;
            medium.read(&mut page, slot.offset());
            self.count_page(slot, &mut page, checker);
        }
    }

    fn count_page(&mut self, slot: Slot, page: &mut Sector, checker: &Checker) {
        let is_whole = mend_page(page, slot, checker);
        let Some(shared) = SharedBytes::of_page(page) else { return };
        let support = self.support.entry(shared).or_default();
        if is_whole {
            support.votes += VOTES_OF_A_WHOLE_PAGE;
            support.whole_slots.push(slot);
        } else {
            support.votes += VOTES_OF_A_DAMAGED_PAGE;
        }
    }

    /// The bytes of each header that has enough votes. The one with the most votes is first.
    fn headers_with_enough_votes(&self) -> Vec<SharedBytes> {
        let mut believed = Vec::from_iter(
            self.support.iter().filter(|(_, support)| support.votes >= VOTES_NEEDED),
        );
        // The bytes break a tie, so that the result does not depend on the order of the map.
        believed.sort_by_key(|&(shared, support)| Reverse((support.votes, shared)));
        believed.into_iter().map(|(shared, _)| *shared).collect()
    }

    /// The believed headers that this release can read. The one with the most votes is first.
    pub(super) fn headers(&self) -> impl Iterator<Item = Header> + use<> {
        self.headers_with_enough_votes().into_iter().filter_map(|shared| Header::decode(&shared))
    }

    /// The believed headers of metadata blocks. The one with the highest generation is first.
    pub(super) fn blocks(&self) -> Vec<Header> {
        let mut blocks = Vec::from_iter(self.headers().filter(Header::is_block));
        blocks.sort_by_key(|block| Reverse(block.generation));
        blocks
    }

    /// Where whole pages with this header were seen, in the order in which they were counted.
    pub(super) fn whole_slots(&self, header: &Header) -> &[Slot] {
        match self.support.get(&header.shared) {
            Some(support) => &support.whole_slots,
            None => &[],
        }
    }

    /// The format that the header with the most votes names. Gives `None` if none is believed.
    pub(super) fn version(&self) -> Option<u16> {
        self.headers_with_enough_votes().first().map(SharedBytes::version)
    }
}

/// Whether a file has pages of any sidecar at either end.
pub(crate) fn has_pages(medium: &Medium, checker: &Checker) -> bool {
    Census::of_ends(medium, checker).version().is_some()
}

/// The same, or it is named like one.
pub(crate) fn looks_like_a_sidecar(medium: &Medium, checker: &Checker) -> bool {
    has_pages(medium, checker) || medium.path().to_string_lossy().contains(".mend")
}
