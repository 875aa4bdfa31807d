//! Non-separable cyclic codes, in which a word is the product of the data and the generator.

use std::array::from_fn;

use fearless_simd::Level;

use super::linear::nibbles;
use super::weave::copy;
use super::wrong::{STRIDE, WrongWords, differing, members};
use super::{BATCH_BYTES, Erased, MOST_TABLED_BITS, Shape, little_endian, spare_bits};
use crate::codes::Outcome;
use crate::codes::cyclic::Cyclic;
use crate::reference;
use crate::simd::linear::Halves;
use crate::simd::product::{self, Generator, Leftovers};
use crate::simd::{Backend, Tier};

/// The table of shares grows with the square of the word.
const LONGEST_TABLED_WORD: usize = 64;

pub(super) struct Product {
    code: Cyclic,
    pub(super) shape: Shape,
    /// Without tables, the reference tier runs.
    tables: Option<Tables>,
    vector: Option<(Level, Generator)>,
    reciprocals: [Vec<u8>; 8],
    /// What single flips add to the quotient of a whole word, unless the syndromes are too many.
    shares: Option<Shares>,
}

struct Shares {
    /// For each syndrome, the row of `rows` that it calls for. Zero is for one that no flip explains.
    row_of_syndrome: Vec<u16>,
    /// A word's worth of bytes for each bit of a product, after a row of zeros.
    rows: Vec<u8>,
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

/// XOR, eight bytes at a time.
#[inline(always)]
fn add(sum: &mut [u8], addend: &[u8]) {
    let (sum_lanes, sum_rest) = sum.as_chunks_mut();
    let (lanes, rest) = addend.as_chunks();
    for (sum, lane) in sum_lanes.iter_mut().zip(lanes) {
        *sum = (u64::from_ne_bytes(*sum) ^ u64::from_ne_bytes(*lane)).to_ne_bytes();
    }
    for (sum, byte) in sum_rest.iter_mut().zip(rest) {
        *sum ^= byte;
    }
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
        let mut product = Self {
            shape: Shape { word: code.data_bits() / 8, check: check_bytes },
            reciprocals: reciprocals(&code),
            shares: None,
            code,
            tables,
            vector,
        };
        if product.vector.is_some()
            && degree <= MOST_TABLED_BITS
            && product.shape.word <= LONGEST_TABLED_WORD
        {
            product.shares = Some(product.tabulate_shares());
        }
        product
    }

    fn tabulate_shares(&self) -> Shares {
        let word = self.shape.word;
        let mut shares =
            Shares { row_of_syndrome: vec![0; 1 << (8 * self.shape.check)], rows: vec![0; word] };
        for syndrome in self.code.generator.powers().take(self.code.code_bits()) {
            let mut share = vec![0; word];
            if self.correct(&mut share, syndrome) {
                shares.row_of_syndrome[syndrome as usize] = (shares.rows.len() / word) as u16;
                shares.rows.extend(share);
            }
        }
        shares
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

    /// Decodes one batch, and tells `found` of its wrong words.
    pub(super) fn decode(
        &self,
        stream: &[u8],
        data: &mut [u8],
        erased: Erased,
        found: &mut dyn FnMut(WrongWords),
    ) {
        let Shape { word, check } = self.shape;
        let count = data.len().div_ceil(word);
        let doubts = &mut [1; BATCH_BYTES][..count];
        let remainders = &mut [0; BATCH_BYTES][..count * check];
        let divided = self.vector.as_ref().map_or(0, |(level, generator)| {
            let leftovers = Leftovers { doubts, remainders };
            product::divide(*level, generator, word, stream, data, leftovers)
        });
        if erased == Erased::Passed {
            // An erased word of ones may divide evenly, so every word has to be looked at.
            doubts.fill(1);
        } else if doubts.iter().fold(0, |any, doubt| any | doubt) == 0 {
            return;
        }
        let spare = spare_bits(self.code.generator.degree());
        for (first, doubts) in (0..).step_by(STRIDE).zip(doubts.chunks(STRIDE)) {
            const NO_DOUBTS: [u8; STRIDE] = [0; STRIDE];
            let doubtful = differing(doubts, &NO_DOUBTS, 1);
            let mut wrong = WrongWords { first, all: doubtful, uncorrectable: 0 };
            let mut left = doubtful;
            if erased == Erased::Decoded && first + STRIDE <= divided {
                left = self.take_out_single_flips(
                    &mut data[first * word..],
                    &remainders[first * check..],
                    doubtful,
                );
            }
            for at in members(left) {
                let index = first + at;
                let end = data.len().min((index + 1) * word);
                let quotient = &mut data[index * word..end];
                let product = &stream[index * (word + check)..][..quotient.len() + check];
                if erased.passes_over(product) {
                    quotient.fill(0xFF);
                    wrong.mark_right(at);
                    continue;
                }
                let syndrome = if index < divided {
                    little_endian(&remainders[index * check..][..check])
                } else {
                    self.divide(product, quotient)
                };
                if syndrome == 0 && product[0] & spare == 0 {
                    wrong.mark_right(at);
                } else if !self.correct(quotient, syndrome) {
                    wrong.uncorrectable |= 1 << at;
                }
            }
            if wrong.all != 0 {
                found(wrong);
            }
        }
    }

    /// Corrects those of the `wrong` words of a whole stride whose remainder is that of one flipped
    /// bit, and gives the set of the others.
    fn take_out_single_flips(&self, data: &mut [u8], remainders: &[u8], wrong: u64) -> u64 {
        let Some(shares) = &self.shares else { return wrong };
        self.shape.with_constants(
            #[inline(always)]
            |Shape { word, check }| {
                // Slices of a known length need no further bounds checks.
                let row_of_syndrome = &shares.row_of_syndrome[..1 << (8 * check)];
                let data = &mut data[..STRIDE * word];
                let remainders = &remainders[..STRIDE * check];
                let rows = shares.rows.as_slice();
                let mut left = 0;
                for at in members(wrong) {
                    let syndrome = little_endian(&remainders[at * check..][..check]);
                    let row = usize::from(row_of_syndrome[syndrome as usize]);
                    // Row 0 stands for any other remainder. It is zeros, so adding it does no harm.
                    add(&mut data[at * word..][..word], &rows[row * word..][..word]);
                    if row == 0 {
                        std::hint::cold_path();
                        left |= 1 << at;
                    }
                }
                left
            },
        )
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
            add(quotient, &self.reciprocals[top % 8][start..][..quotient.len()]);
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
