//! One recorded file, folder or symlink, and where its bytes lie in the address space.
//!
//! A *sector* counts through the address space. An *index* counts the sectors of one file.

use std::ops::Range;

use super::layout::{mix, unmix};
use super::{SECTOR_BYTES, overlap, within};
use crate::storage::{Kind, Time};

/// A file's digest is the XOR of this over its sectors, which can so be summed in any order.
pub(crate) fn digest_share(index: u64, crc: u64) -> u64 {
    mix(crc ^ mix(index + 1))
}

/// The CRC of a file of one sector, padded with zeros, from its digest.
pub(crate) fn crc_of_digest(digest: u64) -> u64 {
    unmix(digest) ^ mix(1)
}

/// The share in a digest of sectors that all have one CRC, as those of a hole do.
pub(crate) fn digest_of_run(indices: Range<u64>, crc: u64) -> u64 {
    indices.fold(0, |sum, index| sum ^ digest_share(index, crc))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct EntryId(pub(crate) u32);

impl EntryId {
    pub(crate) const ROOT: Self = Self(0);

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// The parts of a sparse file that are no holes. Only they have addresses.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Extents {
    /// Ascending indices, each run with the count of those before it.
    runs: Vec<(Range<u64>, u64)>,
}

impl Extents {
    pub(crate) fn new(runs: impl IntoIterator<Item = Range<u64>>) -> Self {
        let mut before = 0;
        let counted = runs.into_iter().map(|run| {
            before += run.end - run.start;
            (run.clone(), before - (run.end - run.start))
        });
        Self { runs: counted.collect() }
    }

    pub(super) fn runs(&self) -> impl ExactSizeIterator<Item = Range<u64>> {
        self.runs.iter().map(|(run, _)| run.clone())
    }

    fn count(&self) -> u64 {
        self.runs.last().map_or(0, |(run, before)| before + run.end - run.start)
    }

    /// The runs from the one that holds stored sector `number` on.
    fn from(&self, number: u64) -> &[(Range<u64>, u64)] {
        &self.runs[self.runs.partition_point(|(_, before)| *before <= number).saturating_sub(1)..]
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Entry {
    /// The root is its own parent.
    pub(crate) parent: EntryId,
    pub(crate) name: Box<[u8]>,
    pub(crate) kind: Kind,
    pub(crate) mode: u16,
    pub(crate) modified: Time,
    pub(crate) size: u64,
    pub(crate) digest: u64,
    /// Of a symlink.
    pub(crate) target: Box<[u8]>,
    pub(crate) extents: Option<Box<Extents>>,
    pub(crate) address: u64,
}

impl Entry {
    /// Whether the file shares its sectors with others.
    pub(crate) fn is_packed(&self) -> bool {
        self.size < SECTOR_BYTES
    }

    /// What identifies the bytes of a file.
    pub(crate) fn content(&self) -> (u64, u64) {
        (self.size, self.digest)
    }

    pub(crate) fn addresses(&self) -> Range<u64> {
        let stored = self.extents.as_ref().map_or(self.size, |all| all.count() * SECTOR_BYTES);
        self.address..self.address + stored
    }

    pub(crate) fn sectors(&self) -> Range<u64> {
        let (first, all) = (self.address / SECTOR_BYTES, self.addresses());
        first..if all.is_empty() { first } else { all.end.div_ceil(SECTOR_BYTES) }
    }

    /// How many indices the file has.
    pub(crate) fn indices(&self) -> u64 {
        self.size.div_ceil(SECTOR_BYTES)
    }

    /// The offsets into the file that have this index.
    pub(crate) fn bytes_at(&self, index: u64) -> Range<u64> {
        overlap(&(index * SECTOR_BYTES..(index + 1) * SECTOR_BYTES), &(0..self.size))
    }

    /// The index of one of its sectors.
    pub(crate) fn index_of(&self, sector: u64) -> u64 {
        let number = sector - self.sectors().start;
        match self.extents.as_ref().and_then(|all| all.from(number).first()) {
            Some((run, before)) => run.start + number - before,
            None if self.is_packed() => 0,
            None => number,
        }
    }

    /// The sector with this index in a large file, unless that is a hole or past the end.
    pub(crate) fn sector_at(&self, index: u64) -> Option<u64> {
        let number = match &self.extents {
            None => Some(index).filter(|&index| index < self.indices())?,
            Some(all) => {
                let (run, before) = all.runs.get(all.runs.partition_point(|r| r.0.end <= index))?;
                before + index.checked_sub(run.start)?
            }
        };
        Some(self.sectors().start + number)
    }

    /// Cuts its part of `sectors` into runs that are in one piece in the file too.
    pub(crate) fn pieces(&self, sectors: &Range<u64>) -> Vec<Range<u64>> {
        let (own, part) = (self.sectors(), overlap(&self.sectors(), sectors));
        let Some(all) = &self.extents else { return vec![part] };
        let runs = all.from(part.start - own.start).iter().map(|(run, before)| {
            overlap(&(own.start + before..own.start + before + run.end - run.start), &part)
        });
        runs.take_while(|piece| !piece.is_empty()).collect()
    }

    /// The indices that have no sector.
    pub(crate) fn holes(&self) -> Vec<Range<u64>> {
        let Some(all) = &self.extents else { return Vec::new() };
        let starts = [0].into_iter().chain(all.runs().map(|run| run.end));
        let ends = all.runs().map(|run| run.start).chain([self.indices()]);
        starts.zip(ends).map(|(start, end)| start..end).filter(|hole| !hole.is_empty()).collect()
    }

    /// The share of the holes in its digest. `blank` is the CRC of a sector of zeros.
    pub(crate) fn digest_of_holes(&self, blank: u64) -> u64 {
        self.holes().into_iter().fold(0, |sum, hole| sum ^ digest_of_run(hole, blank))
    }

    /// Whether it is all holes, and its digest has yet to be worked out.
    pub(crate) fn lacks_digest(&self) -> bool {
        self.digest == 0 && self.size > 0 && self.sectors().is_empty()
    }

    /// The offsets into the file that lie in `sector`.
    pub(crate) fn bytes_in(&self, sector: u64) -> Range<u64> {
        if !self.is_packed() {
            return self.bytes_at(self.index_of(sector));
        }
        let part =
            overlap(&self.addresses(), &(sector * SECTOR_BYTES..(sector + 1) * SECTOR_BYTES));
        part.start - self.address..part.end - self.address
    }

    /// Where in `sector` the bytes of a small file stand.
    pub(crate) fn part_of(&self, sector: u64) -> Range<usize> {
        let bytes = self.bytes_in(sector);
        within(&(self.address + bytes.start..self.address + bytes.end), sector * SECTOR_BYTES)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_digest_of_a_small_file_gives_back_its_crc() {
        for crc in [0, 1, u64::MAX, 0xAE8B_1486_0A79_9888] {
            assert_eq!(crc_of_digest(digest_share(0, crc)), crc);
        }
    }

    #[test]
    fn indices_and_sectors_of_a_sparse_file_map_both_ways() {
        let entry = Entry {
            parent: EntryId::ROOT,
            name: Box::default(),
            kind: Kind::File,
            mode: 0,
            modified: Time::default(),
            size: 20 * SECTOR_BYTES + 5,
            digest: 0,
            target: Box::default(),
            extents: Some(Box::new(Extents::new([2..4, 10..11, 20..21]))),
            address: 100 * SECTOR_BYTES,
        };
        assert_eq!(Vec::from_iter(entry.sectors().map(|at| entry.index_of(at))), [2, 3, 10, 20]);
        assert!((0..30).filter_map(|index| entry.sector_at(index)).eq(100..104));
        assert_eq!(entry.holes(), [0..2, 4..10, 11..20]);
        assert_eq!(entry.pieces(&(101..200)), [101..102, 102..103, 103..104]);
        assert_eq!(entry.bytes_in(103), 20 * SECTOR_BYTES..entry.size);
    }
}
