//! The sums of `wide` with GFNI, which takes the parities of every byte of a vector in one step.
//!
//! From the top, the index of a bit has three bits each for its vector, lane, byte and place.

use std::arch::x86_64::*;
use std::sync::atomic::{Ordering, compiler_fence};

use bytemuck::cast;
use fearless_simd::{Avx512, Simd};

use super::{BATCH, PARITY_BIT};
use crate::simd::linear_gfni::{matrix, total};

/// The matrix that gives `bits` for a byte of odd parity, and zero for the others.
const fn if_odd(bits: u8) -> u64 {
    matrix([bits; 8])
}

/// For each lane, the matrix that gives its number for a byte of odd parity.
const LANES: [u64; 8] =
    [if_odd(0), if_odd(1), if_odd(2), if_odd(3), if_odd(4), if_odd(5), if_odd(6), if_odd(7)];
/// The matrix that gives the XOR of the places of the set bits, and their parity in bits 3 to 6.
const PLACES: u64 = matrix([0x78, 0x79, 0x7A, 0x7B, 0x7C, 0x7D, 0x7E, 0x7F]);
/// What leaves each byte's own number of those copies of the parity, and one copy above it.
const BYTES: u64 = u64::from_le_bytes([0x47, 0x4F, 0x57, 0x5F, 0x67, 0x6F, 0x77, 0x7F]);

#[inline(always)]
fn xor<const N: usize>(_: Avx512, vectors: [__m512i; N]) -> __m512i {
    let mut sum = vectors[0];
    for &vector in &vectors[1..] {
        // SAFETY: the token proves AVX-512.
        sum = unsafe { _mm512_xor_si512(sum, vector) };
    }
    sum
}

#[inline(always)]
fn map(_: Avx512, bytes: __m512i, matrices: [u64; 8]) -> __m512i {
    // SAFETY: the token proves AVX-512 and GFNI.
    unsafe { _mm512_gf2p8affine_epi64_epi8::<0>(bytes, cast(matrices)) }
}

/// The XOR of a word's vectors, and bytes whose XOR is the vector and the lane of its sum.
#[inline(always)]
fn word(cpu: Avx512, bytes: &[u8; 512]) -> [__m512i; 2] {
    let mut v: [__m512i; 8] = cast([0u64; 64]);
    for (vector, bytes) in v.iter_mut().zip(bytes.as_chunks::<64>().0) {
        *vector = cast(*bytes);
        // As in `wide`, the loads must keep their order.
        compiler_fence(Ordering::SeqCst);
    }
    let (v23, v67) = (xor(cpu, [v[2], v[3]]), xor(cpu, [v[6], v[7]]));
    let upper = xor(cpu, [v[4], v[5], v67]);
    let all = xor(cpu, [v[0], v[1], v23, upper]);
    let shares = [
        map(cpu, all, LANES),
        map(cpu, xor(cpu, [v[1], v[3], v[5], v[7]]), [const { if_odd(8) }; 8]),
        map(cpu, xor(cpu, [v23, v67]), [const { if_odd(16) }; 8]),
        map(cpu, upper, [const { if_odd(32) }; 8]),
    ];
    [all, xor(cpu, shares)]
}

/// The XOR of the bytes of each lane.
#[inline(always)]
fn of_bytes(cpu: Avx512, lanes: __m512i) -> __m128i {
    // SAFETY: the token proves AVX-512.
    unsafe {
        let lanes = xor(cpu, [lanes, _mm512_srli_epi64::<32>(lanes)]);
        let pairs = _mm512_cvtepi64_epi16(xor(cpu, [lanes, _mm512_srli_epi64::<16>(lanes)]));
        _mm_srli_epi16::<8>(_mm_xor_si128(pairs, _mm_slli_epi16::<8>(pairs)))
    }
}

/// The sums of a batch of words, which come one at a time.
pub(in crate::simd) struct RunningSums {
    cpu: Avx512,
    /// The two vectors that `word` gives, for each word.
    all: [__m512i; BATCH],
    shares: [__m512i; BATCH],
}

impl RunningSums {
    #[inline(always)]
    pub(in crate::simd) fn new(cpu: Avx512) -> Self {
        let zeros = [cast([0u64; 8]); BATCH];
        Self { cpu, all: zeros, shares: zeros }
    }

    /// The word takes the place of any earlier one at that index.
    #[inline(always)]
    pub(in crate::simd) fn put(&mut self, index: usize, bytes: &[u8; 512]) {
        [self.all[index], self.shares[index]] = word(self.cpu, bytes);
    }

    /// As `wide::index_sums`.
    #[inline(always)]
    pub(in crate::simd) fn totals(&self) -> [u16; BATCH] {
        let Self { cpu, all, shares } = *self;
        let places = map(cpu, total(cpu, all), [PLACES; 8]);
        // SAFETY: the token proves AVX-512.
        unsafe {
            let low = of_bytes(cpu, _mm512_and_si512(places, cast([BYTES; 8])));
            let parity = _mm_slli_epi16::<{ PARITY_BIT as i32 }>(_mm_srli_epi16::<6>(low));
            let high = _mm_slli_epi16::<6>(of_bytes(cpu, total(cpu, shares)));
            cast(_mm_or_si128(_mm_or_si128(parity, high), _mm_and_si128(low, _mm_set1_epi16(63))))
        }
    }
}

/// As `wide::index_sums`.
pub(super) fn index_sums(cpu: Avx512, words: &[[u8; 512]; BATCH]) -> [u16; BATCH] {
    cpu.vectorize(
        #[inline(always)]
        || {
            let mut sums = RunningSums::new(cpu);
            for (index, bytes) in words.iter().enumerate() {
                sums.put(index, bytes);
            }
            sums.totals()
        },
    )
}
