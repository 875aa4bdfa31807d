//! Adding the rows of a band to the sums of their stripes. Each thread takes the next stripe.

use std::sync::{LazyLock, Mutex};

use rayon::prelude::*;

use super::band::{Band, ChunkRows, RowFinder};
use super::{Pass, Sweep};
use crate::codes::erasure::{CHUNK, Chunk, Scratch, Sector, Summand, Sums};
use crate::codes::sector::{BLANK, Check};
use crate::error::Result;
use crate::mutex::lock;
use crate::sidecar::Stripe;
use crate::storage::{Buffer, SectorBuffer};
use crate::units::Bytes;

/// What has come of a band.
pub(super) enum Outcome {
    /// With its buffers, which still hold their mappings.
    Summed(Vec<SectorBuffer>),
    /// Its group has to be summed again from the start.
    MappingFailed,
}

/// One stripe of the group that is being summed.
struct StripeState<N> {
    column: u64,
    notes: N,
    /// Whether the pass has had its parity. It does not get that again if the group is summed again.
    is_finished: bool,
}

pub(super) struct Summer<'a, P: Pass> {
    sweep: Sweep<'a>,
    pass: &'a P,
    stripes: Vec<StripeState<P::PerStripe>>,
    /// How many rows of the group the pass has had the sectors of. It does not get those again.
    finished_rows: usize,
    /// The sums of each stripe, if a group has several bands, and else those of each thread.
    sums: Option<Buffer>,
    /// One for each thread.
    scratches: Vec<Scratch>,
}

impl<'a, P: Pass> Summer<'a, P> {
    pub(super) fn new(sweep: Sweep<'a>, pass: &'a P, columns: &[u64]) -> Self {
        let state = |&column| StripeState { column, notes: Default::default(), is_finished: false };
        // Two threads on one core would push each other's sums out of its cache.
        static CORES: LazyLock<usize> =
            LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
        let threads = rayon::current_num_threads().min(*CORES).min(columns.len());
        Self {
            sweep,
            pass,
            stripes: columns.iter().map(state).collect(),
            finished_rows: 0,
            sums: None,
            scratches: (0..threads).map(|_| Scratch::default()).collect(),
        }
    }

    pub(super) fn sum(&mut self, band: Band<P::PerSector>) -> Result<Outcome> {
        self.sum_stripes(&band)?;
        if band.has_failed() {
            return Ok(Outcome::MappingFailed);
        }
        let Self { pass, finished_rows, sweep: Sweep { layout, .. }, .. } = *self;
        let buffers = band.pieces.into_par_iter().map(|piece| {
            if piece.rows.start >= finished_rows {
                pass.finish_sectors(&piece.sectors, piece.checks(layout, band.group))?;
            }
            Ok(piece.buffer)
        });
        let buffers = buffers.collect::<Result<_>>()?;
        self.finished_rows = finished_rows.max(band.chunks.end * CHUNK);
        if band.chunks.end == layout.chunks(band.group) {
            self.finished_rows = 0;
            self.stripes.iter_mut().for_each(|stripe| stripe.is_finished = false);
        }
        Ok(Outcome::Summed(buffers))
    }

    fn sum_stripes(&mut self, band: &Band<P::PerSector>) -> Result<()> {
        let thread_count = self.scratches.len();
        let is_whole_group = band.chunks.len() == self.sweep.layout.chunks(band.group);
        let sums_count = if is_whole_group { thread_count } else { self.stripes.len() };
        let buffer = match &mut self.sums {
            Some(buffer) if buffer.len() >= sums_count * CHUNK => buffer,
            too_small => too_small.insert(Buffer::shared(sums_count * CHUNK)?),
        };
        // No two threads ever want the same ones. The locks only show that to the compiler.
        let all_sums = Vec::from_iter(buffer.as_chunks_mut().0.iter_mut().map(Mutex::new));
        let work = BandWork {
            sweep: self.sweep,
            pass: self.pass,
            band,
            finder: RowFinder::new(self.sweep.layout, band),
            thread_count: thread_count as u64,
        };
        let queue = Mutex::new(self.stripes.iter_mut().enumerate());
        let next_stripe = || lock(&queue).next();
        let stop_the_others = || lock(&queue).by_ref().for_each(drop);
        let threads = self.scratches.par_iter_mut().enumerate().with_max_len(1);
        threads.try_for_each(|(thread, scratch)| {
            while let Some((position, stripe)) = next_stripe() {
                let sums = &mut lock(&all_sums[if is_whole_group { thread } else { position }]);
                work.sum_stripe(stripe, sums, scratch).inspect_err(|_| stop_the_others())?;
            }
            Ok(())
        })
    }
}

/// What the threads share while they sum a band.
struct BandWork<'a, P: Pass> {
    sweep: Sweep<'a>,
    pass: &'a P,
    band: &'a Band<P::PerSector>,
    finder: RowFinder<'a, P::PerSector>,
    thread_count: u64,
}

impl<'a, P: Pass> BandWork<'a, P> {
    /// Adds the rows that a stripe has in the band, and finishes it if they were its last.
    fn sum_stripe(
        &self,
        stripe: &mut StripeState<P::PerStripe>,
        sums: &mut Sums,
        scratch: &mut Scratch,
    ) -> Result<()> {
        let Sweep { layout, code, source, .. } = self.sweep;
        let Band { group, chunks, .. } = self.band;
        if chunks.start == 0 {
            sums.as_flattened_mut().fill(0);
            stripe.notes = Default::default();
        }
        let mut row_count = 0;
        let mut rows = self.finder.rows(stripe.column, chunks.start);
        for index in chunks.clone() {
            let next_rows = self.rows_after(stripe.column, index);
            let chunk = Chunk {
                index,
                rows: &contents(&rows),
                next_rows: &contents(&next_rows),
                wants_checks: true,
                // Sums that an earlier band left have dropped out of the CPU's cache. Others were
                // just used.
                has_cold_sums: index == chunks.start && index > 0,
            };
            let inspect = &mut |row: usize, found: Option<&Check>| match &rows[row] {
                Some(row) => {
                    row_count += 1;
                    self.pass.inspect(row, found, &mut stripe.notes)
                }
                None => Summand::AsItIs,
            };
            code.absorb(chunk, inspect, sums, scratch);
            rows = next_rows;
        }
        if chunks.end == layout.chunks(*group) && !stripe.is_finished && !self.band.has_failed() {
            stripe.is_finished = true;
            code.finish(sums, scratch);
            let name = Stripe { group: *group, column: stripe.column };
            let notes = std::mem::take(&mut stripe.notes);
            self.pass.finish_stripe(name, &sums[..layout.parity], notes)?;
        }
        source.advance(Bytes::of_sectors(row_count))
    }

    /// The rows that a thread sums after this chunk. After the last of a stripe, that is a guess.
    fn rows_after(&self, column: u64, chunk: usize) -> ChunkRows<'a, P::PerSector> {
        if chunk + 1 < self.band.chunks.end {
            return self.finder.rows(column, chunk + 1);
        }
        let likely_column = (column + self.thread_count) % self.sweep.layout.width;
        self.finder.rows(likely_column, self.band.chunks.start)
    }
}

fn contents<'a, C>(rows: &ChunkRows<'a, C>) -> [&'a Sector; CHUNK] {
    rows.each_ref().map(|row| row.as_ref().map_or(&BLANK, |row| row.content))
}
