//! Guessing from a few sectors whether it pays to sum the data while it is scanned.
//!
//! Summing takes twice as long as the scan of cached data, and is wasted if nothing has to be rebuilt.
//! Beside a disk it costs nothing, and a second read would cost much. A wrong guess only costs time.

use super::scanner::Scanner;
use super::sector_set::SectorSet;
use super::sector_state::SectorState;
use crate::error::Result;
use crate::storage::{Cached, SectorBuffer};
use crate::units::SectorNumber;
use crate::workspace::Workspace;

/// Evenly spaced, they hit any hole that is longer than 1/64 of the data.
const MOST_SAMPLES: u64 = 64;
/// In sectors. It keeps the samples a small share of a small file.
const SMALLEST_STEP: u64 = 8;

impl Scanner<'_> {
    pub(crate) fn is_summing_likely_to_pay(&self) -> Result<bool> {
        let Workspace { job, sidecar, .. } = self.workspace;
        if job.bypasses_the_cache() {
            return Ok(true);
        }
        let sectors = sidecar.segments().sectors();
        let step = sectors.div_ceil(MOST_SAMPLES).max(SMALLEST_STEP);
        let mut buffer = SectorBuffer::new(1);
        for sector in (step / 2..sectors).step_by(step as usize).map(SectorNumber) {
            job.check_cancelled()?;
            // A grown sidecar has numbers that belong to no segment.
            if self.data.list.files_in(&(sector..sector + 1)).next().is_none() {
                continue;
            }
            if self.data.cached(sector) == Cached::No {
                return Ok(true);
            }
            // A sector that is unreadable or missing comes as zeros, and so counts as erased.
            self.data.load(&(sector..sector + 1), &mut buffer, &SectorSet::default());
            let check = sidecar.lone_check(sector);
            if let SectorState::Erased { .. } =
                SectorState::of(buffer.sector(0), check.as_ref(), &job.checker)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
