//! Finding the headers in a file that may be damaged anywhere.

use std::collections::{HashMap, HashSet};

use super::header::{Shared, mend_page, shared};
use super::layout::mix;
use super::{Header, SECTOR_BYTES, Scale, Slot, Stream};
use crate::codes::sector::{BLANK, Checker};
use crate::storage::Medium;

/// How many slots are tried all over.
const ALL_OVER: u64 = 4096;
/// The votes of a whole page. One with wrong bytes has a single vote, and needs a second.
const WHOLE: u32 = 2;

/// The headers that some pages start with.
#[derive(Default)]
pub(super) struct Votes {
    votes: HashMap<(Shared, u16), u32>,
    asked: HashSet<u64>,
}

fn slots(medium: &Medium) -> u64 {
    medium.stat().map_or(0, |stat| stat.size.div_ceil(SECTOR_BYTES))
}

impl Votes {
    fn count(&mut self, medium: &Medium, slot: Slot, checker: &Checker) {
        if !self.asked.insert(slot.0) {
            return;
        }
        let mut page = BLANK;
        medium.read(&mut page, slot.offset());
        let votes = if mend_page(&mut page, slot, checker) { WHOLE } else { 1 };
        if let Some(fields) = shared(&page) {
            *self.votes.entry(fields).or_default() += votes;
        }
    }

    pub(super) fn count_ends(&mut self, medium: &Medium, checker: &Checker) {
        let slots = slots(medium);
        let count = Scale::current().slots_at_an_end;
        let last = slots.saturating_sub(count).max(count)..slots;
        (0..slots.min(count)).chain(last).for_each(|at| self.count(medium, Slot(at), checker));
    }

    pub(super) fn count_all_over(&mut self, medium: &Medium, checker: &Checker) {
        let slots = slots(medium);
        for probe in 0..slots.min(ALL_OVER) {
            let slot = if slots <= ALL_OVER { probe } else { mix(probe) % slots };
            self.count(medium, Slot(slot), checker);
        }
    }

    /// Those with enough votes, the most first.
    fn ranked(&self) -> Vec<(Shared, u16)> {
        let mut all = Vec::from_iter(self.votes.iter().filter(|(_, votes)| **votes >= WHOLE));
        all.sort_by_key(|&(fields, votes)| std::cmp::Reverse((votes, fields)));
        all.into_iter().map(|(fields, _)| *fields).collect()
    }

    pub(super) fn headers(&self) -> impl Iterator<Item = Header> + use<> {
        self.ranked().into_iter().filter_map(|(fields, version)| Header::decode(&fields, version))
    }

    /// The newest first.
    pub(super) fn notes(&self) -> Vec<Header> {
        let mut notes = Vec::from_iter(self.headers().filter(|header| header.generation.is_some()));
        notes.sort_by_key(|note| std::cmp::Reverse(note.generation));
        notes
    }

    /// The format of most pages.
    pub(super) fn version(&self) -> Option<u16> {
        self.ranked().first().map(|&(_, version)| version)
    }
}

/// The header of the page in `slot`, if that is whole.
pub(super) fn header_at(medium: &Medium, slot: Slot, checker: &Checker) -> Option<Header> {
    let mut votes = Votes::default();
    votes.count(medium, slot, checker);
    votes.headers().next()
}

/// The header of a sidecar that has not grown, if both its ends say so. That takes two reads.
pub(super) fn fresh_header(medium: &Medium, bytes: u64, checker: &Checker) -> Option<Header> {
    let header = header_at(medium, Slot(0), checker).filter(Header::is_base)?;
    let last = header.geometry.slot(Stream::Index, header.geometry.length(Stream::Index) - 1);
    let is_whole = Slot(header.geometry.span().end).offset() == bytes;
    (is_whole && header_at(medium, last, checker) == Some(header)).then_some(header)
}

/// Whether a file has pages of any sidecar at either end, or is named like one.
pub(crate) fn looks_like_a_sidecar(medium: &Medium, checker: &Checker) -> bool {
    let mut votes = Votes::default();
    votes.count_ends(medium, checker);
    votes.version().is_some() || medium.path().to_string_lossy().contains(".mend")
}
