//! Rebuilding stripes from parity, one group at a time.
//!
//! A stripe is a column of its group, and each of its sectors is a row. One sweep over the group
//! computes the parity of the sound rows alone. How that differs from the stored parity then tells
//! the [`StripeSolver`] what the other rows held. Each row is held against its check on the way, so
//! whatever has failed since the scan is rebuilt too.

use std::collections::BTreeMap;
use std::sync::Mutex;

use super::failures::Failures;
use super::recovery::Recovery;
use super::solver::{Deliver, StripeSolver};
use super::sound_rows::SoundRowLoader;
use crate::error::Result;
use crate::job::{Stage, lock};
use crate::scan::{ErasedRows, Mark, SectorSet, SummedStripe, Summing, WrongRow};
use crate::sidecar::{ParityChecks, SegmentId, Stripe, Sweep};
use crate::units::{Bytes, SectorNumber};

pub(super) type Stripes = Vec<(SegmentId, Stripe)>;

pub(super) struct Rebuilder<'a> {
    pub(super) recovery: &'a Recovery<'a>,
    /// The rebuild adds those that it meets.
    pub(super) failures: &'a Mutex<Failures>,
    pub(super) deliver: Deliver<'a>,
}

impl Rebuilder<'_> {
    /// Delivers every sector of `stripes` that is wrong and can be computed. Gives the data sectors
    /// that it has tried.
    pub(super) fn run(&self, stripes: &Stripes) -> Result<SectorSet> {
        self.run_where(stripes, |_| true)
    }

    /// Rebuilds all that has failed in the group of `sector` since the scan. A disk seldom loses just
    /// one sector, and one sweep costs little more for all stripes than for one.
    pub(super) fn run_on_new_failures(&self, sector: SectorNumber) -> Result<SectorSet> {
        let segment = self.recovery.workspace.sidecar.segments().containing(sector);
        let (Stripe { group, .. }, _) = segment.place(sector);
        let stripe_in = |column| (segment.id, Stripe { group, column });
        let stripes = (0..segment.layout().width).map(stripe_in).collect();
        let is_new = |row: &WrongRow| !self.recovery.needs_parity(row.sector);
        self.run_where(&stripes, |missing| missing.iter().any(is_new))
    }

    /// Solves those of the `stripes` whose missing rows are wanted.
    fn run_where(
        &self,
        stripes: &Stripes,
        are_wanted: impl Fn(&[WrongRow]) -> bool + Sync,
    ) -> Result<SectorSet> {
        let tried = Mutex::new(SectorSet::default());
        self.sweep(stripes, ErasedRows::LeftOut, |solver| {
            let missing = || solver.missing_rows.iter().map(|row| row.sector);
            if !are_wanted(&solver.missing_rows) {
                return Ok(());
            }
            lock(&tried).extend(missing());
            let unreadable = lock(self.failures).unreadable_among(missing());
            solver.solve(&unreadable)
        })?;
        Ok(std::mem::take(&mut lock(&tried)))
    }

    /// Those of the `stripes` on which decoding may be of use. Each has more ruined rows than parity.
    pub(super) fn without_the_hopeless(&self, stripes: &Stripes) -> Result<Stripes> {
        let promising = Mutex::new(Stripes::new());
        self.sweep(stripes, ErasedRows::AsFound, |solver| {
            if !solver.is_hopeless() {
                lock(&promising).push((solver.segment.id, solver.stripe));
            }
            Ok(())
        })?;
        Ok(std::mem::take(&mut lock(&promising)))
    }

    /// Sums the `stripes`, and hands `work` a solver for each.
    fn sweep(
        &self,
        stripes: &Stripes,
        erased_rows: ErasedRows,
        work: impl Fn(StripeSolver) -> Result<()> + Sync,
    ) -> Result<()> {
        let Self { recovery, failures, deliver } = *self;
        let workspace = recovery.workspace;
        let segments = workspace.sidecar.segments();
        let mut columns_by_group = BTreeMap::<_, SectorSet<u64>>::new();
        for (segment, stripe) in stripes {
            columns_by_group.entry((*segment, stripe.group)).or_default().insert(stripe.column);
        }
        let mut sector_count = 0;
        for (&(id, _), columns) in &columns_by_group {
            sector_count += columns.iter().count() * segments[id].layout().sector_rows();
        }
        let meter = &workspace.job.meter(Stage::Rebuilding, Bytes::of_sectors(sector_count as u64));

        for ((id, group), columns) in columns_by_group {
            let segment = &segments[id];
            let columns = &Vec::from_iter(columns.iter());
            let loader =
                SoundRowLoader { recovery, failures, segment, columns, erased_rows, meter };
            let parity_checks = &ParityChecks::new(&workspace.sidecar, segment, group);
            let solve = |SummedStripe { stripe, sums, wrong_rows }: SummedStripe| {
                self.note_new_failures(&wrong_rows);
                let missing_rows = self.missing_among(wrong_rows);
                work(StripeSolver {
                    recovery,
                    segment,
                    parity_checks,
                    stripe,
                    sums,
                    missing_rows,
                    deliver,
                })
            };
            let pass = Summing { workspace, erased_rows, deliver: &solve };
            let sweep = Sweep::of_segment(segment, &workspace.job.code, &loader);
            sweep.run(group..group + 1, columns, &pass)?.unmap_in_background();
        }
        Ok(())
    }

    fn note_new_failures(&self, rows: &[WrongRow]) {
        let known = self.recovery.scanner.damage().marked(Mark::Wrong);
        for row in rows.iter().filter(|row| row.check.is_some() && !known.contains(row.sector)) {
            lock(self.failures).note_wrong(row.sector);
        }
    }

    /// A row without a check is sound only if the digest of its file has vouched for it.
    fn missing_among(&self, mut rows: Vec<WrongRow>) -> Vec<WrongRow> {
        rows.retain(|row| match row.check {
            Some(_) => row.is_missing,
            None => self.recovery.needs_parity(row.sector) || lock(self.failures).has(row.sector),
        });
        rows
    }
}
