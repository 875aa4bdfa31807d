//! Multiplying big-endian polynomials by a generator, and dividing them by it, a byte at a time.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use super::columns::{self, MOST_LANES};
use super::linear::{Halves, apply, store};

pub(crate) struct Generator {
    /// `products[k]` has what a byte adds to the one that stands k places before it.
    pub(crate) products: Vec<Halves>,
    /// What the two leading bytes of a dividend add to the next byte of the quotient.
    pub(crate) quotients: [Halves; 2],
    /// The bits of a product's first byte that must be zero.
    pub(crate) spare: u8,
}

/// Multiplies `bytes`, one long polynomial, in place. Returns how many bytes are done.
pub(crate) fn multiply(level: Level, generator: &Generator, bytes: &mut [u8]) -> usize {
    dispatch!(level, simd => convolve(simd, &generator.products, bytes))
}

#[inline(always)]
fn convolve<S: Simd>(simd: S, products: &[Halves], bytes: &mut [u8]) -> usize {
    let lanes = S::u8s::LEN;
    let done = bytes.len().saturating_sub(products.len()) / lanes * lanes;
    for at in (0..done).step_by(lanes) {
        let mut sum = S::u8s::splat(simd, 0);
        for (distance, map) in products.iter().enumerate() {
            sum ^= apply(simd, map, S::u8s::from_slice(simd, &bytes[at + distance..][..lanes]));
        }
        sum.store_slice(&mut bytes[at..][..lanes]);
    }
    done
}

/// What the divisions of some words leave over.
pub(crate) struct Leftovers<'a> {
    /// For each word a byte, which is zero if the word is a product.
    pub(crate) doubts: &'a mut [u8],
    /// The remainder of each word, little-endian.
    pub(crate) remainders: &'a mut [u8],
}

/// Divides as many products as fill whole vectors, each into `word` bytes of `data`. Returns how many
/// they are.
pub(crate) fn divide(
    level: Level,
    generator: &Generator,
    word: usize,
    stream: &[u8],
    data: &mut [u8],
    leftovers: Leftovers,
) -> usize {
    let division = |word, check| Division { generator, word, check };
    match (word, generator.products.len() - 1) {
        (8, 2) => dispatch!(level, simd => division(8, 2).of_all(simd, stream, data, leftovers)),
        (_, 1) => dispatch!(level, simd => division(word, 1).of_all(simd, stream, data, leftovers)),
        (_, 2) => dispatch!(level, simd => division(word, 2).of_all(simd, stream, data, leftovers)),
        (_, check) => {
            dispatch!(level, simd => division(word, check).of_all(simd, stream, data, leftovers))
        }
    }
}

/// Long division of many words side by side. `word` and `check` are constants for common codes.
#[derive(Clone, Copy)]
struct Division<'a> {
    generator: &'a Generator,
    word: usize,
    check: usize,
}

impl Division<'_> {
    #[inline(always)]
    fn of_all<S: Simd>(
        self,
        simd: S,
        stream: &[u8],
        data: &mut [u8],
        leftovers: Leftovers,
    ) -> usize {
        let (lanes, order) = (S::u8s::LEN, columns::order::<S, 8>(simd));
        let mut column = [[0; 8]; MOST_LANES];
        let doubts = leftovers.doubts.chunks_exact_mut(lanes);
        let remainders = leftovers.remainders.chunks_exact_mut(lanes * self.check);
        let blocks = data.chunks_exact_mut(lanes * self.word).zip(doubts.zip(remainders));
        for (block, (data, (doubts, remainders))) in blocks.enumerate() {
            let products = &stream[block * lanes * (self.word + self.check)..];
            // The remainder so far, big-endian, and after it the next column of the dividend.
            let mut planes = [S::u8s::splat(simd, 0); 16];
            let spare_bits = self.of_block(simd, products, data, &mut column[..lanes], &mut planes);
            planes[0] &= !self.generator.spare;
            let mut doubt = spare_bits.swizzle_dyn(order);
            let mut remainder = [S::u8s::splat(simd, 0); 8];
            for byte in 0..self.check {
                remainder[byte] = planes[self.check - 1 - byte].swizzle_dyn(order);
                doubt |= remainder[byte];
            }
            doubt.store_slice(doubts);
            store::<S>(&remainder[..self.check], remainders);
        }
        data.len() / (lanes * self.word) * lanes
    }

    /// Leaves the remainders at the front of `planes`, and gives the spare bits of the products.
    #[inline(always)]
    fn of_block<S: Simd>(
        self,
        simd: S,
        products: &[u8],
        data: &mut [u8],
        column: &mut [[u8; 8]],
        planes: &mut [S::u8s; 16],
    ) -> S::u8s {
        let Self { generator, word, check } = self;
        columns::gather(products, word + check, column);
        planes[..8].copy_from_slice(&columns::planes::<S, 8>(simd, column.as_flattened()));
        let spare_bits = planes[0] & generator.spare;
        for first in (0..word).step_by(8) {
            let count = (word - first).min(8);
            columns::gather(&products[check + first..], word + check, column);
            let next = columns::planes::<S, 8>(simd, column.as_flattened());
            planes[check..check + 8].copy_from_slice(&next);
            let quotient = self.of_column(simd, planes, count);
            let vectors = column.as_flattened_mut().chunks_exact_mut(S::u8s::LEN);
            for (bytes, vector) in vectors.zip(columns::transpose::<S, 8>(quotient)) {
                vector.store_slice(bytes);
            }
            scatter(column, count, &mut data[first..], word);
        }
        spare_bits
    }

    /// Gives `count` planes of the quotient, and moves the remainder to the front.
    #[inline(always)]
    fn of_column<S: Simd>(self, simd: S, planes: &mut [S::u8s; 16], count: usize) -> [S::u8s; 8] {
        let (Generator { products, quotients: [first, second], .. }, mut quotient) =
            (self.generator, [planes[0]; 8]);
        let products = &products[..self.check];
        for at in 0..count {
            quotient[at] = apply(simd, first, planes[at]) ^ apply(simd, second, planes[at + 1]);
            for (distance, map) in products.iter().enumerate() {
                planes[at + self.check - distance] ^= apply(simd, map, quotient[at]);
            }
        }
        for at in 0..self.check {
            planes[at] = planes[at + count];
        }
        quotient
    }
}

/// Puts the first `count` bytes of each of `column` at the start of a `width`.
#[inline(always)]
fn scatter(column: &[[u8; 8]], count: usize, words: &mut [u8], width: usize) {
    #[inline(always)]
    fn part<const N: usize>(column: &[[u8; 8]], at: usize, words: &mut [u8], width: usize) {
        for (index, bytes) in column.iter().enumerate() {
            words[index * width + at..][..N].copy_from_slice(&bytes[at..at + N]);
        }
    }
    if count == 8 && width == 8 {
        words.copy_from_slice(column.as_flattened());
    } else if count == 8 {
        part::<8>(column, 0, words, width);
    } else {
        let pieces = [(4, part::<4> as fn(&_, _, &mut _, _)), (2, part::<2>), (1, part::<1>)];
        for (size, copy) in pieces.into_iter().filter(|(size, _)| count & size != 0) {
            copy(column, count & !(2 * size - 1), words, width);
        }
    }
}
