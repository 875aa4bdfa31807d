//! The words of one page, side by side in memory, where the codes work on them.

use std::ops::Range;

use super::code::Slot;
use super::map::{PageMap, Swap, WordBit};
use crate::simd::CACHE_LINE;

pub(super) struct Words<'a> {
    map: &'a PageMap,
    /// One [`Slot`] for each step, with gaps between them.
    memory: Vec<u8>,
    slot_bytes: usize,
    /// Where the word of each step is in `memory`.
    places: Vec<Range<usize>>,
}

impl<'a> Words<'a> {
    pub(super) fn new(map: &'a PageMap) -> Self {
        let longest = map.steps.iter().map(|step| step.word_bytes()).max().unwrap_or(0);
        let slot_bytes = longest.next_multiple_of(Slot::BLOCK_BYTES);
        // Each word starts on a cache line, which makes it quicker to copy. The line before it has
        // the zeros that start its slot.
        let stride = CACHE_LINE + longest.next_multiple_of(CACHE_LINE);
        let memory = vec![0; stride * map.steps.len() + CACHE_LINE];
        let mut start = memory.as_ptr().addr().wrapping_neg() % CACHE_LINE + CACHE_LINE;
        let mut places = Vec::new();
        for step in &map.steps {
            places.push(start..start + step.word_bytes());
            start += stride;
        }
        Self { map, memory, slot_bytes, places }
    }

    #[inline]
    pub(super) fn slot(&mut self, step: usize) -> Slot<'_> {
        let end = self.places[step].end;
        let bytes = &mut self.memory[end - self.slot_bytes..end];
        Slot { bytes, word_bits: self.map.steps[step].bits }
    }

    #[inline]
    pub(super) fn word(&self, step: usize) -> &[u8] {
        &self.memory[self.places[step].clone()]
    }

    #[inline]
    pub(super) fn word_mut(&mut self, step: usize) -> &mut [u8] {
        &mut self.memory[self.places[step].clone()]
    }

    #[inline]
    pub(super) fn data(&self, step: usize) -> &[u8] {
        &self.word(step)[self.map.steps[step].data.clone()]
    }

    pub(super) fn data_mut(&mut self, step: usize) -> &mut [u8] {
        let data = self.map.steps[step].data.clone();
        &mut self.word_mut(step)[data]
    }

    /// The last bytes of a word, as far as they have check bits.
    #[inline(always)]
    pub(super) fn checks(&self, step: usize) -> &[u8] {
        let first_check_bit = self.map.steps[step].bits - self.map.code.check_bits();
        &self.word(step)[first_check_bit / 8..]
    }

    /// How many zeros fill the last byte of a word.
    #[inline]
    pub(super) fn filling_bits(&self, step: usize) -> usize {
        let step = &self.map.steps[step];
        8 * step.word_bytes() - step.bits
    }

    #[inline(always)]
    pub(super) fn gather(&mut self, step: usize, raw: &[u8]) {
        let map = self.map;
        map.steps[step].gather(map.code.order, raw, self.word_mut(step));
    }

    pub(super) fn scatter(&self, step: usize, raw: &mut [u8]) {
        self.map.steps[step].scatter(self.map.code.order, self.word(step), raw);
    }

    /// The eight bits from `place` on.
    pub(super) fn byte_at(&self, place: WordBit) -> u8 {
        let mut byte = [0];
        self.map.code.order.read(self.word(place.step), &(place.bit..place.bit + 8), &mut byte);
        byte[0]
    }

    fn set_byte_at(&mut self, place: WordBit, byte: u8) {
        let order = self.map.code.order;
        order.write(self.word_mut(place.step), &(place.bit..place.bit + 8), &[byte]);
    }

    /// Does the map's swap, if it has one. A second call undoes it.
    pub(super) fn swap_marker(&mut self) {
        let Some(Swap { on_marker, in_metadata }) = self.map.swap else { return };
        let (first, second) = (self.byte_at(on_marker), self.byte_at(in_metadata));
        self.set_byte_at(on_marker, second);
        self.set_byte_at(in_metadata, first);
    }
}
