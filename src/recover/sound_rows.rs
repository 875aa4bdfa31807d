//! Loading a group for a rebuild, with all put right that takes no parity.

use std::ops::Range;
use std::sync::Mutex;

use super::failures::Failures;
use super::recovery::Recovery;
use crate::error::Result;
use crate::job::{Meter, lock};
use crate::scan::{ErasedRows, Mark, SectorSet};
use crate::sidecar::{SectorSource, Segment};
use crate::storage::SectorBuffer;
use crate::units::{Bytes, SectorNumber, UnitRange};

/// Up to this many stripes of a group are picked out of the page cache, sector by sector.
const FEW_STRIPES: usize = 8;

pub(super) struct SoundRowLoader<'a> {
    pub(super) recovery: &'a Recovery<'a>,
    pub(super) failures: &'a Mutex<Failures>,
    pub(super) segment: &'a Segment,
    /// The stripes that are being rebuilt, ascending. The sectors of the others do not matter.
    pub(super) columns: &'a [u64],
    pub(super) erased_rows: ErasedRows,
    pub(super) meter: &'a Meter<'a>,
}

impl SectorSource for SoundRowLoader<'_> {
    fn is_cached(&self, sector: SectorNumber) -> bool {
        self.recovery.scanner.data.is_cached(sector)
    }

    fn load(&self, sectors: &Range<SectorNumber>, buffer: &mut SectorBuffer) -> Result<()> {
        let is_from_cache =
            self.columns.len() <= FEW_STRIPES && self.try_page_cache(sectors, buffer);
        if !is_from_cache {
            self.read_from_medium(sectors, buffer);
        }
        // This may read copies of the data, so it is done here, where the sectors come in their order.
        let wrong = self.recovery.scanner.damage().marked(Mark::Wrong);
        let mut doubtful = SectorSet::from_iter(wrong.within(sectors.clone()));
        doubtful.extend(lock(self.failures).since_the_scan.within(sectors.clone()));
        for sector in doubtful.iter().filter(|&sector| self.is_needed(sector)) {
            self.correct_or_blank(sector, buffer, (sector - sectors.start) as usize);
        }
        self.recovery.workspace.job.check_cancelled()
    }

    fn advance(&self, bytes: Bytes) -> Result<()> {
        self.meter.advance(bytes)
    }
}

impl SoundRowLoader<'_> {
    fn is_needed(&self, sector: SectorNumber) -> bool {
        let (stripe, _) = self.segment.place(sector);
        self.columns.binary_search(&stripe.column).is_ok()
    }

    fn is_left_out(&self, sector: SectorNumber) -> bool {
        self.erased_rows == ErasedRows::LeftOut && self.recovery.needs_parity(sector)
    }

    /// Copies only the needed sectors. Says whether the page cache had all of them.
    fn try_page_cache(&self, sectors: &Range<SectorNumber>, buffer: &mut SectorBuffer) -> bool {
        let data = &self.recovery.scanner.data;
        sectors.iter().enumerate().all(|(index, sector)| {
            !self.is_needed(sector)
                || self.is_left_out(sector)
                || data.read_cached(sector, &mut buffer.sectors_to_fill(index..index + 1)[0])
        })
    }

    /// What cannot be read comes as zeros, which then fail their check.
    fn read_from_medium(&self, sectors: &Range<SectorNumber>, buffer: &mut SectorBuffer) {
        let scanner = &self.recovery.scanner;
        let unreadable = lock(self.failures).unreadable.within(sectors.clone()).collect();
        let loaded = scanner.data.load(sectors, buffer, &unreadable);
        lock(self.failures).note_read_errors(scanner, &loaded);
    }

    /// `sector` has been found wrong, and stands at `index` in the buffer. If it takes parity, it is
    /// blanked even if it reads well now: a failing disk may not give it again.
    fn correct_or_blank(&self, sector: SectorNumber, buffer: &mut SectorBuffer, index: usize) {
        let was_found_wrong = self.recovery.scanner.damage().is(sector, Mark::Wrong);
        let may_need_no_parity = was_found_wrong && !self.recovery.needs_parity(sector);
        if may_need_no_parity
            && let Some(content) = self.recovery.without_parity(sector, buffer.sector(index))
        {
            buffer.replace(index, &content);
        } else if self.erased_rows == ErasedRows::LeftOut {
            buffer.blank(index);
        }
    }
}
