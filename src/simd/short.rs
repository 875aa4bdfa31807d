//! One check byte for each word of 1, 2, 4 or 8 bytes, for any linear code.
//!
//! The words are transposed so that a vector holds the same byte of many words. Each nibble then
//! picks its share of the check byte from a 16-entry table, with one shuffle for the whole vector.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x16};

/// For each byte of a word, what its low and its high nibble add to the check byte.
pub(crate) type Nibbles = [[[u8; 16]; 2]; 8];

/// Swaps the upper `shift` bits of each field of `a` with the lower ones of `b`.
#[inline(always)]
fn exchange<S: Simd>(a: S::u64s, b: S::u64s, shift: u32, low: u64) -> (S::u64s, S::u64s) {
    let difference = (a >> shift ^ b) & low;
    (a ^ difference << shift, b ^ difference)
}

#[inline(always)]
fn kernel<S: Simd, const BYTES: usize>(
    simd: S,
    nibbles: &Nibbles,
    constant: u8,
    data: &[u8],
    checks: &mut [u8],
) -> usize {
    let lanes = S::u8s::LEN;
    let mut tables = [[S::u8s::splat(simd, 0); 2]; BYTES];
    for (pair, source) in tables.iter_mut().zip(nibbles) {
        for (table, source) in pair.iter_mut().zip(source) {
            *table = S::u8s::block_splat(u8x16::from_slice(simd, source));
        }
    }
    // After the transpose, byte v of field f belongs to word f of vector v.
    let fields = lanes / BYTES;
    let order = S::u8s::from_fn(simd, |word| (word % fields * BYTES + word / fields) as u8);
    let mut done = 0;
    for (words, checks) in data.chunks_exact(lanes * BYTES).zip(checks.chunks_exact_mut(lanes)) {
        let mut rows = [S::u64s::splat(simd, 0); BYTES];
        for (row, bytes) in rows.iter_mut().zip(words.chunks_exact(lanes)) {
            *row = S::u8s::from_slice(simd, bytes).bitcast();
        }
        transpose::<S, BYTES, 4>(&mut rows, 0x0000_0000_FFFF_FFFF);
        transpose::<S, BYTES, 2>(&mut rows, 0x0000_FFFF_0000_FFFF);
        transpose::<S, BYTES, 1>(&mut rows, 0x00FF_00FF_00FF_00FF);
        let mut sum = S::u8s::splat(simd, constant);
        for (row, [low, high]) in rows.into_iter().zip(tables) {
            sum ^= low.swizzle_dyn_within_blocks(row.bitcast::<S::u8s>() & 15);
            sum ^= high.swizzle_dyn_within_blocks((row >> 4).bitcast::<S::u8s>() & 15);
        }
        if BYTES > 1 {
            sum = sum.swizzle_dyn(order);
        }
        sum.store_slice(checks);
        done += lanes;
    }
    done
}

/// One stage of a transpose of `BYTES` by `BYTES` bytes: it swaps blocks of `STEP` by `STEP`.
#[inline(always)]
fn transpose<S: Simd, const BYTES: usize, const STEP: usize>(
    rows: &mut [S::u64s; BYTES],
    low: u64,
) {
    for i in 0..BYTES {
        if i & STEP == 0 && i + STEP < BYTES {
            (rows[i], rows[i + STEP]) =
                exchange::<S>(rows[i], rows[i + STEP], 8 * STEP as u32, low);
        }
    }
}

/// Writes the check bytes of as many words as fill whole vectors, and returns how many that was.
pub(crate) fn checks(
    level: Level,
    word_bytes: usize,
    nibbles: &Nibbles,
    constant: u8,
    data: &[u8],
    checks: &mut [u8],
) -> usize {
    match word_bytes {
        1 => dispatch!(level, simd => kernel::<_, 1>(simd, nibbles, constant, data, checks)),
        2 => dispatch!(level, simd => kernel::<_, 2>(simd, nibbles, constant, data, checks)),
        4 => dispatch!(level, simd => kernel::<_, 4>(simd, nibbles, constant, data, checks)),
        8 => dispatch!(level, simd => kernel::<_, 8>(simd, nibbles, constant, data, checks)),
        _ => 0,
    }
}
