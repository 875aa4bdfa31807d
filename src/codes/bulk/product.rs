//! Non-separable cyclic codes, in which a word is the product of the data and the generator.

use fearless_simd::Level;

use super::linear::nibbles;
use super::weave::copy;
use super::{Erased, Shape};
use crate::codes::cyclic::Cyclic;
use crate::codes::{MAX_DATA_BITS, Outcome};
use crate::reference;
use crate::simd::{Backend, Tier, linear};

pub(super) struct Product {
    code: Cyclic,
    word_bytes: usize,
    check_bytes: usize,
    /// Without tables, the reference tier runs.
    tables: Option<Tables>,
    vector: Option<(Level, Vec<[[u8; 16]; 2]>)>,
}

struct Tables {
    /// The generator times each byte.
    products: [u128; 256],
    /// The byte whose product has each value in its top eight bits.
    quotients: [u8; 256],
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
            (level, (0..=check_bytes).map(plane).collect())
        });
        Self { word_bytes: code.data_bits() / 8, check_bytes, code, tables, vector }
    }

    pub(super) fn shape(&self) -> Shape {
        Shape { word: self.word_bytes, check: self.check_bytes }
    }

    /// With zeros before each word for its product to grow into, all are multiplied as one.
    pub(super) fn encode(&self, data: &[u8], stream: &mut [u8]) {
        let Some(tables) = &self.tables else {
            for (word, product) in
                data.chunks(self.word_bytes).zip(stream.chunks_mut(self.shape().coded()))
            {
                reference::cyclic::multiply(word, self.code.generator.coefficients(), product);
            }
            return;
        };
        stream.fill(0);
        self.shape().with_constants(
            #[inline(always)]
            |Shape { word, check }| {
                let whole = data.chunks_exact(word).zip(stream.chunks_exact_mut(word + check));
                whole.for_each(|(word, product)| copy(word, &mut product[check..]));
            },
        );
        let (last, end) = (data.chunks_exact(self.word_bytes).remainder(), stream.len());
        stream[end - last.len()..].copy_from_slice(last);
        let done = self
            .vector
            .as_ref()
            .map_or(0, |(level, planes)| linear::multiply(*level, planes, stream));
        let mut carried = 0;
        for byte in stream[done..].iter_mut().rev() {
            carried ^= tables.products[usize::from(*byte)];
            (*byte, carried) = (carried as u8, carried >> 8);
        }
    }

    /// Tells `found` of each wrong word, and whether its data is right all the same.
    pub(super) fn decode(
        &self,
        stream: &[u8],
        data: &mut [u8],
        erased: Erased,
        mut found: impl FnMut(usize, bool),
    ) {
        let degree = self.code.generator.degree();
        let coded = stream.chunks(self.word_bytes + self.check_bytes);
        let mut copy = [0; MAX_DATA_BITS / 8 + 8];
        for (index, (word, product)) in data.chunks_mut(self.word_bytes).zip(coded).enumerate() {
            if erased.spares(product) {
                word.fill(0xFF);
                continue;
            }
            let syndrome = self.divide(product, word);
            let spare_bits = product[0].unbounded_shr((degree as u32 - 1) % 8 + 1);
            if syndrome == 0 && spare_bits == 0 {
                continue;
            }
            let outcome = self.code.judge(syndrome, word.len() * 8 + degree);
            if let Outcome::Corrected(position) = outcome {
                let copy = &mut copy[..product.len()];
                copy.copy_from_slice(product);
                copy[product.len() - 1 - position / 8] ^= 1 << (position % 8);
                self.divide(copy, word);
            }
            found(index, !matches!(outcome, Outcome::Uncorrectable(_)));
        }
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
        let (top, rest) = product.split_at(self.check_bytes);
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
