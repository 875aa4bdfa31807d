//! Hamming check bits, straight from the parity equations.

/// Where the data bits stand in the codeword.
#[derive(Clone, Copy)]
pub(crate) enum Placement {
    /// In order, at every position that is not a power of two.
    Textbook,
    /// Bit `i` at position `0x3000 + i`: the 512-byte word.
    Wide,
}

/// The check bits of a little-endian word: C1, C2, C4... from bit 0 up, then the overall parity.
pub(crate) fn check_bits(
    word: &[u8],
    placement: Placement,
    count: u32,
    secded: bool,
    odd: bool,
) -> u64 {
    let first = match placement {
        Placement::Textbook => 3u64,
        Placement::Wide => 0x3000,
    };
    let positions = (first..).filter(|position| !position.is_power_of_two());
    let mut checks = if odd { (1 << count) - 1 } else { 0 };
    let mut ones = 0;
    for (i, position) in positions.take(word.len() * 8).enumerate() {
        if word[i / 8] >> (i % 8) & 1 == 1 {
            // Check bit 2^k covers the positions that have bit k set.
            checks ^= position;
            ones += 1;
        }
    }
    if secded && ((ones + checks.count_ones()) % 2 == 1) != odd {
        checks |= 1 << count;
    }
    checks
}
