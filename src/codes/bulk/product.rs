//! Non-separable cyclic codes, in which a word is the product of the data and the generator.

use std::array::from_fn;

use fearless_simd::Level;

use super::linear::nibbles;
use super::weave::copy;
use super::{BATCH_BYTES, Erased, Shape, spare_bits};
use crate::codes::Outcome;
use crate::codes::cyclic::Cyclic;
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
    reciprocals: [Vec<u8>; 8],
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

/// For each bit of a word's first byte: a word of zeros, and then the quotient of the power of x
/// that leads to that bit. Further to the right, it is the quotient of a lower power.
fn reciprocals(code: &Cyclic) -> [Vec<u8>; 8] {
    let (word, bits) = (code.data_bits() / 8, code.code_bits());
    from_fn(|bit| {
        let (mut power, mut padded) = (vec![0; bits.div_ceil(8)], vec![0; 2 * word]);
        let exponent = bits - 8 + bit;
        power[bits.div_ceil(8) - 1 - exponent / 8] = 1 << (exponent % 8);
        reference::cyclic::divide(&power, bits, code.generator.coefficients(), &mut padded[word..]);
        padded
    })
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
            reciprocals: reciprocals(&code),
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
        let divided = self.vector.as_ref().map_or(0, |(level, generator)| {
            product::divide(*level, generator, word, stream, data, doubts)
        });
        if erased == Erased::Decoded && doubts.iter().fold(0, |any, doubt| any | doubt) == 0 {
            return;
        }
        let spare = spare_bits(self.code.generator.degree());
        let words = data.chunks_mut(word).zip(stream.chunks(word + check));
        for (index, ((word, product), &mut doubt)) in words.zip(doubts).enumerate() {
            if erased.spares(product) {
                word.fill(0xFF);
            } else if doubt != 0 {
                let syndrome = match &self.tables {
                    Some(tables) if index < divided => self.remainder(tables, product, word),
                    _ => self.divide(product, word),
                };
                if syndrome != 0 || product[0] & spare != 0 {
                    found(index, self.correct(word, syndrome));
                }
            }
        }
    }

    /// What is left of `product` beside its `quotient`. Only the last bytes of each count.
    #[inline]
    fn remainder(&self, tables: &Tables, product: &[u8], quotient: &[u8]) -> u64 {
        let Shape { word, check } = self.shape;
        let low = product[word..].iter().fold(0, |low, &byte| low << 8 | u64::from(byte));
        let multiple = quotient[word.saturating_sub(check)..]
            .iter()
            .fold(0, |sum, &byte| sum << 8 ^ tables.products[usize::from(byte)] as u64);
        (low ^ multiple) & u64::MAX >> (64 - self.code.generator.degree())
    }

    /// Takes the share of a flipped bit out of `quotient`, and says whether that is right now.
    #[inline]
    fn correct(&self, quotient: &mut [u8], syndrome: u64) -> bool {
        let degree = self.code.generator.degree();
        let outcome = self.code.judge(syndrome, quotient.len() * 8 + degree);
        if let Outcome::Corrected(position) = outcome
            && let Some(top) = position.checked_sub(degree)
        {
            let start = self.shape.word + top / 8 + 1 - quotient.len();
            let share = &self.reciprocals[top % 8][start..];
            quotient.iter_mut().zip(share).for_each(|(byte, share)| *byte ^= share);
        }
        !matches!(outcome, Outcome::Uncorrectable(_))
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
