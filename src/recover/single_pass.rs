//! Scanning all the data and rebuilding what it has lost, with one read of each sector.
//!
//! This only fills the spool ahead of time. Whatever it leaves out is rebuilt later, by another pass.

use rayon::prelude::*;

use super::rebuild::Rebuilt;
use super::recovery::Recovery;
use super::spool::{Key, Spool};
use crate::error::Result;
use crate::job::Stage;
use crate::scan::GroupSums;
use crate::sidecar::{Segment, Stripe};
use crate::units::{Bytes, SectorNumber, Slot, UnitRange};
use crate::workspace::{PresentId, Workspace};

impl Recovery<'_> {
    /// Does nothing unless a single pass is likely to be quicker than a scan and a rebuild apart.
    pub(crate) fn try_single_pass(&mut self, spool: &Spool) -> Result<()> {
        if self.scanner.has_scanned_any_sector() || !self.scanner.is_summing_likely_to_pay()? {
            return Ok(());
        }
        let Workspace { job, sidecar, .. } = self.workspace;
        // The solver has to know which parity is wrong.
        self.scanner.scan(&[], &[Slot::first(sidecar.slots())])?;
        let sectors = sidecar.segments().iter().map(|segment| segment.sectors().length()).sum();
        let meter = job.meter(Stage::Checking, Bytes::of_sectors(sectors));
        for segment in sidecar.segments().iter() {
            for group in 0..segment.layout().groups {
                let sums = self.scanner.scan_and_sum(segment, group, &meter)?;
                self.rebuild_solvable_stripes(segment, group, &sums, spool)?;
            }
        }
        Ok(())
    }

    /// Solves the stripes that have lost something, and no more than they have parity.
    fn rebuild_solvable_stripes(
        &self,
        segment: &Segment,
        group: u64,
        sums: &GroupSums,
        spool: &Spool,
    ) -> Result<()> {
        let layout = segment.layout();
        let is_solvable = |stripe: &Stripe| {
            let lost_parity = self.scanner.sidecar_damage.losses.get(&(segment.id, *stripe));
            let lost_data = sums.missing_rows.of_column(stripe.column).len();
            (1..=layout.parity).contains(&(lost_data + lost_parity.unwrap_or(&0)))
        };
        let deliver = |Rebuilt { key, content, .. }: Rebuilt| {
            let is_wanted = !matches!(key, Key::Data(sector) if self.seems_edited(sector));
            if is_wanted {
                // The repair may not need this sector, so a lack of room must not stop it. If it
                // does, the later pass meets the same error.
                let _ = spool.put(key, content);
            }
            Ok(())
        };
        let stripes = (0..layout.width).into_par_iter().map(|column| Stripe { group, column });
        self.with_rebuilder(&deliver, |rebuilder| {
            stripes.filter(is_solvable).try_for_each(|stripe| {
                self.workspace.job.proceed()?;
                rebuilder.solve(segment, stripe, sums)
            })
        })
    }

    /// The old version of an edited file would only take room in the spool.
    fn seems_edited(&self, sector: SectorNumber) -> bool {
        let Workspace { job, sidecar, tree, .. } = self.workspace;
        let Some(id) = sidecar.list.large_file_at(sector) else { return false };
        let has_new_time = |file: PresentId| !tree[file].has_time_of(&sidecar.list[id]);
        !job.options.force && self.scanner.pairing.present(id).is_some_and(has_new_time)
    }
}
