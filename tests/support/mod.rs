//! What the tests and the fuzz targets share. Each uses a part of it.
#![allow(dead_code)]

pub mod backends;
pub mod cycle;
pub mod files;
pub mod flash;
pub mod forged;
pub mod parsers;
#[path = "../../src/cli/sums.rs"]
mod sums;
#[path = "../../src/cli/text.rs"]
mod text;

/// Fuzz input, read as a series of choices. Past its end, every choice is the first.
pub struct Choices<'a>(pub &'a [u8]);

impl Choices<'_> {
    /// A number below `bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        let bytes = (usize::BITS - bound.saturating_sub(1).leading_zeros()).div_ceil(8);
        let number = (0..bytes).fold(0, |sum, _| {
            sum << 8 | self.0.split_off_first().map_or(0, |&byte| usize::from(byte))
        });
        number % bound.max(1)
    }

    pub fn flag(&mut self) -> bool {
        self.below(2) == 1
    }
}
