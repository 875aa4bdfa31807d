//! The data as a repair would leave it, for a sweep that encodes it again.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::reconstructor::Reconstructor;
use crate::codes::sector::BLANK;
use crate::error::Result;
use crate::job::Meter;
use crate::scan::Mark;
use crate::sidecar::SectorSource;
use crate::storage::SectorBuffer;
use crate::units::{Bytes, SectorNumber};

/// The erased sectors must have been prepared. One that cannot be had comes as zeros.
///
/// Nothing is proven here, so the caller has to compare every sector with its check.
pub(crate) struct RepairedData<'a> {
    reconstructor: &'a Reconstructor<'a>,
    meter: &'a Meter<'a>,
    lacks_an_erased_sector: AtomicBool,
}

impl<'a> RepairedData<'a> {
    pub(crate) fn new(reconstructor: &'a Reconstructor, meter: &'a Meter) -> Self {
        Self { reconstructor, meter, lacks_an_erased_sector: AtomicBool::new(false) }
    }

    /// Whether it has met a sector that the parity should have rebuilt, and did not.
    pub(super) fn lacks_an_erased_sector(&self) -> bool {
        self.lacks_an_erased_sector.load(Relaxed)
    }
}

impl SectorSource for RepairedData<'_> {
    fn is_cached(&self, sector: SectorNumber) -> bool {
        self.reconstructor.recovery.scanner.data.is_cached(sector)
    }

    fn load(&self, sectors: &Range<SectorNumber>, buffer: &mut SectorBuffer) -> Result<()> {
        let Reconstructor { recovery, lost, .. } = self.reconstructor;
        let damage = recovery.scanner.damage();
        recovery.scanner.data.load(sectors, buffer, damage.marked(Mark::WhollyUnreadable));
        for sector in damage.marked(Mark::Wrong).within(sectors.clone()) {
            let index = (sector - sectors.start) as usize;
            let content = self.reconstructor.without_rebuilding(sector, buffer.sector(index))?;
            if content.is_none() && recovery.needs_parity(sector) && !lost.contains(sector) {
                self.lacks_an_erased_sector.store(true, Relaxed);
            }
            buffer.replace(index, content.as_ref().unwrap_or(&BLANK));
        }
        recovery.workspace.job.check_cancelled()
    }

    fn advance(&self, bytes: Bytes) -> Result<()> {
        self.meter.advance(bytes)
    }
}
