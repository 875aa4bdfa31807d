//! The additive FFT of the Reed-Solomon code, three levels at a time in registers.
//!
//! A 64-byte block holds 32 elements of GF(2^16): their low bytes, then their high bytes.
//! Multiplying by a constant is linear over GF(2), so it is four 8 by 8 bit matrices where the
//! CPU has GFNI, and eight nibble tables elsewhere.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x16, u8x32};

pub(crate) type Block = [u8; 64];
/// One row of a stripe: a sector.
pub(crate) type Row = [Block; 64];

/// A constant, prepared for multiplying. The form of `a + b` is the XOR of their forms.
#[derive(Clone, Copy)]
pub(crate) struct Factor {
    /// For each nibble of an element, the low and the high byte of its product.
    nibbles: [[[u8; 16]; 2]; 4],
    /// `matrices[output byte][input byte]`, as the GFNI affine instruction takes them.
    pub(super) matrices: [[u64; 2]; 2],
}

impl Factor {
    /// From the products of the constant with each single bit.
    pub(crate) fn new(images: [u16; 16]) -> Self {
        let nibble = |place: usize, half: usize, value: usize| {
            let bits = (0..4).filter(|bit| value >> bit & 1 == 1);
            bits.fold(0, |sum, bit| sum ^ images[4 * place + bit]).to_le_bytes()[half]
        };
        let matrix = |output: usize, input: usize| {
            (0..64).fold(0, |matrix, i| {
                let bit = images[8 * input + i % 8] >> (8 * output + 7 - i / 8) & 1;
                matrix | u64::from(bit) << i
            })
        };
        use std::array::from_fn;
        Self {
            nibbles: from_fn(|place| from_fn(|half| from_fn(|value| nibble(place, half, value)))),
            matrices: from_fn(|output| from_fn(|input| matrix(output, input))),
        }
    }

    #[inline]
    pub(crate) fn plus(mut self, other: &Self) -> Self {
        let tables = self.nibbles.as_flattened_mut().as_flattened_mut();
        for (a, b) in tables.iter_mut().zip(other.nibbles.as_flattened().as_flattened()) {
            *a ^= b;
        }
        for (a, b) in self.matrices.as_flattened_mut().iter_mut().zip(other.matrices.as_flattened())
        {
            *a ^= b;
        }
        self
    }
}

/// Arithmetic on one block held in registers.
pub(super) trait Field: Copy {
    type Vector: Copy;
    type Multiplier<'a>: Copy;

    fn prepare(self, factor: &Factor) -> Self::Multiplier<'_>;
    fn load(self, block: &Block) -> Self::Vector;
    fn store(self, vector: Self::Vector, block: &mut Block);
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn multiply(self, a: Self::Vector, by: Self::Multiplier<'_>) -> Self::Vector;
}

#[derive(Clone, Copy)]
struct Shuffles<S>(S);

impl<S: Simd> Field for Shuffles<S> {
    type Vector = [u8x32<S>; 2];
    type Multiplier<'a> = &'a Factor;

    #[inline(always)]
    fn prepare(self, factor: &Factor) -> &Factor {
        factor
    }

    #[inline(always)]
    fn load(self, block: &Block) -> Self::Vector {
        [u8x32::from_slice(self.0, &block[..32]), u8x32::from_slice(self.0, &block[32..])]
    }

    #[inline(always)]
    fn store(self, [low, high]: Self::Vector, block: &mut Block) {
        low.store_slice(&mut block[..32]);
        high.store_slice(&mut block[32..]);
    }

    #[inline(always)]
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        [a[0] ^ b[0], a[1] ^ b[1]]
    }

    #[inline(always)]
    fn multiply(self, [low, high]: Self::Vector, by: &Factor) -> Self::Vector {
        let mut product = [u8x32::splat(self.0, 0); 2];
        for (nibble, tables) in [low & 15, low >> 4, high & 15, high >> 4].iter().zip(&by.nibbles) {
            for (half, table) in product.iter_mut().zip(tables) {
                let table = u8x32::block_splat(u8x16::from_slice(self.0, table));
                *half ^= table.swizzle_dyn_within_blocks(*nibble);
            }
        }
        product
    }
}

/// What three levels of butterflies do to eight rows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pass {
    /// From values towards coefficients.
    Inverse,
    /// The same, adding to what the output holds.
    InverseAdd,
    /// From coefficients towards values.
    Forward,
}

#[inline(always)]
fn level<F: Field, const FORWARD: bool, const DISTANCE: usize>(
    field: F,
    rows: &mut [F::Vector; 8],
    multipliers: &[F::Multiplier<'_>; 7],
) {
    // Spelled out, because the compiler keeps the rows in memory rather than unroll a loop.
    macro_rules! butterflies {
        ($($pair:literal)*) => {$({
            let a = $pair / DISTANCE * 2 * DISTANCE + $pair % DISTANCE;
            let (b, by) = (a + DISTANCE, multipliers[a / (2 * DISTANCE) * 2 * DISTANCE + DISTANCE - 1]);
            if !FORWARD {
                rows[b] = field.add(rows[b], rows[a]);
            }
            rows[a] = field.add(rows[a], field.multiply(rows[b], by));
            if FORWARD {
                rows[b] = field.add(rows[b], rows[a]);
            }
        })*};
    }
    butterflies!(0 1 2 3);
}

#[inline(always)]
fn eight_rows<F: Field, const FORWARD: bool, const ADD: bool>(
    field: F,
    factors: &[Factor; 7],
    input: [&Row; 8],
    mut output: [&mut Row; 8],
) {
    let mut multipliers = [field.prepare(&factors[0]); 7];
    for (multiplier, factor) in multipliers.iter_mut().zip(factors) {
        *multiplier = field.prepare(factor);
    }
    for column in 0..64 {
        let mut rows = [field.load(&input[0][column]); 8];
        for (row, input) in rows.iter_mut().zip(input) {
            *row = field.load(&input[column]);
        }
        if FORWARD {
            level::<F, true, 4>(field, &mut rows, &multipliers);
            level::<F, true, 2>(field, &mut rows, &multipliers);
            level::<F, true, 1>(field, &mut rows, &multipliers);
        } else {
            level::<F, false, 1>(field, &mut rows, &multipliers);
            level::<F, false, 2>(field, &mut rows, &multipliers);
            level::<F, false, 4>(field, &mut rows, &multipliers);
        }
        for (row, output) in rows.into_iter().zip(&mut output) {
            let block = &mut output[column];
            field.store(if ADD { field.add(row, field.load(block)) } else { row }, block);
        }
    }
}

#[inline(always)]
fn any_pass<F: Field>(
    field: F,
    pass: Pass,
    factors: &[Factor; 7],
    input: [&Row; 8],
    output: [&mut Row; 8],
) {
    match pass {
        Pass::Inverse => eight_rows::<F, false, false>(field, factors, input, output),
        Pass::InverseAdd => eight_rows::<F, false, true>(field, factors, input, output),
        Pass::Forward => eight_rows::<F, true, false>(field, factors, input, output),
    }
}

#[inline(always)]
fn one_row<F: Field>(field: F, factor: &Factor, input: &Row, output: &mut Row) {
    let by = field.prepare(factor);
    for (input, output) in input.iter().zip(output) {
        field.store(field.add(field.load(output), field.multiply(field.load(input), by)), output);
    }
}

/// Evaluates `$body` with `$field` bound to the best arithmetic of `$level`.
macro_rules! with_field {
    ($level:expr, $field:ident => $body:expr) => {{
        #[cfg(target_arch = "x86_64")]
        if let Some(avx512) = $level.as_avx512() {
            let $field = super::gfni::Gfni(avx512);
            return avx512.vectorize(
                #[inline(always)]
                || $body,
            );
        }
        dispatch!($level, simd => {
            let $field = Shuffles(simd);
            $body
        })
    }};
}

/// Runs three levels of butterflies over eight rows. `factors[i]` belongs to the butterflies
/// whose upper half starts at row `i + 1`.
pub(crate) fn transform(
    level: Level,
    pass: Pass,
    factors: &[Factor; 7],
    input: [&Row; 8],
    output: [&mut Row; 8],
) {
    with_field!(level, field => any_pass(field, pass, factors, input, output))
}

/// Adds `factor` times `input` to `output`.
pub(crate) fn multiply_add(level: Level, factor: &Factor, input: &Row, output: &mut Row) {
    with_field!(level, field => one_row(field, factor, input, output))
}
