//! Codes that leave the data as it is and add check bytes.

use super::BATCH_BYTES;
use super::linear::Linear;
use crate::codes::Outcome;
use crate::codes::crc::{Crc, Model};
use crate::codes::cyclic::Cyclic;
use crate::codes::hamming::{Hamming, Role, data_positions};
use crate::codes::wide::{self, Flips};
use crate::reference::hamming::{Placement, check_bits};
use crate::simd::{Backend, Tier};

pub(super) struct Systematic {
    word_bytes: usize,
    check_bytes: usize,
    code: Code,
}

enum Code {
    /// Without tables, the reference tier runs.
    Hamming(Hamming, Option<Linear>),
    Wide {
        backend: Backend,
        odd: bool,
    },
    /// The remainder is a CRC. Words short enough for the nibble kernel have tables too.
    Cyclic(Cyclic, Box<Crc>, Option<Linear>),
}

/// Where a single error is.
enum Place {
    /// This bit of the word, counted from bit 0 of its first byte.
    Data(usize),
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
        Self { word_bytes, check_bytes, code }
    }

    pub(super) fn cyclic(code: Cyclic, backend: Backend) -> Self {
        let (word_bytes, degree) = (code.data_bits() / 8, code.generator.degree());
        let model = Model::new(degree as u32, code.generator.coefficients() ^ 1 << degree);
        let short = degree <= 8 && word_bytes <= 8 && !matches!(backend.tier(), Tier::Reference);
        let tables = short.then(|| {
            let powers: Vec<_> = code.generator.powers().take(code.code_bits()).collect();
            Linear::new(&powers[degree..].rchunks(8).collect::<Vec<_>>().concat(), 1, 0, backend)
        });
        let code = Code::Cyclic(code, Box::new(Crc::of_valid(model, backend)), tables);
        Self { word_bytes, check_bytes: degree.div_ceil(8), code }
    }

    pub(super) fn checks(&self, data: &[u8], checks: &mut [u8]) {
        let size = self.check_bytes;
        match &self.code {
            Code::Hamming(_, Some(tables)) => tables.checks(data, checks),
            Code::Hamming(code, None) => {
                for (word, check) in data.chunks(self.word_bytes).zip(checks.chunks_mut(size)) {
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
                    let whole = data.len() / self.word_bytes;
                    tables.checks(&data[..whole * self.word_bytes], &mut checks[..whole]);
                    whole
                });
                let words = data[whole * self.word_bytes..].chunks(self.word_bytes);
                for (word, check) in words.zip(checks[whole..].chunks_mut(size)) {
                    check.copy_from_slice(&crc.checksum(word).to_be_bytes()[16 - size..]);
                }
            }
        }
    }

    /// Corrects one batch, and tells `found` of each wrong word and whether it is right now.
    pub(super) fn correct(
        &self,
        data: &mut [u8],
        stored: &mut [u8],
        mut found: impl FnMut(usize, bool),
    ) {
        let size = self.check_bytes;
        let mut fresh = [0; BATCH_BYTES];
        let fresh = &mut fresh[..stored.len()];
        self.checks(data, fresh);
        if fresh == stored {
            return;
        }
        let mut next = 0;
        while let Some(offset) = first_difference(&fresh[next * size..], &stored[next * size..]) {
            let index = next + offset / size;
            let end = data.len().min((index + 1) * self.word_bytes);
            let word = &mut data[index * self.word_bytes..end];
            let check = &mut stored[index * size..][..size];
            let place = self.locate(&fresh[index * size..][..size], check, word.len() * 8);
            if let Some(Place::Data(bit)) = place {
                word[bit / 8] ^= 1 << (bit % 8);
            }
            if place.is_some() {
                self.checks(word, check);
            }
            found(index, place.is_some());
            next = index + 1;
        }
    }

    /// The spare bits of the check bytes are no part of the code: a flip there changes no verdict.
    fn locate(&self, fresh: &[u8], stored: &[u8], data_bits: usize) -> Option<Place> {
        let bytes = fresh.iter().zip(stored).map(|(a, b)| a ^ b);
        let append = |number: u64, byte: u8| number << 8 | u64::from(byte);
        let low = |number: u64, bits: usize| number & u64::MAX >> (64 - bits);
        let place = match &self.code {
            Code::Hamming(code, _) => {
                let difference = low(bytes.rev().fold(0, append), code.check_bits());
                let syndrome = low(difference, code.syndrome_bits() as usize) as usize;
                match code.judge(syndrome, difference.count_ones() % 2 == 1) {
                    Outcome::Uncorrectable(_) => return None,
                    Outcome::Corrected(at) if let Role::Data(n) = Role::at(at) => {
                        Place::Data(n - 1)
                    }
                    _ => Place::Checks,
                }
            }
            Code::Wide { .. } => {
                let bits = wide::SYNDROME_BITS as usize + 1;
                match wide::flips(low(bytes.rev().fold(0, append), bits) as u16) {
                    Flips::Data(bit) => Place::Data(bit),
                    Flips::None | Flips::Check => Place::Checks,
                    Flips::Two(_) | Flips::Many => return None,
                }
            }
            Code::Cyclic(code, ..) => {
                let degree = code.generator.degree();
                match code.judge(low(bytes.fold(0, append), degree), data_bits + degree) {
                    Outcome::Uncorrectable(_) => return None,
                    Outcome::Corrected(at) if at >= degree => {
                        Place::Data((data_bits - 1 - (at - degree)) ^ 7)
                    }
                    _ => Place::Checks,
                }
            }
        };
        Some(place).filter(|place| !matches!(place, Place::Data(bit) if *bit >= data_bits))
    }

    /// Lays words and their check bytes out as a stream.
    pub(super) fn weave(&self, data: &[u8], checks: &[u8], stream: &mut [u8]) {
        self.with_sizes(
            #[inline(always)]
            |word, check| {
                let whole = data.chunks_exact(word).zip(checks.chunks_exact(check));
                for ((data, checks), out) in whole.zip(stream.chunks_exact_mut(word + check)) {
                    out[..word].copy_from_slice(data);
                    out[word..].copy_from_slice(checks);
                }
            },
        );
        let (whole, short) = (data.len() / self.word_bytes, data.len() % self.word_bytes);
        let last = &mut stream[whole * (self.word_bytes + self.check_bytes)..];
        last[..short].copy_from_slice(&data[data.len() - short..]);
        last[short..].copy_from_slice(&checks[whole * self.check_bytes..]);
    }

    /// The reverse of `weave`.
    pub(super) fn unweave(&self, stream: &[u8], data: &mut [u8], checks: &mut [u8]) {
        self.with_sizes(
            #[inline(always)]
            |word, check| {
                let whole = data.chunks_exact_mut(word).zip(checks.chunks_exact_mut(check));
                for ((data, checks), coded) in whole.zip(stream.chunks_exact(word + check)) {
                    data.copy_from_slice(&coded[..word]);
                    checks.copy_from_slice(&coded[word..]);
                }
            },
        );
        let (whole, short) = (data.len() / self.word_bytes, data.len() % self.word_bytes);
        let last = &stream[whole * (self.word_bytes + self.check_bytes)..];
        data[whole * self.word_bytes..].copy_from_slice(&last[..short]);
        checks[whole * self.check_bytes..].copy_from_slice(&last[short..]);
    }

    /// Passes the common sizes as constants, which turns their copies into single moves.
    #[inline(always)]
    fn with_sizes(&self, mut copy: impl FnMut(usize, usize)) {
        match (self.word_bytes, self.check_bytes) {
            (1, 1) => copy(1, 1),
            (2, 1) => copy(2, 1),
            (4, 1) => copy(4, 1),
            (8, 1) => copy(8, 1),
            (word, check) => copy(word, check),
        }
    }
}

fn first_difference(a: &[u8], b: &[u8]) -> Option<usize> {
    let blocks = a.as_chunks::<16>().0.iter().zip(b.as_chunks::<16>().0);
    let same = 16 * blocks.take_while(|(a, b)| a == b).count();
    (same..a.len()).find(|&i| a[i] != b[i])
}
