//! The transforms in two passes of eight rows. The `reed-solomon-simd` crate has no engine for GFNI.

use std::array::from_fn;
use std::sync::LazyLock;

use bytemuck::cast_ref;
use fearless_simd::Avx512;

use super::CHUNK;
use super::chunk::{Chunk, Inspect};
use super::engine::{Block, Engine, Padded, Scratch, Sums};
use super::factors::Factors;
use crate::codes::sector::Check;
use crate::simd::butterfly_gfni::{
    Column, FineInverse, Matrices, coarse_forward, coarse_inverse_add, fine_forward, multiply_add,
};

pub(super) struct Gfni(pub(super) Avx512);

static FACTORS: LazyLock<Factors<Matrices>> = LazyLock::new(Factors::new);

fn columns(scratch: &mut Scratch) -> &mut [Column; 64] {
    let padded: &mut [Padded] = scratch.rows();
    let blocks = padded.as_flattened_mut().as_chunks_mut().0;
    &mut blocks.as_chunks_mut().0.as_chunks_mut().0[0]
}

impl Engine for Gfni {
    fn interpolate(&self, chunk: Chunk, inspect: Inspect, sums: &mut Sums, scratch: &mut Scratch) {
        let point = chunk.point();
        let work = columns(scratch);
        for first in (0..CHUNK).step_by(8) {
            let factors = &FACTORS.of_pass(point + first, 0);
            let next_rows = from_fn(|i| cast_ref(chunk.row_ahead(first + 8 + i)));
            chunk.mix_and_inspect(first, inspect, |rows| {
                let rows = rows.map(cast_ref);
                let pass = FineInverse { cpu: self.0, factors, rows, next_rows, first };
                if !chunk.wants_checks {
                    pass.run(work);
                    return None;
                }
                Some(pass.run_and_check(work).map(Check::from))
            });
        }
        coarse_inverse_add(self.0, &FACTORS.of_pass(point, 3), work, sums);
    }

    fn evaluate(&self, sums: &mut Sums, scratch: &mut Scratch) {
        let work = columns(scratch);
        coarse_forward(self.0, &FACTORS.of_pass(0, 3), sums, work);
        for (rows, first) in sums.as_chunks_mut().0.iter_mut().zip((0..).step_by(8)) {
            fine_forward(self.0, &FACTORS.of_pass(first, 0), work, first, rows);
        }
    }

    fn multiply_add(&self, weight: u16, input: &[Block], output: &mut [Block]) {
        multiply_add(self.0, &FACTORS.of(weight.into()), input, output);
    }
}
