//! Carry-less multiplication on x86-64, 128, 256 and 512 bits at a time.

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};
use fearless_simd::{Avx512, Level};

use super::fold::{Kernel, Keys, Lanes, consume};

const REVERSED: u128 = 0x0001_0203_0405_0607_0809_0a0b_0c0d_0e0f;

/// Defines a token that is only ever made inside a function built with its CPU features, or where
/// an `Avx512` is held, which proves all of them.
macro_rules! lanes {
    ($name:ident, $vector:ty, $count:literal, $shuffle:ident, $xor:ident, $multiply:ident) => {
        #[derive(Clone, Copy)]
        struct $name;

        impl Lanes for $name {
            type Vector = $vector;
            const BYTES: usize = 16 * $count;

            #[inline(always)]
            fn load(self, bytes: &[u8]) -> $vector {
                pod_read_unaligned(&bytes[..Self::BYTES])
            }

            #[inline(always)]
            fn first(self, block: u128) -> $vector {
                let mut blocks = [cast::<u128, __m128i>(0); $count];
                blocks[0] = cast(block);
                cast(blocks)
            }

            #[inline(always)]
            fn splat(self, block: u128) -> $vector {
                cast([cast::<u128, __m128i>(block); $count])
            }

            #[inline(always)]
            fn reverse_bytes(self, blocks: $vector) -> $vector {
                // SAFETY: the token proves the CPU feature.
                unsafe { $shuffle(blocks, self.splat(REVERSED)) }
            }

            #[inline(always)]
            fn xor(self, a: $vector, b: $vector) -> $vector {
                // SAFETY: the token proves the CPU feature.
                unsafe { $xor(a, b) }
            }

            #[inline(always)]
            fn fold(self, blocks: $vector, keys: $vector, addend: $vector) -> $vector {
                // SAFETY: the token proves the CPU feature.
                let low = unsafe { $multiply::<0x00>(blocks, keys) };
                // SAFETY: as above.
                let high = unsafe { $multiply::<0x11>(blocks, keys) };
                self.xor(self.xor(low, addend), high)
            }

            #[inline(always)]
            fn sum(self, blocks: $vector) -> u128 {
                let blocks: [__m128i; $count] = cast(blocks);
                cast(blocks.into_iter().fold(cast(0u128), |sum, block| Xmm.xor(sum, block)))
            }

            #[inline(always)]
            fn multiply(self, a: u64, b: u64) -> u128 {
                // SAFETY: every token proves PCLMULQDQ.
                cast(unsafe { _mm_clmulepi64_si128::<0>(cast([a, 0]), cast([b, 0])) })
            }
        }
    };
}

lanes!(Xmm, __m128i, 1, _mm_shuffle_epi8, _mm_xor_si128, _mm_clmulepi64_si128);
lanes!(Ymm, __m256i, 2, _mm256_shuffle_epi8, _mm256_xor_si256, _mm256_clmulepi64_epi128);
lanes!(Zmm, __m512i, 4, _mm512_shuffle_epi8, _mm512_xor_si512, _mm512_clmulepi64_epi128);

#[target_feature(enable = "sse4.2,pclmulqdq")]
fn narrow(keys: &Keys, register: u64, data: &mut &[u8]) -> u64 {
    consume::<_, 8>(Xmm, keys, register, data)
}

#[target_feature(enable = "avx2,pclmulqdq,vpclmulqdq")]
fn wide(keys: &Keys, register: u64, data: &mut &[u8]) -> u64 {
    let register = consume::<_, 8>(Ymm, keys, register, data);
    consume::<_, 4>(Xmm, keys, register, data)
}

#[target_feature(enable = "avx512bw,avx512vl,pclmulqdq,vpclmulqdq")]
fn widest(keys: &Keys, register: u64, data: &mut &[u8]) -> u64 {
    let register = consume::<_, 8>(Zmm, keys, register, data);
    consume::<_, 4>(Xmm, keys, register, data)
}

/// A reflected CRC that takes its data in pieces, and stays in four vectors between them.
pub(in crate::simd) struct RunningCrc<'a> {
    keys: &'a Keys,
    sums: [__m512i; 4],
    /// The register that it starts from, until that has been added to the first vector of the data.
    carry: __m512i,
}

impl<'a> RunningCrc<'a> {
    /// The bytes that the sums stand for.
    const ROUND: usize = 4 * Zmm::BYTES;

    /// The level that the token proves includes all that `Zmm` needs.
    #[inline(always)]
    pub(in crate::simd) fn new(_: Avx512, keys: &'a Keys, register: u64) -> Self {
        debug_assert!(keys.reflected);
        Self { keys, sums: [Zmm.splat(0); 4], carry: Zmm.first(register.into()) }
    }

    #[inline(always)]
    pub(in crate::simd) fn add(&mut self, piece: &[u8; 512]) {
        let stride = Zmm.splat(self.keys.stride(Self::ROUND));
        for (index, bytes) in piece.chunks_exact(Zmm::BYTES).enumerate() {
            let sum = &mut self.sums[index % 4];
            *sum = Zmm.fold(*sum, stride, Zmm.xor(Zmm.load(bytes), self.carry));
            self.carry = Zmm.splat(0);
        }
    }

    /// Gives the register.
    #[inline(always)]
    pub(in crate::simd) fn finish(self) -> u64 {
        let ends = self.keys.ends(Self::ROUND).chunks_exact(Zmm::BYTES);
        let mut total = Zmm.splat(0);
        for (sum, end) in self.sums.into_iter().zip(ends) {
            total = Zmm.fold(sum, Zmm.load(end), total);
        }
        self.keys.reduce::<_, true>(Zmm, Zmm.sum(total))
    }
}

/// The widest kernel that both `level` and this CPU allow.
pub(super) fn kernel(level: Level) -> Option<Kernel> {
    if level.as_sse4_2().is_none() || !is_x86_feature_detected!("pclmulqdq") {
        None
    } else if level.as_avx2().is_none() || !is_x86_feature_detected!("vpclmulqdq") {
        Some(narrow)
    } else if level.as_avx512().is_none() {
        Some(wide)
    } else {
        Some(widest)
    }
}
