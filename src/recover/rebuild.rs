//! Computing erased sectors from parity: as erasures where that suffices, and else by decoding.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Mutex;

use rayon::prelude::*;

use super::recovery::Recovery;
use super::spool::Key;
use crate::codes::erasure::{self, Row, Sector, Suspect};
use crate::codes::sector::{ALL_WORDS, BLANK, Check, blank_words};
use crate::error::Result;
use crate::job::{Meter, Stage, held};
use crate::scan::SectorSet;
use crate::sidecar::{Parity, SECTOR_BYTES, Segment, SegmentId, Stripe, Sweep, overlap};
use crate::storage::SectorBuffer;

/// Up to this many stripes of a group are picked out of the page cache, sector by sector.
const FEW_STRIPES: usize = 8;

/// A sector that has been computed, and that its check confirms.
pub(crate) struct Rebuilt<'a> {
    pub(crate) key: Key,
    pub(crate) content: &'a Sector,
    /// Whether what stood in its place differs in single bits alone.
    pub(crate) had_scattered_flips: bool,
}

pub(crate) struct Rebuilder<'a> {
    pub(crate) recovery: &'a Recovery<'a>,
    /// Sectors that have failed since the scan.
    pub(crate) failed: Option<u64>,
    /// Sectors that cannot be read. Those that a rebuild meets with are added.
    pub(crate) unreadable: &'a Mutex<SectorSet>,
    pub(crate) deliver: &'a (dyn Fn(Rebuilt) -> Result<()> + Sync),
}

/// For each column, the rows that are in no sum, each with its sector.
type LeftOut = HashMap<u64, Vec<(usize, u64)>>;

/// One stripe, of which the sound data rows have been summed.
struct Work<'a> {
    segment: &'a Segment,
    stripe: Stripe,
    partial: Vec<&'a Sector>,
    /// The other rows, ascending, each with its sector.
    left_out: Vec<(usize, u64)>,
}

impl Rebuilder<'_> {
    pub(crate) fn run(&self, stripes: impl Iterator<Item = (SegmentId, Stripe)>) -> Result<()> {
        let (job, segments) =
            (self.recovery.workspace.job, self.recovery.workspace.sidecar.segments());
        let mut groups = BTreeMap::<_, SectorSet>::new();
        for (segment, stripe) in stripes {
            groups.entry((segment, stripe.group)).or_default().insert(stripe.column);
        }
        let share = |segment: &Segment| segment.layout().sectors.div_ceil(segment.layout().groups);
        let sectors: u64 = groups.keys().map(|&(segment, _)| share(&segments[segment])).sum();
        let meter = job.meter(Stage::Rebuilding, 2 * sectors * SECTOR_BYTES);
        for ((segment, group), columns) in groups {
            let (segment, count) = (&segments[segment], columns.iter().count() as u64);
            let (parity, mut left_out) = self.sum_sound_rows(segment, group, &columns, &meter)?;
            let work = columns.iter().map(|column| {
                let (stripe, partial) = (Stripe { group, column }, parity.of_stripe(column));
                Work {
                    segment,
                    stripe,
                    partial,
                    left_out: left_out.remove(&column).unwrap_or_default(),
                }
            });
            Vec::from_iter(work).into_par_iter().try_for_each(|mut work| {
                work.left_out.sort_unstable();
                self.solve(&work)?;
                meter.advance(share(segment) * SECTOR_BYTES / count)
            })?;
        }
        Ok(())
    }

    fn sum_sound_rows(
        &self,
        segment: &Segment,
        group: u64,
        columns: &SectorSet,
        meter: &Meter,
    ) -> Result<(Parity, LeftOut)> {
        let (damage, are_few) =
            (&self.recovery.scanner.damage, columns.iter().count() <= FEW_STRIPES);
        let (left_out, avoid) = (Mutex::new(LeftOut::new()), held(self.unreadable).clone());
        let needed = |&sector: &u64| columns.contains(segment.place(sector).0.column);
        let load = |own: Range<u64>, run: &mut SectorBuffer| {
            let sectors = segment.global(&own);
            let mut doubtful =
                SectorSet::from_iter(damage.bad.within(sectors.clone()).chain(self.failed));
            if !are_few || !self.pick_cached(&sectors, run, needed) {
                doubtful.extend(self.load(&sectors, run, &avoid).into_iter().flatten());
            }
            for sector in doubtful.within(sectors.clone()).filter(needed) {
                let index = (sector - sectors.start) as usize;
                let is_erased = damage.erased.contains(sector) || self.failed == Some(sector);
                match (!is_erased)
                    .then(|| self.recovery.without_parity(sector, run.sector(index)))
                    .flatten()
                {
                    Some(content) => run.replace(index, &content),
                    None => {
                        run.blank(index * size_of::<Sector>()..(index + 1) * size_of::<Sector>());
                        let (stripe, row) = segment.place(sector);
                        held(&left_out).entry(stripe.column).or_default().push((row, sector));
                    }
                }
            }
            meter.advance((sectors.end - sectors.start) * SECTOR_BYTES)
        };
        let (layout, code) = (segment.layout(), &self.recovery.workspace.job.code);
        let sweep = Sweep { layout, code, load: &load, checking: None };
        let parity = sweep.group(group, &|column| columns.contains(column))?;
        Ok((parity, std::mem::take(&mut held(&left_out))))
    }

    /// Gives the sectors that could not be read.
    fn load(
        &self,
        sectors: &Range<u64>,
        run: &mut SectorBuffer,
        avoid: &SectorSet,
    ) -> Vec<Range<u64>> {
        let data = &self.recovery.scanner.data;
        let loaded = data.load(sectors, run, avoid);
        let mut failed =
            Vec::from_iter(loaded.unreadable.iter().map(|(id, bytes)| data.sectors_of(*id, bytes)));
        held(self.unreadable).extend(failed.iter().cloned().flatten());
        failed.extend(
            loaded.inaccessible.iter().map(|&(id, _)| overlap(&data.list[id].sectors(), sectors)),
        );
        failed
    }

    fn pick_cached(
        &self,
        sectors: &Range<u64>,
        run: &mut SectorBuffer,
        needed: impl Fn(&u64) -> bool,
    ) -> bool {
        run.clear();
        let slots = sectors.clone().zip(run.copies().as_chunks_mut().0);
        slots.filter(|(sector, _)| needed(sector)).all(|(sector, content)| {
            self.recovery.scanner.damage.erased.contains(sector)
                || self.recovery.scanner.data.read_cached(sector, content)
        })
    }

    fn solve(&self, work: &Work) -> Result<()> {
        let (sidecar, layout) = (&self.recovery.workspace.sidecar, work.segment.layout());
        let number = |row| layout.parity_sector(work.stripe, row);
        let is_erased = |row| {
            self.recovery
                .scanner
                .sidecar_damage
                .erased
                .contains(work.segment.parity_slot(number(row)).0)
        };
        let read =
            |row| (!is_erased(row)).then(|| sidecar.parity(work.segment, number(row))).flatten();
        let mut stored = vec![None; layout.parity];
        let mut lacking = work.left_out.len();
        for (row, stored) in
            stored.iter_mut().enumerate().take_while(|_| work.left_out.len() <= layout.parity)
        {
            if lacking > 0 {
                *stored = read(row);
                lacking -= usize::from(stored.is_some());
            }
        }
        if self.solve_erasures(
            work,
            &stored,
            &Vec::from_iter((0..layout.parity).filter(|&row| is_erased(row))),
        )? {
            return Ok(());
        }
        let mut stored = Vec::from_iter((0..layout.parity).map(read));
        if self.decode(work, &stored)? || stored.iter().flatten().count() != work.left_out.len() + 1
        {
            return Ok(());
        }
        // One spare row cannot point to a wrong one, so each is left out in turn.
        for row in 0..stored.len() {
            let spared = stored[row].take();
            if spared.is_some() && self.solve_erasures(work, &stored, &[])? {
                break;
            }
            stored[row] = spared;
        }
        Ok(())
    }

    fn key(&self, work: &Work, row: Row) -> (Key, Option<Check>) {
        let sidecar = &self.recovery.workspace.sidecar;
        match row {
            Row::Data(row) => {
                let sector = work.left_out[work.left_out.partition_point(|&(at, _)| at < row)].1;
                (Key::Data(sector), sidecar.check(sector))
            }
            Row::Parity(row) => {
                let number = work.segment.layout().parity_sector(work.stripe, row);
                (
                    Key::Parity(work.segment.parity_slot(number)),
                    sidecar.parity_check(work.segment, number),
                )
            }
        }
    }

    /// Computes the rows that were left out, and these parity rows. Says whether all were right.
    fn solve_erasures(
        &self,
        work: &Work,
        stored: &[Option<Box<Sector>>],
        parity_rows: &[usize],
    ) -> Result<bool> {
        let job = self.recovery.workspace.job;
        let rows = Vec::from_iter(work.left_out.iter().map(|&(row, _)| row));
        let stored = Vec::from_iter(stored.iter().map(Option::as_deref));
        let Some(data) = job.code.solve(&work.partial, &stored, &rows) else { return Ok(false) };
        let deliver = |row, content: &Sector| match self.key(work, row) {
            (_, None) => Ok(true),
            (_, Some(check)) if check.crc() != job.checker.crc(content) => Ok(false),
            (key, _) => {
                (self.deliver)(Rebuilt { key, content, had_scattered_flips: false }).map(|()| true)
            }
        };
        let mut all = true;
        for (&row, content) in rows.iter().zip(&data) {
            all &= deliver(Row::Data(row), content)?;
        }
        for &row in parity_rows {
            let mut parity = *work.partial[row];
            rows.iter()
                .zip(&data)
                .for_each(|(&at, data)| job.code.add_share(row, &mut parity, at, data));
            all &= deliver(Row::Parity(row), &parity)?;
        }
        Ok(all)
    }

    /// Makes use of what is right in the wrong sectors. Says whether that mended all of them.
    fn decode(&self, work: &Work, stored: &[Option<Box<Sector>>]) -> Result<bool> {
        let (job, mut run) = (self.recovery.workspace.job, SectorBuffer::new(1)?);
        let mut sums = Vec::from_iter(work.partial.iter().map(|&&sum| sum));
        let mut suspects = Vec::new();
        for (row, (sum, stored)) in sums.iter_mut().zip(stored).enumerate() {
            match stored {
                Some(stored) => erasure::add(sum, &**stored),
                None => suspects.push(self.suspect(work, Row::Parity(row), &mut run)),
            }
        }
        suspects.extend(
            work.left_out.iter().map(|&(row, _)| self.suspect(work, Row::Data(row), &mut run)),
        );
        let as_found: HashMap<_, _> =
            suspects.iter().map(|suspect| (suspect.row, suspect.content.clone())).collect();
        let judge = |suspect: &mut Suspect| {
            let Some(check) = self.key(work, suspect.row).1 else { return false };
            let is_right = job.checker.confirm(&mut suspect.content, &check).is_some();
            suspect.wrong = check.differing_words(&job.checker.check(&suspect.content));
            is_right
        };
        let mended = job.code.salvage(work.segment.layout().sector_rows(), sums, suspects, &judge);
        for Suspect { row, content, .. } in &mended {
            let had_scattered_flips = has_scattered_flips(&as_found[row], content);
            (self.deliver)(Rebuilt { key: self.key(work, *row).0, content, had_scattered_flips })?;
        }
        Ok(mended.len() == as_found.len())
    }

    /// A wrong sector as it stands.
    fn suspect(&self, work: &Work, row: Row, run: &mut SectorBuffer) -> Suspect {
        let (workspace, (key, check)) = (self.recovery.workspace, self.key(work, row));
        let mut found = [BLANK];
        match key {
            Key::Data(sector) => found[0] = self.as_found(sector, run),
            Key::Parity(slot) => _ = workspace.sidecar.pages.store.read(&mut found, slot),
        }
        let wrong = check.map_or(ALL_WORDS, |check| {
            check.differing_words(&workspace.job.checker.check(&found[0]))
        });
        let is_all_wrong = |sector: u64| {
            let check = self
                .recovery
                .scanner
                .damage
                .erased
                .contains(sector)
                .then(|| workspace.sidecar.check(sector));
            check.flatten().is_some_and(|check| {
                let found = self.as_found(sector, run);
                check.differing_words(&workspace.job.checker.check(&found)) == ALL_WORDS
            })
        };
        let ruined = wrong == ALL_WORDS
            && matches!(key, Key::Data(at) if [1, 2, 3].map(|bits| at ^ bits).into_iter().all(is_all_wrong));
        Suspect {
            wrong,
            void: wrong & blank_words(&found[0]),
            ruined,
            ..Suspect::new(row, &found[0])
        }
    }

    fn as_found(&self, sector: u64, run: &mut SectorBuffer) -> Sector {
        if self.recovery.scanner.damage.void.contains(sector)
            || held(self.unreadable).contains(sector)
        {
            return BLANK;
        }
        self.recovery.scanner.data.load(&(sector..sector + 1), run, &SectorSet::default());
        *run.sector(0)
    }
}

/// Whether two sectors differ in isolated bits, and in nothing else to speak of.
fn has_scattered_flips(a: &Sector, b: &Sector) -> bool {
    let (mut bytes, mut bits) = (0, 0);
    for (a, b) in a.iter().zip(b) {
        bytes += u32::from(a != b);
        bits += (a ^ b).count_ones();
    }
    bytes <= 128 && bits <= bytes + 2
}
