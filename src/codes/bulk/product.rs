//! Non-separable cyclic codes, in which a word is the product of the data and the generator.

use std::array::from_fn;

use fearless_simd::Level;

use super::linear::nibbles;
use super::weave::copy;
use super::{BATCH_BYTES, Erased, Shape};
use crate::codes::cyclic::Cyclic;
use crate::codes::{MAX_DATA_BITS, Outcome};
use crate::reference;
use crate::simd::linear::Halves;
use crate::simd::product::{self, Generator};
use crate::simd::{Backend, Tier};

pub(super) struct Product {
    code: Cyclic,
    pub(super) shape: Shape,
    /// Without tables, the reference tier runs.
    tables: Option<Tables>,
    vector: Option<(Level, Generator)>,
}

struct Tables {
    /// The generator times each byte.
    products: [u128; 256],
    /// The byte whose product has each value in its top eight bits.
    quotients: [u8; 256],
}

impl Tables {
    /// What the first and the second byte of a dividend add to the next byte of its quotient.
    fn of_leading_bytes(&self, degree: usize) -> [Halves; 2] {
        let unused = degree.next_multiple_of(8) - degree;
        [8, 0].map(|place| {
            nibbles(&from_fn(|byte| self.quotients[(byte << place << unused >> 8) & 255]))
        })
    }
}

/// The bits of a product's first byte that are no part of it.
fn spare_bits(degree: usize) -> u8 {
    0xFE << ((degree - 1) % 8)
}

impl Product {
    pub(super) fn new(code: Cyclic, backend: Backend) -> Self {
        let degree = code.generator.degree();
        let tables = (!matches!(backend.tier(), Tier::Reference)).then(|| {
            let mut tables = Tables { products: [0; 256], quotients: [0; 256] };
            for byte in 1..256usize {
                let term = code.generator.coefficients() << byte.trailing_zeros();
                tables.products[byte] = tables.products[byte & (byte - 1)] ^ term;
                tables.quotients[(tables.products[byte] >> degree) as usize] = byte as u8;
            }
            tables
        });
        let check_bytes = degree.div_ceil(8);
        let vector = backend.shuffling_level().zip(tables.as_ref()).map(|(level, tables)| {
            let plane =
                |byte| nibbles(&tables.products.map(|product| (product >> (8 * byte)) as u8));
            (
                level,
                Generator {
                    products: (0..=check_bytes).map(plane).collect(),
                    quotients: tables.of_leading_bytes(degree),
                    spare: spare_bits(degree),
                },
            )
        });
        Self {
            shape: Shape { word: code.data_bits() / 8, check: check_bytes },
            code,
            tables,
            vector,
        }
    }

    /// With zeros before each word for its product to grow into, all are multiplied as one.
    pub(super) fn encode(&self, data: &[u8], stream: &mut [u8]) {
        let Some(tables) = &self.tables else {
            for (word, product) in
                data.chunks(self.shape.word).zip(stream.chunks_mut(self.shape.coded()))
            {
                reference::cyclic::multiply(word, self.code.generator.coefficients(), product);
            }
            return;
        };
        stream.fill(0);
        self.shape.with_constants(
            #[inline(always)]
            |Shape { word, check }| {
                let whole = data.chunks_exact(word).zip(stream.chunks_exact_mut(word + check));
                whole.for_each(|(word, product)| copy(word, &mut product[check..]));
            },
        );
        let (last, end) = (data.chunks_exact(self.shape.word).remainder(), stream.len());
        stream[end - last.len()..].copy_from_slice(last);
        let done = self
            .vector
            .as_ref()
            .map_or(0, |(level, generator)| product::multiply(*level, generator, stream));
        let mut carried = 0;
        for byte in stream[done..].iter_mut().rev() {
            carried ^= tables.products[usize::from(*byte)];
            (*byte, carried) = (carried as u8, carried >> 8);
        }
    }

    /// Tells `found` of each wrong word of a batch, and whether its data is right all the same.
    pub(super) fn decode(
        &self,
        stream: &[u8],
        data: &mut [u8],
        erased: Erased,
        mut found: impl FnMut(usize, bool),
    ) {
        let Shape { word, check } = self.shape;
        let doubts = &mut [1; BATCH_BYTES][..data.len().div_ceil(word)];
        if let Some((level, generator)) = &self.vector {
            product::divide(*level, generator, word, stream, data, doubts);
        }
        if erased == Erased::Decoded && doubts.iter().fold(0, |any, doubt| any | doubt) == 0 {
            return;
        }
        let mut copy = [0; MAX_DATA_BITS / 8 + 8];
        let words = data.chunks_mut(word).zip(stream.chunks(word + check));
        for (index, ((word, product), &mut doubt)) in words.zip(doubts).enumerate() {
            if erased.spares(product) {
                word.fill(0xFF);
            } else if doubt != 0
                && let Some(is_corrected) = self.decode_word(product, word, &mut copy)
            {
                found(index, is_corrected);
            }
        }
    }

    /// Gives `None` if the word is not wrong, and otherwise whether its data is right all the same.
    #[inline]
    fn decode_word(&self, product: &[u8], word: &mut [u8], copy: &mut [u8]) -> Option<bool> {
        let (degree, syndrome) = (self.code.generator.degree(), self.divide(product, word));
        if syndrome == 0 && product[0] & spare_bits(degree) == 0 {
            return None;
        }
        let outcome = self.code.judge(syndrome, word.len() * 8 + degree);
        if let Outcome::Corrected(position) = outcome {
            let copy = &mut copy[..product.len()];
            copy.copy_from_slice(product);
            copy[product.len() - 1 - position / 8] ^= 1 << (position % 8);
            self.divide(copy, word);
        }
        Some(!matches!(outcome, Outcome::Uncorrectable(_)))
    }

    /// Writes the quotient and returns the remainder. The spare bits at the top are left out.
    fn divide(&self, product: &[u8], quotient: &mut [u8]) -> u64 {
        let (generator, degree) =
            (self.code.generator.coefficients(), self.code.generator.degree());
        let Some(tables) = &self.tables else {
            return reference::cyclic::divide(
                product,
                quotient.len() * 8 + degree,
                generator,
                quotient,
            );
        };
        let (top, rest) = product.split_at(self.shape.check);
        let top = top.iter().fold(0, |top, &byte| top << 8 | u128::from(byte));
        let mut remainder = top & ((1 << degree) - 1);
        for (out, &byte) in quotient.iter_mut().zip(rest) {
            remainder = remainder << 8 | u128::from(byte);
            *out = tables.quotients[usize::from((remainder >> degree) as u8)];
            remainder ^= tables.products[usize::from(*out)];
        }
        remainder as u64
    }
}
