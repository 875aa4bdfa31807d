//! The index sums on AVX2, which has too few registers to fold eight words side by side.
//!
//! Each word is folded to eight `u64`s in vectors. Counting their bits takes the scalar units, which
//! would be idle otherwise.

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};
use fearless_simd::{Avx2, Simd};

use super::{BATCH, PARITY_BIT, PLACES};

const VECTOR: usize = 32;
/// The bits of an index that give the `u64` within its vector, and those that give the vector.
const FIRST_LANE_BIT: usize = 6;
const FIRST_VECTOR_BIT: usize = 8;

#[inline(always)]
fn xor(_: Avx2, a: __m256i, b: __m256i) -> __m256i {
    // SAFETY: the token proves AVX2.
    unsafe { _mm256_xor_si256(a, b) }
}

/// The XOR of four vectors, and that of those whose number has bit 0, and bit 1.
#[inline(always)]
fn fold_four(cpu: Avx2, [a, b, c, d]: [__m256i; 4]) -> (__m256i, [__m256i; 2]) {
    let upper = xor(cpu, c, d);
    (xor(cpu, xor(cpu, a, b), upper), [xor(cpu, b, d), upper])
}

/// For each of four vectors, the XOR of its four lanes.
#[inline(always)]
fn sum_of_lanes(cpu: Avx2, [a, b, c, d]: [__m256i; 4]) -> [u64; 4] {
    // SAFETY: the token proves AVX2.
    unsafe {
        let first = xor(cpu, _mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b));
        let second = xor(cpu, _mm256_unpacklo_epi64(c, d), _mm256_unpackhi_epi64(c, d));
        let straight = _mm256_blend_epi32::<0xF0>(first, second);
        let crossed = _mm256_permute2x128_si256::<0x21>(first, second);
        cast(xor(cpu, straight, crossed))
    }
}

/// A word, as far as its index sum depends on it.
struct Folded {
    /// The XOR of its sixteen vectors.
    lanes: [u64; 4],
    /// For each bit of a vector's number, the XOR of all lanes of the vectors that have it.
    by_vector_bit: [u64; 4],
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
    Folded { lanes: cast(all), by_vector_bit: sum_of_lanes(cpu, by_bit) }
}

#[inline(always)]
fn index_sum(folded: &Folded) -> u16 {
    let parity = |bits: u64| (bits.count_ones() & 1) as u16;
    let [a, b, c, d] = folded.lanes;
    let all = a ^ b ^ c ^ d;
    let mut sum = parity(all) << PARITY_BIT;
    for (bit, places) in PLACES.into_iter().enumerate() {
        sum |= parity(all & places) << bit;
    }
    sum |= parity(b ^ d) << FIRST_LANE_BIT;
    sum |= parity(c ^ d) << (FIRST_LANE_BIT + 1);
    for (bit, bits) in folded.by_vector_bit.into_iter().enumerate() {
        sum |= parity(bits) << (FIRST_VECTOR_BIT + bit);
    }
    sum
}

pub(super) fn index_sums(cpu: Avx2, words: &[[u8; 512]; BATCH]) -> [u16; BATCH] {
    cpu.vectorize(
        #[inline(always)]
        || {
            let mut sums = [0; BATCH];
            for (sum, word) in sums.iter_mut().zip(words) {
                // Through memory, or the compiler counts the bits with vectors, which is slower.
                *sum = index_sum(std::hint::black_box(&fold(cpu, word)));
            }
            sums
        },
    )
}
