//! The engines of the `reed-solomon-simd` crate.

use fearless_simd::{Level, dispatch};
use reed_solomon_simd::engine::{self as library, ShardsRefMut};

use super::chunk::{Chunk, Inspect};
use super::engine::{Block, Engine, Scratch, Sums};
use super::{CHUNK, SECTOR, Sector, field};

/// One of the crate's engines, and the level that sums are taken on.
pub(super) struct Library<E>(pub(super) E, pub(super) Option<Level>);

impl<E> Library<E> {
    fn add(&self, sum: &mut [u8], addend: &[u8]) {
        dispatch!(self.1.unwrap_or(Level::baseline()), _simd => sum.iter_mut().zip(addend).for_each(|(sum, addend)| *sum ^= addend));
    }
}

fn shards(rows: &mut [Sector]) -> ShardsRefMut<'_> {
    ShardsRefMut::new(CHUNK, SECTOR / 64, rows[..CHUNK].as_flattened_mut().as_chunks_mut().0)
}

impl<E: library::Engine + Send + Sync> Engine for Library<E> {
    fn interpolate(&self, chunk: Chunk, inspect: Inspect, sums: &mut Sums, scratch: &mut Scratch) {
        let work = scratch.rows();
        for (index, (copy, row)) in work.iter_mut().zip(chunk.rows).enumerate() {
            *copy = *inspect(index, None).content(row);
        }
        self.0.ifft(&mut shards(work), 0, CHUNK, CHUNK, chunk.point());
        self.add(sums.as_flattened_mut(), work.as_flattened());
    }

    fn evaluate(&self, sums: &mut Sums, _: &mut Scratch) {
        self.0.fft(&mut shards(sums), 0, CHUNK, CHUNK, 0);
    }

    fn multiply_add(&self, weight: u16, input: &[Block], output: &mut [Block]) {
        const AT_A_TIME: usize = 16;
        let mut products = [[0; 64]; AT_A_TIME];
        for (input, output) in input.chunks(AT_A_TIME).zip(output.chunks_mut(AT_A_TIME)) {
            let products = &mut products[..input.len()];
            products.copy_from_slice(input);
            self.0.mul(products, field::log(weight.into()) as u16);
            self.add(output.as_flattened_mut(), products.as_flattened());
        }
    }
}
