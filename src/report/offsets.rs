//! Where files lie when all are laid end to end, as a map of the damage shows them.
//!
//! That is their address in the sidecar, plus the holes of the sparse files before them, which have
//! no addresses.

use crate::sidecar::{EntryId, FileList};
use crate::units::{SECTOR_BYTES, SectorNumber};

struct SparseFile {
    address: u64,
    id: EntryId,
    /// The bytes of its holes, and of those of all the files before it.
    hole_bytes_so_far: u64,
}

pub(super) struct Offsets<'a> {
    list: &'a FileList,
    /// Ascending.
    sparse_files: Vec<SparseFile>,
    /// The length of all files together.
    pub(super) extent: u64,
}

impl<'a> Offsets<'a> {
    pub(super) fn new(list: &'a FileList) -> Self {
        let mut sparse = Vec::from_iter(list.ids().filter(|&id| list[id].extents.is_some()));
        sparse.sort_by_key(|&id| (list[id].address, id));
        let mut sparse_files = Vec::new();
        let mut hole_bytes_so_far = 0;
        for id in sparse {
            let entry = &list[id];
            let stored = entry.addresses();
            hole_bytes_so_far += entry.indices() * SECTOR_BYTES - (stored.end - stored.start);
            sparse_files.push(SparseFile { address: entry.address, id, hole_bytes_so_far });
        }
        let root = &list[EntryId::ROOT];
        let extent = if root.kind.has_data() { root.size } else { list.end() + hole_bytes_so_far };
        Self { list, sparse_files, extent }
    }

    /// Files that are all holes share their address with the next, so the `id` breaks a tie.
    fn hole_bytes_before(&self, address: u64, id: EntryId) -> u64 {
        let count =
            self.sparse_files.partition_point(|file| (file.address, file.id) < (address, id));
        self.sparse_files[..count].last().map_or(0, |file| file.hole_bytes_so_far)
    }

    pub(super) fn of_file(&self, id: EntryId) -> u64 {
        let address = self.list[id].address;
        address + self.hole_bytes_before(address, id)
    }

    pub(super) fn of_sector(&self, sector: SectorNumber) -> u64 {
        let address = sector.offset();
        if sector == SectorNumber(0) {
            0
        } else if sector >= SectorNumber(self.list.sectors()) {
            self.extent
        } else if let Some(id) = self.list.owner(sector) {
            self.of_file(id) + self.list[id].bytes_in(sector).start
        } else {
            address + self.hole_bytes_before(address, EntryId::ROOT)
        }
    }
}
