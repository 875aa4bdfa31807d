//! Butterflies with GFNI, which the AVX-512 level includes: three levels over eight rows.
//!
//! Six levels are a fine pass over neighbouring rows and a coarse one over rows that stand eight
//! apart. Between the two, and as coefficients, the blocks lie column by column: those of one
//! column in different sectors would all fall in one set of the cache.

use std::arch::x86_64::*;
use std::array::from_fn;
use std::sync::LazyLock;

use bytemuck::{cast, cast_mut, cast_ref};
use crc_catalog::CRC_64_NVME as CRC;
use fearless_simd::{Avx512, Simd};

use super::butterfly::{Factor, Row, prefetch};
use super::clmul::{Keys, RunningCrc};
use super::linear_gfni::matrix;
use super::wide::{BATCH, RunningSums};

type Sector = [u8; size_of::<Row>()];
/// The blocks of one column by row, and a spare one that moves the next column to other cache sets.
pub(crate) type Column = [[u8; 64]; 65];
/// `factors[i]` belongs to the butterflies whose back half starts at row `i + 1` of the eight.
pub(crate) type Factors = [Matrices; 7];

/// A constant as four 8 by 8 bit matrices, `matrices[output byte][input byte]`.
#[derive(Clone, Copy)]
pub(crate) struct Matrices([[u64; 2]; 2]);

impl Factor for Matrices {
    fn new(images: [u16; 16]) -> Self {
        let block = |output: usize, input: usize| {
            matrix(from_fn(|bit| images[8 * input + bit].to_le_bytes()[output]))
        };
        Self(from_fn(|output| from_fn(|input| block(output, input))))
    }

    #[inline]
    fn plus(self, other: &Self) -> Self {
        Self(from_fn(|output| from_fn(|input| self.0[output][input] ^ other.0[output][input])))
    }
}

impl Matrices {
    /// The matrices for a block as it is, and for the block with its halves swapped.
    #[inline(always)]
    fn spread(&self) -> [__m512i; 2] {
        let [[a, b], [c, d]] = self.0;
        [cast([a, a, a, a, d, d, d, d]), cast([b, b, b, b, c, c, c, c])]
    }
}

#[inline(always)]
fn add(_: Avx512, a: __m512i, b: __m512i) -> __m512i {
    // SAFETY: the token proves AVX-512.
    unsafe { _mm512_xor_si512(a, b) }
}

#[inline(always)]
fn multiply(_: Avx512, a: __m512i, [straight, crossed]: [__m512i; 2]) -> __m512i {
    // SAFETY: the token proves AVX-512 and GFNI.
    unsafe {
        let swapped = _mm512_shuffle_i64x2::<0b01_00_11_10>(a, a);
        _mm512_xor_si512(
            _mm512_gf2p8affine_epi64_epi8::<0>(a, straight),
            _mm512_gf2p8affine_epi64_epi8::<0>(swapped, crossed),
        )
    }
}

#[inline(always)]
fn level<const FORWARD: bool, const DISTANCE: usize>(
    cpu: Avx512,
    rows: &mut [__m512i; 8],
    factors: &[[__m512i; 2]; 7],
) {
    // Spelled out, because the compiler keeps the rows in memory rather than unroll a loop.
    macro_rules! butterflies {
        ($($pair:literal)*) => {$({
            let first = $pair / DISTANCE * 2 * DISTANCE;
            let (a, b) = (first + $pair % DISTANCE, first + $pair % DISTANCE + DISTANCE);
            if !FORWARD {
                rows[b] = add(cpu, rows[b], rows[a]);
            }
            rows[a] = add(cpu, rows[a], multiply(cpu, rows[b], factors[first + DISTANCE - 1]));
            if FORWARD {
                rows[b] = add(cpu, rows[b], rows[a]);
            }
        })*};
    }
    butterflies!(0 1 2 3);
}

#[inline(always)]
fn spread(factors: &Factors) -> [[__m512i; 2]; 7] {
    let mut spread = [factors[0].spread(); 7];
    for (spread, factor) in spread.iter_mut().zip(factors) {
        *spread = factor.spread();
    }
    spread
}

/// Three levels of butterflies, in registers.
#[inline(always)]
fn eight_rows<const FORWARD: bool>(
    cpu: Avx512,
    factors: &[[__m512i; 2]; 7],
    block: impl Fn(usize) -> [u8; 64],
) -> [__m512i; 8] {
    let mut rows = [cast(block(0)); 8];
    for (index, row) in rows.iter_mut().enumerate() {
        *row = cast(block(index));
    }
    if FORWARD {
        level::<true, 4>(cpu, &mut rows, factors);
        level::<true, 2>(cpu, &mut rows, factors);
        level::<true, 1>(cpu, &mut rows, factors);
    } else {
        level::<false, 1>(cpu, &mut rows, factors);
        level::<false, 2>(cpu, &mut rows, factors);
        level::<false, 4>(cpu, &mut rows, factors);
    }
    rows
}

/// What the check of a row is made from.
#[derive(Clone, Copy, Default)]
pub(crate) struct RawCheck {
    pub(crate) crc: u64,
    /// As `wide::index_sums` gives them.
    pub(crate) index_sums: [u16; BATCH],
}

/// A fine pass that takes eight rows towards coefficients.
pub(crate) struct FineInverse<'a> {
    pub(crate) cpu: Avx512,
    pub(crate) factors: &'a Factors,
    pub(crate) rows: [&'a Row; 8],
    /// These are brought into the cache meanwhile.
    pub(crate) next_rows: [&'a Row; 8],
    /// The place of the first row in the columns of `work`.
    pub(crate) first: usize,
}

impl FineInverse<'_> {
    #[inline(always)]
    fn column(&self, at: usize, factors: &[[__m512i; 2]; 7], work: &mut [Column; 64]) {
        self.next_rows.iter().for_each(|row| prefetch(&row[at]));
        let mixed = eight_rows::<false>(self.cpu, factors, |row| self.rows[row][at]);
        for (place, block) in work[at][self.first..][..8].iter_mut().zip(mixed) {
            *place = cast(block);
        }
    }

    pub(crate) fn run(&self, work: &mut [Column; 64]) {
        self.cpu.vectorize(
            #[inline(always)]
            || {
                let factors = spread(self.factors);
                for at in 0..64 {
                    self.column(at, &factors, work);
                }
            },
        );
    }

    /// Also checks the rows. Together they have 64 words, so one goes with each column. The carry-less
    /// multiplier then works beside the butterflies, while both wait for memory.
    pub(crate) fn run_and_check(&self, work: &mut [Column; 64]) -> [RawCheck; 8] {
        static KEYS: LazyLock<Keys> = LazyLock::new(|| Keys::new(CRC.poly, CRC.refin));
        let keys = &*KEYS;
        self.cpu.vectorize(
            #[inline(always)]
            || {
                let factors = spread(self.factors);
                let mut checks = [RawCheck::default(); 8];
                let mut sums = RunningSums::new(self.cpu);
                for (row, check) in checks.iter_mut().enumerate() {
                    let words: &[[u8; 512]; BATCH] = cast_ref(self.rows[row]);
                    let mut crc = RunningCrc::new(self.cpu, keys, CRC.init.reverse_bits());
                    for (index, word) in words.iter().enumerate() {
                        self.column(BATCH * row + index, &factors, work);
                        crc.add(word);
                        sums.put(index, word);
                    }
                    *check = RawCheck { crc: crc.finish() ^ CRC.xorout, index_sums: sums.totals() };
                }
                checks
            },
        )
    }
}

/// Takes `work` on to coefficients, and adds them to `sums`, which has a column in each sector.
pub(crate) fn coarse_inverse_add(
    cpu: Avx512,
    factors: &Factors,
    work: &[Column; 64],
    sums: &mut [Sector; 64],
) {
    cpu.vectorize(
        #[inline(always)]
        || {
            let factors = spread(factors);
            for (at, column) in work.iter().enumerate() {
                let (until, later) = sums.split_at_mut(at + 1);
                let next = later.get(1).map_or(&column[..64], |next| next.as_chunks().0);
                for (first, own) in
                    cast_mut::<_, [[[u8; 64]; 8]; 8]>(&mut until[at]).iter_mut().enumerate()
                {
                    next[8 * first..][..8].iter().for_each(prefetch);
                    let mixed = eight_rows::<false>(cpu, &factors, |row| column[first + 8 * row]);
                    for (sum, block) in own.iter_mut().zip(mixed) {
                        *sum = cast(add(cpu, cast(*sum), block));
                    }
                }
            }
        },
    );
}

/// Takes such `sums` towards values, into `work`.
pub(crate) fn coarse_forward(
    cpu: Avx512,
    factors: &Factors,
    sums: &[Sector; 64],
    work: &mut [Column; 64],
) {
    cpu.vectorize(
        #[inline(always)]
        || {
            let factors = spread(factors);
            for (sums, column) in sums.iter().zip(work) {
                let sums: &Row = cast_ref(sums);
                for first in 0..8 {
                    let mixed = eight_rows::<true>(cpu, &factors, |row| sums[8 * first + row]);
                    for (row, block) in mixed.into_iter().enumerate() {
                        column[first + 8 * row] = cast(block);
                    }
                }
            }
        },
    );
}

/// Takes `work` from row `first` on to the values of eight `rows`.
pub(crate) fn fine_forward(
    cpu: Avx512,
    factors: &Factors,
    work: &[Column; 64],
    first: usize,
    rows: &mut [Sector; 8],
) {
    cpu.vectorize(
        #[inline(always)]
        || {
            let factors = spread(factors);
            for (at, column) in work.iter().enumerate() {
                let mixed = eight_rows::<true>(cpu, &factors, |row| column[first..first + 8][row]);
                for (row, block) in rows.iter_mut().zip(mixed) {
                    cast_mut::<_, Row>(row)[at] = cast(block);
                }
            }
        },
    );
}

/// Adds `factor` times `input` to `output`.
pub(crate) fn multiply_add(
    cpu: Avx512,
    factor: &Matrices,
    input: &[[u8; 64]],
    output: &mut [[u8; 64]],
) {
    cpu.vectorize(
        #[inline(always)]
        || {
            let by = factor.spread();
            for (input, output) in input.iter().zip(output) {
                *output = cast(add(cpu, cast(*output), multiply(cpu, cast(*input), by)));
            }
        },
    );
}
