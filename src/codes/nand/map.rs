//! A layout as data: where each bit of a raw page belongs. The decoder and the encoder know nothing
//! else about a layout.
//!
//! A step's *word* is all that its code covers, in order: its data, perhaps some *metadata* before
//! or after that, and last its check bits. The *marker* is the byte that shows a bad block.

use std::ops::Range;

use super::bits::{BitOrder, Bits, bits_of_bytes};
use super::code::Code;
use super::scrambler::Scrambler;
use crate::error::{Error, Result};

/// With the padding of a slot, that is within the cache line that comes before each word.
const MOST_BYTES_BETWEEN_WORDS: usize = 48;

/// Where the word of one step lies. It is built by naming its parts in their order.
///
/// The data is one piece of the word, and starts on one of its bytes. The words of a page differ in
/// length by up to 48 whole bytes, and not at all if the code is inverted.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct StepMap {
    /// The bits of the raw page that make up the word. All runs but the last are whole bytes long.
    runs: Vec<Bits>,
    /// The length of the word.
    pub(super) bits: usize,
    /// The bytes of the word that belong to the image.
    pub(super) data: Range<usize>,
}

impl StepMap {
    pub(super) fn data(mut self, run: Bits) -> Self {
        if self.data.is_empty() {
            self.data = self.bits / 8..self.bits / 8;
        }
        self.data.end += run.len() / 8;
        self.with_run(run)
    }

    pub(super) fn metadata(self, run: Bits) -> Self {
        self.with_run(run)
    }

    pub(super) fn checks(self, run: Bits) -> Self {
        self.with_run(run)
    }

    fn with_run(mut self, run: Bits) -> Self {
        self.bits += run.len();
        match self.runs.last_mut() {
            _ if run.is_empty() => {}
            Some(last) if last.end == run.start => last.end = run.end,
            _ => self.runs.push(run),
        }
        self
    }

    /// Has the word pass over `gap` of the raw page, which moves all that comes after.
    pub(super) fn around(mut self, gap: &Bits) -> Self {
        let mut runs = Vec::new();
        for run in self.runs {
            runs.push(run.start..run.end.min(gap.start));
            runs.push(run.start.max(gap.start) + gap.len()..run.end + gap.len());
        }
        runs.retain(|run| !run.is_empty());
        self.runs = runs;
        self
    }

    pub(super) fn word_bytes(&self) -> usize {
        self.bits.div_ceil(8)
    }

    /// The byte of the raw page after the last that the word touches.
    pub(super) fn end_byte(&self) -> usize {
        self.runs.iter().map(|run| run.end.div_ceil(8)).max().unwrap_or(0)
    }

    /// Whether the word has a bit in any of these bytes of the raw page.
    pub(super) fn touches(&self, bytes: &Range<usize>) -> bool {
        self.runs.iter().any(|run| run.start < 8 * bytes.end && 8 * bytes.start < run.end)
    }

    /// Copies the word out of a raw page.
    #[inline(always)]
    pub(super) fn gather(&self, order: BitOrder, raw: &[u8], word: &mut [u8]) {
        let mut rest = word;
        for run in &self.runs {
            let (part, after) = rest.split_at_mut(run.len().div_ceil(8));
            order.read(raw, run, part);
            rest = after;
        }
    }

    /// Copies the word into a raw page.
    pub(super) fn scatter(&self, order: BitOrder, word: &[u8], raw: &mut [u8]) {
        let mut done_bytes = 0;
        for run in &self.runs {
            order.write(raw, run, &word[done_bytes..]);
            done_bytes += run.len() / 8;
        }
    }

    /// Which bit of the word a bit of the raw page is, if any.
    fn bit_of_word(&self, raw_bit: usize) -> Option<usize> {
        let mut bits_before = 0;
        for run in &self.runs {
            if run.contains(&raw_bit) {
                return Some(bits_before + raw_bit - run.start);
            }
            bits_before += run.len();
        }
        None
    }
}

/// A bit of one of the words of a page.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct WordBit {
    pub(super) step: usize,
    pub(super) bit: usize,
}

/// Eight data bits that would lie on the marker change places with a byte of metadata, before the
/// words are encoded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Swap {
    pub(super) on_marker: WordBit,
    pub(super) in_metadata: WordBit,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct PageMap {
    pub(super) page: usize,
    pub(super) oob: usize,
    pub(super) code: Code,
    pub(super) steps: Vec<StepMap>,
    /// The bytes whose bits are written as zeros unless they are check bits. Others stay ones.
    pub(super) zeroed: Vec<Range<usize>>,
    pub(super) swap: Option<Swap>,
    pub(super) scrambler: Option<Scrambler>,
}

impl PageMap {
    /// A map that has no steps yet.
    pub(super) fn new(page: usize, oob: usize, code: Code) -> Self {
        Self { page, oob, code, steps: vec![], zeroed: vec![], swap: None, scrambler: None }
    }

    /// The check bits that start at byte `start`, in a field of `field_bytes`. The rest of the field
    /// is zeros, unless the code is inverted.
    pub(super) fn reserve_checks(&mut self, start: usize, field_bytes: usize) -> Bits {
        if !self.code.inverted {
            self.zeroed.push(start..start + field_bytes);
        }
        8 * start..8 * start + self.code.check_bits()
    }

    /// Swaps the data that lies on the first spare byte with the metadata in `metadata_byte`.
    pub(super) fn swap_marker_with(&mut self, metadata_byte: usize) -> Result<()> {
        let is_data = bits_of_bytes(self.page, 1).all(|bit| self.role(bit) == Role::Data);
        match (self.locate(8 * self.page), self.locate(8 * metadata_byte)) {
            (Some(on_marker), Some(in_metadata)) if is_data => {
                self.swap = Some(Swap { on_marker, in_metadata });
                Ok(())
            }
            _ => Err(Error::invalid("this layout has no data on the marker that it could swap")),
        }
    }

    fn locate(&self, raw_bit: usize) -> Option<WordBit> {
        let in_step = |(step, map): (usize, &StepMap)| {
            map.bit_of_word(raw_bit).map(|bit| WordBit { step, bit })
        };
        self.steps.iter().enumerate().find_map(in_step)
    }

    fn role(&self, raw_bit: usize) -> Role {
        let Some(WordBit { step, bit }) = self.locate(raw_bit) else { return Role::Free };
        let step = &self.steps[step];
        if step.data.contains(&(bit / 8)) {
            Role::Data
        } else if bit + self.code.check_bits() >= step.bits {
            Role::Check
        } else {
            Role::Free
        }
    }

    /// The byte of a raw page that shows a bad block.
    pub(super) fn marker(&self) -> usize {
        const IN_THE_SPARE_OF_A_SMALL_PAGE: usize = 5;
        let is_small = self.page <= 512 && self.oob > IN_THE_SPARE_OF_A_SMALL_PAGE;
        if is_small { self.page + IN_THE_SPARE_OF_A_SMALL_PAGE } else { self.page }
    }

    /// Whether the marker of a page that is written stays blank.
    pub(super) fn keeps_marker_blank(&self) -> bool {
        let marker = self.marker();
        if let Some(scrambler) = &self.scrambler {
            return scrambler.kept_blank.contains(&marker);
        }
        let is_swapped = self.swap.is_some() && marker == self.page;
        let is_zeroed = self.zeroed.iter().any(|zeroed| zeroed.contains(&marker));
        is_swapped || !is_zeroed && bits_of_bytes(marker, 1).all(|bit| self.role(bit) == Role::Free)
    }

    /// Fails unless all words lie within the page, and the code reaches over each.
    pub(super) fn validate(&self) -> Result<()> {
        let ends_of_fields = self.zeroed.iter().map(|zeroed| zeroed.end);
        let end = self.steps.iter().map(StepMap::end_byte).chain(ends_of_fields).max();
        let needed = end.unwrap_or(0).saturating_sub(self.page);
        if needed > self.oob {
            return Err(too_little_spare(self.code, needed, self.oob));
        }
        let longest = self.steps.iter().map(|step| step.bits).max().unwrap_or(0);
        let most_difference = if self.code.inverted { 0 } else { 8 * MOST_BYTES_BETWEEN_WORDS };
        for step in &self.steps {
            let difference = longest - step.bits;
            assert!(difference % 8 == 0 && difference <= most_difference, "the words differ");
        }
        if longest > self.code.longest_word() {
            return Err(Error::invalid(format!(
                "a step with its spare bytes has {longest} bits, and {} in this field covers {}",
                self.code.ecc,
                self.code.longest_word()
            )));
        }
        Ok(())
    }
}

pub(super) fn too_little_spare(code: Code, needed: usize, oob: usize) -> Error {
    Error::invalid(format!(
        "{} with {} check bytes a step needs {needed} spare bytes, and there are {oob}",
        code.ecc,
        code.check_bytes()
    ))
}

/// What a bit of a raw page holds.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Data,
    Check,
    /// Metadata, or nothing.
    Free,
}
