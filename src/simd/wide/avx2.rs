//! The index sums on AVX2, which has too few registers to fold eight words side by side.
//!
//! ```text
//! bit of a sum:  12      11..8   7..3  2..0
//!                parity  vector  byte  place in the byte
//! ```
//!
//! All set bits of a byte share its number, and equal numbers cancel in pairs. So a byte adds its number
//! only if its parity is odd. The same holds for a vector. A word is folded to two vectors, and a table
//! and a mask then give what each of their bytes adds. A *lane* is 64 bits of a vector.

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};
use fearless_simd::{Avx2, Simd, SimdFrom};

use super::{BATCH, PARITY_BIT};
use crate::simd::linear::{Halves, apply, map_of};

const VECTOR: usize = 32;

/// Gives the XOR of the places of a byte's set bits, and a copy of their parity in each bit above that.
const PLACES_AND_PARITY: Halves = map_of([
    COPIES,
    COPIES | 1,
    COPIES | 2,
    COPIES | 3,
    COPIES | 4,
    COPIES | 5,
    COPIES | 6,
    COPIES | 7,
]);
const COPIES: u8 = 0b1111_1000;
/// Keeps the places, and those copies of the parity where the byte's own number has a one.
const LOW_BYTE_MASK: [u8; VECTOR] = {
    let mut masks = [0; VECTOR];
    let mut byte = 0;
    while byte < VECTOR {
        masks[byte] = ((byte as u8) << 3) | !COPIES;
        byte += 1;
    }
    masks
};
/// Keeps one copy of the parity. In the high byte of a sum, that one is at [`PARITY_BIT`].
const PARITY_MASK: [u8; VECTOR] = [1 << (PARITY_BIT - 8); VECTOR];

/// Gives all ones for a byte of odd parity, and zero for the others.
const ONES_IF_ODD: Halves = map_of([0xFF; 8]);
/// Keeps bit k in the bytes of lane k, which stands for bit k of a vector's number.
const VECTOR_BIT_MASK: [[u8; 8]; 4] = [[1; 8], [2; 8], [4; 8], [8; 8]];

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
fn look_up(cpu: Avx2, table: &Halves, bytes: __m256i) -> __m256i {
    apply(cpu, table, SimdFrom::simd_from(cpu, bytes)).into()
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
    let places_and_parity = look_up(cpu, &PLACES_AND_PARITY, word.all);
    let low_bytes = and(cpu, places_and_parity, cast(LOW_BYTE_MASK));
    let parity = and(cpu, places_and_parity, cast(PARITY_MASK));
    let odd_bytes = look_up(cpu, &ONES_IF_ODD, word.by_vector_bit);
    let vector_bits = and(cpu, odd_bytes, cast(VECTOR_BIT_MASK));
    let high_bytes = xor(cpu, vector_bits, parity);
    // Each low byte is paired with a high byte. Any pairing will do, since all are XORed in the end.
    // SAFETY: the token proves AVX2.
    unsafe {
        let first = _mm256_unpacklo_epi8(low_bytes, high_bytes);
        let second = _mm256_unpackhi_epi8(low_bytes, high_bytes);
        xor(cpu, first, second)
    }
}

#[inline(always)]
fn xor_of_quarters(lane: u64) -> u16 {
    let halves = lane ^ (lane >> 32);
    (halves ^ (halves >> 16)) as u16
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
            lanes.map(xor_of_quarters)
        },
    )
}
