//! Where BCH check bytes may lie, for one field and every strength at once.
//!
//! Whatever the strength, a codeword has the root a. With the data summed by Horner's rule and
//! running sums over the spare bits, testing an offset and a strength takes one comparison.

use std::array::from_fn;

use crate::codes::galois::MOST_ERRORS;

/// So many pages are tested side by side.
pub(super) const LANES: usize = 16;

type Lanes = [u16; LANES];

/// The bits of some pages, each as a lane of all ones or zeros.
pub(super) struct Sieve {
    data: Vec<Lanes>,
    spare: Vec<Lanes>,
    pages: usize,
}

impl Sieve {
    /// Each of `steps` is the data of a first step, and the bytes that its check bytes may be among.
    /// A word with inverted check bytes is a plain codeword once all of it is inverted.
    pub(super) fn new(steps: &[[&[u8]; 2]], reversed: bool, inverted: bool) -> Self {
        let bits = |part: usize| {
            let bit = |index: usize, bytes: &[u8]| {
                (bytes[index / 8] >> if reversed { index % 8 } else { 7 - index % 8 }) & 1 == 1
            };
            let lanes = |index| {
                from_fn(|lane| {
                    steps
                        .get(lane)
                        .map_or(0, |step| if bit(index, step[part]) == inverted { 0 } else { !0 })
                })
            };
            Vec::from_iter((0..steps.first().map_or(0, |step| 8 * step[part].len())).map(lanes))
        };
        Self { data: bits(0), spare: bits(1), pages: steps.len().min(LANES) }
    }

    /// The offsets and strengths at which two pages or more have the root of `polynomial`.
    pub(super) fn sift(&self, polynomial: u32, most_bytes: usize) -> Vec<(usize, usize)> {
        let (degree, polynomial) = (polynomial.ilog2() as usize, polynomial as u16);
        let times_a =
            |value: u16| value << 1 ^ (polynomial & 0u16.wrapping_sub(value >> (degree - 1)));
        let over_a = |value: u16| (value ^ (polynomial & 0u16.wrapping_sub(value & 1))) >> 1;
        let mut data = self
            .data
            .iter()
            .fold([0; LANES], |sum: Lanes, bits| from_fn(|i| times_a(sum[i]) ^ (bits[i] & 1)));
        let (mut sums, mut weight) = (vec![[0; LANES]], 1);
        for bits in &self.spare {
            weight = over_a(weight);
            let sum = sums[sums.len() - 1];
            sums.push(from_fn(|i| sum[i] ^ (bits[i] & weight)));
        }
        // Lanes without a page always agree.
        let (needed, mut found) = ((LANES - self.pages + self.pages.min(2)) as u16, Vec::new());
        for offset in 0..self.spare.len() / 8 {
            let wanted: Lanes = from_fn(|i| data[i] ^ sums[8 * offset][i]);
            let ends = sums[8 * offset..].iter().step_by(degree).enumerate().skip(1);
            for (strength, sum) in ends.take(MOST_ERRORS.min(8 * most_bytes / degree)) {
                if (0..LANES).map(|i| u16::from(sum[i] == wanted[i])).sum::<u16>() >= needed {
                    found.push((offset, strength));
                }
            }
            data = (0..8).fold(data, |data, _| data.map(over_a));
        }
        found
    }
}
