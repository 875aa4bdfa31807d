//! Finding the headers in a file that may be damaged anywhere.

use std::collections::{HashMap, HashSet};

use super::catalog::SHORTEST_BLOCK_SLOTS;
use super::header::{SharedBytes, may_be_a_page, mend_page};
use super::mix::mix;
use super::{Header, SECTOR_BYTES, Scale, Slot, Stream};
use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, Checker};
use crate::storage::Medium;

/// How many slots a sample has.
const SAMPLE: u64 = 4096;
/// The votes of a whole page. One with wrong bytes has a single vote, and needs a second.
const WHOLE: u64 = 2;

/// The pages that start with one header.
#[derive(Default)]
struct Tally {
    votes: u64,
    /// Where the whole ones are.
    whole_slots: Vec<u64>,
}

/// The headers that some pages start with.
#[derive(Default)]
pub(super) struct Votes {
    tallies: HashMap<SharedBytes, Tally>,
    asked: HashSet<u64>,
}

fn slots(medium: &Medium) -> u64 {
    medium.stat().map_or(0, |stat| stat.size.div_ceil(SECTOR_BYTES))
}

/// Reads all of a file but its holes, and hands `visit` each slot that starts like a page.
pub(super) fn each_page(medium: &Medium, mut visit: impl FnMut(Slot, &mut Sector)) {
    const AT_A_TIME: u64 = 256;
    let mut buffer = vec![BLANK; AT_A_TIME as usize];
    for bytes in medium.data_in(0..Slot(slots(medium)).offset()) {
        let end = bytes.end / SECTOR_BYTES;
        for first in (bytes.start / SECTOR_BYTES..end).step_by(AT_A_TIME as usize) {
            let sectors = &mut buffer[..AT_A_TIME.min(end - first) as usize];
            medium.read(sectors.as_flattened_mut(), Slot(first).offset());
            for (sector, slot) in sectors.iter_mut().zip(first..) {
                if may_be_a_page(sector) {
                    visit(Slot(slot), sector);
                }
            }
        }
    }
}

impl Votes {
    fn count_page(&mut self, slot: Slot, page: &mut Sector, checker: &Checker) {
        let is_whole = mend_page(page, slot, checker);
        let Some(fields) = SharedBytes::of_page(page) else { return };
        let tally = self.tallies.entry(fields).or_default();
        if is_whole {
            tally.votes += WHOLE;
            tally.whole_slots.push(slot.0);
        } else {
            tally.votes += 1;
        }
    }

    fn count(&mut self, medium: &Medium, slot: Slot, checker: &Checker) {
        if self.asked.insert(slot.0) {
            let mut page = BLANK;
            medium.read(&mut page, slot.offset());
            self.count_page(slot, &mut page, checker);
        }
    }

    pub(super) fn of_ends(medium: &Medium, checker: &Checker) -> Self {
        let slots = slots(medium);
        let count = Scale::current().slots_at_an_end;
        let last = slots.saturating_sub(count).max(count)..slots;
        let mut votes = Self::default();
        for slot in (0..slots.min(count)).chain(last) {
            votes.count(medium, Slot(slot), checker);
        }
        votes
    }

    /// Adds slots from all over the file.
    pub(super) fn count_a_sample(&mut self, medium: &Medium, checker: &Checker) {
        let slots = slots(medium);
        for probe in 0..slots.min(SAMPLE) {
            let slot = if slots <= SAMPLE { probe } else { mix(probe) % slots };
            self.count(medium, Slot(slot), checker);
        }
    }

    pub(super) fn of_every_page(medium: &Medium, checker: &Checker) -> Self {
        let mut votes = Self::default();
        each_page(medium, |slot, page| votes.count_page(slot, page, checker));
        votes
    }

    /// Those with enough votes, the most first.
    fn ranked(&self) -> Vec<SharedBytes> {
        let mut all = Vec::from_iter(self.tallies.iter().filter(|(_, tally)| tally.votes >= WHOLE));
        all.sort_by_key(|&(fields, tally)| std::cmp::Reverse((tally.votes, fields)));
        all.into_iter().map(|(fields, _)| *fields).collect()
    }

    pub(super) fn headers(&self) -> impl Iterator<Item = Header> + use<> {
        self.ranked().into_iter().filter_map(|fields| Header::decode(&fields))
    }

    /// The newest first.
    pub(super) fn blocks(&self) -> Vec<Header> {
        let mut blocks =
            Vec::from_iter(self.headers().filter(|header| header.generation.is_some()));
        blocks.sort_by_key(|block| std::cmp::Reverse(block.generation));
        blocks
    }

    /// Where whole pages with this header were seen, in the order in which they were counted.
    pub(super) fn whole_slots(&self, header: &Header) -> &[u64] {
        let tally = self.tallies.get(&header.shared);
        tally.map_or(&[], |tally| &tally.whole_slots)
    }

    /// The format of most pages.
    pub(super) fn version(&self) -> Option<u16> {
        self.ranked().first().map(SharedBytes::version)
    }
}

/// The header of a page that was read from `slot`, if the page is whole.
pub(super) fn header_of(page: &mut Sector, slot: Slot, checker: &Checker) -> Option<Header> {
    if !mend_page(page, slot, checker) {
        return None;
    }
    let fields = SharedBytes::of_page(page)?;
    Header::decode(&fields)
}

/// The first slots of a file. Every commit writes them, so a whole page there shows how far the
/// sidecar has come, even if its catalog cannot be read.
pub(super) struct FirstSlots {
    /// For each slot, the header of its page if that is whole.
    headers: Vec<Option<Header>>,
}

impl FirstSlots {
    pub(super) fn read(medium: &Medium, checker: &Checker) -> Self {
        let mut pages = [BLANK; SHORTEST_BLOCK_SLOTS as usize];
        medium.read(pages.as_flattened_mut(), 0);
        let header = |(page, slot)| header_of(page, Slot(slot), checker);
        Self { headers: pages.iter_mut().zip(0..).map(header).collect() }
    }

    /// Those of its whole pages. A page of the base has generation 0.
    pub(super) fn generations(&self) -> impl Iterator<Item = u64> {
        let headers = self.headers.iter().flatten();
        headers.filter_map(|header| header.generation.or(header.is_base().then_some(0)))
    }

    /// The base of a sidecar that has not grown, if its last page and its length agree.
    pub(super) fn fresh_base(
        &self,
        medium: &Medium,
        bytes: u64,
        checker: &Checker,
    ) -> Option<Header> {
        let base = self.headers[0].filter(Header::is_base)?;
        if Slot(base.geometry.span().end).offset() != bytes {
            return None;
        }
        let last = base.geometry.slot(Stream::Index, base.geometry.length(Stream::Index) - 1);
        let mut page = BLANK;
        medium.read(&mut page, last.offset());
        header_of(&mut page, last, checker).filter(|&header| header == base)
    }
}

/// Whether a file has pages of any sidecar at either end, or is named like one.
pub(crate) fn looks_like_a_sidecar(medium: &Medium, checker: &Checker) -> bool {
    Votes::of_ends(medium, checker).version().is_some()
        || medium.path().to_string_lossy().contains(".mend")
}
