//! Computing parity, in one pass over the data.
//!
//! The code takes a *chunk* of 64 rows at a time, and adds it to the running sums of each stripe. A
//! *window* is the memory for one chunk, and a *batch* is the chunks that are summed together.
//!
//! A stripe's running sums come from memory once for each batch. So a batch has all of the windows
//! while loading them takes no waiting. Once it does, half are loaded while half are summed, which takes at
//! least two.

mod budget;
mod chunk;
mod window;

use std::ops::Range;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use self::budget::Budget;
use self::chunk::{Chunk, ChunkQueue, chunk_count};
use self::window::{ChunkByStripe, Refill, StripeRows, Window};
use super::parity::{Pool, StripeSums};
use super::{Layout, Parity};
use crate::codes::erasure::{CHUNK, ReedSolomon};
use crate::codes::sector::{Check, Checker, is_hole};
use crate::error::Result;
use crate::storage::{SectorBuffer, thread_time};

/// The medium counts as quick while the threads wait for it no more than one part in so many.
const QUICK_MEDIUM_DIVISOR: u32 = 4;
/// Less time than this says nothing about the medium.
const NEGLIGIBLE_WAITING: Duration = Duration::from_millis(20);

/// Fills a buffer with some slabs. Only the sectors of the stripes that were asked for matter.
pub(crate) type Load<'a> = &'a (dyn Fn(Range<u64>, &mut SectorBuffer) -> Result<()> + Sync);
/// Gets a full buffer before it is summed, and may change its sectors.
pub(crate) type Inspect<'a> = &'a (dyn Fn(Range<u64>, &mut SectorBuffer) -> Result<()> + Sync);
/// Is shown a buffer once it has been summed, with the checks of its sectors.
pub(crate) type Done<'a> = &'a (dyn Fn(Range<u64>, &SectorBuffer, &[Check]) -> Result<()> + Sync);
/// Takes the finished parity of a group. The sweep may wait for it to be dropped before it goes on.
pub(crate) type Deliver<'a> = &'a mut (dyn FnMut(Parity) -> Result<()> + Send);
/// Says whether the parity of the stripe in a column is to be computed.
type IsWanted<'a> = &'a (dyn Fn(u64) -> bool + Sync);

#[derive(Clone, Copy)]
pub(crate) struct Sweep<'a> {
    pub(crate) layout: Layout,
    pub(crate) code: &'a ReedSolomon,
    pub(crate) load: Load<'a>,
    pub(crate) checking: Checking<'a>,
}

/// What a sweep does besides summing.
#[derive(Clone, Copy)]
pub(crate) enum Checking<'a> {
    Nothing,
    /// The sweep computes the checks of data and parity, each while its sector is cached.
    Computed(&'a Checker, Done<'a>),
    /// The caller checks the data itself.
    Beforehand(Inspect<'a>),
}

/// Which parity a sweep computes, and where that goes.
struct Output<'a, 'b> {
    is_wanted: IsWanted<'a>,
    deliver: Deliver<'b>,
    pool: Pool,
    /// The running sums of the group that has been begun, if there is one.
    unfinished: Option<Parity>,
}

/// What one thread does for one stripe in a batch.
struct StripeWork<'a> {
    sums: StripeSums<'a>,
    /// The rows to add to the sums, for each chunk of the batch.
    chunks: Vec<StripeRows<'a>>,
}

impl Sweep<'_> {
    /// The parity of one group. Only that of the columns for which `is_wanted` holds is right.
    pub(crate) fn group(&self, group: u64, is_wanted: IsWanted) -> Result<Parity> {
        let mut delivered = None;
        let deliver = &mut |parity| {
            delivered = Some(parity);
            Ok(())
        };
        self.run(group..group + 1, is_wanted, deliver)?;
        Ok(delivered.expect("every group has a chunk"))
    }

    /// The parity of each group in turn. It may be delivered before `Done` has been called for the
    /// last buffers of its group.
    pub(crate) fn groups(&self, deliver: Deliver) -> Result<()> {
        self.run(0..self.layout.groups, &|_| true, deliver)
    }

    fn run(&self, groups: Range<u64>, is_wanted: IsWanted, deliver: Deliver) -> Result<()> {
        let budget =
            Budget::new(self.layout, groups.end - groups.start, rayon::current_num_threads());
        let pool = Pool::new(budget.parities, budget.sectors_each);
        let mut output = Output { is_wanted, deliver, pool, unfinished: None };
        let mut windows = Vec::new();
        for _ in 0..budget.windows {
            windows.push(Window::new(self.layout)?);
        }
        let mut queue = ChunkQueue::new(self.layout, groups);
        self.load_and_sum_in_turn(&mut windows, &mut queue, &mut output)?;
        if windows.len() == 1 {
            // It takes no memory unless there is something left to load.
            windows.push(Window::new(self.layout)?);
        }
        self.load_while_summing(&mut windows, &mut queue, &mut output)
    }

    /// Loads all windows and sums them, again and again, while the medium is quick.
    fn load_and_sum_in_turn(
        &self,
        windows: &mut [Window],
        queue: &mut ChunkQueue,
        output: &mut Output,
    ) -> Result<()> {
        let start = Instant::now();
        let mut waiting_time = Duration::ZERO;
        // One thread cannot load while it sums, so it stays here. Its calls then come in the same
        // order in every run.
        let threads = rayon::current_num_threads() as u32;
        while !queue.is_empty() {
            let is_medium_slow = waiting_time > NEGLIGIBLE_WAITING
                && waiting_time * QUICK_MEDIUM_DIVISOR > start.elapsed();
            if is_medium_slow && threads > 1 {
                break;
            }
            waiting_time += self.refill(windows, queue)? / threads;
            self.sum_batch(windows, output)?;
        }
        Ok(())
    }

    /// Does the rest of the queue, with half of the windows being loaded while half are summed.
    /// Every window is empty afterwards.
    fn load_while_summing(
        &self,
        windows: &mut [Window],
        queue: &mut ChunkQueue,
        output: &mut Output,
    ) -> Result<()> {
        let (mut to_sum, mut to_load) = windows.split_at_mut(windows.len() / 2);
        self.refill(to_sum, queue)?;
        while to_sum[0].holds_a_chunk() {
            let (loaded, summed) =
                rayon::join(|| self.refill(to_load, queue), || self.sum_batch(to_sum, output));
            loaded?;
            summed?;
            std::mem::swap(&mut to_sum, &mut to_load);
        }
        // The queue is empty, so this only hands the last summed buffers to `Done`.
        self.refill(to_load, queue)?;
        Ok(())
    }

    /// Hands what `windows` hold to `Done`, and loads the next batch of chunks in its place.
    /// Gives how long the threads have waited, all together.
    fn refill(&self, windows: &mut [Window], queue: &mut ChunkQueue) -> Result<Duration> {
        let chunks = queue.take(windows.len());
        let mut refills = Vec::new();
        for (index, window) in windows.iter_mut().enumerate() {
            refills.extend(window.move_to(chunks.get(index).copied()));
        }
        // Bridged, so that the loads are started in the order of the medium.
        refills.into_iter().par_bridge().map(|refill| self.refill_buffer(refill)).sum()
    }

    /// Gives how long the load has waited for the medium.
    fn refill_buffer(&self, refill: Refill) -> Result<Duration> {
        let Refill { buffer, summed, next, checks } = refill;
        if let Checking::Computed(_, done) = self.checking
            && let Some(summed) = summed
        {
            done(summed.sectors(), buffer, &summed.checks(checks))?;
        }
        buffer.clear();
        let Some(next) = next else { return Ok(Duration::ZERO) };
        let start = Instant::now();
        let thread_time_before = thread_time();
        (self.load)(next.sectors(), buffer)?;
        let working_time = thread_time().saturating_sub(thread_time_before);
        Ok(start.elapsed().saturating_sub(working_time))
    }

    /// Adds the rows in `windows` to their stripes, and delivers the parity if they were the last.
    fn sum_batch(&self, windows: &mut [Window], output: &mut Output) -> Result<()> {
        if let Checking::Beforehand(check) = self.checking {
            let buffers = Vec::from_iter(windows.iter_mut().flat_map(Window::loaded_buffers));
            buffers.into_par_iter().try_for_each(|(sectors, buffer)| check(sectors, buffer))?;
        }
        let batch = Vec::from_par_iter(windows.par_iter_mut().filter_map(Window::by_stripe));
        let Chunk { group, index: first_index } = batch[0].chunk;
        let ends_the_group = first_index + batch.len() == chunk_count(self.layout, group);
        let mut parity = match output.unfinished.take() {
            Some(parity) => parity,
            None => Parity::new(self.layout, group, &mut output.pool)?,
        };
        let mut work = work_by_stripe(&mut parity, batch);
        work.retain(|stripe| (output.is_wanted)(stripe.sums.column));
        // Each thread keeps to neighbouring stripes. To deal them out in turn costs a fifth more.
        work.into_par_iter().with_max_len(1).for_each(|mut stripe| {
            for (chunk_index, rows) in (first_index..).zip(&mut stripe.chunks) {
                self.add_rows(chunk_index, rows, &mut stripe.sums);
            }
            if ends_the_group {
                self.finish_stripe(&mut stripe.sums);
            }
        });
        if ends_the_group {
            return (output.deliver)(parity);
        }
        output.unfinished = Some(parity);
        Ok(())
    }

    /// Adds what one stripe has in one chunk to its sums, and computes the checks of those rows.
    fn add_rows(&self, chunk_index: usize, stripe_rows: &mut StripeRows, stripe: &mut StripeSums) {
        let rows = &stripe_rows.rows;
        let checks = &mut *stripe_rows.checks;
        let mut check_row = |row: usize| {
            if let Checking::Computed(checker, _) = self.checking {
                let sector = rows[row];
                checks[row] = if is_hole(sector) { checker.blank() } else { checker.check(sector) };
            }
        };
        if rows.iter().all(|row| is_hole(row)) {
            // Zeros add nothing to the sums.
            for row in 0..CHUNK {
                check_row(row);
            }
        } else {
            self.code.absorb(chunk_index, rows, &mut stripe.sums, check_row);
        }
    }

    /// Turns the sums of a stripe into its parity, and computes the checks of that.
    fn finish_stripe(&self, stripe: &mut StripeSums) {
        self.code.finish(&mut stripe.sums);
        if let Checking::Computed(checker, _) = self.checking {
            for row in 0..self.layout.parity {
                stripe.checks[row] = checker.check(stripe.sums[row]);
            }
        }
    }
}

/// Pairs the sums of each stripe with the rows that it has in each chunk of `batch`.
fn work_by_stripe<'a>(
    parity: &'a mut Parity,
    batch: Vec<ChunkByStripe<'a>>,
) -> Vec<StripeWork<'a>> {
    let without_rows = |sums| StripeWork { sums, chunks: Vec::new() };
    let mut work = Vec::from_iter(parity.stripe_sums().into_iter().map(without_rows));
    for chunk in batch {
        for (stripe, rows) in work.iter_mut().zip(chunk.stripes) {
            stripe.chunks.push(rows);
        }
    }
    work
}

#[cfg(test)]
mod tests;
