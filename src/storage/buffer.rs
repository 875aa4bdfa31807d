//! Large runs of sectors in memory, straight from the system.

use std::ops::{Deref, DerefMut};
use std::path::Path;

use memmap2::MmapMut;

use super::os;
use crate::codes::erasure::{SECTOR, Sector};
use crate::error::{Doing, Result};

const SECTORS_IN_A_HUGE_PAGE: usize = 512;

/// Page-aligned sectors that start as zeros, and cost nothing until they are touched.
pub(crate) struct Buffer(MmapMut);

impl Buffer {
    pub(crate) fn new(sectors: usize) -> Result<Self> {
        MmapMut::map_anon(sectors * SECTOR).map(Self).doing("allocate", Path::new("memory"))
    }

    /// At least so many sectors, which are sure to be used. They get huge pages unless they are few:
    /// one fault then does for 512, and they fill the CPU's cache evenly.
    pub(crate) fn dense(sectors: usize) -> Result<Self> {
        if sectors < SECTORS_IN_A_HUGE_PAGE / 4 {
            return Self::new(sectors);
        }
        // Linux aligns a mapping to huge pages only if its length is whole ones.
        let buffer = Self::new(sectors.next_multiple_of(SECTORS_IN_A_HUGE_PAGE))?;
        os::prefer_huge_pages(&buffer.0);
        Ok(buffer)
    }
}

impl Deref for Buffer {
    type Target = [Sector];

    fn deref(&self) -> &[Sector] {
        self.0.as_chunks().0
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [Sector] {
        self.0.as_chunks_mut().0
    }
}
