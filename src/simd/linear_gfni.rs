//! The kernel of `linear` with GFNI, which maps each eight bytes of a vector by a matrix of their own.
//!
//! So a column is transposed only within each vector, and the shares of its eight bytes are added
//! up once for the whole word.

use std::arch::x86_64::*;
use std::array::from_fn;

use bytemuck::{cast, pod_read_unaligned};
use fearless_simd::prelude::*;
use fearless_simd::{Avx512, u8x64};

use super::columns::{MOST_LANES, gather};
use super::linear::{Code, store};

/// What each byte of a column adds to one check byte.
pub(crate) type Matrices = [u64; 8];

/// The matrix of the map that gives these `images` of the single bits.
pub(crate) const fn matrix(images: [u8; 8]) -> u64 {
    let (mut matrix, mut bit) = (0, 0);
    while bit < 64 {
        matrix |= (images[bit % 8] as u64 >> (7 - bit / 8) & 1) << bit;
        bit += 1;
    }
    matrix
}

/// Adds the shares of a `column` of 64 words to `shares`, which has eight words to a vector.
#[inline(always)]
fn add_column(_: Avx512, column: &[u8], matrices: &[Matrices], shares: &mut [[__m512i; 8]]) {
    let transposed: __m512i = cast::<[u8; 64], _>(from_fn(|at| (at % 8 * 8 + at / 8) as u8));
    let vectors = &column.as_chunks::<64>().0[..8];
    for index in 0..8 {
        // SAFETY: the token proves AVX-512 with VBMI and GFNI.
        unsafe {
            let bytes = _mm512_permutexvar_epi8(transposed, pod_read_unaligned(&vectors[index]));
            for (shares, &matrices) in shares.iter_mut().zip(matrices) {
                let share = _mm512_gf2p8affine_epi64_epi8::<0>(bytes, cast(matrices));
                shares[index] = _mm512_xor_si512(shares[index], share);
            }
        }
    }
}

/// The sums of the neighbouring lanes of `a`, and then those of `b`.
#[inline(always)]
fn halve(_: Avx512, a: __m512i, b: __m512i) -> __m512i {
    let (even, odd) = ([0u64, 2, 4, 6, 8, 10, 12, 14], [1u64, 3, 5, 7, 9, 11, 13, 15]);
    // SAFETY: the token proves AVX-512.
    unsafe {
        let even = _mm512_permutex2var_epi64(a, cast(even), b);
        _mm512_xor_si512(even, _mm512_permutex2var_epi64(a, cast(odd), b))
    }
}

/// In each lane, the sum of the lanes of one of the vectors.
#[inline(always)]
pub(super) fn total(cpu: Avx512, [a, b, c, d, e, f, g, h]: [__m512i; 8]) -> __m512i {
    let first = halve(cpu, halve(cpu, a, b), halve(cpu, c, d));
    let second = halve(cpu, halve(cpu, e, f), halve(cpu, g, h));
    halve(cpu, first, second)
}

/// `size` is the number of check bytes, a constant where it is small. It is at most `ROOM`.
#[inline(always)]
fn kernel<const ROOM: usize>(
    cpu: Avx512,
    code: Code<Matrices>,
    size: usize,
    data: &[u8],
    checks: &mut [u8],
) -> usize {
    let (width, mut gathered) = (code.word_bytes, [[0; 8]; MOST_LANES]);
    let blocks = data.len() / (MOST_LANES * width);
    for (block, checks) in checks.chunks_exact_mut(MOST_LANES * size).take(blocks).enumerate() {
        let words = &data[block * MOST_LANES * width..];
        let shares = &mut [[cast([0u64; 8]); 8]; ROOM][..size];
        if width == 8 {
            add_column(cpu, words, &code.tables[..size], shares);
        } else {
            for (column, matrices) in code.tables.chunks_exact(size).enumerate() {
                gather(&words[column * 8..], width, &mut gathered);
                add_column(cpu, gathered.as_flattened(), matrices, shares);
            }
        }
        let sums = &mut [u8x64::splat(cpu, 0); ROOM][..size];
        for (byte, &constant) in code.constant[..size].iter().enumerate() {
            let sum: [u8; 64] = cast(total(cpu, shares[byte]));
            sums[byte] = u8x64::from_slice(cpu, &sum) ^ constant;
        }
        store::<Avx512>(sums, checks);
    }
    blocks * MOST_LANES
}

/// The other kernel is as quick on words that are narrower than this.
pub(crate) const NARROWEST: usize = 5;

/// As `linear::checks`.
pub(crate) fn checks(cpu: Avx512, code: Code<Matrices>, data: &[u8], checks: &mut [u8]) -> usize {
    cpu.vectorize(
        #[inline(always)]
        || match code.constant.len() {
            1 => kernel::<1>(cpu, code, 1, data, checks),
            2 => kernel::<2>(cpu, code, 2, data, checks),
            4 => kernel::<4>(cpu, code, 4, data, checks),
            size => kernel::<8>(cpu, code, size, data, checks),
        },
    )
}
