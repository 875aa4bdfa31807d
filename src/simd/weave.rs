//! Joining narrow words with their check bytes and parting them again, with a byte permutation.
//!
//! A vector holds as many whole coded words as fit. What is stored past them is overwritten next.

#[cfg(target_arch = "x86_64")]
mod avx2;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

/// With fewer words in a vector, plain moves are as quick.
const FEWEST_WORDS_IN_A_VECTOR: usize = 3;

/// How many words go in one vector, and how many vectors stay inside slices of these lengths.
#[inline(always)]
fn rounds(lanes: usize, [word, check]: [usize; 2], lengths: [usize; 3]) -> (usize, usize) {
    let count = lanes / (word + check);
    let fit = |(length, size): (usize, usize)| {
        length.saturating_sub(lanes).checked_div(count * size).unwrap_or(0)
    };
    let rounds = lengths.into_iter().zip([word, check, word + check]).map(fit).min();
    (count, rounds.filter(|_| count >= FEWEST_WORDS_IN_A_VECTOR).unwrap_or(0))
}

#[inline(always)]
fn join<S: Simd>(
    simd: S,
    shape: [usize; 2],
    data: &[u8],
    checks: &[u8],
    stream: &mut [u8],
) -> usize {
    let (lanes, [word, check]) = (S::u8s::LEN, shape);
    let (count, rounds) = rounds(lanes, shape, [data.len(), checks.len(), stream.len()]);
    let (mut sources, mut mask) = ([0; 64], [0; 64]);
    for (index, (sources, mask)) in
        sources.chunks_exact_mut(word + check).zip(mask.chunks_mut(word + check)).enumerate()
    {
        let places = (index * word..(index + 1) * word).chain(index * check..(index + 1) * check);
        sources.iter_mut().zip(places).for_each(|(source, place)| *source = place as u8);
        mask[..word].fill(0xFF);
    }
    let (order, is_data) =
        (S::u8s::from_slice(simd, &sources[..lanes]), S::u8s::from_slice(simd, &mask[..lanes]));
    for first in (0..rounds).map(|round| round * count) {
        // The words that follow these come from memory meanwhile.
        super::prefetch(data, data.len() + first * word);
        let words = S::u8s::from_slice(simd, &data[first * word..][..lanes]).swizzle_dyn(order);
        let checks = S::u8s::from_slice(simd, &checks[first * check..][..lanes]).swizzle_dyn(order);
        ((words ^ checks) & is_data ^ checks)
            .store_slice(&mut stream[first * (word + check)..][..lanes]);
    }
    rounds * count
}

#[inline(always)]
fn part<S: Simd>(
    simd: S,
    shape: [usize; 2],
    stream: &[u8],
    data: &mut [u8],
    checks: &mut [u8],
) -> usize {
    let (lanes, [word, check]) = (S::u8s::LEN, shape);
    let (count, rounds) = rounds(lanes, shape, [data.len(), checks.len(), stream.len()]);
    let order = |offset: usize, size: usize| {
        let mut sources = [0; 64];
        let places = (0..count)
            .flat_map(|index| (0..size).map(move |byte| index * (word + check) + offset + byte));
        sources.iter_mut().zip(places).for_each(|(source, place)| *source = place as u8);
        sources
    };
    let of_data = S::u8s::from_slice(simd, &order(0, word)[..lanes]);
    let of_checks = S::u8s::from_slice(simd, &order(word, check)[..lanes]);
    for first in (0..rounds).map(|round| round * count) {
        super::prefetch(stream, stream.len() + first * (word + check));
        let coded = S::u8s::from_slice(simd, &stream[first * (word + check)..][..lanes]);
        coded.swizzle_dyn(of_data).store_slice(&mut data[first * word..][..lanes]);
        coded.swizzle_dyn(of_checks).store_slice(&mut checks[first * check..][..lanes]);
    }
    rounds * count
}

/// `shape` is the data bytes and the check bytes of a word. Returns how many words are done.
pub(crate) fn weave(
    level: Level,
    shape: [usize; 2],
    data: &[u8],
    checks: &[u8],
    stream: &mut [u8],
) -> usize {
    #[cfg(target_arch = "x86_64")]
    match (level, shape) {
        (Level::Avx2(cpu), [avx2::WORD, 1]) => return avx2::join::<9>(cpu, data, checks, stream),
        (Level::Avx2(cpu), [avx2::WORD, 2]) => return avx2::join::<10>(cpu, data, checks, stream),
        _ => {}
    }
    dispatch!(level, simd => join(simd, shape, data, checks, stream))
}

/// The reverse of `weave`.
pub(crate) fn unweave(
    level: Level,
    shape: [usize; 2],
    stream: &[u8],
    data: &mut [u8],
    checks: &mut [u8],
) -> usize {
    #[cfg(target_arch = "x86_64")]
    match (level, shape) {
        (Level::Avx2(cpu), [avx2::WORD, 1]) => return avx2::part::<9>(cpu, stream, data, checks),
        (Level::Avx2(cpu), [avx2::WORD, 2]) => return avx2::part::<10>(cpu, stream, data, checks),
        _ => {}
    }
    dispatch!(level, simd => part(simd, shape, stream, data, checks))
}
