//! Large runs of sectors in memory, straight from the system.

use std::alloc::{Layout, handle_alloc_error};
use std::ops::{Deref, DerefMut};
use std::path::Path;

use memmap2::MmapMut;
use rayon::prelude::*;

use super::os;
use crate::codes::erasure::{SECTOR, Sector};
use crate::error::{Doing, Result};

pub(crate) const SECTORS_IN_A_HUGE_PAGE: usize = 512;

/// Page-aligned sectors that start as zeros, and cost nothing until they are touched.
pub(crate) struct Buffer(MmapMut);

impl Buffer {
    pub(crate) fn new(sectors: usize) -> Result<Self> {
        MmapMut::map_anon(sectors * SECTOR).map(Self).doing("allocate", Path::new("memory"))
    }

    /// At least so many sectors, which are likely to be used. They get huge pages unless they are few:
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

    /// As `dense`, for sectors that several threads will fill. Threads that meet on a new huge page would
    /// each clear one for it, or wait at a lock while another does. So here each is touched by one of them.
    pub(crate) fn shared(sectors: usize) -> Result<Self> {
        let mut buffer = Self::dense(sectors)?;
        buffer.par_chunks_mut(SECTORS_IN_A_HUGE_PAGE).for_each(|page| page[0][0] = 0);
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

/// As a `Vec` of sectors, but page-aligned, and new ones are not cleared.
pub(super) struct GrowingBuffer {
    memory: Option<Buffer>,
    length: usize,
    usual_limit: usize,
}

impl GrowingBuffer {
    /// It reserves no more than `usual_limit` sectors, unless it needs more.
    pub(super) fn new(usual_limit: usize) -> Self {
        Self { memory: None, length: 0, usual_limit }
    }

    /// Keeps the memory.
    pub(super) fn clear(&mut self) {
        self.length = 0;
    }

    /// Adds sectors that hold any bytes.
    pub(super) fn grow_by(&mut self, count: usize) {
        /// Each growth moves all the sectors. But memory that is only reserved counts against some limits.
        const GROWTH_FACTOR: usize = 4;
        const LEAST_CAPACITY: usize = 16;
        let needed = self.length + count;
        let old_capacity = self.memory.as_deref().map_or(0, <[Sector]>::len);
        if needed > old_capacity {
            let grown = (old_capacity * GROWTH_FACTOR).max(LEAST_CAPACITY);
            let capacity = grown.min(self.usual_limit).max(needed);
            let is_mostly_used = count >= SECTORS_IN_A_HUGE_PAGE.max(capacity / 2);
            let larger =
                if is_mostly_used { Buffer::dense(capacity) } else { Buffer::new(capacity) };
            let mut larger = larger.unwrap_or_else(|_| handle_alloc_error(Layout::new::<Sector>()));
            larger[..self.length].copy_from_slice(self);
            self.memory = Some(larger);
        }
        self.length = needed;
    }
}

impl Deref for GrowingBuffer {
    type Target = [Sector];

    fn deref(&self) -> &[Sector] {
        &self.memory.as_deref().unwrap_or_default()[..self.length]
    }
}

impl DerefMut for GrowingBuffer {
    fn deref_mut(&mut self) -> &mut [Sector] {
        &mut self.memory.as_deref_mut().unwrap_or_default()[..self.length]
    }
}
