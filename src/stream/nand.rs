//! Raw NAND dumps as files and pipes.
//!
//! ```
//! use bitmend::codes::nand::{Ecc, Layout, Nand};
//! use bitmend::stream::{Sink, Source, nand};
//!
//! let (layout, options) = (Layout::new(2048, 64, 512, Ecc::Bch(8)), Default::default());
//! let (image, mut dump) = (Vec::from_iter((0..100_000u32).flat_map(u32::to_le_bytes)), Vec::new());
//! let code = Nand::new(layout, Default::default())?;
//! nand::encode(&code, Source::Reader(&mut &image[..]), Sink::Writer(&mut dump), &options)?;
//! assert_eq!(nand::detect(Source::Reader(&mut &dump[..]), None, None, &options)?.layout, layout);
//! # Ok::<(), bitmend::Error>(())
//! ```

use super::excerpts::Excerpts;
use super::{COPIED_CHUNK_BYTES, Sink, Source, Transfer, convert};
use crate::codes::nand::{self, Controller, Decoder, Encoder, Fit, Hints, Layout, Nand, Wear};
use crate::error::{Error, Result};
use crate::job::{Job, Options};
use crate::simd::{CACHE_LINE, prefetch};

/// What [`decode`] does with the spare bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spare {
    /// The output is the data alone.
    Strip,
    /// The output is the corrected dump.
    Keep,
}

/// Writes each page of `source` with its spare area. A short last page is filled with ones.
///
/// # Errors
/// As for [`encode`](super::encode).
pub fn encode(code: &Nand, source: Source, sink: Sink, options: &Options) -> Result<Transfer> {
    let (page, raw_page) = (code.layout().page, code.layout().raw_page());
    let work = |offset: u64, image: &[u8], dump: &mut Vec<u8>| {
        dump.resize(image.len().div_ceil(page) * raw_page, 0);
        let mut encoder = Encoder::new(code);
        let pages = image.chunks(page).zip(dump.chunks_mut(raw_page));
        for (number, (data, raw)) in (offset / page as u64..).zip(pages) {
            match page - data.len() {
                0 => encoder.encode(number, data, raw),
                lacking => encoder.encode(number, &[data, &vec![0xFF; lacking]].concat(), raw),
            }
        }
        Ok(())
    };
    convert(source, sink, options, COPIED_CHUNK_BYTES.div_ceil(raw_page) * page, work, drop)
}

/// Writes the corrected pages of `source`. A step that cannot be corrected is passed on as it is.
/// `each` gets the number and the wear of every page, in order.
///
/// # Errors
/// As for [`encode`](super::encode), and if the dump is no whole number of pages.
pub fn decode(
    code: &Nand,
    source: Source,
    sink: Sink,
    spare: Spare,
    options: &Options,
    mut each: impl FnMut(u64, Wear) + Send,
) -> Result<Transfer> {
    let raw_page = code.layout().raw_page();
    let work = |offset: u64, dump: &[u8], output: &mut Vec<u8>| {
        ensure_whole(code.layout(), dump.len())?;
        output.clear();
        let mut decoder = Decoder::new(code);
        let mut wear_of_pages = Vec::with_capacity(dump.len() / raw_page);
        for (number, raw) in (offset / raw_page as u64..).zip(dump.chunks(raw_page)) {
            for in_next_page in (raw_page..2 * raw_page).step_by(CACHE_LINE) {
                prefetch(raw, in_next_page);
            }
            wear_of_pages.push((number, decoder.correct(number, raw)));
            match spare {
                Spare::Strip => decoder.append_data(output),
                Spare::Keep => {
                    let start = output.len();
                    output.extend_from_slice(raw);
                    decoder.put_back(number, &mut output[start..]);
                }
            }
        }
        Ok(wear_of_pages)
    };
    let note = |wear_of_pages: Vec<(u64, Wear)>| {
        for (number, wear) in wear_of_pages {
            each(number, wear);
        }
    };
    convert(source, sink, options, COPIED_CHUNK_BYTES.div_ceil(raw_page) * raw_page, work, note)
}

fn ensure_whole(&Layout { page, oob, .. }: &Layout, length: usize) -> Result<()> {
    match length % (page + oob) {
        0 => Ok(()),
        rest => Err(Error::invalid(format!(
            "the dump is no whole number of pages of {page} + {oob} bytes: {rest} bytes are left over"
        ))),
    }
}

/// Finds the layout of a dump, with this size of `page` and `oob` if one is given. Of a file it
/// reads a few pieces. A reader may give just the start of the dump, and is read to its end.
///
/// # Errors
/// If it cannot be read, if no layout is proven to fit, or if a file is no whole number of pages.
pub fn detect(
    source: Source,
    page: Option<usize>,
    oob: Option<usize>,
    options: &Options,
) -> Result<Fit> {
    detect_with(source, Hints { page, oob, ..Hints::default() }, options)
}

/// As [`detect`], among the layouts of one `controller`.
///
/// # Errors
/// As for [`detect`].
pub fn detect_for(
    controller: Controller,
    source: Source,
    page: Option<usize>,
    oob: Option<usize>,
    options: &Options,
) -> Result<Fit> {
    detect_with(source, Hints { page, oob, controller: Some(controller), size: None }, options)
}

fn detect_with(source: Source, hints: Hints, options: &Options) -> Result<Fit> {
    Job::run(options, |job| {
        let Excerpts { pieces, size } = Excerpts::read(source, job)?;
        nand::detect(&pieces, Hints { size, ..hints }, options.backend)
    })
}

/// Holds `layout` against a sample of the dump, and gives another layout if that fits clearly
/// better. Ask this before [`decode`], which may change sound bytes if its layout is wrong.
///
/// # Errors
/// If the dump cannot be read. Also if no other layout fits, and the dump shows that this one is
/// wrong too, or is a file that is no whole number of its pages.
pub fn better_fit(layout: Layout, source: Source, options: &Options) -> Result<Option<Fit>> {
    Job::run(options, |job| {
        let Excerpts { pieces, size } = Excerpts::read(source, job)?;
        nand::better_fit(&pieces, layout, size, options.backend)
    })
}
