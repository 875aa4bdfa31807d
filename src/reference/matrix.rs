//! A linear code from its parity masks.

/// Bit i of the result is the parity of the little-endian `word` AND mask i. A mask is a function
/// that says whether it has the bit with a given index.
pub(crate) fn check_bits(word: &[u8], masks: impl Iterator<Item = impl Fn(usize) -> bool>) -> u64 {
    let word_has = |index: usize| word[index / 8] >> (index % 8) & 1 == 1;
    let mut check_bits = 0;
    for (number, mask_has) in masks.enumerate() {
        let ones = (0..8 * word.len()).filter(|&index| mask_has(index) && word_has(index)).count();
        check_bits |= (ones as u64 % 2) << number;
    }
    check_bits
}
