//! The pages of raw NAND flash, with the Hamming and BCH codes of Linux and of common controllers.
//!
//! A [`Layout`] names how a chip is written, and a [`Nand`] encodes and corrects its pages.
//! [`stream::nand`](crate::stream::nand) runs these over files and pipes.

// A `Layout` is turned into a `PageMap` by `placement`, or by its function in `controllers`. The
// `encoder` and the `decoder` follow that map: they hold a page as its `words`, on which a `code`
// works. `detect` tries layouts on sample pages.
mod bch;
mod bits;
mod code;
mod controllers;
mod decoder;
mod definition;
mod detect;
mod encoder;
mod field;
mod hamming;
mod layout;
mod map;
mod placement;
mod roots;
mod scrambler;
mod words;

use std::ops::Range;

pub use controllers::Controller;
pub(crate) use decoder::Decoder;
pub use detect::Fit;
pub(crate) use detect::{Excerpt, Hints, better_fit, detect, has_varied_data};
pub(crate) use encoder::Encoder;
pub use layout::{Ecc, Layout, Placement};

use self::code::Coder;
use self::map::PageMap;
use crate::error::{Error, Result};
use crate::simd::Backend;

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
    map: PageMap,
    coder: Coder,
    /// The key of each seed of the scrambler.
    keys: Vec<Vec<u8>>,
    /// The bytes of a raw page that show a bad block. There are none if the layout overwrites them.
    marker_bytes: Range<usize>,
}

/// What correcting one page came to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Wear {
    /// Flipped bits that were put right, in the data and the check bytes.
    pub corrected: u32,
    /// The most of them that one step had.
    pub worst_step: u32,
    /// The steps that do not fit their check bytes, and were left as they are.
    pub uncorrectable: Vec<usize>,
    /// Those of them whose check bytes are blank. They may be sound, but nothing shows that.
    pub unchecked: Vec<usize>,
    /// Whether it was never programmed.
    pub erased: bool,
}

impl Nand {
    /// Prepares `layout`.
    ///
    /// # Errors
    /// If the code does not go with the step or the controller, or its check bytes do not fit.
    pub fn new(layout: Layout, backend: Backend) -> Result<Self> {
        let map = layout.map()?;
        let coder = Coder::new(map.code, map.steps[0].bits, backend)?;
        let mut keys = Vec::new();
        let mut marker_bytes = map.marker()..map.marker() + 1;
        if let Some(scrambler) = &map.scrambler {
            keys.extend((0..scrambler.seeds.len()).map(|index| scrambler.key(index)));
            marker_bytes = scrambler.kept_blank.clone();
        }
        if !map.keeps_marker_blank() {
            marker_bytes = Range::default();
        }
        Ok(Self { layout, map, coder, keys, marker_bytes })
    }

    /// The layout that it was made from.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Whether encoding writes over the bad-block marker, so that a driver may skip good blocks.
    /// The marker is the first spare byte, or the sixth in pages of 512 bytes.
    pub fn overwrites_marker(&self) -> bool {
        self.marker_bytes.is_empty()
    }

    /// Lays out one page of `data` with its check bytes. A page of ones stays erased.
    ///
    /// # Errors
    /// Unless the two slices are one page long, without the spare area and with it. Also if the
    /// layout is scrambled, since each page then needs its number: [`stream::nand`] knows those.
    ///
    /// [`stream::nand`]: crate::stream::nand
    pub fn encode_page(&self, data: &[u8], raw: &mut [u8]) -> Result<()> {
        expect_page(data, self.layout.page)?;
        expect_page(raw, self.layout.raw_page())?;
        self.expect_no_scrambler()?;
        Encoder::new(self).encode(0, data, raw);
        Ok(())
    }

    /// Corrects one raw page in place.
    ///
    /// # Errors
    /// Unless `raw` is one page long, with its spare area. Also if the layout is scrambled.
    pub fn correct_page(&self, raw: &mut [u8]) -> Result<Wear> {
        expect_page(raw, self.layout.raw_page())?;
        self.expect_no_scrambler()?;
        let mut decoder = Decoder::new(self);
        let wear = decoder.correct(0, raw);
        decoder.put_back(0, raw);
        Ok(wear)
    }

    fn expect_no_scrambler(&self) -> Result<()> {
        if self.map.scrambler.is_some() {
            return Err(Error::invalid("a scrambled page can only be coded as part of its dump"));
        }
        Ok(())
    }

    /// Scrambles or unscrambles a raw page, if the layout has a scrambler.
    fn scramble(&self, page_number: u64, raw: &mut [u8]) {
        if let Some(scrambler) = &self.map.scrambler {
            scrambler.apply(&self.keys[scrambler.seed_index(page_number)], raw);
        }
    }
}

fn expect_page(bytes: &[u8], length: usize) -> Result<()> {
    match bytes.len() {
        found if found == length => Ok(()),
        found => Err(Error::invalid(format!(
            "the slice for a page must have {length} bytes, not {found}"
        ))),
    }
}
