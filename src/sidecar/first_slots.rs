//! The first slots of a file. Every commit writes them, so a whole page there shows how far the
//! sidecar has come, even if its catalog cannot be read.

use super::catalog::SHORTEST_BLOCK_SLOTS;
use super::probe::header_of;
use super::{Header, Track};
use crate::codes::sector::{BLANK, Checker};
use crate::storage::Medium;
use crate::units::{Bytes, Generation, Slot};

pub(super) struct FirstSlots {
    /// For each slot, the header of its page if that page is whole.
    headers: Vec<Option<Header>>,
}

impl FirstSlots {
    pub(super) fn read(medium: &Medium, checker: &Checker) -> Self {
        let mut pages = [BLANK; SHORTEST_BLOCK_SLOTS as usize];
        medium.read(pages.as_flattened_mut(), Bytes::ZERO);
        let mut headers = Vec::with_capacity(pages.len());
        for (page, slot) in pages.iter_mut().zip(Slot(0).onward()) {
            headers.push(header_of(page, slot, checker));
        }
        Self { headers }
    }

    /// The generations that the whole pages name. A page of the base has generation 0.
    pub(super) fn generations(&self) -> impl Iterator<Item = Generation> {
        let generation = |header: &Header| {
            if header.is_base() { Some(Generation::FRESH) } else { header.generation }
        };
        self.headers.iter().flatten().filter_map(generation)
    }

    /// The header of the base, if the file is plainly a sidecar that has not grown: its first page,
    /// its last page and its length all agree.
    pub(super) fn fresh_base(
        &self,
        medium: &Medium,
        file_bytes: Bytes,
        checker: &Checker,
    ) -> Option<Header> {
        let base = self.headers[0].filter(Header::is_base)?;
        if base.geometry.span().end.offset() != file_bytes {
            return None;
        }
        let last_page = base.geometry.length(Track::Index) - 1;
        let slot = base.geometry.slot(Track::Index, last_page);
        let mut page = BLANK;
        medium.read(&mut page, slot.offset());
        header_of(&mut page, slot, checker).filter(|&header| header == base)
    }
}
