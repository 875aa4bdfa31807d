//! Holding one sector against its check.

use crate::codes::erasure::{SECTOR, Sector};
use crate::codes::sector::{Check, Checker, WORDS, Words, blank_words, is_hole};

const WORD_BYTES: usize = SECTOR / WORDS;
const FIRST_WORD: Words = 1;
const LAST_WORD: Words = 1 << (WORDS - 1);
/// One wrong word in 8,192 passes its check, so it takes two to show that anything is left.
const FEWEST_TELLING_WORDS: u32 = 2;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SectorState {
    Right,
    /// Its check corrects it.
    Flipped {
        bits: u32,
        has_two_in_a_word: bool,
    },
    /// It should be zeros, so it takes no parity to mend.
    ShouldBeBlank(Look),
    /// It takes parity, or a copy.
    Erased {
        look: Look,
        /// The words that fail their checks, and those of them that are blank.
        wrong: Words,
        void: Words,
    },
    /// The sidecar has lost its check.
    Unchecked {
        crc: u64,
    },
}

/// What is left of a wrong sector. [`Mark`](super::Mark) explains each kind.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Look {
    Void,
    Blanked,
    PartlyZeroed,
    /// Some words are right, and some are overwritten.
    PartlyRight,
    Unrelated,
}

impl SectorState {
    pub(super) fn of(sector: &Sector, check: Option<&Check>, checker: &Checker) -> Self {
        let blank_crc = checker.blank().crc();
        let crc = if is_hole(sector) { blank_crc } else { checker.crc(sector) };
        let Some(check) = check else { return Self::Unchecked { crc } };
        if crc == check.crc() {
            return Self::Right;
        }
        let mut corrected = *sector;
        if let Some(bits) = checker.correct(&mut corrected, check) {
            let has_two_in_a_word = bits > 1 && bits > count_differing_words(sector, &corrected);
            return Self::Flipped { bits, has_two_in_a_word };
        }
        if crc == blank_crc {
            let wrong = check.differing_words(&checker.blank());
            return Self::Erased { look: Look::Void, wrong, void: wrong };
        }
        let wrong = check.differing_words(&checker.check(sector));
        let blank = blank_words(sector);
        let look = Look::of(sector, wrong, blank);
        if checker.is_blank(check) {
            return Self::ShouldBeBlank(look);
        }
        Self::Erased { look, wrong, void: wrong & blank }
    }
}

fn count_differing_words(a: &Sector, b: &Sector) -> u32 {
    a.chunks(WORD_BYTES).zip(b.chunks(WORD_BYTES)).filter(|(a, b)| a != b).count() as u32
}

/// The set of the words of `sector` that pass `test`.
fn words_where(sector: &Sector, test: impl Fn(&[u8]) -> bool) -> Words {
    let mut words = 0;
    for (number, word) in sector.chunks(WORD_BYTES).enumerate() {
        words |= Words::from(test(word)) << number;
    }
    words
}

impl Look {
    fn of(sector: &Sector, wrong: Words, blank: Words) -> Self {
        // A hole may start within the word before a blank one, and end within the word after. It
        // may also go on in the sector before or after this one.
        let before_a_hole =
            words_where(sector, |word| word.ends_with(&[0])) & (blank >> 1 | LAST_WORD);
        let after_a_hole =
            words_where(sector, |word| word.starts_with(&[0])) & (blank << 1 | FIRST_WORD);
        let overwritten = wrong & !(blank | before_a_hole | after_a_hole);
        // Zeros that have turned to ones pass their SECDED check.
        if blank == Words::MAX || overwritten == 0 && wrong & blank != 0 {
            Self::Blanked
        } else if overwritten == 0 && wrong != 0 {
            Self::PartlyZeroed
        } else if wrong.count_zeros() >= FEWEST_TELLING_WORDS {
            Self::PartlyRight
        } else {
            Self::Unrelated
        }
    }
}
