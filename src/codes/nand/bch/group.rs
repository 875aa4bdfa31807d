//! Up to four minimal polynomials of a BCH generator, as one CRC.

use crate::codes::crc::{Crc, Model};
use crate::codes::galois::Field;
use crate::codes::nand::bits::BitOrder;
use crate::simd::Backend;

pub(super) const EXPONENTS_IN_A_GROUP: usize = 4;
/// Four polynomials of degree 14.
pub(super) const RESIDUE_BYTES: usize = 7;

pub(super) struct Group {
    crc: Crc,
    /// What each value of each byte of the residue adds to the four syndromes, 16 bits for each.
    syndromes: [[u64; 256]; RESIDUE_BYTES],
}

impl Group {
    /// For the roots a^`exponents`, and words that are followed by `filling_bits` zeros.
    pub(super) fn new(
        field: &Field,
        exponents: &[usize],
        order: BitOrder,
        filling_bits: usize,
        backend: Backend,
    ) -> Self {
        let polynomial = minimal_polynomials(field, exponents);
        let width = polynomial.ilog2();
        let model = Model::new(width, polynomial ^ 1 << width);
        let crc = Crc::of_valid(Model { refin: order == BitOrder::LowFirst, ..model }, backend);

        // A CRC multiplies by x^width, and the filling by some more.
        let shift = width as usize + filling_bits;
        let syndromes_of_bit = |bit: usize| {
            let mut all = 0;
            for (index, exponent) in exponents.iter().enumerate() {
                let syndrome = field.exp(exponent * (bit + field.order - shift) % field.order);
                all |= u64::from(syndrome) << (16 * index);
            }
            all
        };
        let mut syndromes = [[0; 256]; RESIDUE_BYTES];
        for (byte, table) in syndromes.iter_mut().enumerate() {
            let of_bits: [u64; 8] = std::array::from_fn(|bit| syndromes_of_bit(8 * byte + bit));
            for value in 1..256usize {
                let without_lowest_bit = value & (value - 1);
                table[value] = table[without_lowest_bit] ^ of_bits[value.trailing_zeros() as usize];
            }
        }
        Self { crc, syndromes }
    }

    /// The bits of a residue.
    pub(super) fn width(&self) -> usize {
        self.crc.model().width as usize
    }

    #[inline]
    pub(super) fn residue(&self, bytes: &[u8]) -> u64 {
        self.crc.checksum(bytes) as u64
    }

    #[inline]
    pub(super) fn syndromes(&self, residue: u64) -> [u16; EXPONENTS_IN_A_GROUP] {
        let mut all = 0;
        for (table, byte) in self.syndromes.iter().zip(residue.to_le_bytes()) {
            all ^= table[usize::from(byte)];
        }
        std::array::from_fn(|index| (all >> (16 * index)) as u16)
    }
}

/// The product of x - r over a^`exponents` and all their conjugates r. Its coefficients are bits.
fn minimal_polynomials(field: &Field, exponents: &[usize]) -> u128 {
    // Lowest first.
    let mut product = vec![1];
    for &exponent in exponents {
        let mut conjugate = exponent;
        loop {
            product.insert(0, 0);
            for index in 1..product.len() {
                product[index - 1] ^= field.multiply(product[index], field.exp(conjugate));
            }
            conjugate = 2 * conjugate % field.order;
            if conjugate == exponent {
                break;
            }
        }
    }
    product.iter().rev().fold(0, |bits, &coefficient| bits << 1 | u128::from(coefficient))
}
