//! Codes that leave the data as it is and add check bytes.

use super::linear::Linear;
use super::wrong::{STRIDE, WrongWords, differing, members};
use super::{BATCH_BYTES, Erased, MOST_TABLED_BITS, Shape, little_endian, spare_bits};
use crate::codes::Outcome;
use crate::codes::crc::{Crc, Model};
use crate::codes::cyclic::Cyclic;
use crate::codes::hamming::{Hamming, Role, data_positions};
use crate::codes::matrix::Matrix;
use crate::codes::wide::{self, Flips};
use crate::reference;
use crate::reference::hamming::{Placement, check_bits};
use crate::simd::{Backend, Tier};

pub(super) struct Systematic {
    pub(super) shape: Shape,
    code: Code,
    /// How many of the bits in the check bytes are part of the code.
    check_bits: usize,
    /// What `locate` says of a whole word, for each syndrome, unless they are too many.
    places: Vec<Option<Place>>,
    /// The same in the form that is quickest to apply, for the common case of one flipped data bit.
    /// The index is the difference of the check bytes, read as little-endian.
    flips: Vec<Flip>,
}

/// One bit of a word. Its `mask` is zero where a difference calls for anything else.
#[derive(Clone, Copy, Default)]
struct Flip {
    byte: u16,
    mask: u8,
}

/// The remainder of a longer word is quicker by carry-less multiplication than by tables.
const LONGEST_BY_TABLES: usize = 64;

enum Code {
    /// Without tables, the reference tier runs.
    Hamming(Hamming, Option<Linear>),
    Wide {
        backend: Backend,
        odd: bool,
    },
    /// The remainder is a CRC. Words short enough for the nibble kernel have tables too.
    Cyclic(Cyclic, Box<Crc>, Option<Linear>),
    Matrix(Matrix, Option<Linear>),
}

/// Where a single error is.
#[derive(Clone, Copy)]
enum Place {
    /// This bit of the word, counted from bit 0 of its first byte.
    Data(u16),
    Checks,
}

impl Systematic {
    pub(super) fn hamming(code: Hamming, backend: Backend) -> Self {
        let (word_bytes, check_bytes) = (code.data_bits() / 8, code.check_bits().div_ceil(8));
        let code = if code.secded && word_bytes == wide::WORD {
            Code::Wide { backend, odd: code.odd }
        } else {
            let tables = (!matches!(backend.tier(), Tier::Reference)).then(|| {
                let positions = data_positions().take(code.data_bits());
                let columns: Vec<_> = positions.map(|position| code.column(position)).collect();
                Linear::new(&columns, check_bytes, code.checks_of_zero(), backend)
            });
            Code::Hamming(code, tables)
        };
        Self::new(word_bytes, code)
    }

    pub(super) fn matrix(code: Matrix, backend: Backend) -> Self {
        let (word_bytes, check_bytes) = (code.columns.len() / 8, code.masks.len().div_ceil(8));
        let has_tables = !matches!(backend.tier(), Tier::Reference);
        let tables =
            has_tables.then(|| Linear::new(&code.columns, check_bytes, code.invert, backend));
        Self::new(word_bytes, Code::Matrix(code, tables))
    }

    fn new(word: usize, code: Code) -> Self {
        let check_bits = match &code {
            Code::Hamming(code, _) => code.check_bits(),
            Code::Wide { .. } => wide::SYNDROME_BITS as usize + 1,
            Code::Matrix(code, _) => code.masks.len(),
            Code::Cyclic(code, ..) => code.generator.degree(),
        };
        let shape = Shape { word, check: check_bits.div_ceil(8) };
        let mut new = Self { shape, code, check_bits, places: Vec::new(), flips: Vec::new() };
        if check_bits <= MOST_TABLED_BITS {
            new.places =
                (0..1 << check_bits).map(|syndrome| new.locate(syndrome, 8 * word)).collect();
            new.flips = new.tabulate_flips();
        }
        new
    }

    fn tabulate_flips(&self) -> Vec<Flip> {
        let has_two_big_endian_bytes =
            matches!(self.code, Code::Cyclic(..)) && self.shape.check == 2;
        let mut flips = vec![Flip::default(); 1 << (8 * self.shape.check)];
        for (place, syndrome) in self.places.iter().zip(0..=u16::MAX) {
            if let Some(Place::Data(bit)) = place {
                let difference =
                    if has_two_big_endian_bytes { syndrome.swap_bytes() } else { syndrome };
                flips[usize::from(difference)] = Flip { byte: bit / 8, mask: 1 << (bit % 8) };
            }
        }
        flips
    }

    pub(super) fn cyclic(code: Cyclic, backend: Backend) -> Self {
        let (word_bytes, degree) = (code.data_bits() / 8, code.generator.degree());
        let model = Model::new(degree as u32, code.generator.coefficients() ^ 1 << degree);
        let (check_bytes, longest) = (
            degree.div_ceil(8),
            if backend.shuffling_level().is_some() { LONGEST_BY_TABLES } else { 8 },
        );
        let tables =
            (word_bytes <= longest && !matches!(backend.tier(), Tier::Reference)).then(|| {
                let big_endian = |power: u64| power.swap_bytes() >> (64 - 8 * check_bytes);
                let powers: Vec<_> =
                    code.generator.powers().take(code.code_bits()).map(big_endian).collect();
                Linear::new(
                    &powers[degree..].rchunks(8).collect::<Vec<_>>().concat(),
                    check_bytes,
                    0,
                    backend,
                )
            });
        Self::new(word_bytes, Code::Cyclic(code, Box::new(Crc::of_valid(model, backend)), tables))
    }

    pub(super) fn checks(&self, data: &[u8], checks: &mut [u8]) {
        let size = self.shape.check;
        match &self.code {
            Code::Hamming(_, Some(tables)) | Code::Matrix(_, Some(tables)) => {
                tables.checks(data, checks)
            }
            Code::Matrix(code, None) => {
                for (word, check) in data.chunks(self.shape.word).zip(checks.chunks_mut(size)) {
                    let masks = code.masks.iter().map(|mask| |index| mask.bit(index));
                    let bits = reference::matrix::check_bits(word, masks) ^ code.invert;
                    check.copy_from_slice(&bits.to_le_bytes()[..size]);
                }
            }
            Code::Hamming(code, None) => {
                for (word, check) in data.chunks(self.shape.word).zip(checks.chunks_mut(size)) {
                    let count = code.syndrome_bits();
                    let bits = check_bits(word, Placement::Textbook, count, code.secded, code.odd);
                    check.copy_from_slice(&bits.to_le_bytes()[..size]);
                }
            }
            Code::Wide { backend, odd } => {
                let checks = checks.as_chunks_mut().0;
                wide::checks(*backend, data, checks);
                if *odd {
                    // Fourteen inverted check bits leave the count even, so the overall bit turns too.
                    checks.iter_mut().for_each(|check| *check = [!check[0], check[1] ^ 0x7F]);
                }
            }
            Code::Cyclic(_, crc, tables) => {
                let whole = tables.as_ref().map_or(0, |tables| {
                    let whole = data.len() / self.shape.word;
                    tables.checks(&data[..whole * self.shape.word], &mut checks[..whole * size]);
                    whole
                });
                let words = data[whole * self.shape.word..].chunks(self.shape.word);
                for (word, check) in words.zip(checks[whole * size..].chunks_mut(size)) {
                    check.copy_from_slice(&crc.checksum(word).to_be_bytes()[16 - size..]);
                }
            }
        }
    }

    /// Corrects one batch, and tells `found` of its wrong words.
    pub(super) fn correct(
        &self,
        data: &mut [u8],
        stored: &mut [u8],
        erased: Erased,
        found: &mut dyn FnMut(WrongWords),
    ) {
        let fresh = &mut [0; BATCH_BYTES][..stored.len()];
        self.checks(data, fresh);
        if fresh == stored {
            return;
        }
        self.shape.with_constants(
            #[inline(always)]
            |shape| {
                let Shape { word, check } = shape;
                let checks = stored.chunks_mut(STRIDE * check).zip(fresh.chunks(STRIDE * check));
                let strides = data.chunks_mut(STRIDE * word).zip(checks);
                for (first, (data, (stored, fresh))) in (0..).step_by(STRIDE).zip(strides) {
                    let all = differing(stored, fresh, check);
                    let mut wrong = WrongWords { first, all, uncorrectable: 0 };
                    let mut left = all;
                    if erased == Erased::Decoded && data.len() == STRIDE * word {
                        left = self.flip_single_bits(shape, data, stored, fresh, all);
                    }
                    for at in members(left) {
                        let place = at * check..(at + 1) * check;
                        let (stored, fresh) = (&mut stored[place.clone()], &fresh[place]);
                        let end = data.len().min((at + 1) * word);
                        let data = &mut data[at * word..end];
                        if erased.passes_over(stored) && erased.passes_over(data) {
                            wrong.all ^= 1 << at;
                        } else if !self.correct_word(data, stored, fresh) {
                            wrong.uncorrectable |= 1 << at;
                        }
                    }
                    if wrong.all != 0 {
                        found(wrong);
                    }
                }
            },
        );
    }

    /// Corrects those of the `wrong` words of a whole stride that have one flipped data bit, and gives
    /// the set of the others.
    #[inline(always)]
    fn flip_single_bits(
        &self,
        shape: Shape,
        data: &mut [u8],
        stored: &[u8],
        fresh: &[u8],
        wrong: u64,
    ) -> u64 {
        let Shape { word, check } = shape;
        if self.flips.is_empty() {
            return wrong;
        }
        // Slices of a known length need no further bounds checks.
        let flips = &self.flips[..1 << (8 * check)];
        let stored = &stored[..STRIDE * check];
        let fresh = &fresh[..STRIDE * check];
        let number = |bytes: &[u8], at: usize| little_endian(&bytes[at * check..][..check]);
        let mut left = 0;
        for at in members(wrong) {
            let Flip { byte, mask } = flips[(number(stored, at) ^ number(fresh, at)) as usize];
            // Any other syndrome has the mask zero, which does no harm.
            data[at * word + usize::from(byte)] ^= mask;
            if mask == 0 {
                std::hint::cold_path();
                left |= 1 << at;
            }
        }
        left
    }

    #[inline(always)]
    fn correct_word(&self, word: &mut [u8], stored: &mut [u8], fresh: &[u8]) -> bool {
        let difference = fresh.iter().zip(&*stored).map(|(a, b)| u64::from(a ^ b));
        let append = |sum, byte| sum << 8 | byte;
        let (difference, top) = match self.code {
            Code::Cyclic(..) => (difference.fold(0, append), 0),
            _ => (difference.rev().fold(0, append), stored.len() - 1),
        };
        // The spare bits are no part of the code: a flip there changes no verdict.
        let syndrome = difference & u64::MAX >> (64 - self.check_bits);
        let place = match self.places.get(syndrome as usize) {
            Some(&place) if word.len() == self.shape.word => place,
            _ => self.locate(syndrome, 8 * word.len()),
        };
        match place {
            Some(Place::Data(bit)) => {
                word[usize::from(bit / 8)] ^= 1 << (bit % 8);
                // The check bits were right. The spare bits beside them may not be.
                stored[top] ^= (stored[top] ^ fresh[top]) & spare_bits(self.check_bits);
            }
            Some(Place::Checks) => stored.copy_from_slice(fresh),
            None => {}
        }
        place.is_some()
    }

    /// `syndrome` is the XOR of the stored check bits and the fresh ones.
    fn locate(&self, syndrome: u64, data_bits: usize) -> Option<Place> {
        let data = |bit: usize| (bit < data_bits).then_some(Place::Data(bit as u16));
        match &self.code {
            Code::Hamming(code, _) => {
                let position = syndrome as usize % (1 << code.syndrome_bits());
                match code.judge(position, syndrome.count_ones() % 2 == 1) {
                    Outcome::Uncorrectable(_) => None,
                    Outcome::Corrected(at) if let Role::Data(n) = Role::at(at) => data(n - 1),
                    _ => Some(Place::Checks),
                }
            }
            Code::Wide { .. } => match wide::flips(syndrome as u16) {
                Flips::Data(bit) => data(bit),
                Flips::None | Flips::Check => Some(Place::Checks),
                Flips::Two(_) | Flips::Many => None,
            },
            Code::Matrix(..) if syndrome.count_ones() <= 1 => Some(Place::Checks),
            Code::Matrix(code, _) => data(*code.bits.get(&syndrome)?),
            Code::Cyclic(code, ..) => match code.judge(syndrome, data_bits + self.check_bits) {
                Outcome::Uncorrectable(_) => None,
                Outcome::Corrected(at) if let Some(exponent) = at.checked_sub(self.check_bits) => {
                    data((data_bits - 1 - exponent) ^ 7)
                }
                _ => Some(Place::Checks),
            },
        }
    }
}
