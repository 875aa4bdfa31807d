//! The pages of raw NAND flash, with the Hamming and BCH codes of Linux and of common controllers.
//!
//! [`stream::nand`](crate::stream::nand) runs these over files and pipes.

mod bch;
mod detect;
mod hamming;
mod layout;
mod roots;

pub use detect::Fit;
pub(crate) use detect::{Excerpt, Hints, detect, is_telling};
pub use layout::{Ecc, Layout, Placement};

use self::bch::Bch;
use self::hamming::Hamming;
use crate::error::{Error, Result};
use crate::reference;
use crate::simd::{Backend, Tier};

/// Those of 64 errors in 1,024 bytes.
const MOST_CHECK_BYTES: usize = 112;

/// A layout, prepared for many pages.
///
/// ```
/// use bitmend::codes::nand::{Ecc, Layout, Nand};
///
/// let nand = Nand::new(Layout::new(2048, 64, 512, Ecc::Bch(4)), Default::default())?;
/// let (data, mut raw) = ([7; 2048], [0; 2112]);
/// nand.encode_page(&data, &mut raw)?;
/// raw[100] ^= 0b111;
/// assert_eq!((nand.correct_page(&mut raw)?.corrected, &raw[..2048]), (3, &data[..]));
/// # Ok::<(), bitmend::Error>(())
/// ```
pub struct Nand {
    layout: Layout,
    code: Code,
}

enum Code {
    Hamming(Hamming),
    Bch(Box<Bch>),
    Reference(reference::nand::Code),
}

/// What correcting one page came to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Wear {
    /// Flipped bits that were put right, in the data and the check bytes.
    pub corrected: u32,
    /// The most of them that one step had.
    pub worst_step: u32,
    /// The steps that are wrong, and were left as they are.
    pub uncorrectable: Vec<usize>,
    /// Whether it was never programmed.
    pub erased: bool,
}

enum Step {
    Erased(usize),
    Corrected(usize),
    Uncorrectable,
}

/// The bit-by-bit code for the steps of `layout`.
fn reference_code(layout: &Layout) -> reference::nand::Code {
    let ecc = match layout.ecc {
        Ecc::Hamming => reference::nand::Ecc::Hamming,
        Ecc::SmartMedia => reference::nand::Ecc::SmartMedia,
        Ecc::Bch(strength) => reference::nand::Ecc::Bch(strength),
    };
    reference::nand::Code::new(reference::nand::Parameters {
        ecc,
        primitive: layout.polynomial(),
        reversed: layout.reversed,
        inverted: layout.inverted,
    })
}

impl Nand {
    /// Prepares `layout`.
    ///
    /// # Errors
    /// If the code does not go with the step, or its check bytes do not fit.
    pub fn new(layout: Layout, backend: Backend) -> Result<Self> {
        layout.validate()?;
        let field = matches!(layout.ecc, Ecc::Bch(_)).then(|| bch::field(&layout)).transpose()?;
        let code = match (backend.tier(), field) {
            (Tier::Reference, _) => Code::Reference(reference_code(&layout)),
            (_, Some(field)) => Code::Bch(Bch::new(layout, field, backend).into()),
            (_, None) => Code::Hamming(Hamming::new(layout, backend)),
        };
        Ok(Self { layout, code })
    }

    /// The layout that it was made from.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Lays out one page of `data` with its check bytes. A page of ones stays erased.
    ///
    /// # Errors
    /// Unless the two slices are one page long, without the spare area and with it.
    pub fn encode_page(&self, data: &[u8], raw: &mut [u8]) -> Result<()> {
        let layout = &self.layout;
        expect_page(data, layout.page).and(expect_page(raw, layout.raw_page()))?;
        raw.fill(0xFF);
        if zeros(data, 0).is_some() {
            return Ok(());
        }
        let checks = &mut [0; MOST_CHECK_BYTES][..layout.check_bytes()];
        for (step, data) in data.chunks(layout.step).enumerate() {
            match &self.code {
                Code::Hamming(code) => code.encode(data, checks),
                Code::Bch(code) => code.encode(data, checks),
                Code::Reference(code) => checks.copy_from_slice(&code.encode(data)),
            }
            raw[layout.data_at(step)..][..layout.step].copy_from_slice(data);
            layout.put_checks(raw, step, checks);
        }
        Ok(())
    }

    /// Corrects one raw page in place.
    ///
    /// # Errors
    /// Unless `raw` is one page long, with its spare area.
    pub fn correct_page(&self, raw: &mut [u8]) -> Result<Wear> {
        let layout = &self.layout;
        expect_page(raw, layout.raw_page())?;
        let (checks, mut wear) = (
            &mut [0; MOST_CHECK_BYTES][..layout.check_bytes()],
            Wear { erased: true, ..Wear::default() },
        );
        for step in 0..layout.steps() {
            layout.take_checks(raw, step, checks);
            let found = self.correct_step(&mut raw[layout.data_at(step)..][..layout.step], checks);
            wear.erased &= matches!(found, Step::Erased(_));
            match found {
                Step::Uncorrectable => wear.uncorrectable.push(step),
                Step::Erased(0) | Step::Corrected(0) => {}
                Step::Erased(bits) | Step::Corrected(bits) => {
                    (wear.corrected, wear.worst_step) =
                        (wear.corrected + bits as u32, wear.worst_step.max(bits as u32));
                    layout.put_checks(raw, step, checks);
                }
            }
        }
        Ok(wear)
    }

    /// Moves the data of a raw page to its start.
    pub(crate) fn gather_data(&self, raw: &mut [u8]) {
        let Layout { step, placement, .. } = self.layout;
        if matches!(placement, Placement::Interleaved { .. }) {
            for index in 1..self.layout.steps() {
                raw.copy_within(
                    self.layout.data_at(index)..self.layout.data_at(index) + step,
                    index * step,
                );
            }
        }
    }

    /// A step that is nearly erased is asked about first, since its check bytes may mean nothing.
    #[inline]
    fn correct_step(&self, data: &mut [u8], checks: &mut [u8]) -> Step {
        let most = self.layout.strength();
        let flipped = zeros(checks, most).and_then(|some| Some(some + zeros(data, most - some)?));
        match flipped {
            Some(0) => Step::Erased(0),
            Some(bits)
                if self.layout.inverted
                    || self.correct(&mut data.to_vec(), &mut checks.to_vec()) != Some(0) =>
            {
                data.fill(0xFF);
                checks.fill(0xFF);
                Step::Erased(bits)
            }
            _ => self.correct(data, checks).map_or(Step::Uncorrectable, Step::Corrected),
        }
    }

    #[inline]
    fn correct(&self, data: &mut [u8], checks: &mut [u8]) -> Option<usize> {
        match &self.code {
            Code::Hamming(code) => code.correct(data, checks),
            Code::Bch(code) => code.correct(data, checks),
            Code::Reference(code) => code.correct(data, checks),
        }
    }
}

/// How many bits are zero, if that is at most `most`.
#[inline]
fn zeros(bytes: &[u8], most: usize) -> Option<usize> {
    let mut pieces =
        bytes.chunks(64).filter(|piece| piece.iter().fold(0xFF, |all, byte| all & byte) != 0xFF);
    pieces.try_fold(0, |sum, piece| {
        piece.iter().try_fold(sum, |sum, byte| {
            Some(sum + byte.count_zeros() as usize).filter(|&sum| sum <= most)
        })
    })
}

fn expect_page(bytes: &[u8], length: usize) -> Result<()> {
    match bytes.len() {
        found if found == length => Ok(()),
        found => Err(Error::invalid(format!(
            "the slice for a page must have {length} bytes, not {found}"
        ))),
    }
}
