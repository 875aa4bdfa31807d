//! Where files lie when all are laid end to end, as a map of the damage shows them.
//!
//! That is their address in the sidecar, plus the holes of the sparse files before them, which have
//! no addresses.

use crate::sidecar::{EntryId, FileList};
use crate::units::{Bytes, SectorNumber};

struct SparseFile {
    address: Bytes,
    id: EntryId,
    /// The bytes of its holes, and of those of all the files before it.
    hole_bytes_so_far: Bytes,
}

pub(super) struct Offsets<'a> {
    list: &'a FileList,
    /// Ascending.
    sparse_files: Vec<SparseFile>,
    /// The length of all files together.
    pub(super) extent: Bytes,
}

impl<'a> Offsets<'a> {
    pub(super) fn new(list: &'a FileList) -> Self {
        let mut sparse = Vec::from_iter(list.ids().filter(|&id| list[id].extents.is_some()));
        sparse.sort_by_key(|&id| (list[id].address, id));
        let mut sparse_files = Vec::new();
        let mut hole_bytes_so_far = Bytes::ZERO;
        for id in sparse {
            let entry = &list[id];
            let stored = entry.addresses();
            hole_bytes_so_far += Bytes::of_sectors(entry.indices()) - (stored.end - stored.start);
            sparse_files.push(SparseFile { address: entry.address, id, hole_bytes_so_far });
        }
        let root = &list[EntryId::ROOT];
        let extent = if root.kind.has_data() { root.size } else { list.end() + hole_bytes_so_far };
        Self { list, sparse_files, extent }
    }

    /// Files that are all holes share their address with the next, so the `id` breaks a tie.
    fn hole_bytes_before(&self, address: Bytes, id: EntryId) -> Bytes {
        let count =
            self.sparse_files.partition_point(|file| (file.address, file.id) < (address, id));
        self.sparse_files[..count].last().map_or(Bytes::ZERO, |file| file.hole_bytes_so_far)
    }

    pub(super) fn of_file(&self, id: EntryId) -> Bytes {
        let address = self.list[id].address;
        address + self.hole_bytes_before(address, id)
    }

    pub(super) fn of_sector(&self, sector: SectorNumber) -> Bytes {
        let address = sector.offset();
        if sector == SectorNumber(0) {
            Bytes::ZERO
        } else if sector >= SectorNumber(self.list.sectors()) {
            self.extent
        } else if let Some(id) = self.list.large_file_at(sector) {
            self.of_file(id) + self.list[id].bytes_in(sector).start
        } else {
            address + self.hole_bytes_before(address, EntryId::ROOT)
        }
    }
}
