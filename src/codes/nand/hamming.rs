//! The three-byte code of small chips. For each bit of a bit's address it holds a pair of
//! parities: of the data bits that have that address bit set, and of those that do not.

use super::{Ecc, Layout};
use crate::codes::wide;
use crate::simd::Backend;

/// The lower bit of each pair.
const EVEN: u32 = 0x55_5555;

pub(super) struct Hamming {
    layout: Layout,
    /// One bit for each pair that a step of this size has.
    pairs: u32,
    backend: Backend,
}

impl Hamming {
    pub(super) fn new(layout: Layout, backend: Backend) -> Self {
        Self { layout, pairs: EVEN >> (24 - layout.check_bits()), backend }
    }

    /// The pairs of address bit i are bits 2i and 2i + 1.
    fn parities(&self, data: &[u8]) -> u32 {
        let (mut address, is_odd) = wide::address_sum(self.backend, data);
        address ^= if is_odd && self.layout.reversed { 7 } else { 0 };
        let set =
            (0..12).fold(0, |spread, bit| spread | u32::from(address >> bit & 1) << (2 * bit));
        set << 1 | (set ^ if is_odd { self.pairs } else { 0 })
    }

    /// Turns the bytes of the low and high line parities and of the columns into stored ones, and back.
    fn dress(&self, [low, high, columns]: [u8; 3]) -> [u8; 3] {
        let bytes = if self.layout.ecc == Ecc::SmartMedia {
            [low, high, columns]
        } else {
            [high, low, columns]
        };
        let bytes = if self.layout.reversed { bytes.map(u8::reverse_bits) } else { bytes };
        if self.layout.inverted { bytes.map(|byte| !byte) } else { bytes }
    }

    pub(super) fn encode(&self, data: &[u8], checks: &mut [u8]) {
        let pairs = self.parities(data);
        checks.copy_from_slice(
            &self.dress([pairs >> 6, pairs >> 14, pairs << 2 | pairs >> 22].map(|byte| byte as u8)),
        );
    }

    /// Gives the number of bits that it corrected.
    pub(super) fn correct(&self, data: &mut [u8], checks: &mut [u8]) -> Option<usize> {
        let [low, high, columns] = self.dress([checks[0], checks[1], checks[2]]).map(u32::from);
        let stored = columns >> 2 | low << 6 | high << 14 | (columns & 3) << 22;
        let difference = (stored ^ self.parities(data)) & (3 * self.pairs);
        if difference == 0 {
            return Some(0);
        }
        if (difference ^ difference >> 1) & self.pairs == self.pairs {
            let address =
                (0..12).fold(0, |sum, bit| sum | (difference as usize >> (2 * bit + 1) & 1) << bit);
            data[address / 8] ^=
                if self.layout.reversed { 0x80 >> (address % 8) } else { 1 << (address % 8) };
        } else if difference.count_ones() > 1 {
            return None;
        }
        self.encode(data, checks);
        Some(1)
    }
}
