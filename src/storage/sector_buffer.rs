//! Consecutive sectors in memory, mapped where that pays and copied elsewhere.

use std::ops::{Deref, DerefMut, Range};
use std::path::Path;

use memmap2::MmapMut;
use rayon::prelude::*;

use super::medium::{Holes, Medium};
use super::narrowing::Gaps;
use super::os::{self, Mapping};
use crate::codes::erasure::{SECTOR, Sector};
use crate::codes::sector::BLANK;
use crate::error::{Doing, Result};
use crate::units::{Bytes, minus};

/// Below this, a copy costs less than setting a mapping up.
const SMALLEST_MAPPING: usize = 256 << 10;
/// The sectors in a large page of memory.
const LARGE_PAGE: usize = 512;

/// Page-aligned sectors that start as zeros, and cost nothing until they are touched.
pub(crate) struct Buffer(MmapMut);

impl Buffer {
    pub(crate) fn new(sectors: usize) -> Result<Self> {
        MmapMut::map_anon(sectors * SECTOR).map(Self).doing("allocate", Path::new("memory"))
    }

    /// At least so many, which are sure to be used. Each page is written at once, by one thread:
    /// threads that meet on a large page would all clear one, and a page that is read first is
    /// taken twice.
    pub(crate) fn dense(sectors: usize) -> Result<Self> {
        // Linux aligns a mapping to large pages only if its length is whole ones.
        let step = if sectors < 4 * LARGE_PAGE { 1 } else { LARGE_PAGE };
        let mut buffer = Self::new(sectors.next_multiple_of(step))?;
        os::prefer_huge_pages(&buffer.0);
        let touch = |sectors: &mut [Sector]| sectors.iter_mut().for_each(|sector| sector[0] = 0);
        buffer.par_chunks_mut(LARGE_PAGE).for_each(touch);
        Ok(buffer)
    }

    pub(crate) fn fill_with_zeros(&mut self) {
        self.par_chunks_mut(LARGE_PAGE).for_each(|sectors| sectors.as_flattened_mut().fill(0));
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

/// Where the bytes of a sector are.
#[derive(Clone, Copy, PartialEq)]
enum Home {
    Buffer,
    Mapping(u16),
    /// They are zeros, so nowhere.
    Blank,
}

pub(crate) struct SectorBuffer {
    buffer: Buffer,
    /// Each with the index of its first sector.
    mappings: Vec<(usize, Mapping)>,
    homes: Vec<Home>,
    may_map: bool,
    /// Whether each load lies far from the last, so that reading ahead would be waste.
    pub(crate) strided: bool,
}

impl SectorBuffer {
    pub(crate) fn new(capacity: usize) -> Result<Self> {
        Ok(Self {
            buffer: Buffer::new(capacity)?,
            mappings: vec![],
            homes: vec![Home::Buffer; capacity],
            may_map: true,
            strided: false,
        })
    }

    /// Gives up the mappings. What the sectors hold is then arbitrary.
    pub(crate) fn clear(&mut self) {
        self.mappings.clear();
        self.homes.fill(Home::Buffer);
    }

    /// Brings `length` bytes of `medium` from `offset` on to byte `at` of the run, which starts a
    /// sector. Gives what could not be read.
    pub(crate) fn load(
        &mut self,
        at: usize,
        medium: &Medium,
        offset: Bytes,
        length: usize,
    ) -> Gaps {
        let in_buffer = |place: Bytes| at + (place - offset).to_usize();
        let all = offset..offset + Bytes::from_usize(length);
        // On tmpfs a mapping fills a hole, and a plain read does not.
        let mappable = if self.may_map && length >= SMALLEST_MAPPING {
            medium.data_in(all.clone(), Holes::Skipped)
        } else {
            Vec::new()
        };
        let mut mapped = Vec::new();
        for data in mappable {
            mapped.push(self.map(in_buffer(data.start), medium, data));
        }
        mapped.retain(|bytes| !bytes.is_empty());
        let mut all_gaps = Gaps::default();
        for bytes in minus(&[all], &mapped) {
            let copy = &mut self.copies()[in_buffer(bytes.start)..in_buffer(bytes.end)];
            let gaps = medium.read(copy, bytes.start);
            all_gaps.unreadable.extend(gaps.unreadable);
            all_gaps.lost_mount = all_gaps.lost_mount.or(gaps.lost_mount);
        }
        all_gaps
    }

    /// Makes these bytes zeros.
    pub(crate) fn blank(&mut self, bytes: Range<usize>) {
        let start = bytes.start.next_multiple_of(SECTOR).min(bytes.end);
        let end = (bytes.end / SECTOR * SECTOR).max(start);
        self.copies()[bytes.start..start].fill(0);
        self.homes[start / SECTOR..end / SECTOR].fill(Home::Blank);
        self.copies()[end..bytes.end].fill(0);
    }

    /// Maps the whole sectors of `bytes` to byte `at` of the run, if that pays. Gives those it has.
    fn map(&mut self, at: usize, medium: &Medium, bytes: Range<Bytes>) -> Range<Bytes> {
        let length = (bytes.end - bytes.start).to_usize() / SECTOR * SECTOR;
        if length >= SMALLEST_MAPPING
            && at.is_multiple_of(SECTOR)
            && let Some(mapping) = medium.map(bytes.start.get(), length, self.strided)
        {
            self.homes[at / SECTOR..][..length / SECTOR]
                .fill(Home::Mapping(self.mappings.len() as u16));
            self.mappings.push((at / SECTOR, mapping));
            return bytes.start..bytes.start + Bytes::from_usize(length);
        }
        Range::default()
    }

    /// The memory behind the sectors that are not mapped.
    pub(crate) fn copies(&mut self) -> &mut [u8] {
        self.buffer.as_flattened_mut()
    }

    #[inline]
    pub(crate) fn sector(&self, index: usize) -> &Sector {
        match self.homes[index] {
            Home::Mapping(home) => {
                let (first, mapping) = &self.mappings[usize::from(home)];
                &mapping.bytes().as_chunks().0[index - first]
            }
            Home::Buffer => &self.buffer[index],
            Home::Blank => &BLANK,
        }
    }

    pub(crate) fn replace(&mut self, index: usize, sector: &Sector) {
        self.buffer[index] = *sector;
        self.homes[index] = Home::Buffer;
    }

    pub(crate) fn stop_mapping(&mut self) {
        self.may_map = false;
    }

    /// Whether a mapping lost its file while it was in use.
    pub(crate) fn failed(&self) -> bool {
        self.mappings.iter().any(|(_, mapping)| mapping.failed())
    }
}
