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

use super::pump::Input;
use super::{COPIED, Sink, Source, Transfer, convert};
use crate::codes::nand::{self, Excerpt, Fit, Hints, Layout, Nand, Wear, is_telling};
use crate::error::{Error, Result};
use crate::job::{Job, Options};
use crate::storage::Access;

const EXCERPT: usize = 192 << 10;
const MOST_EXCERPTS: usize = 64;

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
    let (page, raw) = (code.layout().page, code.layout().raw_page());
    let work = |_, image: &[u8], dump: &mut Vec<u8>| {
        dump.resize(image.len().div_ceil(page) * raw, 0);
        image.chunks(page).zip(dump.chunks_mut(raw)).try_for_each(|(data, raw)| {
            match page - data.len() {
                0 => code.encode_page(data, raw),
                lacking => code.encode_page(&[data, &vec![0xFF; lacking]].concat(), raw),
            }
        })
    };
    convert(source, sink, options, COPIED.div_ceil(raw) * page, work, drop)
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
    let (raw, mut numbers) = (code.layout().raw_page(), 0..);
    let work = |_, dump: &[u8], image: &mut Vec<u8>| {
        ensure_whole(code.layout(), dump.len())?;
        image.clear();
        let mut correct = |page: &[u8]| {
            let start = image.len();
            image.extend_from_slice(page);
            (raw..2 * raw).step_by(64).for_each(|ahead| crate::simd::prefetch(page, ahead));
            let wear = code.correct_page(&mut image[start..]);
            if spare == Spare::Strip {
                code.gather_data(&mut image[start..]);
                image.truncate(start + code.layout().page);
            }
            wear
        };
        dump.chunks(raw).map(&mut correct).collect::<Result<Vec<_>>>()
    };
    let note = |pages: Vec<Wear>| {
        pages.into_iter().zip(&mut numbers).for_each(|(wear, number)| each(number, wear))
    };
    convert(source, sink, options, COPIED.div_ceil(raw) * raw, work, note)
}

fn ensure_whole(&Layout { page, oob, .. }: &Layout, length: usize) -> Result<()> {
    match length % (page + oob) {
        0 => Ok(()),
        rest => Err(Error::invalid(format!(
            "the dump is no whole number of pages of {page} + {oob} bytes: {rest} bytes are left over"
        ))),
    }
}

/// Finds the layout of a dump, with this size of `page` and `oob` if one is given. A reader may
/// give just the start of the dump, and is read to its end.
///
/// # Errors
/// If it cannot be read, if no layout is proven to fit, or if a file is no whole number of pages.
pub fn detect(
    source: Source,
    page: Option<usize>,
    oob: Option<usize>,
    options: &Options,
) -> Result<Fit> {
    let is_all = matches!(source, Source::Path(_));
    Job::run(options, |job| {
        let (mut excerpts, mut offset, mut seen, mut stride) = (Vec::new(), 0, 0u64, 1);
        let look = |_, bytes: &[u8], kept: &mut Vec<u8>| {
            kept.clear();
            kept.extend_from_slice(if bytes.chunks(512).any(is_telling) { bytes } else { &[] });
            Ok(())
        };
        let size = Input::open(source, Access::Read)?.pump(job, EXCERPT, look, |(), bytes| {
            if !bytes.is_empty() {
                excerpts.extend(
                    seen.is_multiple_of(stride).then(|| Excerpt { offset, bytes: bytes.into() }),
                );
                seen += 1;
            }
            // Every second one goes, so that they stay spread over all of the dump.
            if excerpts.len() > MOST_EXCERPTS {
                (excerpts, stride) = (excerpts.drain(..).step_by(2).collect(), 2 * stride);
            }
            offset += EXCERPT as u64;
            Ok(())
        })?;
        nand::detect(&excerpts, Hints { page, oob, size: is_all.then_some(size) }, options.backend)
    })
}
