//! The transforms in three passes of four rows. The crate's AVX2 engine works in place, which
//! costs a copy before and a sum after, and waits for memory in both.

use std::array::from_fn;
use std::sync::LazyLock;

use bytemuck::{cast_mut, cast_ref, from_bytes, from_bytes_mut};

use super::engine::{Block, Engine, Padded, Scratch};
use super::factors::Factors;
use super::{CHUNK, SECTOR, Sector};
use crate::simd::butterfly::Row;
use crate::simd::butterfly_avx2::{Pass, Tables, multiply_add, transform};

pub(super) struct Avx2(pub(super) fearless_simd::Avx2);

static FACTORS: LazyLock<Factors<Tables>> = LazyLock::new(Factors::new);

/// The rows that the two finer passes mix.
const QUARTER: usize = CHUNK / 4;

impl Engine for Avx2 {
    fn interpolate(
        &self,
        point: usize,
        rows: &[&Sector; CHUNK],
        sums: &mut [&mut Sector],
        scratch: &mut Scratch,
        used: &mut dyn FnMut(usize),
    ) {
        let (work, between) = scratch.rows().split_at_mut(CHUNK);
        for start in (0..CHUNK).step_by(QUARTER) {
            for first in (start..start + QUARTER).step_by(4) {
                let input = from_fn(|i| cast_ref(rows[first + i]));
                let output = spaced(between, first - start, 1).map(unpadded_mut);
                let next = from_fn(|i| cast_ref(rows[(first + 4 + i).min(CHUNK - 1)]));
                let by = FACTORS.of_pass(point + first, 0);
                transform(self.0, Pass::Inverse, &by, input, output, next);
                (first..first + 4).for_each(&mut *used);
            }
            let by = FACTORS.of_pass(point + start, 2);
            for first in 0..4 {
                let input = from_fn(|i| unpadded(&between[first + 4 * i]));
                let output = spaced(work, start + first, 4).map(unpadded_mut);
                let next = from_fn(|i| cast_ref(&*sums[start + first + 4 * i]));
                transform(self.0, Pass::Inverse, &by, input, output, next);
            }
        }
        let by = FACTORS.of_pass(point, 4);
        for first in 0..QUARTER {
            let input = from_fn(|i| unpadded(&work[first + QUARTER * i]));
            let output = spaced(sums, first, QUARTER).map(|row| cast_mut(*row));
            transform(self.0, Pass::InverseAdd, &by, input, output, input);
        }
    }

    fn evaluate(&self, sums: &mut [&mut Sector], scratch: &mut Scratch) {
        let (work, between) = scratch.rows().split_at_mut(CHUNK);
        let by = FACTORS.of_pass(0, 4);
        for first in 0..QUARTER {
            let input = from_fn(|i| cast_ref(&*sums[first + QUARTER * i]));
            let output = spaced(work, first, QUARTER).map(unpadded_mut);
            transform(self.0, Pass::Forward, &by, input, output, input);
        }
        for start in (0..CHUNK).step_by(QUARTER) {
            let by = FACTORS.of_pass(start, 2);
            for first in 0..4 {
                let input = from_fn(|i| unpadded(&work[start + first + 4 * i]));
                let output = spaced(between, first, 4).map(unpadded_mut);
                transform(self.0, Pass::Forward, &by, input, output, input);
            }
            for first in (start..start + QUARTER).step_by(4) {
                let input = from_fn(|i| unpadded(&between[first - start + i]));
                let output = spaced(sums, first, 1).map(|row| cast_mut(*row));
                transform(self.0, Pass::Forward, &FACTORS.of_pass(first, 0), input, output, input);
            }
        }
    }

    fn multiply_add(&self, weight: u16, input: &[Block], output: &mut [Block]) {
        multiply_add(self.0, &FACTORS.of(weight.into()), input, output);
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
