//! Reading one file sector by sector, whatever the sidecar says that it should hold.
//!
//! An *index* counts the sectors of this one file, from its start.

use std::ops::Range;

use super::sector_set::SectorSet;
use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, Checker};
use crate::error::Result;
use crate::job::Meter;
use crate::sidecar::{digest_of_run, digest_share};
use crate::storage::{Holes, Medium};
use crate::units::{Bytes, FileSector, SECTOR_BYTES, UnitRange, overlap};

/// Sectors are read in windows of this many, 1 MiB, so that a disk does not seek for each.
pub(crate) const WINDOW: u64 = 256;

pub(crate) struct FileReader<'a> {
    medium: &'a Medium,
    /// Bytes from this offset on count as zeros.
    size: Bytes,
    /// The indices that will be asked for, if that is known.
    wanted: Option<&'a SectorSet<FileSector>>,
    /// The indices that were read last.
    window: Range<FileSector>,
    /// The content of the window.
    sectors: Vec<Sector>,
    /// The parts of the window that could not be read, as offsets into the file.
    unreadable_bytes: Vec<Range<Bytes>>,
}

impl<'a> FileReader<'a> {
    pub(crate) fn new(medium: &'a Medium, size: Bytes) -> Self {
        Self {
            medium,
            size,
            wanted: None,
            window: Range::default(),
            sectors: Vec::new(),
            unreadable_bytes: Vec::new(),
        }
    }

    /// For a caller that will ask for these indices alone. The system is told not to read the
    /// sectors between them.
    pub(crate) fn wanting(self, wanted: &'a SectorSet<FileSector>) -> Self {
        self.medium.stop_reading_ahead();
        Self { wanted: Some(wanted), ..self }
    }

    /// The indices from `first_index` on that have to be read.
    pub(crate) fn data_from(
        &self,
        first_index: FileSector,
        holes: Holes,
    ) -> Vec<Range<FileSector>> {
        let first_byte = self.size.min(first_index.offset());
        self.medium
            .data_in(first_byte..self.size, holes)
            .into_iter()
            .filter(|bytes| !bytes.is_empty())
            .map(|bytes| FileSector::covering(&bytes))
            .collect()
    }

    /// The sector with this index, or `None` if it cannot be read. Past the end of the file, every
    /// sector is blank.
    pub(crate) fn sector(&mut self, index: FileSector) -> Option<&Sector> {
        if index >= FileSector(self.size.sectors_needed()) {
            return Some(&BLANK);
        }
        let own_bytes = FileSector::offsets(&(index..index + 1));
        if !self.window.contains(&index) {
            self.read_window(index);
        }
        if self.unreadable_bytes.iter().any(|bytes| !overlap(bytes, &own_bytes).is_empty()) {
            return None;
        }
        Some(&self.sectors[(index - self.window.start) as usize])
    }

    fn read_window(&mut self, first_index: FileSector) {
        let first_byte = first_index.offset();
        let mut window = first_index..first_index + WINDOW;
        if let Some(wanted) = self.wanted {
            window = wanted.cluster_at_start_of(window);
        }
        let byte_count = (self.size - first_byte).min(Bytes::of_sectors(window.length()));
        let sector_count = byte_count.sectors_needed();
        self.window = first_index..first_index + sector_count;
        self.sectors.resize(sector_count as usize, BLANK);
        let (data, padding) = self.sectors.as_flattened_mut().split_at_mut(byte_count.to_usize());
        padding.fill(0);
        self.unreadable_bytes = self.medium.read(data, first_byte).unreadable;
    }

    /// The digest of the file, or `None` if some of it cannot be read.
    pub(super) fn digest(
        &mut self,
        checker: &Checker,
        holes: Holes,
        meter: &Meter,
    ) -> Result<Option<u64>> {
        let blank_crc = checker.blank().crc();
        let mut digest = 0;
        let mut hole_start = FileSector(0);
        let end_index = FileSector(self.size.sectors_needed());
        // One read takes in all of a short file, and costs less than to ask for its holes.
        let runs = if end_index <= FileSector(WINDOW) {
            Vec::from([FileSector(0)..end_index])
        } else {
            self.data_from(FileSector(0), holes)
        };
        for indices in runs {
            digest ^= digest_of_run(hole_start..indices.start, blank_crc);
            hole_start = indices.end;
            for index in indices.iter() {
                let Some(sector) = self.sector(index) else { return Ok(None) };
                digest ^= digest_share(index, checker.crc(sector));
                meter.advance(SECTOR_BYTES.min(self.size))?;
            }
        }
        digest ^= digest_of_run(hole_start..end_index, blank_crc);
        Ok(Some(digest))
    }
}
