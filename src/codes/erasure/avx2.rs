//! The transforms in three passes of four rows. The crate's AVX2 engine works in place, which
//! costs a copy before and a sum after, and waits for memory in both.

use std::array::from_fn;
use std::sync::LazyLock;

use bytemuck::{cast_mut, cast_ref, from_bytes, from_bytes_mut};

use super::chunk::{Chunk, Inspect};
use super::engine::{Block, Engine, Padded, Scratch, Sums};
use super::factors::Factors;
use super::{CHUNK, SECTOR};
use crate::simd::butterfly::Row;
use crate::simd::butterfly_avx2::{Ahead, Pass, transform};
use crate::simd::symbols_avx2::{StoredFactor, TowerFactor, multiply_add};

pub(super) struct Avx2(pub(super) fearless_simd::Avx2);

static FACTORS: LazyLock<Factors<TowerFactor>> = LazyLock::new(Factors::new);
/// The factors of `multiply_add`. For a single product, two changes of the basis would cost more than
/// they save.
static WEIGHTS: LazyLock<Factors<StoredFactor>> = LazyLock::new(Factors::new);

/// The rows that the two finer passes mix.
const QUARTER: usize = CHUNK / 4;

impl Engine for Avx2 {
    fn interpolate(&self, chunk: Chunk, inspect: Inspect, sums: &mut Sums, scratch: &mut Scratch) {
        let point = chunk.point();
        let (work, between) = scratch.rows().split_at_mut(CHUNK);
        for start in (0..CHUNK).step_by(QUARTER) {
            // The eight steps of the two finer passes prefetch the next quarter of the rows, and a
            // quarter of the sums if those are cold, at an even pace.
            let ahead = |step: usize| {
                let first = start + 2 * step;
                let row = |row: usize| cast_ref(chunk.row_ahead(row + QUARTER));
                let sum = |row: usize| cast_ref(&sums[row]);
                Ahead {
                    rows: [row(first), row(first + 1)],
                    sums: chunk.has_cold_sums.then(|| [sum(first), sum(first + 1)]),
                }
            };
            for step in 0..4 {
                let first = start + 4 * step;
                let by = FACTORS.of_pass(point + first, 0);
                chunk.mix_and_inspect(first, inspect, |rows| {
                    let input = rows.map(cast_ref);
                    let output = spaced(between, first - start, 1).map(unpadded_mut);
                    transform(self.0, Pass::FirstInverse(ahead(step)), &by, input, output);
                    None
                });
            }
            let by = FACTORS.of_pass(point + start, 2);
            for step in 0..4 {
                let input = from_fn(|i| unpadded(&between[step + 4 * i]));
                let output = spaced(work, start + step, 4).map(unpadded_mut);
                transform(self.0, Pass::Inverse(ahead(4 + step)), &by, input, output);
            }
        }
        let by = FACTORS.of_pass(point, 4);
        for (first, four_sums) in sums.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            let input = from_fn(|i| unpadded(&work[first + QUARTER * i]));
            transform(self.0, Pass::LastInverse, &by, input, four_sums.each_mut().map(cast_mut));
        }
    }

    fn evaluate(&self, sums: &mut Sums, scratch: &mut Scratch) {
        let (work, between) = scratch.rows().split_at_mut(CHUNK);
        let by = FACTORS.of_pass(0, 4);
        for first in 0..QUARTER {
            let input = from_fn(|i| cast_ref(&sums[4 * first + i]));
            let output = spaced(work, first, QUARTER).map(unpadded_mut);
            transform(self.0, Pass::Forward, &by, input, output);
        }
        for start in (0..CHUNK).step_by(QUARTER) {
            let by = FACTORS.of_pass(start, 2);
            for first in 0..4 {
                let input = from_fn(|i| unpadded(&work[start + first + 4 * i]));
                let output = spaced(between, first, 4).map(unpadded_mut);
                transform(self.0, Pass::Forward, &by, input, output);
            }
            for first in (start..start + QUARTER).step_by(4) {
                let input = from_fn(|i| unpadded(&between[first - start + i]));
                let output = spaced(sums, first, 1).map(cast_mut);
                transform(self.0, Pass::LastForward, &FACTORS.of_pass(first, 0), input, output);
            }
        }
    }

    fn multiply_add(&self, weight: u16, input: &[Block], output: &mut [Block]) {
        multiply_add(self.0, &WEIGHTS.of(weight.into()), input, output);
    }
}

/// `N` rows, `step` apart, from `first` on.
fn spaced<T, const N: usize>(rows: &mut [T], first: usize, step: usize) -> [&mut T; N] {
    let mut rows = rows[first..].iter_mut().step_by(step);
    from_fn(|_| rows.next().expect("a pass stays within its rows"))
}

fn unpadded(row: &Padded) -> &Row {
    from_bytes(&row[..SECTOR])
}

fn unpadded_mut(row: &mut Padded) -> &mut Row {
    from_bytes_mut(&mut row[..SECTOR])
}
