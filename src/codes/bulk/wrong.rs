//! Which words a decoder has found wrong, as a bit for each.

use std::num::NonZero;

/// The words that one set stands for.
pub(super) const STRIDE: usize = u64::BITS as usize;

/// The wrong ones among 64 words. Bit i of each set stands for word `first + i`.
#[derive(Clone, Copy)]
pub(crate) struct WrongWords {
    pub(crate) first: usize,
    pub(super) all: u64,
    pub(super) uncorrectable: u64,
}

impl WrongWords {
    /// Gives `visit` the index of each, ascending, and whether it was corrected.
    #[inline]
    pub(crate) fn visit_each(self, mut visit: impl FnMut(usize, bool)) {
        // In a loop of its own, the compiler drops what a caller does for no corrected word.
        if self.uncorrectable == 0 {
            return members(self.all).for_each(|at| visit(self.first + at, true));
        }
        for at in members(self.all) {
            visit(self.first + at, self.uncorrectable >> at & 1 == 0);
        }
    }

    #[inline]
    pub(crate) fn each_uncorrectable(self) -> impl Iterator<Item = usize> {
        members(self.uncorrectable).map(move |at| self.first + at)
    }

    /// Takes the word at this place out of the set.
    pub(super) fn mark_right(&mut self, at: usize) {
        self.all &= !(1 << at);
    }

    /// The same words, with so many more `words` counted before them.
    pub(super) fn offset_by(self, words: usize) -> Self {
        Self { first: self.first + words, ..self }
    }
}

/// The places of the set bits, ascending.
#[inline(always)]
pub(super) fn members(mut set: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = NonZero::new(set)?.trailing_zeros();
        set &= set - 1;
        Some(lowest as usize)
    })
}

/// The set of the words, 64 at most, whose `size` check bytes differ. It takes no branch for each.
#[inline(always)]
pub(super) fn differing(a: &[u8], b: &[u8], size: usize) -> u64 {
    let mut flags = [0u8; STRIDE];
    for ((flag, a), b) in flags.iter_mut().zip(a.chunks_exact(size)).zip(b.chunks_exact(size)) {
        *flag = u8::from(a.iter().zip(b).fold(0, |any, (a, b)| any | (a ^ b)) != 0);
    }
    // The product gathers the lowest bit of each byte in its top one.
    let eight =
        |flags: &[u8; 8]| u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    flags.as_chunks().0.iter().rev().fold(0, |set, flags| set << 8 | eight(flags))
}
