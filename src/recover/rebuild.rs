//! Rebuilding stripes from parity, one group at a time.
//!
//! A stripe is a column of its group, and each of its sectors is a row. One pass over the group
//! computes the parity of the sound rows alone. How that differs from the stored parity then tells
//! the [`StripeSolver`] what the other rows held.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;

use rayon::prelude::*;

use super::flips::ScatteredFlips;
use super::recovery::Recovery;
use super::solver::StripeSolver;
use super::spool::Key;
use crate::codes::erasure::Sector;
use crate::error::Result;
use crate::job::{Meter, Stage, held};
use crate::scan::{GroupSums, MissingRows, SectorSet};
use crate::sidecar::{Checking, Segment, SegmentId, Stripe, Sweep};
use crate::storage::SectorBuffer;
use crate::units::{Bytes, SectorNumber, UnitRange, overlap};

/// Up to this many stripes of a group are picked out of the page cache, sector by sector.
const FEW_STRIPES: usize = 8;
/// Progress counts each group twice: as it is summed, and as its stripes are solved.
const STEPS_PER_GROUP: u64 = 2;

/// A sector that has been computed, and that its check confirms.
pub(super) struct Rebuilt<'a> {
    pub(super) key: Key,
    pub(super) content: &'a Sector,
    /// How it differs from what stands in its place, if that is in single bits alone.
    pub(super) flips: Option<ScatteredFlips>,
}

pub(super) struct Rebuilder<'a> {
    pub(super) recovery: &'a Recovery<'a>,
    /// A sector that has failed since the scan. It counts as erased.
    pub(super) newly_failed: Option<SectorNumber>,
    /// The sectors that cannot be read. The rebuild adds those that it meets.
    pub(super) unreadable: &'a Mutex<SectorSet>,
    /// Takes each sector that has been rebuilt, from any thread.
    pub(super) deliver: &'a (dyn Fn(Rebuilt) -> Result<()> + Sync),
}

impl Rebuilder<'_> {
    /// Delivers every sector of `stripes` that was wrong and can be computed.
    pub(super) fn run(&self, stripes: impl Iterator<Item = (SegmentId, Stripe)>) -> Result<()> {
        let workspace = self.recovery.workspace;
        let segments = workspace.sidecar.segments();
        let mut columns_by_group = BTreeMap::<_, SectorSet<u64>>::new();
        for (segment, stripe) in stripes {
            columns_by_group.entry((segment, stripe.group)).or_default().insert(stripe.column);
        }
        let total_bytes: Bytes =
            columns_by_group.keys().map(|&(segment, _)| bytes_per_group(&segments[segment])).sum();
        let meter = workspace.job.meter(Stage::Rebuilding, total_bytes * STEPS_PER_GROUP);
        for ((segment, group), columns) in columns_by_group {
            self.rebuild_group(&segments[segment], group, &columns, &meter)?;
        }
        Ok(())
    }

    fn rebuild_group(
        &self,
        segment: &Segment,
        group: u64,
        columns: &SectorSet<u64>,
        meter: &Meter,
    ) -> Result<()> {
        let sums = self.sum_sound_rows(segment, group, columns, meter)?;
        let columns = Vec::from_iter(columns.iter());
        let bytes_per_stripe = bytes_per_group(segment) / columns.len() as u64;
        columns.into_par_iter().try_for_each(|column| {
            self.solve(segment, Stripe { group, column }, &sums)?;
            meter.advance(bytes_per_stripe)
        })
    }

    /// Delivers what can be computed of one stripe, from the `sums` of its group.
    pub(super) fn solve(&self, segment: &Segment, stripe: Stripe, sums: &GroupSums) -> Result<()> {
        let solver = StripeSolver {
            rebuilder: self,
            segment,
            stripe,
            partial_parity: sums.partial_parity.of_stripe(stripe.column),
            missing_rows: sums.missing_rows.of_column(stripe.column),
        };
        solver.solve()
    }

    fn sum_sound_rows(
        &self,
        segment: &Segment,
        group: u64,
        columns: &SectorSet<u64>,
        meter: &Meter,
    ) -> Result<GroupSums> {
        let loader = SoundRowLoader {
            rebuilder: self,
            segment,
            columns,
            has_few_stripes: columns.iter().count() <= FEW_STRIPES,
            known_unreadable: held(self.unreadable).clone(),
            missing_rows: MissingRows::default(),
        };
        let load = |in_segment: Range<u64>, buffer: &mut SectorBuffer| {
            let sectors = segment.global(&in_segment);
            loader.load(&sectors, buffer);
            meter.advance(Bytes::of_sectors(sectors.length()))
        };
        let sweep = Sweep {
            layout: segment.layout(),
            code: &self.recovery.workspace.job.code,
            load: &load,
            checking: Checking::Nothing,
        };
        let partial_parity = sweep.group(group, &|column| columns.contains(column))?;
        Ok(GroupSums { partial_parity, missing_rows: loader.missing_rows })
    }
}

fn bytes_per_group(segment: &Segment) -> Bytes {
    let layout = segment.layout();
    Bytes::of_sectors(layout.sectors.div_ceil(layout.groups))
}

/// Loads the sectors of one group, with zeros in place of the rows that only parity can give.
struct SoundRowLoader<'a> {
    rebuilder: &'a Rebuilder<'a>,
    segment: &'a Segment,
    /// The stripes that are being rebuilt. The sectors of the others do not matter.
    columns: &'a SectorSet<u64>,
    has_few_stripes: bool,
    /// The sectors that had failed when the pass began. They are not tried again.
    known_unreadable: SectorSet,
    missing_rows: MissingRows,
}

impl SoundRowLoader<'_> {
    fn load(&self, sectors: &Range<SectorNumber>, buffer: &mut SectorBuffer) {
        let damage = &self.rebuilder.recovery.scanner.damage;
        let mut doubtful = SectorSet::from_iter(damage.bad.within(sectors.clone()));
        if let Some(sector) = self.rebuilder.newly_failed {
            doubtful.insert(sector);
        }
        let is_from_cache = self.has_few_stripes && self.try_page_cache(sectors, buffer);
        if !is_from_cache {
            self.read_from_medium(sectors, buffer, &mut doubtful);
        }
        for sector in doubtful.within(sectors.clone()) {
            if self.is_needed(sector) {
                self.correct_or_leave_out(sector, buffer, (sector - sectors.start) as usize);
            }
        }
    }

    fn is_needed(&self, sector: SectorNumber) -> bool {
        let (stripe, _) = self.segment.place(sector);
        self.columns.contains(stripe.column)
    }

    /// Copies only the needed sectors. Says whether the page cache had all of them.
    fn try_page_cache(&self, sectors: &Range<SectorNumber>, buffer: &mut SectorBuffer) -> bool {
        let scanner = &self.rebuilder.recovery.scanner;
        buffer.clear();
        let (contents, _) = buffer.copies().as_chunks_mut();
        for (sector, content) in sectors.iter().zip(contents) {
            if !self.is_needed(sector) || scanner.damage.erased.contains(sector) {
                continue;
            }
            if !scanner.data.read_cached(sector, content) {
                return false;
            }
        }
        true
    }

    /// Reads all of `sectors`, and adds to `doubtful` those for which that fails.
    fn read_from_medium(
        &self,
        sectors: &Range<SectorNumber>,
        buffer: &mut SectorBuffer,
        doubtful: &mut SectorSet,
    ) {
        let scanner = &self.rebuilder.recovery.scanner;
        let data = &scanner.data;
        let loaded = data.load(sectors, buffer, &self.known_unreadable);
        for (id, bytes) in loaded.unreadable {
            held(self.rebuilder.unreadable).extend(scanner.newly_failed(id, &bytes));
            doubtful.extend(data.sectors_of(id, &bytes).iter());
        }
        for (id, _) in loaded.inaccessible {
            doubtful.extend(overlap(&data.list[id].sectors(), sectors).iter());
        }
    }

    /// `sector` may be wrong, and stands at `index` in the buffer.
    fn correct_or_leave_out(&self, sector: SectorNumber, buffer: &mut SectorBuffer, index: usize) {
        let Rebuilder { recovery, newly_failed, .. } = *self.rebuilder;
        let is_erased = recovery.scanner.damage.erased.contains(sector);
        if !is_erased
            && newly_failed != Some(sector)
            && let Some(content) = recovery.without_parity(sector, buffer.sector(index))
        {
            buffer.replace(index, &content);
            return;
        }
        self.missing_rows.leave_out(
            &recovery.workspace.sidecar,
            self.segment,
            sector,
            buffer,
            index,
        );
    }
}
