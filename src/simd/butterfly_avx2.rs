//! Butterflies on byte shuffles. Sixteen registers hold four rows, and so two levels.

use std::arch::x86_64::*;
use std::array::from_fn;

use bytemuck::cast;
use fearless_simd::{Avx2, Simd};

use super::butterfly::{Factor, Row, prefetch};

/// What some levels of butterflies do to their rows.
#[derive(Clone, Copy)]
pub(crate) enum Pass<'a> {
    /// From values towards coefficients. Meanwhile it prefetches these other rows.
    Inverse([&'a Row; 4]),
    /// The same way, adding to what the output holds.
    InverseAdd,
    /// From coefficients towards values.
    Forward,
}

/// The low bytes and the high bytes of a block.
type Block = [__m256i; 2];

/// A constant's products with each value of a nibble, as `tables[2 * nibble + output byte]`.
#[derive(Clone, Copy)]
pub(crate) struct Tables([u128; 8]);

impl Factor for Tables {
    fn new(images: [u16; 16]) -> Self {
        let product = |nibble: usize, value: usize| {
            let bits = (0..4).filter(|bit| value >> bit & 1 == 1);
            bits.fold(0, |sum, bit| sum ^ images[4 * nibble + bit]).to_le_bytes()
        };
        Self(from_fn(|i| u128::from_le_bytes(from_fn(|value| product(i / 2, value)[i % 2]))))
    }

    #[inline]
    fn plus(self, other: &Self) -> Self {
        Self(from_fn(|i| self.0[i] ^ other.0[i]))
    }
}

impl Tables {
    /// Whether a low byte times the constant is a low byte. So it is with the constants below 256,
    /// which form a subfield. The coarser levels have few others, and save two shuffles of eight.
    fn is_small(&self) -> bool {
        self.0[1] == 0 && self.0[3] == 0
    }
}

#[inline(always)]
fn add(_: Avx2, a: Block, b: Block) -> Block {
    // SAFETY: the token proves AVX2.
    unsafe { [_mm256_xor_si256(a[0], b[0]), _mm256_xor_si256(a[1], b[1])] }
}

/// `sum` plus `block` times the constant.
#[inline(always)]
fn add_product<const SMALL: bool>(
    cpu: Avx2,
    mut sum: Block,
    block: Block,
    tables: &Tables,
) -> Block {
    for nibble in 0..4 {
        // SAFETY: the token proves AVX2.
        let product = unsafe {
            let bytes = block[nibble / 2];
            let shifted = if nibble % 2 == 1 { _mm256_srli_epi64::<4>(bytes) } else { bytes };
            let values = _mm256_and_si256(shifted, _mm256_set1_epi8(15));
            let low = _mm256_broadcastsi128_si256(cast(tables.0[2 * nibble]));
            let high = _mm256_broadcastsi128_si256(cast(tables.0[2 * nibble + 1]));
            [_mm256_shuffle_epi8(low, values), _mm256_shuffle_epi8(high, values)]
        };
        let [low, high] = add(cpu, sum, product);
        sum = [low, if SMALL && nibble < 2 { sum[1] } else { high }];
    }
    sum
}

/// `SMALL_FINE` and `SMALL_ACROSS` say which levels have [small](Tables::is_small) factors alone.
#[inline(always)]
fn four_rows<const SMALL_FINE: bool, const SMALL_ACROSS: bool>(
    cpu: Avx2,
    pass: Pass,
    [first, across, second]: &[Tables; 3],
    input: [&Row; 4],
    output: [&mut Row; 4],
) {
    for column in 0..64 {
        let load = |row: usize| -> Block { cast(input[row][column]) };
        let mut store = |row: usize, block: Block| {
            let place = &mut output[row][column];
            let adds = matches!(pass, Pass::InverseAdd);
            *place = cast(if adds { add(cpu, block, cast(*place)) } else { block });
        };
        if let Pass::Inverse(ahead) = pass {
            ahead.iter().for_each(|row| prefetch(&row[column]));
        }
        // Each result is stored as soon as it is known, which keeps the rest in registers.
        if let Pass::Forward = pass {
            let a = add_product::<SMALL_ACROSS>(cpu, load(0), load(2), across);
            let b = add_product::<SMALL_ACROSS>(cpu, load(1), load(3), across);
            let (c, d) = (add(cpu, a, load(2)), add(cpu, b, load(3)));
            for (row, upper, lower, by) in [(0, a, b, first), (2, c, d, second)] {
                let upper = add_product::<SMALL_FINE>(cpu, upper, lower, by);
                store(row, upper);
                store(row + 1, add(cpu, upper, lower));
            }
        } else {
            let (b, d) = (add(cpu, load(0), load(1)), add(cpu, load(2), load(3)));
            let a = add_product::<SMALL_FINE>(cpu, load(0), b, first);
            let c = add(cpu, a, add_product::<SMALL_FINE>(cpu, load(2), d, second));
            let d = add(cpu, b, d);
            store(2, c);
            store(3, d);
            store(1, add_product::<SMALL_ACROSS>(cpu, b, d, across));
            store(0, add_product::<SMALL_ACROSS>(cpu, a, c, across));
        }
    }
}

/// Runs two levels of butterflies over four rows.
/// `factors[i]` belongs to the butterflies whose upper half starts at row `i + 1`.
pub(crate) fn transform(
    cpu: Avx2,
    pass: Pass,
    factors: &[Tables; 3],
    input: [&Row; 4],
    output: [&mut Row; 4],
) {
    let kernel = match factors.each_ref().map(Tables::is_small) {
        [true, true, true] => run::<true, true>,
        [_, true, _] => run::<false, true>,
        _ => run::<false, false>,
    };
    kernel(cpu, pass, factors, input, output);
}

fn run<const SMALL_FINE: bool, const SMALL_ACROSS: bool>(
    cpu: Avx2,
    pass: Pass,
    factors: &[Tables; 3],
    input: [&Row; 4],
    output: [&mut Row; 4],
) {
    cpu.vectorize(
        #[inline(always)]
        || {
            let four_rows = four_rows::<SMALL_FINE, SMALL_ACROSS>;
            // Each arm gets a loop of its own, in which the kind of pass is a constant.
            match pass {
                Pass::Inverse(next) => four_rows(cpu, Pass::Inverse(next), factors, input, output),
                Pass::InverseAdd => four_rows(cpu, Pass::InverseAdd, factors, input, output),
                Pass::Forward => four_rows(cpu, Pass::Forward, factors, input, output),
            }
        },
    );
}

/// Adds `factor` times `input` to `output`.
pub(crate) fn multiply_add(
    cpu: Avx2,
    factor: &Tables,
    input: &[[u8; 64]],
    output: &mut [[u8; 64]],
) {
    cpu.vectorize(
        #[inline(always)]
        || {
            for (input, output) in input.iter().zip(output) {
                *output = cast(add_product::<false>(cpu, cast(*output), cast(*input), factor));
            }
        },
    );
}
