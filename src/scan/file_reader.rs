//! Reading one file by its own sectors, whatever it is meant to hold.

use std::ops::Range;

use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, Checker};
use crate::error::Result;
use crate::job::Meter;
use crate::sidecar::{SECTOR_BYTES, digest_of_run, digest_share};
use crate::storage::Medium;

/// Sectors are read in windows of 1 MiB, so that a disk does not seek for each.
pub(crate) const WINDOW: u64 = 256;

pub(crate) struct FileReader<'a> {
    medium: &'a Medium,
    /// Bytes from here on count as zeros.
    size: u64,
    window: Range<u64>,
    sectors: Vec<Sector>,
    unreadable: Vec<Range<u64>>,
}

impl<'a> FileReader<'a> {
    pub(crate) fn new(medium: &'a Medium, size: u64) -> Self {
        Self { medium, size, window: 0..0, sectors: Vec::new(), unreadable: Vec::new() }
    }

    /// The indices from `first` on that lie in no hole.
    pub(crate) fn data_from(&self, first: u64) -> Vec<Range<u64>> {
        let runs = self.medium.data_in(self.size.min(first * SECTOR_BYTES)..self.size).into_iter();
        let runs = runs.filter(|run| !run.is_empty());
        runs.map(|run| run.start / SECTOR_BYTES..run.end.div_ceil(SECTOR_BYTES)).collect()
    }

    /// The sector with this index, or `None` if it cannot be read.
    pub(crate) fn sector(&mut self, index: u64) -> Option<&Sector> {
        let start = index.checked_mul(SECTOR_BYTES).filter(|&start| start < self.size);
        let Some(start) = start else { return Some(&BLANK) };
        if !self.window.contains(&index) {
            let length = (self.size - start).min(WINDOW * SECTOR_BYTES);
            self.window = index..index + length.div_ceil(SECTOR_BYTES);
            self.sectors.resize(length.div_ceil(SECTOR_BYTES) as usize, BLANK);
            let (data, padding) = self.sectors.as_flattened_mut().split_at_mut(length as usize);
            padding.fill(0);
            self.unreadable = self.medium.read(data, start).unreadable;
        }
        let is_bad = self.unreadable.iter().any(|bad| bad.contains(&start));
        (!is_bad).then(|| &self.sectors[(index - self.window.start) as usize])
    }

    /// The digest of the file, unless some of it cannot be read.
    pub(crate) fn digest(&mut self, checker: &Checker, meter: &Meter) -> Result<Option<u64>> {
        let (mut sum, mut next, blank) = (0, 0, checker.blank().crc());
        for run in self.data_from(0) {
            sum ^= digest_of_run(next..run.start, blank);
            next = run.end;
            for index in run {
                let Some(sector) = self.sector(index) else { return Ok(None) };
                sum ^= digest_share(index, checker.crc(sector));
                meter.advance(SECTOR_BYTES.min(self.size))?;
            }
        }
        Ok(Some(sum ^ digest_of_run(next..self.size.div_ceil(SECTOR_BYTES), blank)))
    }
}
