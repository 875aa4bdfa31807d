//! GF(2^16) arithmetic with the affine instruction of GFNI, which the AVX-512 level includes.

use std::arch::x86_64::*;

use bytemuck::cast;
use fearless_simd::Avx512;

use super::butterfly::{Block, Factor, Field};

#[derive(Clone, Copy)]
pub(super) struct Gfni(pub(super) Avx512);

impl Field for Gfni {
    type Vector = __m512i;
    /// The matrices for a block as it is, and for the block with its halves swapped.
    type Multiplier<'a> = [__m512i; 2];

    #[inline(always)]
    fn prepare(self, factor: &Factor) -> [__m512i; 2] {
        let [[a, b], [c, d]] = factor.matrices;
        [cast([a, a, a, a, d, d, d, d]), cast([b, b, b, b, c, c, c, c])]
    }

    #[inline(always)]
    fn load(self, block: &Block) -> __m512i {
        cast(*block)
    }

    #[inline(always)]
    fn store(self, vector: __m512i, block: &mut Block) {
        *block = cast(vector);
    }

    #[inline(always)]
    fn add(self, a: __m512i, b: __m512i) -> __m512i {
        // SAFETY: the token proves AVX-512.
        unsafe { _mm512_xor_si512(a, b) }
    }

    #[inline(always)]
    fn multiply(self, a: __m512i, [straight, crossed]: [__m512i; 2]) -> __m512i {
        // SAFETY: the token proves AVX-512 and GFNI.
        unsafe {
            let swapped = _mm512_shuffle_i64x2::<0b01_00_11_10>(a, a);
            _mm512_xor_si512(
                _mm512_gf2p8affine_epi64_epi8::<0>(a, straight),
                _mm512_gf2p8affine_epi64_epi8::<0>(swapped, crossed),
            )
        }
    }
}
