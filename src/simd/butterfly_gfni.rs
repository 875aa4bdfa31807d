//! Butterflies with GFNI, which the AVX-512 level includes: three levels over eight rows.

use std::arch::x86_64::*;
use std::array::from_fn;

use bytemuck::cast;
use fearless_simd::{Avx512, Simd};

use super::butterfly::{Factor, Pass, Row};

/// A constant as four 8 by 8 bit matrices, `matrices[output byte][input byte]`.
#[derive(Clone, Copy)]
pub(crate) struct Matrices([[u64; 2]; 2]);

impl Factor for Matrices {
    fn new(images: [u16; 16]) -> Self {
        let matrix = |output: usize, input: usize| {
            (0..64).fold(0, |matrix, i| {
                let bit = images[8 * input + i % 8] >> (8 * output + 7 - i / 8) & 1;
                matrix | u64::from(bit) << i
            })
        };
        Self(from_fn(|output| from_fn(|input| matrix(output, input))))
    }

    #[inline]
    fn plus(self, other: &Self) -> Self {
        Self(from_fn(|output| from_fn(|input| self.0[output][input] ^ other.0[output][input])))
    }
}

impl Matrices {
    /// The matrices for a block as it is, and for the block with its halves swapped.
    #[inline(always)]
    fn spread(&self) -> [__m512i; 2] {
        let [[a, b], [c, d]] = self.0;
        [cast([a, a, a, a, d, d, d, d]), cast([b, b, b, b, c, c, c, c])]
    }
}

#[inline(always)]
fn add(_: Avx512, a: __m512i, b: __m512i) -> __m512i {
    // SAFETY: the token proves AVX-512.
    unsafe { _mm512_xor_si512(a, b) }
}

#[inline(always)]
fn multiply(_: Avx512, a: __m512i, [straight, crossed]: [__m512i; 2]) -> __m512i {
    // SAFETY: the token proves AVX-512 and GFNI.
    unsafe {
        let swapped = _mm512_shuffle_i64x2::<0b01_00_11_10>(a, a);
        _mm512_xor_si512(
            _mm512_gf2p8affine_epi64_epi8::<0>(a, straight),
            _mm512_gf2p8affine_epi64_epi8::<0>(swapped, crossed),
        )
    }
}

#[inline(always)]
fn level<const FORWARD: bool, const DISTANCE: usize>(
    cpu: Avx512,
    rows: &mut [__m512i; 8],
    factors: &[[__m512i; 2]; 7],
) {
    // Spelled out, because the compiler keeps the rows in memory rather than unroll a loop.
    macro_rules! butterflies {
        ($($pair:literal)*) => {$({
            let first = $pair / DISTANCE * 2 * DISTANCE;
            let (a, b) = (first + $pair % DISTANCE, first + $pair % DISTANCE + DISTANCE);
            if !FORWARD {
                rows[b] = add(cpu, rows[b], rows[a]);
            }
            rows[a] = add(cpu, rows[a], multiply(cpu, rows[b], factors[first + DISTANCE - 1]));
            if FORWARD {
                rows[b] = add(cpu, rows[b], rows[a]);
            }
        })*};
    }
    butterflies!(0 1 2 3);
}

#[inline(always)]
fn eight_rows<const FORWARD: bool, const ADD: bool>(
    cpu: Avx512,
    factors: &[Matrices; 7],
    input: [&Row; 8],
    mut output: [&mut Row; 8],
    next: [&Row; 8],
) {
    let mut spread = [factors[0].spread(); 7];
    for (spread, factor) in spread.iter_mut().zip(factors) {
        *spread = factor.spread();
    }
    for column in 0..64 {
        for row in next {
            super::prefetch(&row[column], 0);
        }
        let mut rows = [cast(input[0][column]); 8];
        for (row, input) in rows.iter_mut().zip(input) {
            *row = cast(input[column]);
        }
        if FORWARD {
            level::<true, 4>(cpu, &mut rows, &spread);
            level::<true, 2>(cpu, &mut rows, &spread);
            level::<true, 1>(cpu, &mut rows, &spread);
        } else {
            level::<false, 1>(cpu, &mut rows, &spread);
            level::<false, 2>(cpu, &mut rows, &spread);
            level::<false, 4>(cpu, &mut rows, &spread);
        }
        for (row, output) in rows.into_iter().zip(&mut output) {
            output[column] = cast(if ADD { add(cpu, row, cast(output[column])) } else { row });
        }
    }
}

/// Runs three levels of butterflies over eight rows, in registers, and meanwhile brings `next` into
/// the cache. `factors[i]` belongs to the
/// butterflies whose upper half starts at row `i + 1`.
pub(crate) fn transform(
    cpu: Avx512,
    pass: Pass,
    factors: &[Matrices; 7],
    input: [&Row; 8],
    output: [&mut Row; 8],
    next: [&Row; 8],
) {
    cpu.vectorize(
        #[inline(always)]
        || match pass {
            Pass::Inverse => eight_rows::<false, false>(cpu, factors, input, output, next),
            Pass::InverseAdd => eight_rows::<false, true>(cpu, factors, input, output, next),
            Pass::Forward => eight_rows::<true, false>(cpu, factors, input, output, next),
        },
    );
}

/// Adds `factor` times `input` to `output`.
pub(crate) fn multiply_add(
    cpu: Avx512,
    factor: &Matrices,
    input: &[[u8; 64]],
    output: &mut [[u8; 64]],
) {
    cpu.vectorize(
        #[inline(always)]
        || {
            let by = factor.spread();
            for (input, output) in input.iter().zip(output) {
                *output = cast(add(cpu, cast(*output), multiply(cpu, cast(*input), by)));
            }
        },
    );
}
