//! The index sums on AVX2, which has too few registers to fold eight words side by side.
//!
//! From the top, the index of a bit has four bits for its vector, five for its byte and three for its
//! place. A word is folded to two vectors. A table then gives what each of their bytes adds to the sum.

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};
use fearless_simd::{Avx2, Simd, SimdFrom};

use super::{BATCH, PARITY_BIT};
use crate::simd::linear::{Halves, apply, map_of};

const VECTOR: usize = 32;

/// Gives the XOR of the places of a byte's set bits, and their parity in each of the five bits above.
const PLACES: Halves = map_of([0xF8, 0xF9, 0xFA, 0xFB, 0xFC, 0xFD, 0xFE, 0xFF]);
/// What leaves each byte's own number of those copies of the parity.
const BYTE_NUMBERS: [u8; VECTOR] = {
    let mut masks = [0; VECTOR];
    let mut byte = 0;
    while byte < VECTOR {
        masks[byte] = (byte as u8) << 3 | 7;
        byte += 1;
    }
    masks
};
/// What leaves the one copy that stands where the high byte of a sum has its parity.
const PARITY: [u8; VECTOR] = [1 << (PARITY_BIT - 8); VECTOR];

/// Gives all ones for a byte of odd parity, and zero for the others.
const IF_ODD: Halves = map_of([0xFF; 8]);
/// What leaves of those ones the bit of a vector's number that each lane stands for.
const VECTOR_BITS: [[u8; 8]; 4] = [[1; 8], [2; 8], [4; 8], [8; 8]];

#[inline(always)]
fn xor(_: Avx2, a: __m256i, b: __m256i) -> __m256i {
    // SAFETY: the token proves AVX2.
    unsafe { _mm256_xor_si256(a, b) }
}

#[inline(always)]
fn and(_: Avx2, a: __m256i, b: __m256i) -> __m256i {
    // SAFETY: the token proves AVX2.
    unsafe { _mm256_and_si256(a, b) }
}

#[inline(always)]
fn map(cpu: Avx2, map: &Halves, bytes: __m256i) -> __m256i {
    apply(cpu, map, SimdFrom::simd_from(cpu, bytes)).into()
}

/// The XOR of four vectors, and that of those whose number has bit 0, and bit 1.
#[inline(always)]
fn fold_four(cpu: Avx2, [a, b, c, d]: [__m256i; 4]) -> (__m256i, [__m256i; 2]) {
    let upper = xor(cpu, c, d);
    (xor(cpu, xor(cpu, a, b), upper), [xor(cpu, b, d), upper])
}

/// For each of four vectors, the XOR of its four lanes.
#[inline(always)]
fn sum_of_lanes(cpu: Avx2, [a, b, c, d]: [__m256i; 4]) -> __m256i {
    // SAFETY: the token proves AVX2.
    unsafe {
        let first = xor(cpu, _mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b));
        let second = xor(cpu, _mm256_unpacklo_epi64(c, d), _mm256_unpackhi_epi64(c, d));
        let straight = _mm256_blend_epi32::<0xF0>(first, second);
        let crossed = _mm256_permute2x128_si256::<0x21>(first, second);
        xor(cpu, straight, crossed)
    }
}

/// A word, as far as its index sum depends on it.
struct Folded {
    /// The XOR of its sixteen vectors.
    all: __m256i,
    /// A lane for each bit of a vector's number, with the XOR of all lanes of the vectors that have it.
    by_vector_bit: __m256i,
}

#[inline(always)]
fn fold(cpu: Avx2, word: &[u8; 512]) -> Folded {
    let zero: __m256i = cast([0u64; 4]);
    let mut quarters = [zero; 4];
    let mut by_low_bit = [zero; 2];
    for (quarter, bytes) in quarters.iter_mut().zip(word.chunks_exact(4 * VECTOR)) {
        let (sum, by_bit) = fold_four(cpu, pod_read_unaligned(bytes));
        *quarter = sum;
        by_low_bit = [xor(cpu, by_low_bit[0], by_bit[0]), xor(cpu, by_low_bit[1], by_bit[1])];
    }
    let (all, by_high_bit) = fold_four(cpu, quarters);
    let by_bit = [by_low_bit[0], by_low_bit[1], by_high_bit[0], by_high_bit[1]];
    Folded { all, by_vector_bit: sum_of_lanes(cpu, by_bit) }
}

/// Sixteen numbers of 16 bits, whose XOR is the index sum of the word.
#[inline(always)]
fn shares(cpu: Avx2, word: Folded) -> __m256i {
    let places = map(cpu, &PLACES, word.all);
    let low_bytes = and(cpu, places, cast(BYTE_NUMBERS));
    let vector_bits = and(cpu, map(cpu, &IF_ODD, word.by_vector_bit), cast(VECTOR_BITS));
    let high_bytes = xor(cpu, vector_bits, and(cpu, places, cast(PARITY)));
    // SAFETY: the token proves AVX2.
    unsafe {
        let first = _mm256_unpacklo_epi8(low_bytes, high_bytes);
        let second = _mm256_unpackhi_epi8(low_bytes, high_bytes);
        xor(cpu, first, second)
    }
}

pub(super) fn index_sums(cpu: Avx2, words: &[[u8; 512]; BATCH]) -> [u16; BATCH] {
    cpu.vectorize(
        #[inline(always)]
        || {
            let mut all_shares: [__m256i; BATCH] = cast([[0u64; 4]; BATCH]);
            for (of_word, word) in all_shares.iter_mut().zip(words) {
                *of_word = shares(cpu, fold(cpu, word));
            }
            let [first, second]: [[__m256i; 4]; 2] = cast(all_shares);
            let lanes: [u64; BATCH] = cast([sum_of_lanes(cpu, first), sum_of_lanes(cpu, second)]);
            lanes.map(|lane| {
                let half = lane ^ lane >> 32;
                (half ^ half >> 16) as u16
            })
        },
    )
}
