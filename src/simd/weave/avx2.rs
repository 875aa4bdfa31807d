//! Words of eight bytes on AVX2, whose shuffles are quick only within each 16-byte lane.

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};
use fearless_simd::{Avx2, Simd};

use crate::simd::prefetch;

pub(super) const WORD: usize = 8;
const LANE: usize = 16;
const VECTOR: usize = 32;
/// So many words fill whole vectors, with or without their check bytes.
const BLOCK_WORDS: usize = VECTOR;
/// In a shuffle, this index gives a zero.
const NOTHING: u8 = 0x80;

/// Where one vector of the stream gets its bytes. Offsets count from the start of the block.
#[derive(Clone, Copy)]
struct Recipe {
    /// Where each lane loads its data.
    data_offsets: [usize; 2],
    /// Where both lanes load their check bytes.
    check_offset: usize,
    from_data: [u8; VECTOR],
    from_checks: [u8; VECTOR],
}

/// How many of the first `length` bytes of a stream are data.
const fn data_before(length: usize, check: usize) -> usize {
    let rest = length % (WORD + check);
    length / (WORD + check) * WORD + if rest < WORD { rest } else { WORD }
}

const fn recipe(vector: usize, check: usize) -> Recipe {
    let start = vector * VECTOR;
    let mut recipe = Recipe {
        data_offsets: [data_before(start, check), data_before(start + LANE, check)],
        check_offset: start - data_before(start, check),
        from_data: [NOTHING; VECTOR],
        from_checks: [NOTHING; VECTOR],
    };
    let mut byte = 0;
    while byte < VECTOR {
        let place = start + byte;
        let data = data_before(place, check);
        if place % (WORD + check) < WORD {
            recipe.from_data[byte] = (data - recipe.data_offsets[byte / LANE]) as u8;
        } else {
            recipe.from_checks[byte] = (place - data - recipe.check_offset) as u8;
        }
        byte += 1;
    }
    recipe
}

/// A block of words of `CODED` bytes takes as many vectors.
const fn recipes<const CODED: usize>() -> [Recipe; CODED] {
    let mut all = [recipe(0, CODED - WORD); CODED];
    let mut vector = 1;
    while vector < CODED {
        all[vector] = recipe(vector, CODED - WORD);
        vector += 1;
    }
    all
}

/// Loads each lane from an offset of its own.
#[inline(always)]
fn load_lanes(_: Avx2, bytes: &[u8], offsets: [usize; 2]) -> __m256i {
    let low: __m128i = pod_read_unaligned(&bytes[offsets[0]..][..LANE]);
    let high: __m128i = pod_read_unaligned(&bytes[offsets[1]..][..LANE]);
    // SAFETY: the token proves AVX2.
    unsafe { _mm256_set_m128i(high, low) }
}

#[inline(always)]
fn join_block<const CODED: usize>(cpu: Avx2, data: &[u8], checks: &[u8], stream: &mut [u8]) {
    let recipes = const { &recipes::<CODED>() };
    let (vectors, _) = stream.as_chunks_mut::<VECTOR>();
    for (recipe, vector) in recipes.iter().zip(vectors) {
        let data = load_lanes(cpu, data, recipe.data_offsets);
        let checks = load_lanes(cpu, checks, [recipe.check_offset; 2]);
        // SAFETY: the token proves AVX2.
        *vector = cast(unsafe {
            let data = _mm256_shuffle_epi8(data, cast(recipe.from_data));
            _mm256_or_si256(data, _mm256_shuffle_epi8(checks, cast(recipe.from_checks)))
        });
    }
}

/// Weaves whole blocks of words that have `CODED` bytes in the stream. Returns how many words are done.
pub(super) fn join<const CODED: usize>(
    cpu: Avx2,
    data: &[u8],
    checks: &[u8],
    stream: &mut [u8],
) -> usize {
    let check = CODED - WORD;
    // The loads of a block reach up to a lane past its end.
    let blocks = checks.len().saturating_sub(LANE) / (BLOCK_WORDS * check);
    cpu.vectorize(
        #[inline(always)]
        || {
            for first in (0..blocks).map(|block| block * BLOCK_WORDS) {
                join_block::<CODED>(
                    cpu,
                    &data[first * WORD..][..BLOCK_WORDS * WORD + LANE],
                    &checks[first * (CODED - WORD)..][..BLOCK_WORDS * (CODED - WORD) + LANE],
                    &mut stream[first * CODED..][..BLOCK_WORDS * CODED],
                );
            }
        },
    );
    blocks * BLOCK_WORDS
}

/// The words that `part` takes at a time. Their check bytes fill a vector, two bytes each.
const GROUP_WORDS: usize = VECTOR / 2;

/// Writes the data of a group, and gives the two bytes that follow each word.
#[inline(always)]
fn part_group<const CODED: usize>(cpu: Avx2, stream: &[u8], data: &mut [u8]) -> __m256i {
    // SAFETY: the token proves AVX2.
    unsafe {
        let mut after = [_mm256_setzero_si256(); 4];
        for (quad, vector) in data.as_chunks_mut::<VECTOR>().0.iter_mut().enumerate() {
            let start_of = |word: usize| (4 * quad + word) * CODED;
            let even = load_lanes(cpu, stream, [start_of(0), start_of(2)]);
            let odd = load_lanes(cpu, stream, [start_of(1), start_of(3)]);
            *vector = cast(_mm256_unpacklo_epi64(even, odd));
            // Each lane starts with the two bytes after each of its two words.
            after[quad] = _mm256_unpackhi_epi16(even, odd);
        }
        let first_half = _mm256_unpacklo_epi32(after[0], after[1]);
        let second_half = _mm256_unpacklo_epi32(after[2], after[3]);
        let by_lane = _mm256_unpacklo_epi64(first_half, second_half);
        _mm256_permutevar8x32_epi32(by_lane, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7))
    }
}

/// The reverse of `join`.
pub(super) fn part<const CODED: usize>(
    cpu: Avx2,
    stream: &[u8],
    data: &mut [u8],
    checks: &mut [u8],
) -> usize {
    // The loads of a group reach less than a lane past its end.
    let groups = stream.len().saturating_sub(LANE) / (GROUP_WORDS * CODED);
    cpu.vectorize(
        #[inline(always)]
        || {
            let check = CODED - WORD;
            for first in (0..groups).map(|group| group * GROUP_WORDS) {
                let coded = &stream[first * CODED..][..GROUP_WORDS * CODED + LANE];
                // The batch after this one comes from memory meanwhile.
                for line in (0..GROUP_WORDS * CODED).step_by(64) {
                    prefetch(coded, stream.len() + line);
                }
                let words = &mut data[first * WORD..][..GROUP_WORDS * WORD];
                let pairs = part_group::<CODED>(cpu, coded, words);
                let checks = &mut checks[first * check..][..GROUP_WORDS * check];
                if check == 2 {
                    checks.copy_from_slice(&cast::<_, [u8; VECTOR]>(pairs));
                } else {
                    checks.copy_from_slice(&first_of_each_pair(cpu, pairs));
                }
            }
        },
    );
    groups * GROUP_WORDS
}

#[inline(always)]
fn first_of_each_pair(_: Avx2, pairs: __m256i) -> [u8; LANE] {
    // SAFETY: the token proves AVX2.
    unsafe {
        let [low, high]: [__m128i; 2] = cast(_mm256_and_si256(pairs, _mm256_set1_epi16(0xFF)));
        cast(_mm_packus_epi16(low, high))
    }
}
