//! Consecutive sectors in memory, mapped where that pays and copied elsewhere.

use std::ops::Range;

use rayon::prelude::*;

use super::buffer::GrowingBuffer;
use super::medium::{Medium, Paging};
use super::narrowing::Gaps;
use super::os::Mapping;
use crate::codes::erasure::{SECTOR, Sector};
use crate::codes::sector::BLANK;
use crate::units::{Bytes, UnitRange, minus};

/// Below this, a copy costs less than setting a mapping up.
const SMALLEST_MAPPING: usize = 256 << 10;

/// Where the bytes of a sector are.
#[derive(Clone, Copy, PartialEq)]
enum Location {
    /// They are zeros, so nowhere.
    Blank,
    /// With an index into the copies.
    Copy(u16),
    /// With an index into the mappings.
    Mapping(u16),
}

/// Its sectors are blank until they are given bytes. Only those that are copied take memory.
pub(crate) struct SectorBuffer {
    locations: Vec<Location>,
    copies: GrowingBuffer,
    /// Each with the index of its first sector.
    mappings: Vec<(usize, Mapping)>,
    /// How its mappings get their pages, or `None` if it maps nothing.
    pub(crate) paging: Option<Paging>,
}

impl SectorBuffer {
    /// A buffer that maps nothing.
    pub(crate) fn new(capacity: usize) -> Self {
        assert!(capacity <= usize::from(u16::MAX));
        Self {
            locations: vec![Location::Blank; capacity],
            copies: GrowingBuffer::new(capacity),
            mappings: Vec::new(),
            paging: None,
        }
    }

    /// Gives up the mappings, and makes every sector blank.
    pub(crate) fn clear(&mut self) {
        self.locations.fill(Location::Blank);
        self.copies.clear();
        self.mappings.clear();
    }

    /// Brings `bytes` of `medium` to the blank sectors from `first_index` on. Gives what could not
    /// be read.
    pub(crate) fn load(
        &mut self,
        first_index: usize,
        medium: &Medium,
        bytes: Range<Bytes>,
    ) -> Gaps {
        let in_buffer = |offset: Bytes| first_index * SECTOR + (offset - bytes.start).to_usize();
        let mut mapped = Vec::new();
        if self.paging.is_some() && bytes.length() >= SMALLEST_MAPPING as u64 {
            for data in medium.mappable_in(bytes.clone()) {
                mapped.extend(self.map(in_buffer(data.start) / SECTOR, medium, data));
            }
        }
        let mut all_gaps = Gaps::default();
        for unmapped in minus(std::slice::from_ref(&bytes), &mapped) {
            let copy = self.bytes_to_fill(in_buffer(unmapped.start)..in_buffer(unmapped.end));
            let gaps = medium.read(copy, unmapped.start);
            all_gaps.unreadable.extend(gaps.unreadable);
            all_gaps.lost_mount = all_gaps.lost_mount.or(gaps.lost_mount);
        }
        all_gaps
    }

    /// Maps the whole sectors of `bytes` from `first_index` on, if that pays. Gives those that it has.
    fn map(
        &mut self,
        first_index: usize,
        medium: &Medium,
        bytes: Range<Bytes>,
    ) -> Option<Range<Bytes>> {
        let sector_count = bytes.length() as usize / SECTOR;
        let length = sector_count * SECTOR;
        if length < SMALLEST_MAPPING {
            return None;
        }
        let mapping = medium.map(bytes.start.get(), length, self.paging?)?;
        self.locations[first_index..][..sector_count]
            .fill(Location::Mapping(self.mappings.len() as u16));
        self.mappings.push((first_index, mapping));
        Some(bytes.start..bytes.start + Bytes::from_usize(length))
    }

    /// Memory for these `bytes` of the buffer, all of which the caller has to write. The rest of
    /// their sectors is zeros, but for what the last call has put into the first of them.
    pub(crate) fn bytes_to_fill(&mut self, bytes: Range<usize>) -> &mut [u8] {
        let mut new_sectors = bytes.start / SECTOR..bytes.end.div_ceil(SECTOR);
        let mut first_copy = self.copies.len();
        let skipped_bytes = bytes.start % SECTOR;
        let shares_a_sector =
            skipped_bytes > 0 && self.locations[new_sectors.start] != Location::Blank;
        if shares_a_sector {
            new_sectors.start += 1;
            first_copy -= 1;
        }
        for (location, copy) in
            self.locations[new_sectors.clone()].iter_mut().zip(self.copies.len()..)
        {
            *location = Location::Copy(copy as u16);
        }
        self.copies.grow_by(new_sectors.len());
        let memory = self.copies[first_copy..].as_flattened_mut();
        let (before, rest) = memory.split_at_mut(skipped_bytes);
        let (wanted, after) = rest.split_at_mut(bytes.len());
        if !shares_a_sector {
            before.fill(0);
        }
        after.fill(0);
        wanted
    }

    /// As `bytes_to_fill`, for whole sectors.
    pub(crate) fn sectors_to_fill(&mut self, indices: Range<usize>) -> &mut [Sector] {
        self.bytes_to_fill(indices.start * SECTOR..indices.end * SECTOR).as_chunks_mut().0
    }

    #[inline]
    pub(crate) fn sector(&self, index: usize) -> &Sector {
        match self.locations[index] {
            Location::Blank => &BLANK,
            Location::Copy(copy) => &self.copies[usize::from(copy)],
            Location::Mapping(mapping) => {
                let (first_index, mapping) = &self.mappings[usize::from(mapping)];
                &mapping.bytes().as_chunks().0[index - first_index]
            }
        }
    }

    /// These sectors as one slice, if one mapping has all of them.
    pub(crate) fn mapped_run(&self, indices: Range<usize>) -> Option<&[Sector]> {
        let locations = &self.locations[indices.clone()];
        let location @ Location::Mapping(mapping) = *locations.first()? else { return None };
        if locations.iter().any(|&other| other != location) {
            return None;
        }
        let (first_index, mapping) = &self.mappings[usize::from(mapping)];
        Some(&mapping.bytes().as_chunks().0[indices.start - first_index..][..indices.len()])
    }

    pub(crate) fn replace(&mut self, index: usize, sector: &Sector) {
        match self.locations[index] {
            Location::Copy(copy) => self.copies[usize::from(copy)] = *sector,
            _ => self.sectors_to_fill(index..index + 1)[0] = *sector,
        }
    }

    pub(crate) fn blank(&mut self, index: usize) {
        self.locations[index] = Location::Blank;
    }

    /// How many sectors take memory of their own.
    pub(crate) fn copy_count(&self) -> usize {
        self.copies.len()
    }

    /// Whether a mapping has turned to zeros while it was in use.
    pub(crate) fn failed(&self) -> bool {
        self.mappings.iter().any(|(_, mapping)| mapping.failed())
    }
}

/// Mappings that nothing reads any more. Dropping this unmaps them in parallel, which takes some
/// milliseconds for each GiB.
#[derive(Default)]
pub(crate) struct SpentMappings(Vec<Mapping>);

impl SpentMappings {
    /// Makes the `buffers` blank, and keeps their mappings.
    pub(crate) fn from_clearing(buffers: &mut [SectorBuffer]) -> Self {
        let mut mappings = Vec::new();
        for buffer in buffers {
            mappings.extend(buffer.mappings.drain(..).map(|(_, mapping)| mapping));
            buffer.clear();
        }
        Self(mappings)
    }

    /// Leaves the unmapping to idle threads, while the caller does serial work or waits for a drive. They
    /// start on it before any later work, so these are soon gone even if the caller maps more.
    /// `Job::run` waits for them.
    pub(crate) fn unmap_in_background(self) {
        // A job of one thread has no idle one.
        if rayon::current_num_threads() == 1 {
            return drop(self);
        }
        rayon::spawn(|| drop(self));
    }
}

impl Drop for SpentMappings {
    fn drop(&mut self) {
        self.0.par_drain(..).for_each(drop);
    }
}
