//! The code of a step, and the one door to its three implementations.

use super::Ecc;
use super::bch::Bch;
use super::bits::BitOrder;
use super::hamming::{self, Hamming};
use crate::error::Result;
use crate::reference;
use crate::simd::{Backend, Tier};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Code {
    pub(super) ecc: Ecc,
    /// The primitive polynomial of a BCH code, with its top bit. A Hamming code ignores it.
    pub(super) polynomial: u32,
    pub(super) order: BitOrder,
    /// Whether the check bits are masked so that an erased step is a codeword.
    pub(super) inverted: bool,
}

impl Code {
    /// The bits of an element of a BCH code's field.
    pub(super) fn degree(self) -> usize {
        self.polynomial.ilog2() as usize
    }

    pub(super) fn check_bits(self) -> usize {
        match self.ecc {
            Ecc::Bch(strength) => strength * self.degree(),
            Ecc::Hamming | Ecc::SmartMedia => 8 * hamming::CHECK_BYTES,
        }
    }

    pub(super) fn check_bytes(self) -> usize {
        self.check_bits().div_ceil(8)
    }

    /// In bits. A field has a nonzero element for each bit of a word.
    pub(super) fn longest_word(self) -> usize {
        (1 << self.degree()) - 1
    }
}

/// A word at the end of some bytes. Zeros come before it, and fill its last byte. The kernels are
/// quickest on a length that is a multiple of [`Self::BLOCK_BYTES`].
pub(super) struct Slot<'a> {
    pub(super) bytes: &'a mut [u8],
    pub(super) word_bits: usize,
}

impl Slot<'_> {
    pub(super) const BLOCK_BYTES: usize = 16;

    #[inline]
    pub(super) fn word(&mut self) -> &mut [u8] {
        let start = self.bytes.len() - self.word_bits.div_ceil(8);
        &mut self.bytes[start..]
    }
}

pub(super) enum Coder {
    Hamming(Hamming),
    Bch(Box<Bch>),
    Reference(reference::nand::Code),
}

impl Coder {
    /// For words of `word_bits`. Unless the code is inverted, they may also be some bytes shorter
    /// or longer.
    pub(super) fn new(code: Code, word_bits: usize, backend: Backend) -> Result<Self> {
        let coder = match code.ecc {
            Ecc::Bch(_) => Self::Bch(Box::new(Bch::new(code, word_bits, backend)?)),
            Ecc::Hamming | Ecc::SmartMedia => Self::Hamming(Hamming::new(code, word_bits, backend)),
        };
        // That has validated the code for the reference too.
        Ok(if let Tier::Reference = backend.tier() { Self::reference(code) } else { coder })
    }

    fn reference(code: Code) -> Self {
        let ecc = match code.ecc {
            Ecc::Hamming => reference::nand::Ecc::Hamming,
            Ecc::SmartMedia => reference::nand::Ecc::SmartMedia,
            Ecc::Bch(strength) => reference::nand::Ecc::Bch(strength),
        };
        Self::Reference(reference::nand::Code::new(reference::nand::Parameters {
            ecc,
            primitive: code.polynomial,
            reversed: code.order == BitOrder::LowFirst,
            inverted: code.inverted,
        }))
    }

    /// Sets the check bits of a word.
    pub(super) fn encode(&self, mut slot: Slot) {
        let bits = slot.word_bits;
        match self {
            Self::Hamming(code) => code.encode(slot.word()),
            Self::Bch(code) => code.encode(slot),
            Self::Reference(code) => code.encode(slot.word(), bits),
        }
    }

    /// Gives the number of bits that it corrected, or `None` if it had to leave the word wrong.
    #[inline(always)]
    pub(super) fn correct(&self, mut slot: Slot) -> Option<usize> {
        let bits = slot.word_bits;
        match self {
            Self::Hamming(code) => code.correct(slot.word()),
            Self::Bch(code) => code.correct(slot),
            Self::Reference(code) => code.correct(slot.word(), bits),
        }
    }
}
