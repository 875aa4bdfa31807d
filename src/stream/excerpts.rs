//! A few pieces of a NAND dump that have something written in them, from all over it.

use rustc_hash::FxHashSet;

use super::Source;
use super::pump::Input;
use crate::codes::nand::{Excerpt, has_varied_data};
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
    pub(super) pieces: Vec<Excerpt>,
    /// The length of the dump, unless the source may have been only its start.
    pub(super) size: Option<u64>,
}

impl Excerpts {
    pub(super) fn read(source: Source, job: &Job) -> Result<Self> {
        let is_all = matches!(source, Source::Path(_));
        let (pieces, size) = match Input::open(source, Access::Read)? {
            Input::Seekable(medium, stat) => {
                let size = stat.size.get();
                (Prober::new(&medium, size, job).probe()?, size)
            }
            pipe @ Input::Pipe(..) => from_pipe(&pipe, job)?,
        };
        Ok(Self { pieces, size: is_all.then_some(size) })
    }
}

/// How much a piece can tell about the layout.
#[derive(Clone, Copy, PartialEq)]
enum Content {
    Blank,
    /// It may be no more than pages of zeros with their check bytes. It is only kept for lack of
    /// better.
    Poor,
    Rich,
}

impl Content {
    /// A rich piece has many different runs of four bytes, wherever they start.
    fn of(piece: &[u8]) -> Self {
        const RUNS_OF_A_RICH_PIECE: usize = 512;
        let mut runs = FxHashSet::default();
        for chunk in piece.chunks(512).filter(|chunk| has_varied_data(chunk)) {
            runs.extend(chunk.array_windows().map(|&run| u32::from_le_bytes(run)));
            if runs.len() >= RUNS_OF_A_RICH_PIECE {
                return Self::Rich;
            }
        }
        if runs.is_empty() { Self::Blank } else { Self::Poor }
    }
}

/// The `rich` pieces, and as many `poor` ones as are wanted besides.
fn best_pieces(mut rich: Vec<Excerpt>, poor: Vec<Excerpt>) -> Vec<Excerpt> {
    let lacking = WANTED_PIECES.saturating_sub(rich.len());
    rich.extend(poor.into_iter().take(lacking));
    rich
}

/// Some of the pieces that it is offered, spread evenly over all of them.
#[derive(Default)]
struct Spread {
    kept: Vec<Excerpt>,
    offered: u64,
    /// How often every second one has been let go.
    halvings: u32,
}

impl Spread {
    fn offer(&mut self, offset: u64, bytes: &[u8]) {
        if self.offered.is_multiple_of(1 << self.halvings) {
            self.kept.push(Excerpt { offset, bytes: bytes.into() });
        }
        self.offered += 1;
        if self.kept.len() > 2 * WANTED_PIECES {
            self.kept = self.kept.drain(..).step_by(2).collect();
            self.halvings += 1;
        }
    }
}

/// Gives the length of the input too.
fn from_pipe(input: &Input, job: &Job) -> Result<(Vec<Excerpt>, u64)> {
    let (mut rich, mut poor) = (Spread::default(), Spread::default());
    let look = |offset: u64, bytes: &[u8], copy: &mut Vec<u8>| {
        bytes.clone_into(copy);
        Ok((offset, Content::of(bytes)))
    };
    let size = input.pump(job, PIECE_BYTES, look, |(offset, content), bytes| {
        match content {
            Content::Rich => rich.offer(offset, bytes),
            Content::Poor => poor.offer(offset, bytes),
            Content::Blank => {}
        }
        Ok(())
    })?;
    Ok((best_pieces(rich.kept, poor.kept), size))
}

/// Some of `count` numbers: the first, the middle one, those at the quarters, and so on.
fn in_bisection_order(count: u64) -> impl Iterator<Item = u64> {
    let parts = count.next_power_of_two().min(MOST_PROBES);
    let halvings = (0..parts.ilog2()).rev();
    let cuts = halvings.flat_map(move |power| (1 << power..parts).step_by(2 << power));
    std::iter::once(0).chain(cuts).map(move |cut| cut * count / parts)
}

/// Looks for written pieces in a file, whose pieces are numbered from its start.
struct Prober<'a> {
    medium: &'a Medium,
    size: u64,
    job: &'a Job<'a>,
    seen: FxHashSet<u64>,
    rich: Vec<Excerpt>,
    poor: Vec<Excerpt>,
    buffer: Vec<u8>,
}

impl<'a> Prober<'a> {
    fn new(medium: &'a Medium, size: u64, job: &'a Job<'a>) -> Self {
        let seen = FxHashSet::default();
        Self { medium, size, job, seen, rich: vec![], poor: vec![], buffer: vec![] }
    }

    fn probe(mut self) -> Result<Vec<Excerpt>> {
        let count = self.size.div_ceil(PIECE_BYTES as u64);
        for number in in_bisection_order(count) {
            self.look_at(number)?;
        }
        // Only this takes longer for a longer dump, and only for one that is all but erased.
        for number in 0..count {
            if !self.rich.is_empty() || !self.poor.is_empty() {
                break;
            }
            self.look_at(number)?;
        }
        // What follows something written is likely to be written too.
        let found = self.rich.iter().chain(&self.poor).map(|it| it.offset / PIECE_BYTES as u64);
        for first in Vec::from_iter(found) {
            for number in (first + 1..count).take(WANTED_PIECES) {
                self.look_at(number)?;
            }
        }
        Ok(best_pieces(self.rich, self.poor))
    }

    /// Keeps a piece if it is new and written, and more are wanted.
    fn look_at(&mut self, number: u64) -> Result<()> {
        if self.rich.len() == WANTED_PIECES || !self.seen.insert(number) {
            return Ok(());
        }
        self.job.check_cancelled()?;
        let offset = number * PIECE_BYTES as u64;
        self.buffer.resize((self.size - offset).min(PIECE_BYTES as u64) as usize, 0);
        self.medium.read_exact(&mut self.buffer, Bytes(offset))?;
        let kept = match Content::of(&self.buffer) {
            Content::Rich => &mut self.rich,
            Content::Poor if self.poor.len() < WANTED_PIECES => &mut self.poor,
            Content::Poor | Content::Blank => return Ok(()),
        };
        kept.push(Excerpt { offset, bytes: std::mem::take(&mut self.buffer) });
        Ok(())
    }
}
