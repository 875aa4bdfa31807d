//! The writes of a commit that wait past the end of the file, until its catalog is in force.

use std::collections::BTreeMap;
use std::ops::Range;

use super::header::MOST_SLOTS;
use super::metadata_block::MetadataBlock;
use super::{Decoder, Encoder, Slot, overlap};
use crate::codes::erasure::ReedSolomon;
use crate::codes::sector::Checker;

/// Slots whose new content waits in a row elsewhere.
#[derive(Clone)]
pub(super) struct WaitingRun {
    pub(super) slots: Range<u64>,
    pub(super) waiting_at: u64,
}

impl WaitingRun {
    pub(super) fn waiting(&self) -> Range<u64> {
        self.waiting_at..self.waiting_at + self.slots.end - self.slots.start
    }
}

/// The runs by their first slots.
#[derive(Clone, Default)]
pub(crate) struct Redo(BTreeMap<u64, WaitingRun>);

impl Redo {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `slots` are not in it yet.
    pub(super) fn insert(&mut self, slots: Range<u64>, waiting_at: u64) {
        self.0.insert(slots.start, WaitingRun { slots, waiting_at });
    }

    pub(super) fn runs(&self) -> impl Iterator<Item = WaitingRun> {
        self.0.values().cloned()
    }

    /// The parts of the runs that lie within `slots`.
    pub(super) fn within(&self, slots: Range<u64>) -> impl Iterator<Item = WaitingRun> {
        let first = self.0.range(..=slots.start).next_back().map_or(0, |(first, _)| *first);
        self.0.range(first..slots.end.max(first)).filter_map(move |(_, run)| {
            let part = overlap(&run.slots, &slots);
            let waiting_at = run.waiting_at + part.start - run.slots.start;
            (!part.is_empty()).then_some(WaitingRun { slots: part, waiting_at })
        })
    }

    /// Where the new content of `slot` is, if it has any.
    pub(super) fn waiting_place(&self, slot: Slot) -> Option<Slot> {
        self.within(slot.0..slot.0 + 1).next().map(|run| Slot(run.waiting_at))
    }

    /// The note that lists the runs, from slot `origin` on.
    pub(super) fn block(
        &self,
        generation: u64,
        origin: u64,
        checker: &Checker,
        code: &ReedSolomon,
    ) -> MetadataBlock {
        let mut out = Encoder::default();
        for WaitingRun { slots, waiting_at } in self.runs() {
            out.number(8, slots.start).number(8, slots.end - slots.start).number(8, waiting_at);
        }
        MetadataBlock::new(&out.0, generation, origin, checker, code)
    }

    /// The runs must ascend and lie below `end`, and what waits must lie in `waiting`.
    pub(super) fn decode(bytes: &[u8], end: u64, waiting: Range<u64>) -> Option<Self> {
        let (mut input, mut redo, mut next) = (Decoder(bytes), Self::default(), 0);
        while !input.0.is_empty() {
            let mut number = || input.number(8).filter(|&number| number < MOST_SLOTS);
            let (first, count, at) = (number()?, number()?, number()?);
            let fits = next <= first && first + count <= end;
            (fits && waiting.start <= at && at + count <= waiting.end).then_some(())?;
            next = first + count;
            redo.insert(first..next, at);
        }
        Some(redo)
    }
}
