//! Where the data and the check bytes of a page lie, and how they are coded.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use crate::codes::galois::MOST_ERRORS;
use crate::error::{Error, Result, escape};

const LARGEST_PAGE: usize = 1 << 16;
/// The spare bytes that Linux skips on a small page, where a bad block has its mark.
const SMALL_PAGE_GAP: Range<usize> = 4..6;

/// The code of a step. It parses from `hamming`, `smartmedia` and `bch:T`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ecc {
    /// Three bytes that correct one bit in 256 or 512 bytes, in the order of Linux.
    Hamming,
    /// The same, with the first two bytes swapped.
    SmartMedia,
    /// A BCH code that corrects 1 to 64 bits in 512 or 1,024 bytes.
    Bch(usize),
}

/// Where the check bytes lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Placement {
    /// Together, at the end of the spare area.
    End,
    /// Together, from this offset of the spare area on.
    At(usize),
    /// In bytes 0 to 3, 6 and 7 of the spare area, as Linux has them on pages of 512 bytes.
    SmallPage,
    /// Each step is followed by spare bytes of its own.
    Interleaved {
        /// How many those are, if more than its check bytes need.
        spare: Option<usize>,
        /// Where its check bytes start in them.
        offset: usize,
    },
}

/// How a chip's pages are laid out and coded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    /// The data bytes of a page.
    pub page: usize,
    /// Its spare bytes.
    pub oob: usize,
    /// The data bytes that have check bytes of their own.
    pub step: usize,
    /// Their code.
    pub ecc: Ecc,
    /// Where the check bytes lie.
    pub placement: Placement,
    /// Whether the bits of every byte are taken in the other order.
    pub reversed: bool,
    /// Whether the check bytes are inverted so that an erased step is a codeword, as in Linux.
    pub inverted: bool,
    /// The primitive polynomial of a BCH code with its top bit, unless it is that of Linux.
    pub primitive: Option<u32>,
}

impl Layout {
    /// The layout of Linux's software ECC, with the check bytes at the end of the spare area.
    pub fn new(page: usize, oob: usize, step: usize, ecc: Ecc) -> Self {
        Self {
            page,
            oob,
            step,
            ecc,
            placement: Placement::End,
            reversed: false,
            inverted: true,
            primitive: None,
        }
    }

    /// The bytes that a page takes in a dump.
    pub fn raw_page(&self) -> usize {
        self.page.saturating_add(self.oob)
    }

    pub(super) fn steps(&self) -> usize {
        self.page / self.step
    }

    /// The degree of a BCH code's field: the smallest that numbers all bits of a step.
    pub(super) fn degree(&self) -> usize {
        (8 * self.step).ilog2() as usize + 1
    }

    pub(super) fn polynomial(&self) -> u32 {
        self.primitive.unwrap_or(if self.step == 512 { 0x201B } else { 0x402B })
    }

    /// How many flipped bits a step survives.
    pub fn strength(&self) -> usize {
        if let Ecc::Bch(bits) = self.ecc { bits } else { 1 }
    }

    pub(super) fn check_bits(&self) -> usize {
        if let Ecc::Bch(bits) = self.ecc { bits * self.degree() } else { 2 * (self.degree() - 1) }
    }

    pub(super) fn check_bytes(&self) -> usize {
        self.check_bits().div_ceil(8)
    }

    fn spare_of_step(&self) -> usize {
        match self.placement {
            Placement::Interleaved { spare, offset } => {
                spare.unwrap_or(offset.saturating_add(self.check_bytes()))
            }
            _ => 0,
        }
    }

    /// Where the data of a step starts in a raw page.
    pub(super) fn data_at(&self, step: usize) -> usize {
        step * (self.step + self.spare_of_step())
    }

    /// Where its check bytes lie. Only in a small page are they in two pieces.
    #[inline]
    fn checks_at(&self, step: usize, count: usize) -> [Range<usize>; 2] {
        let start = match self.placement {
            Placement::End => self.raw_page() - (self.steps() - step) * count,
            Placement::At(offset) => self.page + offset + step * count,
            Placement::SmallPage => self.page + step * count,
            Placement::Interleaved { offset, .. } => self.data_at(step) + self.step + offset,
        };
        let (end, gap) = (start + count, self.page + SMALL_PAGE_GAP.start);
        match self.placement {
            Placement::SmallPage if end > gap => {
                [start..gap, gap + SMALL_PAGE_GAP.len()..end + SMALL_PAGE_GAP.len()]
            }
            _ => [start..end, 0..0],
        }
    }

    #[inline]
    pub(super) fn take_checks(&self, raw: &[u8], step: usize, checks: &mut [u8]) {
        let [first, second] = self.checks_at(step, checks.len());
        let (head, tail) = checks.split_at_mut(first.len());
        head.copy_from_slice(&raw[first]);
        tail.iter_mut().zip(&raw[second]).for_each(|(check, byte)| *check = *byte);
    }

    pub(super) fn put_checks(&self, raw: &mut [u8], step: usize, checks: &[u8]) {
        let places = self.checks_at(step, checks.len()).into_iter().flatten();
        places.zip(checks).for_each(|(at, &check)| raw[at] = check);
    }

    pub(super) fn validate(&self) -> Result<()> {
        self.fault_in_code()
            .or_else(|| self.fault_in_placement())
            .map_or(Ok(()), |why| Err(Error::invalid(why)))
    }

    fn fault_in_code(&self) -> Option<String> {
        let Self { page, oob, step, ecc, primitive, .. } = *self;
        let steps = if let Ecc::Bch(_) = ecc { [512, 1024] } else { [256, 512] };
        Some(if !steps.contains(&step) {
            format!("{ecc} works on steps of {} or {} bytes, not {step}", steps[0], steps[1])
        } else if !(1..=MOST_ERRORS).contains(&self.strength()) {
            format!("a BCH code corrects 1 to {MOST_ERRORS} bits, not {}", self.strength())
        } else if page == 0 || page.max(oob) > LARGEST_PAGE || !page.is_multiple_of(step) {
            format!(
                "a page is whole steps of {step} bytes, and neither it nor its spare area is over {LARGEST_PAGE}; {page} + {oob} is not"
            )
        } else if primitive.is_some() && !matches!(ecc, Ecc::Bch(_)) {
            format!("{ecc} has no primitive polynomial")
        } else {
            return None;
        })
    }

    fn fault_in_placement(&self) -> Option<String> {
        let (each, all) = (self.check_bytes(), self.steps() * self.check_bytes());
        let needed = match self.placement {
            Placement::End => all,
            Placement::At(offset) => offset.saturating_add(all),
            Placement::SmallPage if all > 6 => {
                return Some(format!(
                    "the small-page layout has room for 6 check bytes, not {all}"
                ));
            }
            Placement::SmallPage => {
                self.checks_at(self.steps() - 1, each).iter().map(|run| run.end).max()? - self.page
            }
            Placement::Interleaved { offset, .. }
                if offset.saturating_add(each) > self.spare_of_step() =>
            {
                return Some(format!(
                    "{each} check bytes at offset {offset} do not fit in the spare bytes of a step"
                ));
            }
            Placement::Interleaved { .. } => self.spare_of_step().saturating_mul(self.steps()),
        };
        (needed > self.oob).then(|| {
            format!(
                "{} with {each} check bytes a step needs {needed} spare bytes, and there are {}",
                self.ecc, self.oob
            )
        })
    }
}

impl FromStr for Ecc {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let plain = text.trim().to_ascii_lowercase();
        let strength = plain
            .strip_prefix("bch")
            .and_then(|rest| rest.trim_start_matches([':', '-']).parse().ok());
        match (&*plain, strength) {
            ("hamming", _) => Ok(Self::Hamming),
            ("smartmedia", _) => Ok(Self::SmartMedia),
            (_, Some(bits)) => Ok(Self::Bch(bits)),
            _ => Err(Error::invalid(format!(
                "the ECC is hamming, smartmedia or bch:T, such as bch:8, not '{}'",
                escape(text)
            ))),
        }
    }
}

impl fmt::Display for Ecc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Hamming => f.write_str("hamming"),
            Self::SmartMedia => f.write_str("smartmedia"),
            Self::Bch(bits) => write!(f, "bch:{bits}"),
        }
    }
}
