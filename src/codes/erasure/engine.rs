//! What an engine does: the 64-point transforms, and sums of products.

use super::chunk::{Chunk, Inspect};
use super::{CHUNK, SECTOR, Sector};

/// Thirty-two symbols: their low bytes, and then their high bytes.
pub(super) type Block = [u8; 64];

/// The running sums of one stripe, which start as zeros and end as its parity. How they lie in these
/// sectors until then is up to the engine.
pub(crate) type Sums = [Sector; CHUNK];

/// A sector and one spare cache line, so that the rows of a butterfly fall in different cache sets.
pub(super) type Padded = [u8; SECTOR + 64];

/// A chunk, and a quarter of one to stand between two passes.
const SCRATCH_ROWS: usize = CHUNK + CHUNK / 4;

/// Working space, which starts as zeros.
pub(crate) struct Scratch(Vec<u8>);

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
    /// Adds to `sums` the coefficients of the polynomial that has the rows as its values, from the
    /// point of the chunk on.
    fn interpolate(&self, chunk: Chunk, inspect: Inspect, sums: &mut Sums, scratch: &mut Scratch);

    /// Replaces the coefficients `sums` by the values of their polynomial at the points 0 to 63.
    fn evaluate(&self, sums: &mut Sums, scratch: &mut Scratch);

    /// Adds `weight`, which is not zero, times `input` to `output`.
    fn multiply_add(&self, weight: u16, input: &[Block], output: &mut [Block]);
}
