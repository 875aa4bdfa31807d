//! Ruling a layout out by the first step of a few pages, without the cost of preparing its code.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use super::sample::Page;
use crate::codes::galois::MOST_ERRORS;
use crate::codes::nand::Ecc;
use crate::codes::nand::bch::Bch;
use crate::codes::nand::bits::{BitOrder, few_zeros};
use crate::codes::nand::code::{Code, Slot};
use crate::codes::nand::hamming::Hamming;
use crate::codes::nand::map::StepMap;
use crate::codes::nand::scrambler::Scrambler;
use crate::mutex::lock;
use crate::simd::Backend;

/// If a layout fits two thirds of the pages, one of so many nearly always shows that.
const PAGES_TO_TRY: usize = 6;
/// Pages with blank check bytes are passed over, up to this many in all.
const MOST_PAGES: usize = 32;

/// All that the first step of a layout depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct FirstStep {
    pub(super) code: Code,
    pub(super) step: StepMap,
    pub(super) scrambler: Option<Scrambler>,
}

pub(super) struct Screen {
    pub(super) backend: Backend,
    /// The strongest code of each polynomial and order. The syndromes of the others are among its own.
    strongest: Mutex<HashMap<(u32, BitOrder), Arc<Bch>>>,
}

impl Screen {
    pub(super) fn new(backend: Backend) -> Self {
        Self { backend, strongest: Mutex::default() }
    }

    /// Whether the first step of any of the first few `pages` may be a word of the code.
    pub(super) fn lets_through(&self, first: &FirstStep, pages: &[Page]) -> bool {
        let FirstStep { code, step, .. } = first;
        let words = pages.iter().take(MOST_PAGES).filter_map(|page| first.slot_in(page));
        let mut words = words.take(PAGES_TO_TRY);
        if let Ecc::Bch(strength) = code.ecc {
            let bch = self.strongest_like(*code);
            return words.any(|bytes| bch.resembles_a_word(&bytes, strength));
        }
        let hamming = Hamming::new(Code { inverted: false, ..*code }, step.bits, self.backend);
        words.any(|mut bytes| {
            hamming.correct(Slot { bytes: &mut bytes, word_bits: step.bits }.word()).is_some()
        })
    }

    fn strongest_like(&self, code: Code) -> Arc<Bch> {
        let strongest = Code { ecc: Ecc::Bch(MOST_ERRORS), inverted: false, ..code };
        // The length of a word only moves the places of its errors.
        let make = || Bch::new(strongest, 0, self.backend).expect("the polynomial is a known one");
        let key = (code.polynomial, code.order);
        lock(&self.strongest).entry(key).or_insert_with(|| Arc::new(make())).clone()
    }
}

impl FirstStep {
    /// The bytes of a [`Slot`] with the word, as one of the code that is not inverted. Gives `None`
    /// if its check bytes are blank.
    fn slot_in(&self, page: &Page) -> Option<Vec<u8>> {
        let Self { code, step, scrambler } = self;
        let mut bytes = vec![0; step.word_bytes().next_multiple_of(Slot::BLOCK_BYTES)];
        let mut slot = Slot { bytes: &mut bytes, word_bits: step.bits };
        let word = slot.word();
        let filling_bits = 8 * word.len() - step.bits;
        step.gather(code.order, page.raw, word);
        if few_zeros(&word[word.len() - code.check_bytes()..], filling_bits).is_some() {
            return None;
        }
        if let Some(scrambler) = scrambler {
            let mut raw = page.raw.to_vec();
            scrambler.apply(&scrambler.key(scrambler.seed_index(page.number)), &mut raw);
            step.gather(code.order, &raw, word);
        }
        if code.inverted {
            for byte in word.iter_mut() {
                *byte = !*byte;
            }
            for bit in step.bits..step.bits + filling_bits {
                word[bit / 8] ^= code.order.mask(bit);
            }
        }
        Some(bytes)
    }
}
