//! Polynomial arithmetic over GF(2) as it is done on paper. Byte strings are big-endian.

fn bit(bytes: &[u8], exponent: usize) -> bool {
    bytes[bytes.len() - 1 - exponent / 8] >> (exponent % 8) & 1 == 1
}

fn flip(bytes: &mut [u8], exponent: usize) {
    bytes[bytes.len() - 1 - exponent / 8] ^= 1 << (exponent % 8);
}

/// Writes `factor` times `generator` to `product`, which is long enough for it.
pub(crate) fn multiply(factor: &[u8], generator: u128, product: &mut [u8]) {
    product.fill(0);
    for i in (0..factor.len() * 8).filter(|&i| bit(factor, i)) {
        for j in (0..=generator.ilog2() as usize).filter(|j| generator >> j & 1 == 1) {
            flip(product, i + j);
        }
    }
}

/// Divides the low `bits` bits of `dividend`, writes the quotient and returns the remainder.
pub(crate) fn divide(dividend: &[u8], bits: usize, generator: u128, quotient: &mut [u8]) -> u64 {
    quotient.fill(0);
    let mut remainder = 0u128;
    for i in (0..bits).rev() {
        remainder = remainder << 1 | u128::from(bit(dividend, i));
        if remainder >> generator.ilog2() == 1 {
            remainder ^= generator;
            flip(quotient, i);
        }
    }
    remainder as u64
}
