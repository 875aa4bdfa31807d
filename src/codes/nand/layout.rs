//! The settings that name a layout.

use std::fmt;
use std::str::FromStr;

use super::Controller;
use super::definition::{Definition, Setting};
use super::map::PageMap;
use super::placement::PLAIN;
use crate::error::{Error, Result, escape};

/// The code of a step. It parses from `hamming`, `smartmedia` and `bch:T`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Ecc {
    /// Three bytes that correct one bit in 256 or 512 bytes, in the order of Linux.
    Hamming,
    /// The same, with the first two bytes swapped.
    SmartMedia,
    /// A BCH code that corrects 1 to 64 bits in 512 or 1,024 bytes, or up to 80 for MediaTek.
    Bch(usize),
}

impl Ecc {
    pub(super) fn strength(self) -> usize {
        if let Self::Bch(bits) = self { bits } else { 1 }
    }

    pub(super) fn is_bch(self) -> bool {
        matches!(self, Self::Bch(_))
    }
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

/// How a chip's pages are laid out and coded. Start from [`Layout::new`] or [`Layout::of`].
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
    /// Where the check bytes lie, unless there is a `controller`.
    pub placement: Placement,
    /// Whether the bits of every byte are taken in the other order.
    pub reversed: bool,
    /// Whether the check bytes are inverted so that an erased step is a codeword, as in Linux.
    pub inverted: bool,
    /// The primitive polynomial of a BCH code with its top bit, unless it is the usual one: that of
    /// the `controller`, or else of Linux.
    pub primitive: Option<u32>,
    /// The controller that places the data and the check bytes in its own way. Each of the fields
    /// below is for some controllers only.
    pub controller: Option<Controller>,
    /// The spare bytes of each step, if they are not the most that it can have.
    pub step_oob: Option<usize>,
    /// How many of a step's free bytes the code covers, if not all.
    pub covered: Option<usize>,
    /// Whether the data that would lie on the bad-block marker is swapped with a free byte.
    pub swaps_marker: bool,
    /// If written pages are scrambled: how many an erase block has. The seeds start again after so
    /// many pages, or sooner if the controller has no more.
    pub scrambled: Option<usize>,
    /// Whether the chip has a bus of 16 bits, and so a marker of two bytes.
    pub wide_bus: bool,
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
            controller: None,
            step_oob: None,
            covered: None,
            swaps_marker: false,
            scrambled: None,
            wide_bus: false,
        }
    }

    /// The usual layout of `controller` for these sizes and this code.
    pub fn of(controller: Controller, page: usize, oob: usize, ecc: Ecc) -> Self {
        Self { controller: Some(controller), ..controller.definition().usual(page, oob, ecc) }
    }

    /// The bytes that a page takes in a dump.
    pub fn raw_page(&self) -> usize {
        self.page.saturating_add(self.oob)
    }

    /// How many flipped bits a step survives.
    pub fn strength(&self) -> usize {
        self.ecc.strength()
    }

    /// This layout as detection first tries it: with a marker swap, if it can have one. A swap does
    /// no harm to a page that has none, so it is assumed until a page speaks against it.
    #[must_use]
    pub fn with_swap_assumed(self) -> Self {
        self.map_with_swap_assumed().map_or(self, |(layout, _)| layout)
    }

    /// As `with_swap_assumed`, with the map of that layout.
    pub(super) fn map_with_swap_assumed(self) -> Result<(Self, PageMap)> {
        let with_map = |swaps_marker| {
            let layout = Self { swaps_marker, ..self };
            Ok((layout, layout.map()?))
        };
        if !self.definition().settings.contains(&Setting::Swap) {
            return with_map(false);
        }
        with_map(true).or_else(|_| with_map(false))
    }

    pub(super) fn step_count(&self) -> usize {
        self.page.div_ceil(self.step)
    }

    /// The spare bytes of each step, if all are shared out evenly.
    pub(super) fn even_share(&self) -> usize {
        self.oob / self.step_count()
    }

    pub(super) fn definition(&self) -> &'static Definition {
        self.controller.map_or(&PLAIN, Controller::definition)
    }

    /// Fails if the settings do not go together.
    pub(super) fn map(&self) -> Result<PageMap> {
        self.definition().map(self)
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
