//! What the kernels of the Reed-Solomon code's additive FFT share.
//!
//! A 64-byte block holds 32 elements of GF(2^16): their low bytes, then their high bytes.
//! Multiplying by a constant is linear over GF(2).

/// One row of a stripe: a sector, as blocks.
pub(crate) type Row = [[u8; 64]; 64];

/// A constant, in the form that a kernel multiplies by.
pub(crate) trait Factor: Copy {
    /// From the products of the constant with each single bit.
    fn new(images: [u16; 16]) -> Self;
    /// The form of the sum of two constants.
    fn plus(self, other: &Self) -> Self;
}

/// Asks for a block that will be needed within microseconds.
#[inline(always)]
pub(super) fn prefetch(block: &[u8; 64]) {
    super::prefetch_near(block, 0);
}
