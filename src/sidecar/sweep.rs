//! Computing parity, a few windows at a time.
//!
//! A stripe's running sums come from memory once for each batch of windows. So a batch has all of
//! the windows while loading them is quick. Once it is not, half are loaded while half are summed.

use std::ops::Range;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::layout::SLAB_ROWS;
use super::parity::Lane;
use super::window::{Column, Step, Window};
use super::{Layout, Parity};
use crate::codes::erasure::{CHUNK, ReedSolomon, Sector};
use crate::codes::sector::{Check, Checker, is_hole};
use crate::error::Result;
use crate::storage::SectorBuffer;

/// The sectors that the windows and the parity may take together, 280 MiB.
const BUDGET: u64 = 70 << 10;
const MOST_WINDOWS: usize = 4;

/// Fills a run with some slabs. Only the sectors of the stripes that were asked for matter.
pub(crate) type Load<'a> = &'a (dyn Fn(Range<u64>, &mut SectorBuffer) -> Result<()> + Sync);
/// Takes a run back when it has been used, with the checks of its sectors.
pub(crate) type Done<'a> = &'a (dyn Fn(Range<u64>, &SectorBuffer, &[Check]) -> Result<()> + Sync);
/// Takes the parity of a group.
pub(crate) type Deliver<'a> = &'a mut (dyn FnMut(Parity) -> Result<()> + Send);
type Wanted<'a> = &'a (dyn Fn(u64) -> bool + Sync);

#[derive(Clone, Copy)]
pub(crate) struct Sweep<'a> {
    pub(crate) layout: Layout,
    pub(crate) code: &'a ReedSolomon,
    pub(crate) load: Load<'a>,
    /// With this, the checks of data and parity are computed too, each while its sector is cached.
    pub(crate) checking: Option<(&'a Checker, Done<'a>)>,
}

/// The steps that have not been loaded yet.
struct Queue {
    layout: Layout,
    groups: Range<u64>,
    chunk: usize,
}

/// Where the rows go.
struct Sums<'a, 'b> {
    wanted: Wanted<'a>,
    deliver: Deliver<'b>,
    /// That of the group at hand.
    parity: Option<Parity>,
}

/// A group without data has one too, of no rows.
fn chunks(layout: Layout, group: u64) -> usize {
    (layout.slabs(group) * SLAB_ROWS).div_ceil(CHUNK).max(1)
}

impl Queue {
    /// Up to `most` steps of one group. It is the first of its batches that may be short.
    fn take(&mut self, most: usize) -> Vec<Step> {
        let Some(group) = self.groups.clone().next() else { return Vec::new() };
        let (first, all) = (self.chunk, chunks(self.layout, group));
        let end = first + (all - first - 1) % most + 1;
        self.chunk = end % all;
        self.groups.start += u64::from(end == all);
        (first..end).map(|chunk| Step { group, chunk }).collect()
    }
}

impl Sweep<'_> {
    /// The parity of one group. Only that of the `wanted` columns is right.
    pub(crate) fn group(&self, group: u64, wanted: Wanted) -> Result<Parity> {
        let mut whole = None;
        let deliver = &mut |parity| {
            whole = Some(parity);
            Ok(())
        };
        self.run(group..group + 1, Sums { wanted, deliver, parity: None })?;
        Ok(whole.expect("every group has a step"))
    }

    /// The parity of each group in turn. One may be delivered before its last runs are done.
    pub(crate) fn groups(&self, deliver: Deliver) -> Result<()> {
        self.run(0..self.layout.groups, Sums { wanted: &|_| true, deliver, parity: None })
    }

    fn run(&self, groups: Range<u64>, mut sums: Sums) -> Result<()> {
        let (layout, parities) = (self.layout, (groups.end - groups.start).min(2));
        let room = (BUDGET / (CHUNK as u64 * layout.width) - parities) as usize;
        let windows =
            (0..room.min(MOST_WINDOWS).min(chunks(layout, 0)).max(2)).map(|_| Window::new(layout));
        let mut windows: Vec<_> = windows.collect::<Result<_>>()?;
        let mut queue = Queue { layout, groups, chunk: 0 };
        self.in_turn(&mut windows, &mut queue, &mut sums)?;
        self.overlapped(&mut windows, &mut queue, &mut sums)
    }

    /// Loads all windows and sums them, again and again, while the loads take little of the time.
    fn in_turn(&self, windows: &mut [Window], queue: &mut Queue, sums: &mut Sums) -> Result<()> {
        let (start, mut loading) = (Instant::now(), Duration::ZERO);
        // One thread cannot load while it sums. Its calls so come in the same order in every run.
        let is_alone = rayon::current_num_threads() == 1;
        while !queue.groups.is_empty() && (is_alone || loading * 3 <= start.elapsed()) {
            let before = Instant::now();
            self.exchange(windows, queue)?;
            loading += before.elapsed();
            self.absorb(windows, sums)?;
        }
        Ok(())
    }

    /// Does the rest, and gives every window back.
    fn overlapped(&self, windows: &mut [Window], queue: &mut Queue, sums: &mut Sums) -> Result<()> {
        let (mut current, mut other) = windows.split_at_mut(windows.len() / 2);
        self.exchange(current, queue)?;
        while current[0].step.is_some() {
            let (loaded, summed) =
                rayon::join(|| self.exchange(other, queue), || self.absorb(current, sums));
            loaded.and(summed)?;
            (current, other) = (other, current);
        }
        self.exchange(other, queue)
    }

    /// Gives back what `windows` hold, and loads the next steps in its place.
    fn exchange(&self, windows: &mut [Window], queue: &mut Queue) -> Result<()> {
        let mut steps = queue.take(windows.len()).into_iter();
        let runs = windows.iter_mut().flat_map(|Window { cut, step, runs, checks }| {
            let (used, next, checks) = (std::mem::replace(step, steps.next()), *step, &*checks);
            runs.iter_mut().enumerate().map(move |(index, run)| {
                let [used, next] = [used, next].map(|step| cut.part(step?, index));
                (run, used, next, checks)
            })
        });
        // Bridged, so that the runs are started in the order of the medium.
        runs.par_bridge().try_for_each(|(run, used, next, checks)| {
            if let Some(((_, done), used)) = self.checking.zip(used) {
                done(used.sectors(), run, &used.checks(checks))?;
            }
            run.clear();
            next.map_or(Ok(()), |next| (self.load)(next.sectors(), run))
        })
    }

    /// Adds the rows in `windows` to their stripes, and delivers the parity if they were the last.
    fn absorb(&self, windows: &mut [Window], sums: &mut Sums) -> Result<()> {
        let views = Vec::from_par_iter(windows.par_iter_mut().filter_map(Window::open));
        let Step { group, chunk } = views[0].step;
        let is_last = chunk + views.len() == chunks(self.layout, group);
        let mut parity = sums.parity.take().map_or_else(|| Parity::new(self.layout, group), Ok)?;
        let mut work = Vec::from_iter(parity.lanes().into_iter().map(|lane| (lane, Vec::new())));
        for view in views {
            work.iter_mut().zip(view.columns).for_each(|((_, own), column)| own.push(column));
        }
        work.retain(|(lane, _)| (sums.wanted)(lane.column));
        // Each thread keeps to neighbouring stripes. To deal them out in turn costs a fifth more.
        work.into_par_iter().with_max_len(1).for_each(|(mut lane, columns)| {
            for (chunk, Column { rows, checks }) in (chunk..).zip(columns) {
                self.absorb_chunk(chunk, &rows, &mut lane, checks);
            }
            if is_last {
                self.finish(&mut lane);
            }
        });
        if is_last {
            return (sums.deliver)(parity);
        }
        sums.parity = Some(parity);
        Ok(())
    }

    fn absorb_chunk(
        &self,
        chunk: usize,
        rows: &[&Sector; CHUNK],
        lane: &mut Lane,
        checks: &mut [Check; CHUNK],
    ) {
        let check = |row: usize| {
            if let Some((checker, _)) = self.checking {
                let sector = rows[row];
                checks[row] = if is_hole(sector) { checker.blank() } else { checker.check(sector) };
            }
        };
        if rows.iter().all(|row| is_hole(row)) {
            (0..CHUNK).for_each(check);
        } else {
            self.code.absorb(chunk, rows, &mut lane.sums, check);
        }
    }

    fn finish(&self, lane: &mut Lane) {
        self.code.finish(&mut lane.sums);
        if let Some((checker, _)) = self.checking {
            let rows = lane.checks.iter_mut().zip(&lane.sums).take(self.layout.parity);
            rows.for_each(|(check, sector)| *check = checker.check(sector));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;
    use crate::codes::erasure::SECTOR;
    use crate::codes::sector::BLANK;
    use crate::sidecar::within;
    use crate::simd::Backend;
    use crate::testing::noise;

    /// Sweeps noise with so long a wait in each load, and holds all that comes of it against the code.
    fn check_sweep(layout: Layout, wait: Duration, threads: usize) {
        let data = noise(layout.sectors as usize * SECTOR, layout.sectors);
        let data = data.as_chunks::<SECTOR>().0;
        let (code, checker) =
            (ReedSolomon::new(Backend::default()), Checker::new(Backend::default()));
        let load = |sectors: Range<u64>, run: &mut SectorBuffer| {
            std::thread::sleep(wait);
            let bytes = data[within(&sectors, 0)].as_flattened();
            run.copies()[..bytes.len()].copy_from_slice(bytes);
            Ok(())
        };
        let seen = Mutex::new(Vec::new());
        let done = |sectors: Range<u64>, _: &SectorBuffer, checks: &[Check]| {
            assert_eq!(sectors.clone().count(), checks.len());
            seen.lock().unwrap().extend(sectors.zip(checks.iter().copied()));
            Ok(())
        };
        let mut parity = vec![None; layout.parity_sectors() as usize];
        let mut deliver = |mut group: Parity| {
            let checks = Vec::from_iter(group.checks());
            for ((first, sectors), checks) in group.lines().zip(checks) {
                assert_eq!((first, sectors.iter().map(|s| checker.check(s)).collect()), checks);
                for (place, sector) in parity[first as usize..].iter_mut().zip(sectors) {
                    assert!(place.replace(Box::new(*sector)).is_none());
                }
            }
            Ok(())
        };
        let sweep = Sweep { layout, code: &code, load: &load, checking: Some((&checker, &done)) };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| sweep.groups(&mut deliver)).unwrap();
        let mut seen = seen.into_inner().unwrap();
        seen.sort_by_key(|&(sector, _)| sector);
        for stripe in layout.stripes() {
            let rows = (0..).map_while(|row| layout.sector(stripe, row));
            let mut right = vec![BLANK; layout.parity];
            code.encode(&Vec::from_iter(rows.map(|at| data[at as usize])), &mut right).unwrap();
            let found = |row| parity[layout.parity_sector(stripe, row) as usize].as_deref();
            assert!((0..layout.parity).map(found).eq(right.iter().map(Some)), "{layout:?}");
        }
        assert_eq!(seen, Vec::from_iter((0..).zip(data.iter().map(|s| checker.check(s)))));
    }

    #[test]
    fn quick_and_slow_loads_give_the_parity_and_the_checks_of_every_stripe() {
        for (sectors, groups, width) in [
            (0, 1, 1),
            (1, 1, 3),
            (768, 1, 3),
            (769, 1, 3),
            (2000, 1, 3),
            (5, 2, 2),
            (1900, 3, 2),
            (300, 2, 33),
        ] {
            for (wait, threads) in [(0, 1), (0, 3), (3, 2), (3, 12)] {
                let layout = Layout { sectors, groups, width, parity: 5 };
                check_sweep(layout, Duration::from_millis(wait), threads);
            }
        }
    }
}
