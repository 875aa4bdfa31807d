//! Correcting raw pages, in any layout.
//!
//! A page is taken apart into its words, and each is first looked at as it stands. Its check bits
//! mean nothing if it was never written, or was written without them.
//!
//! | its look | outcome |
//! | --- | --- |
//! | erased | erased, with its flips undone; but unchecked in a page that lacks all checks |
//! | blank checks | unchecked, unless those are likely to be the right ones for its data |
//! | written | corrected, or uncorrectable |

use super::bits::few_zeros;
use super::code::Slot;
use super::hamming;
use super::map::WordBit;
use super::words::Words;
use super::{Nand, Wear};

/// Check bits count as blank with one zero among so many.
const CHECK_BITS_FOR_A_ZERO: usize = 16;
/// Such a byte is more than one flip away from both ones and zeros.
const ZEROS_OF_A_MIXED_BYTE: std::ops::RangeInclusive<u32> = 2..=6;
/// A marker with more zeros than this was set on purpose.
const MOST_FLIPS_IN_A_MARKER: u32 = 4;

/// What a word looks like before it is decoded.
#[derive(Clone, Copy, PartialEq)]
enum Appearance {
    /// It is ones, but for so many bits. The code would bear that many.
    Erased(usize),
    /// Its check bits are ones, and the rest is not.
    BlankChecks,
    Written,
}

/// What became of a step. The numbers count the bits that were put right.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    Erased(usize),
    Corrected(usize),
    /// It has no check bits, and stays as it was.
    Unchecked,
    Uncorrectable,
}

/// What the two places of a swap hold on the chip.
#[derive(Clone, Copy)]
pub(super) struct SwappedBytes {
    pub(super) on_marker: u8,
    pub(super) in_metadata: u8,
}

/// Holds one page from [`Self::correct`] on, until the next.
pub(crate) struct Decoder<'a> {
    nand: &'a Nand,
    pub(super) words: Words<'a>,
    appearances: Vec<Appearance>,
    pub(super) outcomes: Vec<Outcome>,
    /// Room for a raw page.
    unscrambled: Vec<u8>,
}

impl<'a> Decoder<'a> {
    pub(crate) fn new(nand: &'a Nand) -> Self {
        let words = Words::new(&nand.map);
        Self { nand, words, appearances: Vec::new(), outcomes: Vec::new(), unscrambled: Vec::new() }
    }

    fn steps(&self) -> std::ops::Range<usize> {
        0..self.nand.map.steps.len()
    }

    pub(crate) fn correct(&mut self, page_number: u64, raw: &[u8]) -> Wear {
        for step in self.steps() {
            self.words.gather(step, raw);
        }
        self.appearances.clear();
        for step in self.steps() {
            let look = self.look_at(step);
            self.appearances.push(look);
        }
        let has_written_steps = self.appearances.contains(&Appearance::Written);
        if has_written_steps && self.nand.map.scrambler.is_some() {
            self.unscramble_written_words(page_number, raw);
        }
        let page_lacks_checks = !has_written_steps && self.was_written_without_checks();
        self.outcomes.clear();
        for step in self.steps() {
            let look = self.appearances[step];
            let outcome = match look {
                Appearance::Erased(0) => Outcome::Erased(0),
                // Even a single zero may be data in such a page.
                _ if page_lacks_checks => Outcome::Unchecked,
                Appearance::Erased(zeros) => self.erase(step, zeros),
                Appearance::BlankChecks if !self.trusts_blank_checks(step, has_written_steps) => {
                    Outcome::Unchecked
                }
                Appearance::BlankChecks | Appearance::Written => {
                    let corrected = self.nand.coder.correct(self.words.slot(step));
                    corrected.map_or(Outcome::Uncorrectable, Outcome::Corrected)
                }
            };
            self.outcomes.push(outcome);
        }
        self.wear()
    }

    #[inline]
    fn look_at(&mut self, step: usize) -> Appearance {
        let code = self.nand.map.code;
        let strength = code.ecc.strength();
        let Some(zeros_in_checks) = self.zeros_in(self.words.checks(step), step, strength) else {
            return Appearance::Written;
        };
        match self.zeros_in(self.words.word(step), step, strength) {
            Some(0) => Appearance::Erased(0),
            // Where an erased step is no codeword, a codeword can be close to one.
            Some(_) if !code.inverted && self.is_codeword(step) => Appearance::Written,
            Some(zeros) => Appearance::Erased(zeros),
            None if zeros_in_checks <= code.check_bits() / CHECK_BITS_FOR_A_ZERO => {
                Appearance::BlankChecks
            }
            None => Appearance::Written,
        }
    }

    /// How many bits are zero in the `end_of_word` of a step, if that is at most `most`.
    #[inline]
    fn zeros_in(&self, end_of_word: &[u8], step: usize, most: usize) -> Option<usize> {
        let filling = self.words.filling_bits(step);
        Some(few_zeros(end_of_word, most + filling)? - filling)
    }

    fn is_codeword(&mut self, step: usize) -> bool {
        let (corrected, _) = self.try_on_copy(step);
        corrected == Some(0)
    }

    /// What correcting a step would give, and the data that it would then have.
    fn try_on_copy(&mut self, step: usize) -> (Option<usize>, Vec<u8>) {
        let Slot { bytes, word_bits } = self.words.slot(step);
        let mut copy = bytes.to_vec();
        let corrected = self.nand.coder.correct(Slot { bytes: &mut copy, word_bits });
        let data = self.nand.map.steps[step].data.clone();
        (corrected, Slot { bytes: &mut copy, word_bits }.word()[data].to_vec())
    }

    /// For a page in which all check bits are blank: whether it has data that they do not fit. Flips
    /// and runs of zeros in an erased page are no data, and make few bytes that are well mixed.
    fn was_written_without_checks(&mut self) -> bool {
        let strength = self.nand.map.code.ecc.strength();
        let is_mixed = |byte: &&u8| ZEROS_OF_A_MIXED_BYTE.contains(&byte.count_zeros());
        self.steps().any(|step| {
            self.appearances[step] == Appearance::BlankChecks
                && self.words.data(step).iter().filter(is_mixed).count() > strength
                && !self.are_checks_blank_by_right(step)
        })
    }

    /// Whether the blank check bits of a step are taken for those of its data. Short ones are blank
    /// by chance, for Hamming in one step of 4,096. Beside steps that have theirs, that is likelier
    /// than a step without any.
    fn trusts_blank_checks(&mut self, step: usize, others_have_checks: bool) -> bool {
        let is_likely_by_chance = self.nand.map.code.check_bits() <= 8 * hamming::CHECK_BYTES;
        others_have_checks && is_likely_by_chance || self.are_checks_blank_by_right(step)
    }

    /// Half of all data is one bit away from having blank Hamming checks. So a correction is only
    /// believed if it leaves the data alone, or gives a repeated pattern, whose parities do cancel.
    fn are_checks_blank_by_right(&mut self, step: usize) -> bool {
        let (corrected, data) = self.try_on_copy(step);
        let (first_half, second_half) = data.split_at(data.len() / 2);
        corrected.is_some() && (data == self.words.data(step) || first_half == second_half)
    }

    fn unscramble_written_words(&mut self, page_number: u64, raw: &[u8]) {
        raw.clone_into(&mut self.unscrambled);
        self.nand.scramble(page_number, &mut self.unscrambled);
        for step in self.steps() {
            if self.appearances[step] == Appearance::Written {
                self.words.gather(step, &self.unscrambled);
            }
        }
    }

    fn erase(&mut self, step: usize, zeros: usize) -> Outcome {
        self.words.word_mut(step).fill(0xFF);
        Outcome::Erased(zeros)
    }

    fn wear(&self) -> Wear {
        let mut wear = Wear { erased: true, ..Wear::default() };
        for (step, &outcome) in self.outcomes.iter().enumerate() {
            wear.erased &= matches!(outcome, Outcome::Erased(_));
            match outcome {
                Outcome::Erased(bits) | Outcome::Corrected(bits) => {
                    wear.corrected += bits as u32;
                    wear.worst_step = wear.worst_step.max(bits as u32);
                }
                Outcome::Unchecked => {
                    wear.uncorrectable.push(step);
                    wear.unchecked.push(step);
                }
                Outcome::Uncorrectable => wear.uncorrectable.push(step),
            }
        }
        wear
    }

    /// Adds the data of the page to `image`.
    pub(crate) fn append_data(&mut self, image: &mut Vec<u8>) {
        let is_swapped = self.is_swapped();
        if is_swapped {
            self.words.swap_marker();
        }
        for step in self.steps() {
            image.extend_from_slice(self.words.data(step));
        }
        if is_swapped {
            self.words.swap_marker();
        }
    }

    /// A swap leaves the marker blank. A page that has it the other way round has none, whatever the
    /// layout says.
    fn is_swapped(&self) -> bool {
        let is_the_other_way =
            |bytes: SwappedBytes| bytes.on_marker != 0xFF && bytes.in_metadata == 0xFF;
        self.nand.map.swap.is_some() && !self.proven_swapped_bytes().is_some_and(is_the_other_way)
    }

    /// Gives `None` unless the layout has a swap, and the steps of both bytes are codewords now.
    pub(super) fn proven_swapped_bytes(&self) -> Option<SwappedBytes> {
        let swap = self.nand.map.swap?;
        let proven = |place: WordBit| match self.outcomes[place.step] {
            Outcome::Corrected(_) => Some(self.words.byte_at(place)),
            _ => None,
        };
        Some(SwappedBytes {
            on_marker: proven(swap.on_marker)?,
            in_metadata: proven(swap.in_metadata)?,
        })
    }

    /// Makes the corrections in `raw`, which is the page as it was found.
    pub(crate) fn put_back(&self, page_number: u64, raw: &mut [u8]) {
        let is_changed =
            |outcome: &Outcome| matches!(outcome, Outcome::Erased(1..) | Outcome::Corrected(1..));
        if !self.outcomes.iter().any(is_changed) {
            return;
        }
        let marker = self.nand.marker_bytes.clone();
        let marker_as_found = raw[marker.clone()].to_vec();

        // The written words are held unscrambled, so the page is unscrambled for them and then
        // scrambled again. The others were never scrambled.
        self.nand.scramble(page_number, raw);
        for step in self.steps().filter(|&step| self.appearances[step] == Appearance::Written) {
            self.words.scatter(step, raw);
        }
        self.nand.scramble(page_number, raw);
        for step in self.steps().filter(|&step| self.appearances[step] != Appearance::Written) {
            self.words.scatter(step, raw);
        }

        // The code may cover the marker. But a good block must not turn bad, nor a bad one good.
        for (byte, found) in raw[marker].iter_mut().zip(marker_as_found) {
            if found == 0xFF || found.count_zeros() > MOST_FLIPS_IN_A_MARKER {
                *byte = found;
            }
        }
    }
}
