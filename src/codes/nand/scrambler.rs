//! The key stream that a controller adds to a written page, so that no pattern wears the chip.

use std::ops::Range;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Scrambler {
    /// Page n has seed n, and after the last one they start again.
    pub(super) seeds: Vec<u16>,
    pub(super) spans: Vec<Span>,
    /// The metadata on the marker, which is chosen so that it comes out as ones.
    pub(super) kept_blank: Range<usize>,
}

/// Bytes of a raw page that get consecutive bytes of the key.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Span {
    pub(super) raw: Range<usize>,
    pub(super) key_start: usize,
}

impl Scrambler {
    /// Which of the seeds a page has.
    pub(super) fn seed_index(&self, page_number: u64) -> usize {
        (page_number % self.seeds.len() as u64) as usize
    }

    /// Bit n + 15 of the stream is the sum of bits n and n + 1. The seed is bits 0 to 14, and the
    /// key is all that follows, with the low bit of each byte first.
    pub(super) fn key(&self, seed_index: usize) -> Vec<u8> {
        const STATE_BITS: u32 = 15;
        let length = self.spans.iter().map(|span| span.key_start + span.raw.len()).max();
        let mut state = self.seeds[seed_index];
        let next_byte = || {
            let byte = (state ^ state >> 1) as u8;
            state = state >> 8 | u16::from(byte) << (STATE_BITS - 8);
            byte
        };
        std::iter::repeat_with(next_byte).take(length.unwrap_or(0)).collect()
    }

    /// Scrambles a raw page, or unscrambles it.
    pub(super) fn apply(&self, key: &[u8], raw: &mut [u8]) {
        for span in &self.spans {
            for (byte, key_byte) in raw[span.raw.clone()].iter_mut().zip(&key[span.key_start..]) {
                *byte ^= key_byte;
            }
        }
    }
}
