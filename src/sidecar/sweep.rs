//! Computing the parity of one group, a window of slabs at a time.

use std::array::from_fn;
use std::ops::Range;

use rayon::prelude::*;

use super::layout::SLAB_ROWS;
use super::{Layout, Stripe};
use crate::codes::erasure::{CHUNK, ReedSolomon, Sector};
use crate::codes::sector::{BLANK, Check, Checker, is_hole};
use crate::error::Result;
use crate::storage::{Buffer, Run};

/// The slabs with the rows that the code takes at a time.
const CHUNK_SLABS: usize = CHUNK / SLAB_ROWS;
/// The sectors that two windows and the parity may take together, 280 MiB.
const BUDGET: u64 = 70 << 10;

/// The slabs of a window. A stripe's running sums come from memory once for each window, so that is
/// as tall as the budget allows.
fn window_slabs(layout: Layout) -> usize {
    let chunks = (BUDGET / (CHUNK as u64 * layout.width)).saturating_sub(layout.groups.min(2));
    (chunks as usize / 2).clamp(1, 2) * CHUNK_SLABS
}

/// The parity of one group, line by line in the order of the sidecar.
pub(crate) struct Parity {
    layout: Layout,
    pub(crate) group: u64,
    sectors: Buffer,
    /// In the same order, if the sweep computed them.
    checks: Vec<Check>,
}

impl Parity {
    pub(crate) fn new(layout: Layout) -> Result<Self> {
        let count = CHUNK * layout.width as usize;
        Ok(Self {
            layout,
            group: 0,
            sectors: Buffer::dense(count)?,
            checks: vec![Check::default(); count],
        })
    }

    fn position(&self, column: u64, row: usize) -> usize {
        let (layout, group) = (self.layout, self.group);
        let sector = layout.parity_sector(Stripe { group, column }, row);
        row * layout.width as usize + (sector - layout.parity_line(group, row)) as usize
    }

    pub(crate) fn of_stripe(&self, column: u64) -> Vec<&Sector> {
        (0..self.layout.parity).map(|row| &self.sectors[self.position(column, row)]).collect()
    }

    /// Each line with the number of its first parity sector.
    pub(crate) fn lines(&mut self) -> impl Iterator<Item = (u64, &mut [Sector], &[Check])> {
        let (layout, group, width) = (self.layout, self.group, self.layout.width as usize);
        let lines =
            self.sectors.chunks_mut(width).zip(self.checks.chunks(width)).take(layout.parity);
        let number = move |row| layout.parity_line(group, row);
        lines.enumerate().map(move |(row, (sectors, checks))| (number(row), sectors, checks))
    }
}

/// Fills a run with one slab. Only the sectors of the stripes that were asked for matter.
pub(crate) type Load<'a> = &'a (dyn Fn(Range<u64>, &mut Run) -> Result<()> + Sync);
/// Takes a slab back when it has been used, with the checks of its sectors.
pub(crate) type Done<'a> = &'a (dyn Fn(Range<u64>, &Run, &[Check]) -> Result<()> + Sync);

pub(crate) struct Sweep<'a> {
    layout: Layout,
    code: &'a ReedSolomon,
    /// One window is worked on while the other is taken back and filled again.
    windows: [Vec<Run>; 2],
}

/// One stripe's part of the work.
struct Lane<'a> {
    stripe: Stripe,
    sums: Vec<&'a mut Sector>,
}

impl<'a> Sweep<'a> {
    pub(crate) fn new(layout: Layout, code: &'a ReedSolomon) -> Result<Self> {
        let run = |_| {
            let mut run = Run::new(layout.slab_sectors() as usize)?;
            run.strided = layout.groups > 1;
            Ok(run)
        };
        let window =
            || (0..layout.slabs(0).min(window_slabs(layout))).map(run).collect::<Result<_>>();
        Ok(Self { layout, code, windows: [window()?, window()?] })
    }

    /// Computes the parity of some stripes of `parity.group`.
    pub(crate) fn some(&mut self, parity: &mut Parity, columns: &[u64], load: Load) -> Result<()> {
        self.run(parity, columns, load, None)
    }

    /// Computes the parity of all of `parity.group`, and the checks of its data and parity, each
    /// while the sector is in the cache.
    pub(crate) fn all(
        &mut self,
        parity: &mut Parity,
        checker: &Checker,
        load: Load,
        done: Done,
    ) -> Result<()> {
        self.run(parity, &Vec::from_iter(0..self.layout.width), load, Some((checker, done)))
    }

    fn run(
        &mut self,
        parity: &mut Parity,
        columns: &[u64],
        load: Load,
        checking: Option<(&Checker, Done)>,
    ) -> Result<()> {
        let (layout, code, group) = (self.layout, self.code, parity.group);
        let places = |&column: &u64| from_fn(|row| parity.position(column, row));
        let places: Vec<[usize; CHUNK]> = columns.iter().map(places).collect();
        let mut free: Vec<_> = parity.sectors.iter_mut().map(Some).collect();
        let lanes = columns.iter().zip(&places).map(|(&column, places)| Lane {
            stripe: Stripe { group, column },
            sums: places.iter().filter_map(|&place| free[place].take()).collect(),
        });
        let mut lanes: Vec<_> = lanes.collect();
        let (slabs, tall) = (layout.slabs(group), window_slabs(layout));
        let checker = checking.map(|(checker, _)| checker);
        let mut parity_checks = vec![[Check::default(); CHUNK]; lanes.len()];

        let mut checks =
            [(); 2].map(|()| vec![vec![Check::default(); tall * SLAB_ROWS]; lanes.len()]);
        // Takes back the slabs of the window before `next - 1`, and loads those of `next` instead.
        let exchange = |runs: &mut [Run], checks: &[Vec<Check>], next: usize| {
            // Bridged, so that the slabs are started in the order of the medium.
            runs.iter_mut().zip(next * tall..).par_bridge().try_for_each(|(run, slab)| {
                let used = slab.checked_sub(2 * tall).filter(|&used| used < slabs);
                if let (Some((_, done)), Some(used)) = (checking, used) {
                    let places = layout.slab(group, used).map(|sector| layout.place(sector));
                    let checks = places.map(|(stripe, row)| {
                        checks[stripe.column as usize][row % (tall * SLAB_ROWS)]
                    });
                    done(layout.slab(group, used), run, &Vec::from_iter(checks))?;
                }
                run.clear();
                if slab < slabs { load(layout.slab(group, slab), run) } else { Ok(()) }
            })
        };

        let windows = slabs.div_ceil(tall).max(1);
        let [mut current, mut other] = self.windows.each_mut();
        let [mut current_checks, mut other_checks] = checks.each_mut();
        exchange(current, current_checks, 0)?;
        for number in 0..windows {
            let first = number * tall;
            let runs = &current[..tall.min(slabs - first)];
            let window = Window { layout, code, checker, runs, first };
            let work = (&mut lanes, &mut *current_checks, &mut parity_checks)
                .into_par_iter()
                .with_max_len(2);
            let compute = || {
                work.for_each(|(lane, checks, parity_checks)| {
                    window.absorb(lane, checks);
                    if number + 1 == windows {
                        window.finish(lane, parity_checks);
                    }
                })
            };
            rayon::join(|| exchange(other, other_checks, number + 1), compute).0?;
            (current, other, current_checks, other_checks) =
                (other, current, other_checks, current_checks);
        }
        exchange(other, other_checks, windows + 1)?;
        for (&place, check) in places.as_flattened().iter().zip(parity_checks.as_flattened()) {
            parity.checks[place] = *check;
        }
        Ok(())
    }
}

struct Window<'a> {
    layout: Layout,
    code: &'a ReedSolomon,
    checker: Option<&'a Checker>,
    runs: &'a [Run],
    /// The slab in the first run.
    first: usize,
}

impl Window<'_> {
    fn absorb(&self, lane: &mut Lane, checks: &mut [Check]) {
        if self.first == 0 {
            lane.sums.iter_mut().for_each(|sum| sum.fill(0));
        }
        let chunks = self.runs.chunks(CHUNK_SLABS).zip(checks.chunks_mut(CHUNK));
        for (first_row, (runs, checks)) in (self.first * SLAB_ROWS..).step_by(CHUNK).zip(chunks) {
            self.absorb_chunk(lane, first_row, runs, checks);
        }
    }

    fn absorb_chunk(&self, lane: &mut Lane, first_row: usize, runs: &[Run], checks: &mut [Check]) {
        let rows = from_fn(|row| match self.layout.sector(lane.stripe, first_row + row) {
            Some(sector) => {
                runs[row / SLAB_ROWS].sector((sector % self.layout.slab_sectors()) as usize)
            }
            None => &BLANK,
        });
        if rows.iter().all(|row| is_hole(row)) {
            return self.checker.into_iter().for_each(|checker| checks.fill(checker.blank()));
        }
        let check = |row: usize| {
            if let Some(checker) = self.checker {
                checks[row] = checker.check(rows[row]);
            }
        };
        self.code.absorb(first_row / CHUNK, &rows, &mut lane.sums, check);
    }

    fn finish(&self, lane: &mut Lane, checks: &mut [Check]) {
        self.code.finish(&mut lane.sums);
        if let Some(checker) = self.checker {
            let rows = checks.iter_mut().zip(&lane.sums).take(self.layout.parity);
            rows.for_each(|(check, sector)| *check = checker.check(sector));
        }
    }
}
