//! Cutting the sectors of a scan into the portions that its threads take.
//!
//! A read copies its bytes, which takes as long as to check them. So cached files are mapped, in portions
//! that are large enough to pay for that. All else is read, in portions that stay in the CPU's cache.

use std::ops::Range;

use super::data_reader::DataReader;
use super::file_reader::WINDOW;
use crate::storage::Paging;
use crate::units::{SectorNumber, UnitRange, total_length};

/// 16 MiB.
pub(super) const MOST_SECTORS_IN_A_PORTION: u64 = 4096;

pub(super) struct Portion {
    pub(super) sectors: Range<SectorNumber>,
    /// `None` if it is to be read.
    pub(super) paging: Option<Paging>,
}

/// The sectors of one scan.
pub(super) struct ScanPlan<'a> {
    data: &'a DataReader<'a>,
    /// Ascending.
    runs: &'a [Range<SectorNumber>],
    /// Whether they all seem to be in the page cache.
    pub(super) is_cached: bool,
}

impl<'a> ScanPlan<'a> {
    pub(super) fn new(data: &'a DataReader, runs: &'a [Range<SectorNumber>]) -> Self {
        const MOST_SAMPLES: u64 = 64;
        let sector_count = total_length(runs);
        let step = sector_count.div_ceil(MOST_SAMPLES).max(WINDOW);
        let mut samples = runs.iter().flat_map(|run| run.chunks(step)).map(|part| part.start);
        let is_cached = sector_count > WINDOW && samples.all(|sector| data.is_cached(sector));
        Self { data, runs, is_cached }
    }

    /// In the order of the medium.
    pub(super) fn portions(&self) -> impl Iterator<Item = Portion> + Send {
        self.runs.iter().cloned().flat_map(move |mut rest| {
            std::iter::from_fn(move || {
                let portion = self.first_portion_of(&rest)?;
                rest.start = portion.sectors.end;
                Some(portion)
            })
        })
    }

    fn first_portion_of(&self, sectors: &Range<SectorNumber>) -> Option<Portion> {
        let to_read = sectors.chunks(WINDOW).next()?;
        if self.is_cached
            && let Some(end_of_file) = self.data.end_of_mappable_file(sectors.start)
            && end_of_file >= to_read.end
        {
            let end = end_of_file.min(sectors.end).min(sectors.start + MOST_SECTORS_IN_A_PORTION);
            return Some(Portion { sectors: sectors.start..end, paging: Some(Paging::Cached) });
        }
        Some(Portion { sectors: to_read, paging: None })
    }
}
