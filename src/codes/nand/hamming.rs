//! The three-byte code of small chips. For each bit of a bit's address it holds a pair of
//! parities: of the data bits that have that address bit set, and of those that do not.

use super::Ecc;
use super::bits::BitOrder;
use super::code::Code;
use crate::codes::wide;
use crate::simd::Backend;

pub(super) const CHECK_BYTES: usize = 3;
/// Those of a step of 512 bytes.
const MOST_ADDRESS_BITS: usize = 12;
/// The lower bit of each pair.
const EVEN: u32 = 0x55_5555;

pub(super) struct Hamming {
    code: Code,
    /// One bit for each pair that a step of this size has.
    pairs: u32,
    backend: Backend,
}

impl Hamming {
    pub(super) fn new(code: Code, word_bits: usize, backend: Backend) -> Self {
        let address_bits = word_bits.ilog2() as usize;
        Self { code, pairs: EVEN >> (2 * (MOST_ADDRESS_BITS - address_bits)), backend }
    }

    /// The address of a bit counts from the last bit of its byte, where the usual order has the
    /// lowest.
    fn is_reversed(&self) -> bool {
        self.code.order == BitOrder::LowFirst
    }

    /// The pairs of address bit i are bits 2i and 2i + 1.
    fn parities(&self, data: &[u8]) -> u32 {
        let (mut address, is_odd) = wide::address_sum(self.backend, data);
        if is_odd && self.is_reversed() {
            address ^= 7;
        }
        let mut with_bit_set = 0;
        for bit in 0..MOST_ADDRESS_BITS {
            with_bit_set |= u32::from(address >> bit & 1) << (2 * bit);
        }
        let with_bit_clear = if is_odd { with_bit_set ^ self.pairs } else { with_bit_set };
        with_bit_set << 1 | with_bit_clear
    }

    /// Turns the bytes of the low and high line parities and of the columns into stored ones, and back.
    fn to_or_from_stored(&self, [low, high, columns]: [u8; CHECK_BYTES]) -> [u8; CHECK_BYTES] {
        let bytes = match self.code.ecc {
            Ecc::SmartMedia => [low, high, columns],
            _ => [high, low, columns],
        };
        let bytes = if self.is_reversed() { bytes.map(u8::reverse_bits) } else { bytes };
        if self.code.inverted { bytes.map(|byte| !byte) } else { bytes }
    }

    pub(super) fn encode(&self, word: &mut [u8]) {
        let (data, checks) = word.split_at_mut(word.len() - CHECK_BYTES);
        let pairs = self.parities(data);
        let (low, high, columns) = (pairs >> 6, pairs >> 14, pairs << 2 | pairs >> 22);
        checks.copy_from_slice(&self.to_or_from_stored([low as u8, high as u8, columns as u8]));
    }

    /// Gives the number of bits that it corrected.
    pub(super) fn correct(&self, word: &mut [u8]) -> Option<usize> {
        let (data, checks) = word.split_at_mut(word.len() - CHECK_BYTES);
        let [low, high, columns] =
            self.to_or_from_stored([checks[0], checks[1], checks[2]]).map(u32::from);
        let stored = columns >> 2 | low << 6 | high << 14 | (columns & 3) << 22;
        let difference = (stored ^ self.parities(data)) & (3 * self.pairs);
        if difference == 0 {
            return Some(0);
        }
        let is_one_of_each_pair = (difference ^ difference >> 1) & self.pairs == self.pairs;
        if is_one_of_each_pair {
            let mut address = 0;
            for bit in 0..MOST_ADDRESS_BITS {
                address |= (difference as usize >> (2 * bit + 1) & 1) << bit;
            }
            data[address / 8] ^= self.code.order.mask(address ^ 7);
        } else if difference.count_ones() > 1 {
            return None;
        }
        self.encode(word);
        Some(1)
    }
}
