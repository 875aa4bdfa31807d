//! One recorded file, folder or symlink, and where its bytes lie in the address space.
//!
//! A *sector* ([`SectorNumber`]) counts through the address space. An *index* ([`FileSector`])
//! counts the sectors of one file.

use std::ops::Range;

use super::{Extents, digest_of_run};
use crate::storage::{Kind, LinkTarget, Name, Time};
use crate::units::{
    Bytes, FileSector, SECTOR_BYTES, SectorNumber, UnitRange, overlap, relative_to, shifted, within,
};

/// What identifies the bytes of a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct SizeAndDigest {
    pub(crate) size: Bytes,
    pub(crate) digest: u64,
}

/// The place of an entry in its file list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct EntryId(pub(crate) u32);

impl EntryId {
    pub(crate) const ROOT: Self = Self(0);

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Entry {
    /// The folder that holds this entry. The root is its own parent.
    pub(crate) parent: EntryId,
    pub(crate) name: Name,
    pub(crate) kind: Kind,
    pub(crate) mode: u16,
    pub(crate) modified: Time,
    /// The length of the file in bytes, with its holes.
    pub(crate) size: Bytes,
    pub(crate) digest: u64,
    /// What a symlink points to. It is empty for every other kind.
    pub(crate) target: LinkTarget,
    /// The parts of a sparse file that hold data. Any other file is stored whole.
    pub(crate) extents: Option<Box<Extents>>,
    /// Where the file starts in the address space, in bytes.
    pub(crate) address: Bytes,
    /// Whether it is a hard link: another name of the file in the entry before it.
    pub(crate) is_later_name: bool,
}

impl Entry {
    /// Whether the file is smaller than a sector, and so shares its sectors with other files.
    pub(crate) fn is_packed(&self) -> bool {
        self.size < SECTOR_BYTES
    }

    /// Whether it has the very sectors of the entry before it. A small link has bytes of its own.
    pub(crate) fn shares_sectors(&self) -> bool {
        self.is_later_name && !self.is_packed()
    }

    /// The file starts at a multiple of so many bytes, and so does the file after it.
    pub(super) fn alignment_bytes(&self) -> Bytes {
        if self.is_packed() { Bytes(1) } else { SECTOR_BYTES }
    }

    pub(crate) fn content(&self) -> SizeAndDigest {
        SizeAndDigest { size: self.size, digest: self.digest }
    }

    /// The bytes of the address space that the file takes.
    pub(crate) fn addresses(&self) -> Range<Bytes> {
        let stored_bytes = match &self.extents {
            Some(extents) => Bytes::of_sectors(extents.stored_sectors()),
            None => self.size,
        };
        self.address..self.address + stored_bytes
    }

    /// The sectors of the address space that hold any byte of the file.
    pub(crate) fn sectors(&self) -> Range<SectorNumber> {
        let addresses = self.addresses();
        if addresses.is_empty() {
            let first = SectorNumber::containing(addresses.start);
            return first..first;
        }
        SectorNumber::covering(&addresses)
    }

    /// How many indices the file has, which is its size in sectors.
    pub(crate) fn indices(&self) -> u64 {
        self.size.sectors_needed()
    }

    /// The index after the last.
    pub(crate) fn end_index(&self) -> FileSector {
        FileSector(self.indices())
    }

    /// The offsets into the file that have this index.
    pub(crate) fn bytes_at(&self, index: FileSector) -> Range<Bytes> {
        overlap(&FileSector::offsets(&(index..index + 1)), &(Bytes::ZERO..self.size))
    }

    /// The index in the file of `sector`, which is one of the file's sectors.
    pub(crate) fn index_of(&self, sector: SectorNumber) -> FileSector {
        let position = sector - self.sectors().start;
        if let Some(extents) = &self.extents
            && let Some(index) = extents.index_at(position)
        {
            return index;
        }
        // A packed file may straddle two sectors, and still has only one index.
        if self.is_packed() { FileSector(0) } else { FileSector(position) }
    }

    /// The sector with this index in a large file, unless that is a hole or past the end.
    pub(crate) fn sector_at(&self, index: FileSector) -> Option<SectorNumber> {
        let position = match &self.extents {
            Some(extents) => extents.position_of(index)?,
            None if index < self.end_index() => index.get(),
            None => return None,
        };
        Some(self.sectors().start + position)
    }

    /// Cuts the file's part of `sectors` into runs that are in one piece in the file too.
    pub(crate) fn pieces(&self, sectors: &Range<SectorNumber>) -> Vec<Range<SectorNumber>> {
        let own = self.sectors();
        let shared = overlap(&own, sectors);
        let Some(extents) = &self.extents else { return vec![shared] };
        let positions = relative_to(&shared, own.start);
        extents.split(positions).map(|piece| shifted(&piece, own.start)).collect()
    }

    /// The indices that have no sector, because they are holes of a sparse file.
    pub(crate) fn holes(&self) -> Vec<Range<FileSector>> {
        match &self.extents {
            Some(extents) => extents.holes(self.end_index()),
            None => Vec::new(),
        }
    }

    /// The share of the holes in the file's digest. `blank_crc` is the CRC of a sector of zeros.
    pub(crate) fn digest_of_holes(&self, blank_crc: u64) -> u64 {
        let mut digest = 0;
        for hole in self.holes() {
            digest ^= digest_of_run(hole, blank_crc);
        }
        digest
    }

    /// Whether the file is all holes, and its digest has yet to be worked out.
    pub(crate) fn lacks_digest(&self) -> bool {
        self.digest == 0 && self.size > Bytes::ZERO && self.sectors().is_empty()
    }

    /// The offsets into the file that lie in `sector`.
    pub(crate) fn bytes_in(&self, sector: SectorNumber) -> Range<Bytes> {
        if !self.is_packed() {
            return self.bytes_at(self.index_of(sector));
        }
        let addresses = overlap(&self.addresses(), &SectorNumber::offsets(&(sector..sector + 1)));
        addresses.start - self.address..addresses.end - self.address
    }

    /// Where in `sector` the bytes of a packed file stand.
    pub(crate) fn part_of(&self, sector: SectorNumber) -> Range<usize> {
        let addresses = shifted(&self.bytes_in(sector).get(), self.address);
        within(&addresses, sector.offset())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn indices(run: Range<u64>) -> Range<FileSector> {
        shifted(&run, FileSector(0))
    }

    fn sectors(run: Range<u64>) -> Range<SectorNumber> {
        shifted(&run, SectorNumber(0))
    }

    #[test]
    fn indices_and_sectors_of_a_sparse_file_map_both_ways() {
        let entry = Entry {
            parent: EntryId::ROOT,
            name: Name::default(),
            kind: Kind::File,
            mode: 0,
            modified: Time::default(),
            size: Bytes::of_sectors(20) + Bytes(5),
            digest: 0,
            target: LinkTarget::new(),
            extents: Some(Box::new(Extents::new([2..4, 10..11, 20..21].map(indices)))),
            address: Bytes::of_sectors(100),
            is_later_name: false,
        };
        assert_eq!(
            Vec::from_iter(entry.sectors().iter().map(|at| entry.index_of(at))),
            [2, 3, 10, 20].map(FileSector)
        );
        assert!(
            indices(0..30)
                .iter()
                .filter_map(|index| entry.sector_at(index))
                .eq(sectors(100..104).iter())
        );
        assert_eq!(entry.holes(), [0..2, 4..10, 11..20].map(indices));
        assert_eq!(entry.pieces(&sectors(101..200)), [101..102, 102..103, 103..104].map(sectors));
        assert_eq!(entry.bytes_in(SectorNumber(103)), Bytes::of_sectors(20)..entry.size);
    }
}
