//! The check bytes of any linear code, on words of any width.
//!
//! Words are cut into columns of up to eight bytes. Each column is transposed, so that a vector
//! holds the same byte of many words. Each nibble then picks its share of a check byte from a
//! 16-entry table, with one shuffle for the whole vector.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x16};

use super::columns::{self, MOST_LANES};

/// The data that comes from memory while a block is worked on lies so far after it.
const AHEAD: usize = 16 << 10;

/// A linear map of bytes, as what the low and the high nibble add to the result.
pub(crate) type Halves = [[u8; 16]; 2];
/// What each byte of a column adds to one check byte.
pub(crate) type Nibbles = [Halves; 8];

#[derive(Clone, Copy)]
pub(crate) struct Code<'a, Table = Nibbles> {
    pub(crate) word_bytes: usize,
    /// For each column, and then each check byte. Past the end of a word they are zeros.
    pub(crate) tables: &'a [Table],
    /// The check bytes of a word of zeros, one to eight.
    pub(crate) constant: &'a [u8],
}

/// The linear map of bytes that takes bit k to `images[k]`.
#[cfg(target_arch = "x86_64")]
pub(super) const fn map_of(images: [u8; 8]) -> Halves {
    let mut halves = [[0; 16]; 2];
    let mut nibble = 1;
    while nibble < 16 {
        let lowest_bit = usize::trailing_zeros(nibble) as usize;
        let other_bits = nibble & (nibble - 1);
        halves[0][nibble] = halves[0][other_bits] ^ images[lowest_bit];
        halves[1][nibble] = halves[1][other_bits] ^ images[4 + lowest_bit];
        nibble += 1;
    }
    halves
}

/// Applies a map to every byte.
#[inline(always)]
pub(super) fn apply<S: Simd>(simd: S, map: &Halves, bytes: S::u8s) -> S::u8s {
    look_up(simd, map, split::<S>(bytes))
}

/// The low and the high nibble of every byte.
#[inline(always)]
pub(super) fn split<S: Simd>(bytes: S::u8s) -> [S::u8s; 2] {
    let upper = (bytes.bitcast::<S::u64s>() >> 4).bitcast::<S::u8s>();
    [bytes & 15, upper & 15]
}

/// As `apply`, for bytes that have been split.
#[inline(always)]
pub(super) fn look_up<S: Simd>(simd: S, [low, high]: &Halves, nibbles: [S::u8s; 2]) -> S::u8s {
    let low = S::u8s::block_splat(u8x16::from_slice(simd, low));
    let high = S::u8s::block_splat(u8x16::from_slice(simd, high));
    low.swizzle_dyn_within_blocks(nibbles[0]) ^ high.swizzle_dyn_within_blocks(nibbles[1])
}

/// Adds the shares of one `column` of as many words as a vector has bytes.
#[inline(always)]
fn add_column<S: Simd, const BYTES: usize>(
    simd: S,
    column: &[u8],
    tables: &[Nibbles],
    sums: &mut [S::u8s],
) {
    let planes = columns::planes::<S, BYTES>(simd, column);
    for (sum, tables) in sums.iter_mut().zip(tables) {
        for (plane, map) in planes.into_iter().zip(tables) {
            *sum ^= apply(simd, map, plane);
        }
    }
}

/// A column is `BYTES` wide. `size` is the number of check bytes, a constant where it is small.
#[inline(always)]
fn kernel<S: Simd, const BYTES: usize>(
    simd: S,
    code: Code,
    size: usize,
    data: &[u8],
    checks: &mut [u8],
) -> usize {
    let (lanes, width) = (S::u8s::LEN, code.word_bytes);
    let (order, blocks) = (columns::order::<S, BYTES>(simd), data.len() / (lanes * width));
    let mut gathered = [[0; BYTES]; MOST_LANES];
    for (block, checks) in checks.chunks_exact_mut(lanes * size).take(blocks).enumerate() {
        let (words, mut sums) = (&data[block * lanes * width..], [S::u8s::splat(simd, 0); 8]);
        for line in (0..lanes * width).step_by(64) {
            super::prefetch(words, AHEAD + line);
        }
        if width == BYTES {
            add_column::<S, BYTES>(simd, words, &code.tables[..size], &mut sums[..size]);
        } else {
            for (column, tables) in code.tables.chunks_exact(size).enumerate() {
                columns::gather(&words[column * BYTES..], width, &mut gathered[..lanes]);
                add_column::<S, BYTES>(simd, gathered.as_flattened(), tables, &mut sums[..size]);
            }
        }
        for (sum, &constant) in sums[..size].iter_mut().zip(code.constant) {
            *sum = if BYTES > 1 { sum.swizzle_dyn(order) } else { *sum } ^ constant;
        }
        store::<S>(&sums[..size], checks);
    }
    blocks * lanes
}

/// Each of `sums` has one check byte of every word.
#[inline(always)]
pub(super) fn store<S: Simd>(sums: &[S::u8s], checks: &mut [u8]) {
    let lanes = S::u8s::LEN;
    match *sums {
        [only] => only.store_slice(checks),
        [low, high] => {
            low.zip_low(high).store_slice(&mut checks[..lanes]);
            low.zip_high(high).store_slice(&mut checks[lanes..]);
        }
        [a, b, c, d] => {
            let halves = [[a.zip_low(c), b.zip_low(d)], [a.zip_high(c), b.zip_high(d)]];
            for ([even, odd], checks) in halves.into_iter().zip(checks.chunks_exact_mut(2 * lanes))
            {
                even.zip_low(odd).store_slice(&mut checks[..lanes]);
                even.zip_high(odd).store_slice(&mut checks[lanes..]);
            }
        }
        _ => {
            for (byte, sum) in sums.iter().enumerate() {
                for (check, &value) in checks.chunks_exact_mut(sums.len()).zip(sum.as_slice()) {
                    check[byte] = value;
                }
            }
        }
    }
}

fn with_columns<const BYTES: usize>(
    level: Level,
    code: Code,
    data: &[u8],
    checks: &mut [u8],
) -> usize {
    match code.constant.len() {
        1 => dispatch!(level, simd => kernel::<_, BYTES>(simd, code, 1, data, checks)),
        2 => dispatch!(level, simd => kernel::<_, BYTES>(simd, code, 2, data, checks)),
        size => dispatch!(level, simd => kernel::<_, BYTES>(simd, code, size, data, checks)),
    }
}

/// Writes the check bytes of as many words as fill whole vectors, and returns how many that was.
pub(crate) fn checks(level: Level, code: Code, data: &[u8], checks: &mut [u8]) -> usize {
    match code.word_bytes {
        1 => with_columns::<1>(level, code, data, checks),
        2 => with_columns::<2>(level, code, data, checks),
        3 | 4 => with_columns::<4>(level, code, data, checks),
        _ => with_columns::<8>(level, code, data, checks),
    }
}
