//! A few pieces of a NAND dump that have something written in them, from all over it.

use std::collections::BTreeMap;

use super::Source;
use super::pump::Input;
use crate::codes::nand::{Excerpt, is_telling};
use crate::error::Result;
use crate::job::Job;
use crate::storage::{Access, Medium};
use crate::units::Bytes;

/// It holds six of the largest usual pages.
const PIECE_BYTES: usize = 128 << 10;
const WANTED_PIECES: usize = 16;
/// At so many places a file is looked at before it is read from end to end.
const MOST_PROBES: u64 = 512;

pub(super) struct Excerpts {
    /// In the order of the dump.
    pub(super) pieces: Vec<Excerpt>,
    /// The length of the dump, unless the source may have been only its start.
    pub(super) size: Option<u64>,
}

impl Excerpts {
    pub(super) fn read(source: Source, job: &Job) -> Result<Self> {
        let is_all = matches!(source, Source::Path(_));
        let (pieces, size) = match Input::open(source, Access::Read)? {
            Input::Seekable(medium, stat) => {
                let prober = Prober {
                    medium: &medium,
                    size: stat.size.get(),
                    job,
                    found: BTreeMap::new(),
                    buffer: Vec::new(),
                };
                (prober.probe()?, stat.size.get())
            }
            pipe @ Input::Pipe(..) => from_pipe(&pipe, job)?,
        };
        Ok(Self { pieces, size: is_all.then_some(size) })
    }
}

fn has_something_written(piece: &[u8]) -> bool {
    piece.chunks(512).any(is_telling)
}

/// Gives the length of the input too.
fn from_pipe(input: &Input, job: &Job) -> Result<(Vec<Excerpt>, u64)> {
    let mut pieces = Vec::new();
    let mut written_count = 0u64;
    let mut stride = 1;
    let look = |offset: u64, bytes: &[u8], _: &mut Vec<u8>| {
        Ok(has_something_written(bytes).then(|| Excerpt { offset, bytes: bytes.into() }))
    };
    let size = input.pump(job, PIECE_BYTES, look, |piece, _| {
        let Some(piece) = piece else { return Ok(()) };
        if written_count.is_multiple_of(stride) {
            pieces.push(piece);
        }
        written_count += 1;
        // Every second one goes, so that they stay spread over all of the dump.
        if pieces.len() > 2 * WANTED_PIECES {
            pieces = pieces.drain(..).step_by(2).collect();
            stride *= 2;
        }
        Ok(())
    })?;
    Ok((pieces, size))
}

/// Looks for written pieces in a file, whose pieces are numbered from its start.
struct Prober<'a> {
    medium: &'a Medium,
    size: u64,
    job: &'a Job<'a>,
    found: BTreeMap<u64, Excerpt>,
    buffer: Vec<u8>,
}

impl Prober<'_> {
    fn probe(mut self) -> Result<Vec<Excerpt>> {
        let count = self.size.div_ceil(PIECE_BYTES as u64);
        // The start, the middle, the quarters, the eighths and so on.
        let probes = count.next_power_of_two().min(MOST_PROBES);
        for probe in 0..probes {
            let place = probe.reverse_bits().checked_shr(u64::BITS - probes.ilog2()).unwrap_or(0);
            self.look_at(place * count / probes)?;
        }
        // Only this takes longer for a longer dump, and only for one that is all but erased.
        let mut unseen = 0..if count > probes { count } else { 0 };
        while self.found.is_empty()
            && let Some(number) = unseen.next()
        {
            self.look_at(number)?;
        }
        // What follows something written is likely to be written too.
        for first in Vec::from_iter(self.found.keys().copied()) {
            let mut number = first + 1;
            while number < count && self.look_at(number)? {
                number += 1;
            }
        }
        Ok(self.found.into_values().collect())
    }

    /// Keeps a piece if it is new and written, and more are wanted. Says whether it did.
    fn look_at(&mut self, number: u64) -> Result<bool> {
        if self.found.len() == WANTED_PIECES || self.found.contains_key(&number) {
            return Ok(false);
        }
        self.job.proceed()?;
        let offset = number * PIECE_BYTES as u64;
        self.buffer.resize((self.size - offset).min(PIECE_BYTES as u64) as usize, 0);
        self.medium.read_exact(&mut self.buffer, Bytes(offset))?;
        let is_written = has_something_written(&self.buffer);
        if is_written {
            self.found.insert(number, Excerpt { offset, bytes: std::mem::take(&mut self.buffer) });
        }
        Ok(is_written)
    }
}
