//! Reading sectors from the files that hold them now.
//!
//! A file list lays all files out in one address space. A large file has sectors of its own there.
//! Small files are packed, so several of them share a sector.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::sector_set::{SectorSet, ranges};
use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, Checker};
use crate::error::{Error, Result};
use crate::job::{Job, lock};
use crate::sidecar::{EntryId, FileList, digest_share};
use crate::storage::{Access, Cached, Gaps, Medium, Root, SectorBuffer};
use crate::units::{Bytes, FileSector, SectorNumber, UnitRange, minus, overlap, within};
use crate::workspace::{Cursor, PresentId, Tree};

/// A shorter file seldom reaches into the next load, so it is not worth keeping open.
const SHORTEST_KEPT_OPEN: Bytes = Bytes(64 << 10);

/// For each recorded entry, the present one that stands for it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pairing(pub(crate) Vec<Option<PresentId>>);

impl Pairing {
    pub(crate) fn present(&self, id: EntryId) -> Option<PresentId> {
        self.0[id.index()]
    }
}

/// What a load has found out on the way. Bytes that it could not read are zeros in the buffer.
#[derive(Default)]
pub(crate) struct Loaded {
    /// The bytes that could not be read, as offsets into their file.
    pub(crate) unreadable: Vec<(EntryId, Range<Bytes>)>,
    /// The files that could not be opened, and why.
    pub(crate) inaccessible: Vec<(EntryId, Error)>,
    /// The large files that were read under a name which another file has taken since the walk, and
    /// that have other names.
    pub(crate) replaced: Vec<EntryId>,
    /// Set if the file system went away, so that none of those says anything about the data.
    pub(crate) lost_mount: Option<Error>,
    /// The digests of the small files that were read.
    pub(crate) digests: Vec<(EntryId, u64)>,
}

type Locate<'a> = Box<dyn Fn(EntryId) -> Option<PresentId> + Sync + 'a>;

struct OpenFile {
    id: EntryId,
    medium: Arc<Medium>,
}

pub(crate) struct DataReader<'a> {
    pub(crate) list: &'a FileList,
    /// Whether only parts of the files are wanted, so that reading ahead would be waste.
    pub(crate) is_patchy: bool,
    root: &'a Root,
    tree: &'a Tree,
    locate: Locate<'a>,
    access: Access,
    checker: &'a Checker,
    /// The long file that was opened last. The next load is likely to go on in it.
    kept_open: Mutex<Option<OpenFile>>,
}

impl<'a> DataReader<'a> {
    /// `locate` gives the file that stands for an entry, or `None` if it is gone.
    pub(crate) fn new(
        job: &'a Job,
        root: &'a Root,
        tree: &'a Tree,
        list: &'a FileList,
        locate: impl Fn(EntryId) -> Option<PresentId> + Sync + 'a,
    ) -> Self {
        Self {
            list,
            is_patchy: false,
            root,
            tree,
            locate: Box::new(locate),
            access: job.access(),
            checker: &job.checker,
            kept_open: Mutex::default(),
        }
    }

    /// Opens the file that stands for an entry, or gives `None` if it is gone.
    pub(super) fn open(&self, id: EntryId) -> Result<Option<Arc<Medium>>> {
        self.open_with(&mut Cursor::new(self.root, self.tree), id)
    }

    fn open_with(&self, cursor: &mut Cursor, id: EntryId) -> Result<Option<Arc<Medium>>> {
        let is_long = self.list[id].size >= SHORTEST_KEPT_OPEN;
        if is_long
            && let Some(file) = &*lock(&self.kept_open)
            && file.id == id
        {
            return Ok(Some(file.medium.clone()));
        }
        let Some(file) = (self.locate)(id) else { return Ok(None) };
        let medium = Arc::new(cursor.open(file, self.access)?);
        if is_long {
            if self.is_patchy {
                medium.stop_reading_ahead();
            }
            *lock(&self.kept_open) = Some(OpenFile { id, medium: medium.clone() });
        }
        Ok(Some(medium))
    }

    /// As [`Tree::speaks_for_all_names`], for the file that stands for an entry.
    pub(super) fn speaks_for_all_names(&self, id: EntryId, medium: &Medium) -> bool {
        (self.locate)(id).is_some_and(|file| self.tree.speaks_for_all_names(file, medium))
    }

    /// Closes the file that is kept open, since Windows replaces no open file.
    pub(crate) fn close_files(&self) {
        *lock(&self.kept_open) = None;
    }

    /// Fills `buffer` with `sectors`. The sectors in `avoid` have failed before, and are not tried
    /// again. They become zeros, as do those of a file that is gone.
    pub(crate) fn load(
        &self,
        sectors: &Range<SectorNumber>,
        buffer: &mut SectorBuffer,
        avoid: &SectorSet,
    ) -> Loaded {
        buffer.clear();
        let mut load = Load { reader: self, sectors, buffer, loaded: Loaded::default() };
        let mut cursor = Cursor::new(self.root, self.tree);
        for id in self.list.files_in(sectors) {
            match self.open_with(&mut cursor, id) {
                Ok(Some(medium)) if self.list[id].is_packed() => load.add_small_file(id, &medium),
                Ok(Some(medium)) => load.add_large_file(id, &medium, avoid),
                Ok(None) => {}
                Err(error) => load.loaded.inaccessible.push((id, error)),
            }
        }
        load.loaded
    }

    /// The sectors that hold `bytes` of a file. No hole of the file may lie among those bytes.
    pub(crate) fn sectors_of(&self, id: EntryId, bytes: &Range<Bytes>) -> Range<SectorNumber> {
        let entry = &self.list[id];
        let indices = FileSector::covering(bytes);
        match entry.sector_at(indices.start) {
            Some(sector) if !entry.is_packed() => sector..sector + indices.length(),
            _ => entry.sectors(),
        }
    }

    /// The end of the large file that has `sector`, if all of that file can be mapped.
    pub(super) fn end_of_mappable_file(&self, sector: SectorNumber) -> Option<SectorNumber> {
        let id = self.list.large_file_at(sector).filter(|_| self.access == Access::Mapped)?;
        let present = &self.tree[(self.locate)(id)?];
        let is_mappable = !present.stat.has_holes && present.has_size_of(&self.list[id]);
        is_mappable.then(|| self.list[id].sectors().end)
    }

    /// Fills `content` with a sector of a large file, if that takes no wait for the medium. Says
    /// whether it did.
    pub(crate) fn read_cached(&self, sector: SectorNumber, content: &mut Sector) -> bool {
        let Some(id) = self.list.large_file_at(sector) else { return false };
        let bytes = self.list[id].bytes_in(sector);
        let (data, padding) = content.split_at_mut(bytes.length() as usize);
        padding.fill(0);
        self.try_cache(id, data, bytes.start) == Cached::Yes
    }

    /// Whether the page cache has the first byte of `sector`. One that no present file has takes no
    /// wait either.
    pub(super) fn cached(&self, sector: SectorNumber) -> Cached {
        let Some(id) = self.list.files_in(&(sector..sector + 1)).next() else { return Cached::Yes };
        let entry = &self.list[id];
        let offset = entry.bytes_in(sector).start;
        match (self.locate)(id) {
            Some(file) if offset < self.tree[file].length_for(entry) => {
                self.try_cache(id, &mut [0], offset)
            }
            _ => Cached::Yes,
        }
    }

    /// Whether `sector` is known to take no wait for the medium.
    pub(crate) fn is_cached(&self, sector: SectorNumber) -> bool {
        self.cached(sector) == Cached::Yes
    }

    fn try_cache(&self, id: EntryId, buffer: &mut [u8], offset: Bytes) -> Cached {
        // The caller falls back to `load`, which reports a file that cannot be opened.
        let Ok(Some(medium)) = self.open(id) else { return Cached::Unknown };
        medium.read_cached(buffer, offset)
    }
}

/// One load in progress. It fills the buffer from front to back, and leaves zeros between the files.
struct Load<'a> {
    reader: &'a DataReader<'a>,
    sectors: &'a Range<SectorNumber>,
    buffer: &'a mut SectorBuffer,
    loaded: Loaded,
}

impl Load<'_> {
    /// The part of the address space that the buffer stands for.
    fn addresses(&self) -> Range<Bytes> {
        SectorNumber::offsets(self.sectors)
    }

    /// Reads the whole file for the sake of its digest, even if the buffer takes only a part.
    fn add_small_file(&mut self, id: EntryId, medium: &Medium) {
        let entry = &self.reader.list[id];
        let mut content = BLANK;
        let gaps = medium.read(&mut content[..entry.size.to_usize()], Bytes::ZERO);
        self.note_gaps(id, gaps);
        let digest = digest_share(FileSector(0), self.reader.checker.crc(&content));
        self.loaded.digests.push((id, digest));

        let addresses = overlap(&entry.addresses(), &self.addresses());
        let in_file = within(&addresses, entry.address);
        let in_buffer = within(&addresses, self.addresses().start);
        self.buffer.bytes_to_fill(in_buffer).copy_from_slice(&content[in_file]);
    }

    fn add_large_file(&mut self, id: EntryId, medium: &Medium, avoid: &SectorSet) {
        if !self.reader.speaks_for_all_names(id, medium) {
            self.loaded.replaced.push(id);
        }
        let entry = &self.reader.list[id];
        for piece in entry.pieces(self.sectors) {
            for sectors in without(&piece, avoid) {
                let start_in_file = entry.bytes_in(sectors.start).start;
                let end_in_file = entry.bytes_in(sectors.end - 1).end;
                let first_index = (sectors.start - self.sectors.start) as usize;
                let gaps = self.buffer.load(first_index, medium, start_in_file..end_in_file);
                self.note_gaps(id, gaps);
            }
        }
    }

    fn note_gaps(&mut self, id: EntryId, gaps: Gaps) {
        self.loaded.lost_mount = self.loaded.lost_mount.take().or(gaps.lost_mount);
        for bytes in gaps.unreadable {
            self.loaded.unreadable.push((id, bytes));
        }
    }
}

/// The runs of `sectors` that are not in `avoid`.
fn without(sectors: &Range<SectorNumber>, avoid: &SectorSet) -> Vec<Range<SectorNumber>> {
    let avoided = Vec::from_iter(ranges(avoid.within(sectors.clone())));
    minus(std::slice::from_ref(sectors), &avoided)
}
