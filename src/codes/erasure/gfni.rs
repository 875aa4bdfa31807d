//! The transforms in two passes of eight rows. The `reed-solomon-simd` crate has no engine for GFNI.

use std::array::from_fn;
use std::sync::LazyLock;

use bytemuck::{cast_mut, cast_ref};
use fearless_simd::Avx512;

use super::engine::{Block, Engine, Scratch};
use super::passes::{Factors, spaced, unpadded, unpadded_mut};
use super::{CHUNK, Sector};
use crate::simd::butterfly::Pass;
use crate::simd::butterfly_gfni::{Matrices, multiply_add, transform};

pub(super) struct Gfni(pub(super) Avx512);

static FACTORS: LazyLock<Factors<Matrices>> = LazyLock::new(Factors::new);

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
                (from_fn(|i| cast_ref(rows[first + i])), spaced(work, first, 1).map(unpadded_mut));
            let next =
                from_fn(|i| cast_ref(rows.get(first + 8 + i).copied().unwrap_or(sums[8 * i])));
            transform(
                self.0,
                Pass::Inverse,
                &FACTORS.of_pass(point + first, 0),
                input,
                output,
                next,
            );
            (first..first + 8).for_each(&mut *used);
        }
        let coarse = FACTORS.of_pass(point, 3);
        for first in 0..8 {
            let input = from_fn(|i| unpadded(&work[first + 8 * i]));
            let (mut own, mut next) = ([const { None }; 8], input);
            for (i, eight) in sums.chunks_mut(8).enumerate() {
                let (until, later) = eight.split_at_mut(first + 1);
                own[i] = Some(cast_mut(&mut *until[first]));
                next[i] = later.first().map_or(input[i], |row| cast_ref(&**row));
            }
            let output = own.map(|row| row.expect("there are 64 sums"));
            transform(self.0, Pass::InverseAdd, &coarse, input, output, next);
        }
    }

    fn evaluate(&self, sums: &mut [&mut Sector], scratch: &mut Scratch) {
        let (work, coarse) = (scratch.rows(), FACTORS.of_pass(0, 3));
        for first in 0..8 {
            let input = from_fn(|i| cast_ref(&*sums[first + 8 * i]));
            transform(
                self.0,
                Pass::Forward,
                &coarse,
                input,
                spaced(work, first, 8).map(unpadded_mut),
                input,
            );
        }
        for first in (0..CHUNK).step_by(8) {
            let input = from_fn(|i| unpadded(&work[first + i]));
            let output = spaced(sums, first, 1).map(|row| cast_mut(*row));
            transform(self.0, Pass::Forward, &FACTORS.of_pass(first, 0), input, output, input);
        }
    }

    fn multiply_add(&self, weight: u16, input: &[Block], output: &mut [Block]) {
        multiply_add(self.0, &FACTORS.of(weight.into()), input, output);
    }
}
