//! The 64-point transforms, and the engines of the `reed-solomon-simd` crate as one way to run them.

use fearless_simd::{Level, dispatch};
use reed_solomon_simd::engine::{self as library, ShardsRefMut};

use super::{CHUNK, SECTOR, Sector, field};
use crate::simd::{Backend, Tier};

/// A sector and one spare cache line, so that the rows of a butterfly fall in different cache sets.
pub(super) type Padded = [u8; SECTOR + 64];

/// A chunk, and a quarter of one to stand between two passes.
const SCRATCH_ROWS: usize = CHUNK + CHUNK / 4;

/// Working space, which starts as zeros.
pub(super) struct Scratch(Vec<u8>);

impl Default for Scratch {
    fn default() -> Self {
        Self(vec![0; SCRATCH_ROWS * size_of::<Padded>() + 64])
    }
}

impl Scratch {
    /// Rows of `N` bytes, the first on a cache line.
    pub(super) fn rows<const N: usize>(&mut self) -> &mut [[u8; N]] {
        let skip = self.0.as_ptr().addr().wrapping_neg() % 64;
        &mut self.0[skip..].as_chunks_mut().0[..SCRATCH_ROWS]
    }
}

pub(super) trait Engine: Send + Sync {
    /// Adds to `sums` the coefficients of the polynomial that has the values `rows` from `point` on.
    /// `used` gets the index of each row while that is still in the cache.
    fn interpolate(
        &self,
        point: usize,
        rows: &[&Sector; CHUNK],
        sums: &mut [&mut Sector],
        scratch: &mut Scratch,
        used: &mut dyn FnMut(usize),
    );

    /// Replaces the coefficients `sums` by the values of their polynomial at the points 0 to 63.
    fn evaluate(&self, sums: &mut [&mut Sector], scratch: &mut Scratch);

    /// Adds `weight`, which is not zero, times `input` to `output`.
    fn multiply_add(&self, weight: u16, input: &Sector, output: &mut Sector);
}

pub(super) fn choose(backend: Backend) -> Box<dyn Engine> {
    match (backend.shuffling_level(), backend.tier()) {
        #[cfg(target_arch = "x86_64")]
        (Some(level), _) if let Some(cpu) = level.as_avx512() => Box::new(super::gfni::Gfni(cpu)),
        #[cfg(target_arch = "x86_64")]
        (Some(level), _) if let Some(cpu) = level.as_avx2() => Box::new(super::avx2::Avx2(cpu)),
        #[cfg(target_arch = "x86_64")]
        (Some(level), _) => Box::new(Library(library::Ssse3::new(), Some(level))),
        #[cfg(target_arch = "aarch64")]
        (Some(level), _) => Box::new(Library(library::Neon::new(), Some(level))),
        (_, Tier::Reference) => Box::new(Library(library::Naive::new(), None)),
        _ => Box::new(Library(library::NoSimd::new(), None)),
    }
}

/// One of the crate's engines, and the level that sums are taken on.
struct Library<E>(E, Option<Level>);

impl<E> Library<E> {
    fn add(&self, sum: &mut Sector, addend: &Sector) {
        dispatch!(self.1.unwrap_or(Level::baseline()), _simd => sum.iter_mut().zip(addend).for_each(|(sum, addend)| *sum ^= addend));
    }
}

fn shards(rows: &mut [Sector]) -> ShardsRefMut<'_> {
    ShardsRefMut::new(CHUNK, SECTOR / 64, rows[..CHUNK].as_flattened_mut().as_chunks_mut().0)
}

impl<E: library::Engine + Send + Sync> Engine for Library<E> {
    fn interpolate(
        &self,
        point: usize,
        rows: &[&Sector; CHUNK],
        sums: &mut [&mut Sector],
        scratch: &mut Scratch,
        used: &mut dyn FnMut(usize),
    ) {
        let work = scratch.rows();
        for (index, (copy, row)) in work.iter_mut().zip(rows).enumerate() {
            *copy = **row;
            used(index);
        }
        self.0.ifft(&mut shards(work), 0, CHUNK, CHUNK, point);
        sums.iter_mut().zip(work).for_each(|(sum, row)| self.add(sum, row));
    }

    fn evaluate(&self, sums: &mut [&mut Sector], scratch: &mut Scratch) {
        let work = scratch.rows();
        work.iter_mut().zip(&*sums).for_each(|(copy, sum)| *copy = **sum);
        self.0.fft(&mut shards(work), 0, CHUNK, CHUNK, 0);
        sums.iter_mut().zip(work).for_each(|(sum, row)| **sum = *row);
    }

    fn multiply_add(&self, weight: u16, input: &Sector, output: &mut Sector) {
        let mut product = *input;
        self.0.mul(product.as_chunks_mut().0, field::log(weight.into()) as u16);
        self.add(output, &product);
    }
}
