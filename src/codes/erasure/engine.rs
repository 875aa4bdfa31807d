//! The 64-point transforms, on the crate's engines or on this crate's own butterflies.

use std::array::from_fn;
use std::sync::LazyLock;

use bytemuck::{Pod, Zeroable, cast_mut, cast_ref, cast_slice_mut};
use fearless_simd::Level;
use reed_solomon_simd::engine::{self as library, ShardsRefMut};

use super::{CHUNK, Sector, field};
use crate::simd::butterfly::{self, Block, Factor, Pass, Row};
use crate::simd::{Backend, Tier};

pub(super) enum Engine {
    Library(Box<dyn library::Engine + Send + Sync>),
    Own(Level),
}

/// A row and one spare block, so that the rows of a butterfly fall in different cache sets.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Padded(Row, Block);

/// Working space for one thread.
pub(crate) struct Scratch(Vec<Padded>);

impl Default for Scratch {
    fn default() -> Self {
        Self(vec![Padded::zeroed(); CHUNK])
    }
}

impl Scratch {
    /// Runs `transform` on a copy of `rows`, and returns the transformed rows.
    fn transformed<'a>(
        &mut self,
        rows: impl Iterator<Item = &'a Sector>,
        transform: impl FnOnce(&mut ShardsRefMut),
    ) -> &[Sector] {
        let bytes: &mut [u8] = cast_slice_mut(&mut self.0);
        let work: &mut [Sector] = &mut bytes.as_chunks_mut().0[..CHUNK];
        work.iter_mut().zip(rows).for_each(|(copy, row)| *copy = *row);
        transform(&mut ShardsRefMut::new(CHUNK, 64, cast_slice_mut(work)));
        work
    }
}

/// The factors of every low byte and of every high byte.
static FACTORS: LazyLock<[Vec<Factor>; 2]> = LazyLock::new(|| {
    let of = |element: u16| Factor::new(from_fn(|bit| field::multiply(element, 1 << bit)));
    [0, 8].map(|shift| {
        let mut factors = vec![of(0)];
        for bit in 0..8 {
            let single = of(1 << (shift + bit));
            factors.extend(factors.clone().into_iter().map(|factor| factor.plus(&single)));
        }
        factors
    })
});

fn factor(element: usize) -> Factor {
    FACTORS[0][element & 255].plus(&FACTORS[1][element >> 8])
}

/// The factors for eight rows that start at point `first` and stand `1 << shift` points apart.
/// In the Cantor basis, the factor of a butterfly is its first point, shifted down by its level.
fn factors(first: usize, shift: u32) -> [Factor; 7] {
    from_fn(|i| {
        let level = (i + 1).trailing_zeros();
        factor(((first >> shift) + i + 1 - (1 << level)) >> level)
    })
}

/// Eight rows, `step` apart, from `first` on.
fn eight<T>(rows: &mut [T], first: usize, step: usize) -> [&mut T; 8] {
    let mut rows = rows[first..].iter_mut().step_by(step);
    from_fn(|_| rows.next().expect("a chunk has 64 rows"))
}

fn add(sum: &mut Sector, addend: &Sector) {
    sum.iter_mut().zip(addend).for_each(|(sum, addend)| *sum ^= addend);
}

impl Engine {
    pub(super) fn new(backend: Backend) -> Self {
        match (backend.shuffling_level(), backend.tier()) {
            (Some(level), _) => Self::Own(level),
            (_, Tier::Reference) => Self::Library(Box::new(library::Naive::new())),
            _ => Self::Library(Box::new(library::NoSimd::new())),
        }
    }

    /// Adds to `sums` the coefficients of the polynomial that has the values `rows` from `point` on.
    pub(super) fn interpolate(
        &self,
        point: usize,
        rows: &[&Sector; CHUNK],
        sums: &mut [&mut Sector],
        scratch: &mut Scratch,
        mut used: impl FnMut(usize),
    ) {
        match self {
            Self::Library(engine) => {
                let inverse = |work: &mut ShardsRefMut| engine.ifft(work, 0, CHUNK, CHUNK, point);
                let work = scratch.transformed(rows.iter().copied(), inverse);
                sums.iter_mut().zip(work).for_each(|(sum, row)| add(sum, row));
                (0..CHUNK).for_each(used);
            }
            &Self::Own(level) => {
                for first in (0..CHUNK).step_by(8) {
                    let input = from_fn(|i| cast_ref(rows[first + i]));
                    let output = eight(&mut scratch.0, first, 1).map(|row| &mut row.0);
                    let factors = factors(point + first, 0);
                    butterfly::transform(level, Pass::Inverse, &factors, input, output);
                    (first..first + 8).for_each(&mut used);
                }
                let factors = factors(point, 3);
                for first in 0..8 {
                    let input = from_fn(|i| &scratch.0[first + 8 * i].0);
                    let output = eight(sums, first, 8).map(|row| cast_mut(*row));
                    butterfly::transform(level, Pass::InverseAdd, &factors, input, output);
                }
            }
        }
    }

    /// Replaces the coefficients `sums` by the values of their polynomial at the points 0 to 63.
    pub(super) fn evaluate(&self, sums: &mut [&mut Sector], scratch: &mut Scratch) {
        match self {
            Self::Library(engine) => {
                let forward = |work: &mut ShardsRefMut| engine.fft(work, 0, CHUNK, CHUNK, 0);
                let work = scratch.transformed(sums.iter().map(|sum| &**sum), forward);
                sums.iter_mut().zip(work).for_each(|(sum, row)| **sum = *row);
            }
            &Self::Own(level) => {
                let coarse = factors(0, 3);
                for first in 0..8 {
                    let input = from_fn(|i| cast_ref(&*sums[first + 8 * i]));
                    let output = eight(&mut scratch.0, first, 8).map(|row| &mut row.0);
                    butterfly::transform(level, Pass::Forward, &coarse, input, output);
                }
                for first in (0..CHUNK).step_by(8) {
                    let input = from_fn(|i| &scratch.0[first + i].0);
                    let output = eight(sums, first, 1).map(|row| cast_mut(*row));
                    butterfly::transform(level, Pass::Forward, &factors(first, 0), input, output);
                }
            }
        }
    }

    /// Adds `weight`, which is not zero, times `input` to `output`.
    pub(super) fn multiply_add(&self, weight: u16, input: &Sector, output: &mut Sector) {
        match self {
            Self::Library(engine) => {
                let mut product = *input;
                engine.mul(product.as_chunks_mut().0, field::log(weight.into()) as u16);
                add(output, &product);
            }
            &Self::Own(level) => {
                let factor = factor(weight.into());
                butterfly::multiply_add(level, &factor, cast_ref(input), cast_mut(output));
            }
        }
    }
}
