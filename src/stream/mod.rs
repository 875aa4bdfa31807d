//! The bulk codes and the CRC over files and pipes, in parallel and in bounded memory.
//!
//! Of the [`Options`], these read `threads`, `no_mmap`, `progress` and `cancel`.
//!
//! ```
//! use bitmend::codes::{bulk::BulkCode, hamming::Hamming};
//! use bitmend::stream::{self, Sink, Source};
//!
//! let code = BulkCode::hamming(Hamming::new(64)?.secded(true), Default::default())?;
//! let (mut data, mut coded) = (&[7; 800][..], Vec::new());
//! stream::encode(&code, Source::Reader(&mut data), Sink::Writer(&mut coded), &Default::default())?;
//! assert_eq!(coded.len(), 900);
//! # Ok::<(), bitmend::Error>(())
//! ```

mod excerpts;
pub mod nand;
mod order;
mod pump;

use std::io::{Read, Write};
use std::path::Path;

use self::pump::Input;
use crate::codes::bulk::{BulkCode, Tally, WrongWords};
use crate::codes::crc::Crc;
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::job::{Job, Options};
use crate::storage::{self, Access, Draft, Kind, Stat};
use crate::units::Bytes;

/// What a thread copies at a time, which stays in its cache.
const COPIED_CHUNK_BYTES: usize = 1 << 19;

/// Where the bytes come from.
#[non_exhaustive]
pub enum Source<'a> {
    /// A file, a device or a named pipe.
    Path(&'a Path),
    /// Anything else.
    Reader(&'a mut (dyn Read + Send)),
}

/// Where the bytes go.
#[non_exhaustive]
pub enum Sink<'a> {
    /// A named pipe, or a file, which is replaced only once the new one is whole.
    Path(&'a Path),
    /// Anything else.
    Writer(&'a mut (dyn Write + Send)),
}

/// What went through.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transfer {
    /// Bytes of the source.
    pub read: u64,
    /// Bytes given to the sink.
    pub written: u64,
    /// The wrong words that [`decode`] met.
    pub tally: Tally,
}

/// The CRC of all of `source`.
///
/// # Errors
/// If it cannot be read, or changes meanwhile.
pub fn checksum(crc: &Crc, source: Source, options: &Options) -> Result<u128> {
    Job::run(options, |job| {
        let mut sum = crc.checksum(&[]);
        let part = |_, bytes: &[u8], _: &mut Vec<u8>| Ok((crc.checksum(bytes), bytes.len() as u64));
        Input::open(source, Access::Read)?.pump(
            job,
            COPIED_CHUNK_BYTES,
            part,
            |(part, length), _| {
                sum = crc.combine(sum, part, length);
                Ok(())
            },
        )?;
        Ok(sum)
    })
}

/// Writes each word of `source` with its check bytes, as [`BulkCode::encode`] does.
///
/// # Errors
/// If the two are one file, if a read or a write fails, or if the source changes meanwhile.
pub fn encode(code: &BulkCode, source: Source, sink: Sink, options: &Options) -> Result<Transfer> {
    let words = words_at_a_time(code);
    let work = |_, data: &[u8], coded: &mut Vec<u8>| {
        coded.resize(code.encoded_len(data.len()), 0);
        code.encode(data, coded)
    };
    convert(source, sink, options, words * code.word_bytes(), work, drop)
}

/// Writes the corrected data of `source`. A word that cannot be corrected is passed on as it is,
/// and `uncorrectable` gets its index, in order.
///
/// # Errors
/// As for [`encode`], and if the stream ends in a word with no data.
pub fn decode(
    code: &BulkCode,
    source: Source,
    sink: Sink,
    options: &Options,
    mut uncorrectable: impl FnMut(u64) + Send,
) -> Result<Transfer> {
    decode_reporting_chunks(code, source, sink, options, |first, found| {
        for word in found.each_uncorrectable() {
            uncorrectable(first + word as u64);
        }
    })
}

/// As [`decode`], but `wrong` gets the index of every wrong word, and whether it was corrected.
///
/// # Errors
/// As for [`decode`].
pub fn decode_noting(
    code: &BulkCode,
    source: Source,
    sink: Sink,
    options: &Options,
    mut wrong: impl FnMut(u64, bool) + Send,
) -> Result<Transfer> {
    decode_reporting_chunks(code, source, sink, options, |first, found| {
        found.visit_each(|word, is_corrected| wrong(first + word as u64, is_corrected));
    })
}

/// `tell` gets the index of the first word of a chunk, and some wrong words of that chunk.
fn decode_reporting_chunks(
    code: &BulkCode,
    source: Source,
    sink: Sink,
    options: &Options,
    mut tell: impl FnMut(u64, WrongWords) + Send,
) -> Result<Transfer> {
    let coded_word = code.word_bytes() + code.check_bytes();
    let (words, mut first, mut tally) = (words_at_a_time(code), 0, Tally::default());
    let work = |_, coded: &[u8], data: &mut Vec<u8>| {
        let mut found = Vec::new();
        data.resize(code.decoded_len(coded.len())?, 0);
        code.decode_noting(coded, data, |wrong| found.push(wrong))?;
        Ok(found)
    };
    let transfer = convert(source, sink, options, words * coded_word, work, |found| {
        for wrong in found {
            tally.count(wrong);
            tell(first, wrong);
        }
        first += words as u64;
    })?;
    Ok(Transfer { tally, ..transfer })
}

fn words_at_a_time(code: &BulkCode) -> usize {
    (COPIED_CHUNK_BYTES / code.word_bytes()).next_multiple_of(64)
}

fn convert<T: Send>(
    source: Source,
    sink: Sink,
    options: &Options,
    chunk: usize,
    work: impl Fn(u64, &[u8], &mut Vec<u8>) -> Result<T> + Send + Sync,
    mut note: impl FnMut(T) + Send,
) -> Result<Transfer> {
    let from = if let Source::Path(path) = source { Some(path) } else { None };
    if let (Some(from), Sink::Path(to)) = (from, &sink)
        && storage::same_file(from, to)
        && !matches!(Stat::of(to).map(|stat| stat.kind), Ok(None))
    {
        return Err(Error::at(
            ErrorKind::InvalidInput,
            to,
            "the output is the same file as the input",
        ));
    }
    Job::run(options, |job| {
        let (input, mut written) = (Input::open(source, job.access())?, 0);
        let run = |put: &mut (dyn FnMut(&[u8], u64) -> Result<()> + Send)| {
            input.pump(job, chunk, work, |result, bytes| {
                note(result);
                put(bytes, written).map(|()| written += bytes.len() as u64)
            })
        };
        let read = match sink {
            Sink::Writer(writer) => to_writer(writer, Path::new("the output"), run),
            Sink::Path(path) => match Stat::of(path).map(|stat| stat.kind) {
                Ok(None) => {
                    let mut pipe =
                        std::fs::File::options().write(true).open(path).doing("open", path)?;
                    to_writer(&mut pipe, path, run)
                }
                Ok(Some(Kind::File)) | Err(_) if path.file_name().is_some() => {
                    let draft = Draft::new(&path.canonicalize().unwrap_or_else(|_| path.into()))?;
                    let model = [Some(path), from]
                        .into_iter()
                        .flatten()
                        .find_map(|path| Stat::of(path).ok());
                    draft.set_mode(model.map_or(0o600, |stat| stat.mode & 0o666))?;
                    let read = run(&mut |bytes, at| draft.write_through(bytes, Bytes(at)))?;
                    draft.publish().map(|()| read)
                }
                _ => Err(Error::at(
                    ErrorKind::InvalidInput,
                    path,
                    "the output must be a file or a pipe",
                )),
            },
        }?;
        Ok(Transfer { read, written, tally: Tally::default() })
    })
}

fn to_writer(
    writer: &mut (dyn Write + Send),
    name: &Path,
    run: impl FnOnce(&mut (dyn FnMut(&[u8], u64) -> Result<()> + Send)) -> Result<u64>,
) -> Result<u64> {
    let read = run(&mut |bytes, _| writer.write_all(bytes).doing("write", name))?;
    writer.flush().doing("write", name).map(|()| read)
}
