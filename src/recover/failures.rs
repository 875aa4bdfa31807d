//! The sectors that have failed since the scan, as those of a dying disk go on doing.

use crate::scan::{Loaded, Mark, Scanner, SectorSet};
use crate::units::SectorNumber;

pub(super) struct Failures {
    /// The sectors not to try again: the scan could read nothing of them, or a read has failed since.
    pub(super) unreadable: SectorSet,
    /// The sectors that have turned out wrong or unreadable, and that the scan did not find so.
    pub(super) since_the_scan: SectorSet,
}

impl Failures {
    pub(super) fn after(scanner: &Scanner) -> Self {
        let unreadable = scanner.damage().marked(Mark::WhollyUnreadable).clone();
        Self { unreadable, since_the_scan: SectorSet::default() }
    }

    /// Whether a sector has failed since the scan.
    pub(super) fn has(&self, sector: SectorNumber) -> bool {
        self.since_the_scan.contains(sector)
    }

    pub(super) fn note_wrong(&mut self, sector: SectorNumber) {
        self.since_the_scan.insert(sector);
    }

    pub(super) fn note_read_errors(&mut self, scanner: &Scanner, loaded: &Loaded) {
        for (id, bytes) in &loaded.unreadable {
            for sector in scanner.newly_failed(*id, bytes) {
                self.unreadable.insert(sector);
                self.since_the_scan.insert(sector);
            }
        }
    }

    /// A copy, so that the lock need not be held while the others are read.
    pub(super) fn unreadable_among(
        &self,
        sectors: impl Iterator<Item = SectorNumber>,
    ) -> SectorSet {
        sectors.filter(|&sector| self.unreadable.contains(sector)).collect()
    }
}
