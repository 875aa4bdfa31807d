//! The writes of a commit that wait past the end of the file, until its catalog is in force.

use std::collections::BTreeMap;
use std::ops::Range;

use super::header::MOST_SLOTS;
use super::metadata_block::MetadataBlock;
use super::{Decoder, Encoder};
use crate::codes::erasure::ReedSolomon;
use crate::codes::sector::Checker;
use crate::units::{Generation, Slot, UnitRange, merged, minus, overlap};

/// Consecutive slots whose new content waits in as many consecutive slots elsewhere.
#[derive(Clone)]
pub(super) struct WaitingRun {
    /// The slots that are to be overwritten.
    pub(super) slots: Range<Slot>,
    /// The first of the slots that hold the new content until then.
    pub(super) waiting_at: Slot,
}

impl WaitingRun {
    pub(super) fn waiting_slots(&self) -> Range<Slot> {
        self.waiting_at..self.waiting_at + self.slots.length()
    }
}

/// All waiting writes of one commit, each under the first slot that it is to overwrite.
#[derive(Clone, Default)]
pub(crate) struct Redo(BTreeMap<Slot, WaitingRun>);

impl Redo {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds a run. None of `slots` may be a part of another run.
    pub(super) fn insert(&mut self, slots: Range<Slot>, waiting_at: Slot) {
        self.0.insert(slots.start, WaitingRun { slots, waiting_at });
    }

    pub(super) fn runs(&self) -> impl Iterator<Item = WaitingRun> {
        self.0.values().cloned()
    }

    /// Those of the ascending `slots` that no run is to overwrite.
    pub(super) fn untouched_of(&self, slots: &[Range<Slot>]) -> Vec<Range<Slot>> {
        minus(slots, &merged(self.runs().map(|run| run.slots)))
    }

    /// The parts of the runs that lie within `slots`.
    pub(super) fn within(&self, slots: Range<Slot>) -> impl Iterator<Item = WaitingRun> {
        // A run that starts before `slots` may still reach into them.
        let earlier_run = self.0.range(..=slots.start).next_back();
        let first = earlier_run.map_or(Slot(0), |(&first_slot, _)| first_slot);
        self.0.range(first..slots.end.max(first)).filter_map(move |(_, run)| {
            let shared = overlap(&run.slots, &slots);
            if shared.is_empty() {
                return None;
            }
            let waiting_at = run.waiting_at + (shared.start - run.slots.start);
            Some(WaitingRun { slots: shared, waiting_at })
        })
    }

    /// Where the new content of `slot` is, if it has any.
    pub(super) fn waiting_place(&self, slot: Slot) -> Option<Slot> {
        self.within(slot..slot + 1).next().map(|run| run.waiting_at)
    }

    /// The metadata block that lists the runs, from slot `origin` on.
    pub(super) fn block(
        &self,
        version: u16,
        generation: Generation,
        origin: Slot,
        checker: &Checker,
        code: &ReedSolomon,
    ) -> MetadataBlock {
        let mut out = Encoder::default();
        for WaitingRun { slots, waiting_at } in self.runs() {
            out.number(8, slots.start.get());
            out.number(8, slots.length());
            out.number(8, waiting_at.get());
        }
        MetadataBlock::new(version, &out.0, generation, origin, checker, code)
    }

    /// Reads the content of such a block. Gives `None` unless the runs ascend, lie below
    /// `end_slot`, and have their new content within `waiting_area`.
    pub(super) fn decode(bytes: &[u8], end_slot: Slot, waiting_area: Range<Slot>) -> Option<Self> {
        let mut input = Decoder(bytes);
        let mut redo = Self::default();
        let mut previous_end = Slot(0);
        while !input.is_at_end() {
            let first = Slot(input.number_below(8, MOST_SLOTS)?);
            let count = input.number_below(8, MOST_SLOTS)?;
            let waiting_at = Slot(input.number_below(8, MOST_SLOTS)?);
            let slots = first..first + count;
            if slots.start < previous_end || slots.end > end_slot {
                return None;
            }
            if waiting_at < waiting_area.start || waiting_at + count > waiting_area.end {
                return None;
            }
            previous_end = slots.end;
            redo.insert(slots, waiting_at);
        }
        Some(redo)
    }
}
