//! Computing parity, in one pass over the data. Every command that needs parity goes through here.
//!
//! The code adds a stripe's rows to its running sums one *chunk* of 64 at a time. A *band* is the
//! chunks of a group that are in memory together. The loops are:
//!
//! ```text
//! for each group
//!     for each band                   `loader`
//!         for each stripe             `summer`, on all threads
//!             for each chunk of the band
//! ```
//!
//! Where the data is in the page cache, it is only mapped, and a band is the whole group. A stripe's
//! sums then stay in the CPU's cache from its first row to its last. Its rows lie all over the group,
//! so on a disk each would be a seek. There a band is one or two chunks, which are loaded in the order of the
//! file while the band before is summed.

mod band;
mod encoding;
mod loader;
mod summer;

use std::cell::LazyCell;
use std::ops::Range;

pub(crate) use self::band::Row;
pub(crate) use self::encoding::{Encoding, OnChecks};
use self::loader::{Loader, start_loading_threads};
use self::summer::{Outcome, Summer};
use super::{Layout, Segment, Stripe};
use crate::codes::erasure::{CHUNK, ReedSolomon, Sector, Summand};
use crate::codes::sector::Check;
use crate::error::Result;
use crate::storage::{Buffer, SectorBuffer, SpentMappings};
use crate::units::{Bytes, SectorNumber};

/// Where the data of a sweep comes from. All threads call it.
pub(crate) trait SectorSource: Sync {
    /// Whether a sector can be had without a wait for the medium. A wrong answer only costs time.
    fn is_cached(&self, sector: SectorNumber) -> bool;

    /// Fills a blank buffer. The same sectors may be asked for again, if a mapping has failed.
    fn load(&self, sectors: &Range<SectorNumber>, buffer: &mut SectorBuffer) -> Result<()>;

    /// Is told of the progress, and may stop the sweep.
    fn advance(&self, bytes: Bytes) -> Result<()>;
}

/// What a sweep does with the rows and with their parity: it computes checks, or compares them.
///
/// A mapping that fails reads as zeros. So `inspect` keeps what it finds in the checks and the notes,
/// and those are handed on only if no mapping has failed.
pub(crate) trait Pass: Sync {
    /// What it keeps for each sector that is loaded.
    type PerSector: Default + Send + Sync;
    /// What it keeps for each stripe that is being summed.
    type PerStripe: Default + Send;

    /// Gives one for each of these sectors, which have just been loaded.
    fn begin_sectors(&self, sectors: &Range<SectorNumber>) -> Vec<Self::PerSector>;

    /// Gets each row as it is summed, with the check that it was `found` to have if the code has
    /// worked that out along the way.
    fn inspect(
        &self,
        row: &Row<Self::PerSector>,
        found: Option<&Check>,
        notes: &mut Self::PerStripe,
    ) -> Summand;

    /// Gets the parity rows of each stripe once.
    fn finish_stripe(
        &self,
        stripe: Stripe,
        parity: &[Sector],
        notes: Self::PerStripe,
    ) -> Result<()>;

    /// Gets each sector once, after it has been summed. Its stripe may be finished before that.
    fn finish_sectors<'a>(
        &'a self,
        _sectors: &Range<SectorNumber>,
        _checks: impl Iterator<Item = &'a Self::PerSector>,
    ) -> Result<()> {
        Ok(())
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Sweep<'a> {
    pub(crate) layout: Layout,
    /// What the source calls the first sector of the layout.
    pub(crate) first_sector: SectorNumber,
    pub(crate) code: &'a ReedSolomon,
    pub(crate) source: &'a dyn SectorSource,
}

impl<'a> Sweep<'a> {
    pub(crate) fn of_segment(
        segment: &Segment,
        code: &'a ReedSolomon,
        source: &'a dyn SectorSource,
    ) -> Self {
        Self { layout: segment.layout(), first_sector: segment.first, code, source }
    }

    /// The sectors that a sweep needs room for: the sums of a group, a chunk, and the next chunk.
    pub(crate) fn sectors_needed(layout: Layout) -> usize {
        3 * CHUNK * layout.width as usize
    }

    /// Copies are allocated as they come, where a lack of memory would end the process. Here it is an error.
    fn ensure_enough_memory(&self) -> Result<()> {
        Buffer::new(Self::sectors_needed(self.layout)).map(drop)
    }

    /// Whether a group seems to be in the page cache, by a few of its sectors.
    fn is_cached(&self, group: u64) -> bool {
        const MOST_SAMPLES: usize = 64;
        let slabs = self.layout.slabs(group);
        let step = slabs.div_ceil(MOST_SAMPLES).max(1);
        let first_of = |slab| self.first_sector + self.layout.slab(group, slab).start;
        (0..slabs).step_by(step).all(|slab| self.source.is_cached(first_of(slab)))
    }

    /// Sums the stripes in these `columns` of each group. The source may leave the others blank.
    ///
    /// Gives the mappings of the last band, so that the caller can choose when to release them.
    pub(crate) fn run(
        &self,
        groups: Range<u64>,
        columns: &[u64],
        pass: &impl Pass,
    ) -> Result<SpentMappings> {
        self.ensure_enough_memory()?;
        let mut loader = Loader::new(*self, pass, groups);
        let mut summer = Summer::new(*self, pass, columns);
        let loading_threads = LazyCell::new(start_loading_threads);
        let mut next_band = loader.load_band()?;
        while let Some(band) = next_band.take() {
            let group = band.group;
            // Asked now, before the next band is loaded.
            let is_last_band = loader.has_loaded_the_last_band();
            let outcome = if loader.will_wait_for_the_medium()
                && let Some(threads) = &*loading_threads
            {
                let mut loaded = Ok(None);
                let summed = threads.in_place_scope(|scope| {
                    scope.spawn(|_| loaded = loader.load_band());
                    summer.sum(band)
                });
                next_band = loaded?;
                summed?
            } else {
                summer.sum(band)?
            };
            match outcome {
                Outcome::Summed(mut buffers) => {
                    let mappings = SpentMappings::from_clearing(&mut buffers);
                    if is_last_band {
                        return Ok(mappings);
                    }
                    // These make room for the next band.
                    drop(mappings);
                    loader.take_back(buffers);
                }
                Outcome::MappingFailed => {
                    next_band = None;
                    loader.start_again_without_mappings(group);
                }
            }
            if next_band.is_none() {
                next_band = loader.load_band()?;
            }
        }
        // There were no groups.
        Ok(SpentMappings::default())
    }
}

#[cfg(test)]
mod tests;
