//! A linear code from its parity masks.

use crate::codes::Bits;

/// Bit i is the parity of the little-endian `word` AND mask i.
pub(crate) fn check_bits(word: &[u8], masks: &[Bits]) -> u64 {
    let parity = |mask: &Bits| {
        (0..8 * word.len()).filter(|&i| mask.bit(i) && word[i / 8] >> (i % 8) & 1 == 1).count() % 2
    };
    masks.iter().rev().fold(0, |sum, mask| sum << 1 | parity(mask) as u64)
}
