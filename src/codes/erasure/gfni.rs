//! The transforms on this crate's own butterflies. The `reed-solomon-simd` crate has none for GFNI.

use std::array::from_fn;
use std::sync::LazyLock;

use bytemuck::{cast_mut, cast_ref, from_bytes, from_bytes_mut};
use fearless_simd::Avx512;

use super::engine::{Engine, Padded, Scratch};
use super::{CHUNK, SECTOR, Sector, field};
use crate::simd::butterfly::{self, Factor, Pass, Row};

pub(super) struct Gfni(pub(super) Avx512);

/// The factors of every low byte and of every high byte.
static FACTORS: LazyLock<[Vec<Factor>; 2]> = LazyLock::new(|| {
    let of = |element: u16| Factor::new(from_fn(|bit| multiply(element, 1 << bit)));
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

fn multiply(a: u16, b: u16) -> u16 {
    if a == 0 || b == 0 { 0 } else { field::exp(field::log(a.into()) + field::log(b.into())) }
}

fn unpadded(row: &Padded) -> &Row {
    from_bytes(&row[..SECTOR])
}

fn unpadded_mut(row: &mut Padded) -> &mut Row {
    from_bytes_mut(&mut row[..SECTOR])
}

impl Engine for Gfni {
    fn interpolate(
        &self,
        point: usize,
        rows: &[&Sector; CHUNK],
        sums: &mut [&mut Sector],
        scratch: &mut Scratch,
        used: &mut dyn FnMut(usize),
    ) {
        let work = scratch.rows();
        for first in (0..CHUNK).step_by(8) {
            let (input, output) =
                (from_fn(|i| cast_ref(rows[first + i])), eight(work, first, 1).map(unpadded_mut));
            butterfly::transform(self.0, Pass::Inverse, &factors(point + first, 0), input, output);
            (first..first + 8).for_each(&mut *used);
        }
        let coarse = factors(point, 3);
        for first in 0..8 {
            let input = from_fn(|i| unpadded(&work[first + 8 * i]));
            let output = eight(sums, first, 8).map(|row| cast_mut(*row));
            butterfly::transform(self.0, Pass::InverseAdd, &coarse, input, output);
        }
    }

    fn evaluate(&self, sums: &mut [&mut Sector], scratch: &mut Scratch) {
        let (work, coarse) = (scratch.rows(), factors(0, 3));
        for first in 0..8 {
            let input = from_fn(|i| cast_ref(&*sums[first + 8 * i]));
            butterfly::transform(
                self.0,
                Pass::Forward,
                &coarse,
                input,
                eight(work, first, 8).map(unpadded_mut),
            );
        }
        for first in (0..CHUNK).step_by(8) {
            let input = from_fn(|i| unpadded(&work[first + i]));
            let output = eight(sums, first, 1).map(|row| cast_mut(*row));
            butterfly::transform(self.0, Pass::Forward, &factors(first, 0), input, output);
        }
    }

    fn multiply_add(&self, weight: u16, input: &Sector, output: &mut Sector) {
        butterfly::multiply_add(self.0, &factor(weight.into()), cast_ref(input), cast_mut(output));
    }
}
