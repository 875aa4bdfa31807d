//! Columns of up to eight bytes from many words, and their planes: vectors that each hold the same
//! byte of all those words.

use fearless_simd::prelude::*;

/// The widest vector, in bytes.
pub(super) const MOST_LANES: usize = 64;

/// Takes the first bytes of each `width`. Those past the end of `words` are arbitrary.
#[inline(always)]
pub(super) fn gather<const BYTES: usize>(words: &[u8], width: usize, column: &mut [[u8; BYTES]]) {
    if (column.len() - 1) * width + BYTES > words.len() {
        return gather_last(words, width, column);
    }
    for (index, bytes) in column.iter_mut().enumerate() {
        // SAFETY: the test above covers the last of these reads, and bytes need no alignment.
        *bytes = unsafe { words.as_ptr().add(index * width).cast::<[u8; BYTES]>().read() };
    }
}

#[cold]
fn gather_last<const BYTES: usize>(words: &[u8], width: usize, column: &mut [[u8; BYTES]]) {
    for (bytes, start) in column.iter_mut().zip((0..words.len()).step_by(width)) {
        match words[start..].first_chunk() {
            Some(whole) => *bytes = *whole,
            None => bytes[..words.len() - start].copy_from_slice(&words[start..]),
        }
    }
}

/// Swaps the upper `shift` bits of each field of `a` with the lower ones of `b`.
#[inline(always)]
fn exchange<S: Simd>(a: S::u8s, b: S::u8s, shift: u32, low: u64) -> (S::u8s, S::u8s) {
    let (a, b): (S::u64s, S::u64s) = (a.bitcast(), b.bitcast());
    let difference = (a >> shift ^ b) & low;
    ((a ^ difference << shift).bitcast(), (b ^ difference).bitcast())
}

/// One stage of a transpose of `BYTES` by `BYTES` bytes: it swaps blocks of `STEP` by `STEP`.
#[inline(always)]
fn stage<S: Simd, const BYTES: usize, const STEP: usize>(rows: &mut [S::u8s; BYTES], low: u64) {
    for i in 0..BYTES {
        if i & STEP == 0 && i + STEP < BYTES {
            (rows[i], rows[i + STEP]) =
                exchange::<S>(rows[i], rows[i + STEP], 8 * STEP as u32, low);
        }
    }
}

/// Turns the vectors of a column into its planes, and back.
#[inline(always)]
pub(super) fn transpose<S: Simd, const BYTES: usize>(mut rows: [S::u8s; BYTES]) -> [S::u8s; BYTES] {
    stage::<S, BYTES, 4>(&mut rows, 0x0000_0000_FFFF_FFFF);
    stage::<S, BYTES, 2>(&mut rows, 0x0000_FFFF_0000_FFFF);
    stage::<S, BYTES, 1>(&mut rows, 0x00FF_00FF_00FF_00FF);
    rows
}

/// The planes of a `column` of as many words as a vector has bytes.
#[inline(always)]
pub(super) fn planes<S: Simd, const BYTES: usize>(simd: S, column: &[u8]) -> [S::u8s; BYTES] {
    let (mut rows, lanes) = ([S::u8s::splat(simd, 0); BYTES], S::u8s::LEN);
    for (row, bytes) in rows.iter_mut().zip(column[..BYTES * lanes].chunks_exact(lanes)) {
        *row = S::u8s::from_slice(simd, bytes);
    }
    transpose::<S, BYTES>(rows)
}

/// The shuffle that puts a plane in the order of the words. Byte v of its field f belongs to word
/// f of vector v.
#[inline(always)]
pub(super) fn order<S: Simd, const BYTES: usize>(simd: S) -> S::u8s {
    let fields = S::u8s::LEN / BYTES;
    S::u8s::from_fn(simd, |word| (word % fields * BYTES + word / fields) as u8)
}
