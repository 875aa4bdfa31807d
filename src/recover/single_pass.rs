//! Scanning all the data and rebuilding what it has lost, with one read of each sector.
//!
//! This only fills the spool ahead of time. Whatever it leaves out is rebuilt later, by another pass.

use super::recovery::Recovery;
use super::solver::{Rebuilt, StripeSolver};
use super::spool::{self, Key, Spool};
use crate::error::Result;
use crate::scan::SummedStripe;
use crate::sidecar::Sweep;
use crate::storage::{Buffer, memory_limit};
use crate::units::{Bytes, SectorNumber, Slot};
use crate::workspace::{PresentId, Workspace};

/// Whether the old versions of edited files are needed. If not, they would only take room in the spool.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum EditedFiles {
    Rebuilt,
    PassedOver,
}

impl Recovery<'_> {
    /// Does nothing unless a single pass is likely to be quicker than a scan and a rebuild apart.
    pub(crate) fn try_single_pass(&mut self, spool: &Spool, edited: EditedFiles) -> Result<()> {
        let is_worth_trying = !self.scanner.has_scanned_any_sector()
            && self.has_memory_for_a_sweep()
            && self.scanner.is_summing_likely_to_pay()?;
        if !is_worth_trying {
            return Ok(());
        }
        // The solver has to know which parity is wrong.
        self.scanner.scan(&[], &[Slot::first(self.workspace.sidecar.slots())])?;
        let deliver = &|Rebuilt { key, content, .. }: Rebuilt| {
            let is_wanted = edited == EditedFiles::Rebuilt
                || !matches!(key, Key::Data(sector) if self.seems_edited(sector));
            if is_wanted {
                // The repair may not need this sector, so a lack of room must not stop it. If it
                // does, the later pass meets the same error.
                let _ = spool.put(key, content);
            }
            Ok(())
        };
        let whole_scan = self.scanner.scan_and_sum(|segment, parity_checks, summed| {
            let SummedStripe { stripe, sums, wrong_rows } = summed;
            let missing_rows = Vec::from_iter(wrong_rows.into_iter().filter(|row| row.is_missing));
            if missing_rows.is_empty() && !self.scanner.has_lost_parity(segment, stripe) {
                return Ok(());
            }
            let recovery = &*self;
            let solver = StripeSolver {
                recovery,
                segment,
                parity_checks,
                stripe,
                sums,
                missing_rows,
                deliver,
            };
            solver.solve_as_erasures().map(drop)
        })?;
        self.scanner.adopt(whole_scan);
        Ok(())
    }

    /// The plain scan needs next to none, and it may find that nothing has to be rebuilt.
    fn has_memory_for_a_sweep(&self) -> bool {
        let segments = self.workspace.sidecar.segments().iter();
        let of_sweep = segments.map(|segment| Sweep::sectors_needed(segment.layout())).max();
        let sectors = of_sweep.unwrap_or(0) + spool::MOST_SECTORS_IN_MEMORY;
        // Past some limits the process is killed, and past others an allocation fails.
        Bytes::of_sectors(sectors as u64) <= memory_limit() && Buffer::new(sectors).is_ok()
    }

    fn seems_edited(&self, sector: SectorNumber) -> bool {
        let Workspace { sidecar, tree, .. } = self.workspace;
        let Some(id) = sidecar.list.large_file_at(sector) else { return false };
        let has_new_time = |file: PresentId| !tree[file].has_time_of(&sidecar.list[id]);
        self.scanner.pairing.present(id).is_some_and(has_new_time)
    }
}
