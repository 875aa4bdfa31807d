//! Carry-less multiplication on aarch64, with PMULL.

use std::arch::aarch64::*;

use bytemuck::{cast, pod_read_unaligned};

use super::fold::{Kernel, Keys, Lanes, consume};

/// Only ever made inside a function built with NEON and PMULL.
#[derive(Clone, Copy)]
struct Pmull;

impl Lanes for Pmull {
    type Vector = uint8x16_t;
    const BYTES: usize = 16;

    #[inline(always)]
    fn load(self, bytes: &[u8]) -> uint8x16_t {
        pod_read_unaligned(&bytes[..16])
    }

    #[inline(always)]
    fn first(self, block: u128) -> uint8x16_t {
        cast(block)
    }

    #[inline(always)]
    fn splat(self, block: u128) -> uint8x16_t {
        cast(block)
    }

    #[inline(always)]
    fn reverse_bytes(self, block: uint8x16_t) -> uint8x16_t {
        // SAFETY: the token proves NEON.
        unsafe {
            let halves = vrev64q_u8(block);
            vextq_u8::<8>(halves, halves)
        }
    }

    #[inline(always)]
    fn xor(self, a: uint8x16_t, b: uint8x16_t) -> uint8x16_t {
        // SAFETY: the token proves NEON.
        unsafe { veorq_u8(a, b) }
    }

    #[inline(always)]
    fn fold(self, block: uint8x16_t, keys: uint8x16_t, addend: uint8x16_t) -> uint8x16_t {
        // SAFETY: the token proves NEON and PMULL.
        let (low, high) = unsafe { products(block, keys) };
        self.xor(self.xor(low, addend), high)
    }

    #[inline(always)]
    fn sum(self, block: uint8x16_t) -> u128 {
        cast(block)
    }

    #[inline(always)]
    fn multiply(self, a: u64, b: u64) -> u128 {
        // SAFETY: the token proves PMULL.
        unsafe { product(a, b) }
    }
}

// Rust's `aes` feature is the one that includes PMULL. Its intrinsics are inlined only into a
// function that has the feature, which a trait's method cannot.
#[inline]
#[target_feature(enable = "neon,aes")]
fn products(block: uint8x16_t, keys: uint8x16_t) -> (uint8x16_t, uint8x16_t) {
    let (block, keys) = (vreinterpretq_p64_u8(block), vreinterpretq_p64_u8(keys));
    let low = vmull_p64(vgetq_lane_p64::<0>(block), vgetq_lane_p64::<0>(keys));
    (vreinterpretq_u8_p128(low), vreinterpretq_u8_p128(vmull_high_p64(block, keys)))
}

#[inline]
#[target_feature(enable = "neon,aes")]
fn product(a: u64, b: u64) -> u128 {
    vmull_p64(a, b)
}

#[target_feature(enable = "neon,aes")]
fn pmull(keys: &Keys, register: u64, data: &mut &[u8]) -> u64 {
    consume::<_, 8>(Pmull, keys, register, data)
}

/// The kernel, if this CPU has PMULL.
pub(super) fn kernel() -> Option<Kernel> {
    let usable = cfg!(target_endian = "little") && std::arch::is_aarch64_feature_detected!("aes");
    usable.then_some(pmull as Kernel)
}
