//! Where BCH check bytes may lie, for one field and every strength at once.
//!
//! Whatever the strength, a codeword has the root a. With the data summed by Horner's rule and
//! running sums over the spare bits, testing an offset and a strength takes one comparison.

use std::array::from_fn;
use std::ops::Range;

use crate::codes::nand::code::Code;
use crate::codes::nand::definition::MOST_ERRORS_IN_ANY_FIELD;

/// So many pages are tested side by side.
pub(super) const LANES: usize = 16;
/// So many of them have to have the root.
const PAGES_WITH_THE_ROOT: usize = 2;

/// An element of the field for each page.
type Lanes = [u16; LANES];

/// The first step of some pages. Each bit is a lane of all ones or all zeros.
pub(super) struct Sieve<'a> {
    pages: &'a [&'a [u8]],
    code: Code,
    data: Vec<Lanes>,
}

/// The bits among which the check bytes of some steps follow one another.
pub(super) struct Spare {
    bits: Vec<Lanes>,
    steps: usize,
}

impl<'a> Sieve<'a> {
    /// Of `code`, only the bit order and the inversion count.
    pub(super) fn new(pages: &'a [&'a [u8]], code: Code, step_bytes: usize) -> Self {
        let mut sieve = Self { pages, code, data: Vec::new() };
        sieve.data = sieve.bits_of(0..step_bytes);
        sieve
    }

    pub(super) fn spare(&self, bytes: Range<usize>, steps: usize) -> Spare {
        Spare { bits: self.bits_of(bytes), steps }
    }

    /// A word with inverted check bytes is a plain codeword once all of it is inverted.
    fn bits_of(&self, bytes: Range<usize>) -> Vec<Lanes> {
        let Code { order, inverted, .. } = self.code;
        let mut bits = vec![[0; LANES]; 8 * bytes.len()];
        for (lane, page) in self.pages.iter().enumerate() {
            for (index, lanes) in bits.iter_mut().enumerate() {
                let is_set = page[bytes.start + index / 8] & order.mask(index) != 0;
                lanes[lane] = all_ones_if(u16::from(is_set != inverted));
            }
        }
        bits
    }

    /// The value of the data at the root a of `polynomial`.
    pub(super) fn sum_data(&self, polynomial: u32) -> Lanes {
        let top_bit = polynomial.ilog2() - 1;
        let times_a = |value: u16| value << 1 ^ (polynomial as u16 & all_ones_if(value >> top_bit));
        let mut sums = [0; LANES];
        for bits in &self.data {
            sums = from_fn(|lane| times_a(sums[lane]) ^ (bits[lane] & 1));
        }
        sums
    }

    /// The offsets and strengths at which enough pages have the root of `polynomial`.
    pub(super) fn sift(&self, spare: &Spare, polynomial: u32, data: Lanes) -> Vec<(usize, usize)> {
        let degree = polynomial.ilog2() as usize;
        let over_a = |value: u16| (value ^ (polynomial as u16 & all_ones_if(value & 1))) >> 1;
        // Sum n has the first n spare bits, as if they followed the data at once.
        let mut sums = Vec::with_capacity(spare.bits.len() + 1);
        let mut sum = [0; LANES];
        let mut weight = 1;
        sums.push(sum);
        for bits in &spare.bits {
            weight = over_a(weight);
            sum = from_fn(|lane| sum[lane] ^ (bits[lane] & weight));
            sums.push(sum);
        }
        let needed = self.pages.len().min(PAGES_WITH_THE_ROOT);
        // A lane without a page gets a bit that no element of the field has, and so never agrees.
        let is_empty: Lanes = from_fn(|lane| u16::from(lane >= self.pages.len()) << 15);
        let mut found = Vec::new();
        // The data, as if it ended where the check bytes start.
        let mut data = data;
        for start in (0..spare.bits.len()).step_by(8) {
            let wanted: Lanes = from_fn(|lane| (data[lane] ^ sums[start][lane]) | is_empty[lane]);
            let strongest = (spare.bits.len() - start) / (spare.steps * degree);
            for strength in 1..=strongest.min(MOST_ERRORS_IN_ANY_FIELD) {
                let sum = &sums[start + strength * degree];
                if has_agreeing_lanes(sum, &wanted, needed) {
                    found.push((start / 8, strength));
                }
            }
            for _ in 0..8 {
                data = data.map(over_a);
            }
        }
        found
    }
}

#[inline]
fn has_agreeing_lanes(a: &Lanes, b: &Lanes, needed: usize) -> bool {
    // Mostly none agrees, and that is quicker to see than their count.
    let any_agrees = a.iter().zip(b).fold(false, |any, (a, b)| any | (a == b));
    any_agrees && a.iter().zip(b).filter(|(a, b)| a == b).count() >= needed
}

/// `bit` is 0 or 1.
#[inline]
fn all_ones_if(bit: u16) -> u16 {
    bit.wrapping_neg()
}
