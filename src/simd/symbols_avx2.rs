//! Multiplying symbols of GF(2^16) by a constant, with byte shuffles.
//!
//! Each byte of a product depends on both bytes of the symbol. That makes four maps of bytes, and each
//! takes two shuffles. A change of basis saves up to half of them.
//!
//! Symbols are stored in a Cantor basis, in which those below 256 form a subfield, GF(2^8). With `y` for
//! the symbol 256, every symbol is `l + h y` for one `l` and one `h` of that subfield. Those two are its
//! low and its high byte in the *tower basis*. There a constant of the subfield multiplies each byte
//! apart, with one and the same map. Any other constant, `a + b y`, takes three maps by Karatsuba's
//! method, since `y y = y + c` for some `c` of the subfield:
//!
//! ```text
//! (a + b y)(l + h y) = (a l + b c h) + (a l + (a + b)(l + h)) y
//! ```

use std::array::from_fn;

use bytemuck::cast;
use fearless_simd::prelude::*;
use fearless_simd::{Avx2, u8x32};

use super::butterfly::Factor;
use super::linear::{Halves, apply, look_up, map_of, split};

/// Thirty-two symbols: their low bytes, and their high bytes.
pub(super) type Block = [u8x32<Avx2>; 2];

#[inline(always)]
pub(super) fn load(cpu: Avx2, bytes: &[u8; 64]) -> Block {
    [u8x32::from_slice(cpu, &bytes[..32]), u8x32::from_slice(cpu, &bytes[32..])]
}

#[inline(always)]
pub(super) fn store([low, high]: Block, bytes: &mut [u8; 64]) {
    low.store_slice(&mut bytes[..32]);
    high.store_slice(&mut bytes[32..]);
}

#[inline(always)]
pub(super) fn add(a: Block, b: Block) -> Block {
    [a[0] ^ b[0], a[1] ^ b[1]]
}

#[inline(always)]
fn sum_of_maps(a: Halves, b: Halves) -> Halves {
    let [a, b]: [[u128; 2]; 2] = cast([a, b]);
    cast([a[0] ^ b[0], a[1] ^ b[1]])
}

/// The low byte of `h y`, as it is stored: these are from the products of 256 with 1, 2, 4 and so on. Its
/// high byte is `h` itself. So the two bases differ only in that this is added to the low byte, and to add
/// it again takes a symbol back.
const LOW_BYTE_OF_HIGH: Halves = map_of([0x00, 0xCF, 0xAB, 0x21, 0x8A, 0x9D, 0x27, 0x1F]);

/// From the stored basis to the tower basis, or back.
#[inline(always)]
pub(super) fn change_basis(cpu: Avx2, [low, high]: Block) -> Block {
    [low ^ apply(cpu, &LOW_BYTE_OF_HIGH, high), high]
}

/// As `change_basis`.
fn change_basis_of_symbol(symbol: u16) -> u16 {
    let high = usize::from(symbol >> 8);
    symbol ^ u16::from(LOW_BYTE_OF_HIGH[0][high & 15] ^ LOW_BYTE_OF_HIGH[1][high >> 4])
}

/// A constant, for symbols as they are stored: `maps[output byte][input byte]`.
#[derive(Clone, Copy)]
pub(crate) struct StoredFactor([[Halves; 2]; 2]);

impl Factor for StoredFactor {
    fn new(images: [u16; 16]) -> Self {
        let map = |output: usize, input: usize| {
            map_of(from_fn(|bit| images[8 * input + bit].to_le_bytes()[output]))
        };
        Self(from_fn(|output| from_fn(|input| map(output, input))))
    }

    #[inline]
    fn plus(self, other: &Self) -> Self {
        let map = |output: usize, input| sum_of_maps(self.0[output][input], other.0[output][input]);
        Self([[map(0, 0), map(0, 1)], [map(1, 0), map(1, 1)]])
    }
}

/// Adds `factor` times `input` to `output`.
pub(crate) fn multiply_add(
    cpu: Avx2,
    factor: &StoredFactor,
    input: &[[u8; 64]],
    output: &mut [[u8; 64]],
) {
    cpu.vectorize(
        #[inline(always)]
        || {
            let [to_low, to_high] = &factor.0;
            for (input, output) in input.iter().zip(output) {
                let [low, high] = load(cpu, input);
                let product = [
                    apply(cpu, &to_low[0], low) ^ apply(cpu, &to_low[1], high),
                    apply(cpu, &to_high[0], low) ^ apply(cpu, &to_high[1], high),
                ];
                store(add(load(cpu, output), product), output);
            }
        },
    );
}

/// A constant, for symbols in the tower basis. The maps multiply by `a`, by `b c` and by `a + b`.
#[derive(Clone, Copy)]
pub(crate) struct TowerFactor {
    low_to_low: Halves,
    high_to_low: Halves,
    high_to_high: Halves,
}

impl Factor for TowerFactor {
    fn new(images: [u16; 16]) -> Self {
        let product = |symbol: u16| {
            let bits = (0..16).filter(|bit| symbol >> bit & 1 == 1);
            bits.fold(0, |sum, bit| sum ^ images[bit])
        };
        let in_tower =
            |bit: usize| change_basis_of_symbol(product(change_basis_of_symbol(1 << bit)));
        let StoredFactor([[low_to_low, high_to_low], [_, high_to_high]]) =
            StoredFactor::new(from_fn(in_tower));
        Self { low_to_low, high_to_low, high_to_high }
    }

    #[inline]
    fn plus(self, other: &Self) -> Self {
        Self {
            low_to_low: sum_of_maps(self.low_to_low, other.low_to_low),
            high_to_low: sum_of_maps(self.high_to_low, other.high_to_low),
            high_to_high: sum_of_maps(self.high_to_high, other.high_to_high),
        }
    }
}

impl TowerFactor {
    /// Whether it lies in the subfield. Nearly all factors of a transform's coarser levels do.
    pub(super) fn is_small(&self) -> bool {
        self.high_to_low == [[0; 16]; 2]
    }

    /// `SMALL` may be set if the factor [is small](Self::is_small).
    #[inline(always)]
    pub(super) fn times<const SMALL: bool>(&self, cpu: Avx2, [low, high]: Block) -> Block {
        let low_nibbles = split::<Avx2>(low);
        let high_nibbles = split::<Avx2>(high);
        let of_low = look_up(cpu, &self.low_to_low, low_nibbles);
        if SMALL {
            return [of_low, look_up(cpu, &self.low_to_low, high_nibbles)];
        }
        let nibbles_of_sum = [low_nibbles[0] ^ high_nibbles[0], low_nibbles[1] ^ high_nibbles[1]];
        let of_high = look_up(cpu, &self.high_to_low, high_nibbles);
        let of_sum = look_up(cpu, &self.high_to_high, nibbles_of_sum);
        [of_low ^ of_high, of_low ^ of_sum]
    }
}
