//! The check bytes of any linear code, on words of any width.
//!
//! Words are cut into columns of up to eight bytes. Each column is transposed, so that a vector
//! holds the same byte of many words. Each nibble then picks its share of a check byte from a
//! 16-entry table, with one shuffle for the whole vector.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x16};

/// For each byte of a column, what its low and its high nibble add to one check byte.
pub(crate) type Nibbles = [[[u8; 16]; 2]; 8];

/// The widest vector, in bytes.
const MOST_LANES: usize = 64;

#[derive(Clone, Copy)]
pub(crate) struct Code<'a> {
    pub(crate) word_bytes: usize,
    /// For each column, and then each check byte. Past the end of a word they are zeros.
    pub(crate) tables: &'a [Nibbles],
    /// The check bytes of a word of zeros, one to eight.
    pub(crate) constant: &'a [u8],
}

/// Swaps the upper `shift` bits of each field of `a` with the lower ones of `b`.
#[inline(always)]
fn exchange<S: Simd>(a: S::u64s, b: S::u64s, shift: u32, low: u64) -> (S::u64s, S::u64s) {
    let difference = (a >> shift ^ b) & low;
    (a ^ difference << shift, b ^ difference)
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

/// Adds the shares of one `column` of as many words as a vector has bytes.
#[inline(always)]
fn add_column<S: Simd, const BYTES: usize>(
    simd: S,
    column: &[u8],
    tables: &[Nibbles],
    sums: &mut [S::u8s],
) {
    let mut rows = [S::u64s::splat(simd, 0); BYTES];
    for (row, bytes) in rows.iter_mut().zip(column[..BYTES * S::u8s::LEN].chunks_exact(S::u8s::LEN))
    {
        *row = S::u8s::from_slice(simd, bytes).bitcast();
    }
    transpose::<S, BYTES, 4>(&mut rows, 0x0000_0000_FFFF_FFFF);
    transpose::<S, BYTES, 2>(&mut rows, 0x0000_FFFF_0000_FFFF);
    transpose::<S, BYTES, 1>(&mut rows, 0x00FF_00FF_00FF_00FF);
    for (sum, tables) in sums.iter_mut().zip(tables) {
        for (row, [low, high]) in rows.into_iter().zip(tables) {
            let low = S::u8s::block_splat(u8x16::from_slice(simd, low));
            let high = S::u8s::block_splat(u8x16::from_slice(simd, high));
            *sum ^= low.swizzle_dyn_within_blocks(row.bitcast::<S::u8s>() & 15)
                ^ high.swizzle_dyn_within_blocks((row >> 4).bitcast::<S::u8s>() & 15);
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
    // After the transpose, byte v of field f belongs to word f of vector v.
    let fields = lanes / BYTES;
    let order = S::u8s::from_fn(simd, |word| (word % fields * BYTES + word / fields) as u8);
    // The last column may reach into the next word.
    let blocks = data.len().saturating_sub(width.next_multiple_of(BYTES) - width) / (lanes * width);
    let mut gathered = [[0; BYTES]; MOST_LANES];
    for (block, checks) in checks.chunks_exact_mut(lanes * size).take(blocks).enumerate() {
        let (words, mut sums) = (&data[block * lanes * width..], [S::u8s::splat(simd, 0); 8]);
        if width == BYTES {
            add_column::<S, BYTES>(simd, words, &code.tables[..size], &mut sums[..size]);
        } else {
            for (column, tables) in code.tables.chunks_exact(size).enumerate() {
                gather(&words[column * BYTES..], width, &mut gathered[..lanes]);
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
fn store<S: Simd>(sums: &[S::u8s], checks: &mut [u8]) {
    let lanes = S::u8s::LEN;
    match *sums {
        [only] => only.store_slice(checks),
        [low, high] => {
            low.zip_low(high).store_slice(&mut checks[..lanes]);
            low.zip_high(high).store_slice(&mut checks[lanes..]);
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

/// Takes the first bytes of each `width`.
#[inline(always)]
fn gather<const BYTES: usize>(words: &[u8], width: usize, column: &mut [[u8; BYTES]]) {
    assert!((column.len() - 1) * width + BYTES <= words.len());
    for (index, bytes) in column.iter_mut().enumerate() {
        // SAFETY: the assertion covers the last of these reads, and an array of bytes needs no alignment.
        *bytes = unsafe { words.as_ptr().add(index * width).cast::<[u8; BYTES]>().read() };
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

/// Multiplies `bytes`, one long big-endian polynomial, in place. `tables[k]` has what the nibbles
/// of a byte add to the one that stands k places before it. Returns how many bytes are done.
pub(crate) fn multiply(level: Level, tables: &[[[u8; 16]; 2]], bytes: &mut [u8]) -> usize {
    dispatch!(level, simd => convolve(simd, tables, bytes))
}

#[inline(always)]
fn convolve<S: Simd>(simd: S, tables: &[[[u8; 16]; 2]], bytes: &mut [u8]) -> usize {
    let lanes = S::u8s::LEN;
    let done = bytes.len().saturating_sub(tables.len()) / lanes * lanes;
    for at in (0..done).step_by(lanes) {
        let mut sum = S::u8s::splat(simd, 0);
        for (distance, [low, high]) in tables.iter().enumerate() {
            let later = S::u8s::from_slice(simd, &bytes[at + distance..][..lanes]);
            let low = S::u8s::block_splat(u8x16::from_slice(simd, low));
            let high = S::u8s::block_splat(u8x16::from_slice(simd, high));
            sum ^= low.swizzle_dyn_within_blocks(later & 15)
                ^ high.swizzle_dyn_within_blocks(later >> 4);
        }
        sum.store_slice(&mut bytes[at..][..lanes]);
    }
    done
}
