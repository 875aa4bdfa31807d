//! For 512-byte words, the XOR of the indices of the set bits, and their parity.
//!
//! Bit k of that XOR is the parity of the bits whose index has bit k set. An index has two 3-bit
//! fields above a bit's place in its `u64`: which vector, and which lane. Eight words are folded
//! side by side, so that each ends in one lane and no horizontal sum is needed.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod gfni;

use std::sync::atomic::{Ordering, compiler_fence};

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x64, u64x8};

#[cfg(target_arch = "x86_64")]
pub(super) use self::gfni::RunningSums;

/// Words that the kernel takes at a time.
pub(crate) const BATCH: usize = 8;
/// Where the parity stands in a result, above the 12 bits of the index.
pub(crate) const PARITY_BIT: u32 = 12;

/// The bits of a `u64` whose place has bit k set.
const PLACES: [u64; 6] = [
    0xAAAA_AAAA_AAAA_AAAA,
    0xCCCC_CCCC_CCCC_CCCC,
    0xF0F0_F0F0_F0F0_F0F0,
    0xFF00_FF00_FF00_FF00,
    0xFFFF_0000_FFFF_0000,
    0xFFFF_FFFF_0000_0000,
];

/// Running XORs: of everything, and of the parts whose vector or lane number has a given bit.
#[derive(Clone, Copy)]
struct Sums<S: Simd> {
    all: u64x8<S>,
    /// The three by vector number, squeezed into three 16-bit fields of each lane.
    vectors: u64x8<S>,
    lanes: [u64x8<S>; 3],
}

#[inline(always)]
fn word<S: Simd>(simd: S, bytes: &[u8; 512]) -> Sums<S> {
    let load = |i: usize| -> u64x8<S> { u8x64::from_slice(simd, &bytes[64 * i..][..64]).bitcast() };
    let mut v = [u64x8::splat(simd, 0); 8];
    for (i, vector) in v.iter_mut().enumerate() {
        *vector = load(i);
        // Left to the compiler's order, the loads defeat the CPU's prefetcher and run at half speed.
        compiler_fence(Ordering::SeqCst);
    }
    let (v23, v45, v67) = (v[2] ^ v[3], v[4] ^ v[5], v[6] ^ v[7]);
    let (odd, second, upper) = (v[1] ^ v[3] ^ v[5] ^ v[7], v23 ^ v67, v45 ^ v67);
    let all = v[0] ^ v[1] ^ v23 ^ upper;
    // Only the parity of these three matters, so they can share a vector.
    let low = pack(odd, upper, 32, !PLACES[5]);
    let vectors = pack(low, (second ^ second >> 32) & !PLACES[5], 16, !PLACES[4]);
    Sums { all, vectors, lanes: [u64x8::splat(simd, 0); 3] }
}

/// Folds each field of `2 * shift` bits in half: `a` into the halves in `low`, `b` into the others.
#[inline(always)]
fn pack<S: Simd>(a: u64x8<S>, b: u64x8<S>, shift: u32, low: u64) -> u64x8<S> {
    (a ^ a >> shift) & low | (b ^ b << shift) & !low
}

#[inline(always)]
fn pairwise<S: Simd>(a: u64x8<S>, b: u64x8<S>) -> u64x8<S> {
    let (even, odd) = a.deinterleave(b);
    even ^ odd
}

/// Halves the lanes that each word takes, which settles bit `LEVEL` of the lane number.
#[inline(always)]
fn merge<S: Simd, const LEVEL: usize>(a: Sums<S>, b: Sums<S>) -> Sums<S> {
    let (even, odd) = a.all.deinterleave(b.all);
    let mut lanes = a.lanes;
    for (level, lane) in lanes.iter_mut().enumerate().take(LEVEL) {
        *lane = pairwise(*lane, b.lanes[level]);
    }
    lanes[LEVEL] = odd;
    Sums { all: even ^ odd, vectors: pairwise(a.vectors, b.vectors), lanes }
}

#[inline(always)]
fn four<S: Simd>(simd: S, words: &[[u8; 512]]) -> Sums<S> {
    let first = merge::<S, 0>(word(simd, &words[0]), word(simd, &words[1]));
    let second = merge::<S, 0>(word(simd, &words[2]), word(simd, &words[3]));
    merge::<S, 1>(first, second)
}

/// The parities of four vectors, in bits 0, 16, 32 and 48 of a lane once its fields are folded.
#[inline(always)]
fn quarters<S: Simd>([a, b, c, d]: [u64x8<S>; 4]) -> u64x8<S> {
    pack(pack(a, c, 32, !PLACES[5]), pack(b, d, 32, !PLACES[5]), 16, !PLACES[4])
}

#[inline(always)]
fn batch<S: Simd>(simd: S, words: &[[u8; 512]; BATCH]) -> [u16; BATCH] {
    let Sums { all, vectors, lanes } =
        merge::<S, 2>(four(simd, &words[..4]), four(simd, &words[4..]));
    // The last field of `vectors` is free, and takes the overall parity.
    let half = all ^ all << 32;
    let last = vectors | (half ^ half << 16) & 0xFFFF << 48;
    let place = |k: usize| all & PLACES[k];
    let first = quarters([place(0), place(1), place(2), place(3)]);
    let second = quarters([place(4), place(5), lanes[0], lanes[1]]);
    let third = quarters([lanes[2], lanes[2], lanes[2], lanes[2]]) & 0xFFFF;
    // Fold the 16-bit fields to nibbles, four to a field, and then each nibble to its lowest bit.
    let bytes = (pack(first, third, 8, !PLACES[3]), pack(second, last, 8, !PLACES[3]));
    let nibbles = pack(bytes.0, bytes.1, 4, !PLACES[2]);
    let pairs = nibbles ^ nibbles >> 2;
    let bits = (pairs ^ pairs >> 1) & 0x1111_1111_1111_1111;
    let gathered = bits | bits >> 15;
    let gathered = (gathered | gathered >> 30) & 0xFFFF;
    // The nibble from `third` has one bit, so the one from `last` moves down beside it.
    let sums = gathered & 0x1FF | (gathered >> 12) << 9;
    sums.to_array().map(|sum| sum as u16)
}

/// Writes one result for each word: the XOR of the indices, and the parity at [`PARITY_BIT`].
pub(crate) fn index_sums(level: Level, words: &[[u8; 512]; BATCH]) -> [u16; BATCH] {
    #[cfg(target_arch = "x86_64")]
    if let Some(cpu) = level.as_avx512() {
        return gfni::index_sums(cpu, words);
    }
    #[cfg(target_arch = "x86_64")]
    if let Some(cpu) = level.as_avx2() {
        return avx2::index_sums(cpu, words);
    }
    dispatch!(level, simd => batch(simd, words))
}
