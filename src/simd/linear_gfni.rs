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
pub(crate) fn matrix(images: [u8; 8]) -> u64 {
    (0..64).fold(0, |matrix, i| matrix | u64::from(images[i % 8] >> (7 - i / 8) & 1) << i)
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

/// One check byte of 64 words.
#[inline(always)]
fn total(cpu: Avx512, [a, b, c, d, e, f, g, h]: [__m512i; 8]) -> u8x64<Avx512> {
    let first = halve(cpu, halve(cpu, a, b), halve(cpu, c, d));
    let second = halve(cpu, halve(cpu, e, f), halve(cpu, g, h));
    u8x64::from_slice(cpu, &cast::<_, [u8; 64]>(halve(cpu, first, second)))
}

/// `SIZE` is the number of check bytes.
#[inline(always)]
fn kernel<const SIZE: usize>(
    cpu: Avx512,
    code: Code<Matrices>,
    data: &[u8],
    checks: &mut [u8],
) -> usize {
    let (width, mut gathered) = (code.word_bytes, [[0; 8]; MOST_LANES]);
    let blocks = data.len() / (MOST_LANES * width);
    let (columns, constant) = (code.tables.as_chunks::<SIZE>().0, &code.constant[..SIZE]);
    for (block, checks) in checks.chunks_exact_mut(MOST_LANES * SIZE).take(blocks).enumerate() {
        let (words, mut shares) =
            (&data[block * MOST_LANES * width..], [[cast([0u64; 8]); 8]; SIZE]);
        if width == 8 {
            add_column(cpu, words, &columns[0], &mut shares);
        } else {
            for (column, matrices) in columns.iter().enumerate() {
                gather(&words[column * 8..], width, &mut gathered);
                add_column(cpu, gathered.as_flattened(), matrices, &mut shares);
            }
        }
        let mut sums = [u8x64::splat(cpu, 0); SIZE];
        for byte in 0..SIZE {
            sums[byte] = total(cpu, shares[byte]) ^ constant[byte];
        }
        store::<Avx512>(&sums, checks);
    }
    blocks * MOST_LANES
}

/// Whether this kernel takes such words. The other is as quick on narrow ones.
pub(crate) fn suits(word_bytes: usize, check_bytes: usize) -> bool {
    word_bytes > 4 && check_bytes <= 2
}

/// As `linear::checks`, for a code that it `suits`.
pub(crate) fn checks(cpu: Avx512, code: Code<Matrices>, data: &[u8], checks: &mut [u8]) -> usize {
    cpu.vectorize(
        #[inline(always)]
        || match code.constant.len() {
            1 => kernel::<1>(cpu, code, data, checks),
            _ => kernel::<2>(cpu, code, data, checks),
        },
    )
}
