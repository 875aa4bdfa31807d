//! Reading the address space of a file list from the files that hold it now.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use super::job::{Job, held};
use super::sectors::{SectorSet, ranges};
use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, Checker};
use crate::error::{Error, Result};
use crate::sidecar::{EntryId, FileList, SECTOR_BYTES, digest_share, overlap, within};
use crate::storage::{Access, Medium, Root, Run};

/// What a load met with. Whatever it could not read is zeros in the run.
#[derive(Default)]
pub(super) struct Loaded {
    /// Offsets into each file.
    pub(super) unreadable: Vec<(EntryId, Range<u64>)>,
    pub(super) closed: Vec<(EntryId, Error)>,
    /// The digests of the small files that were read.
    pub(super) digests: Vec<(EntryId, u64)>,
}

type Locate<'a> = Box<dyn Fn(EntryId) -> Option<PathBuf> + Sync + 'a>;

pub(super) struct Space<'a> {
    pub(super) list: &'a FileList,
    root: &'a Root,
    locate: Locate<'a>,
    access: Access,
    checker: &'a Checker,
    last: Mutex<Option<(EntryId, Arc<Medium>)>>,
}

impl<'a> Space<'a> {
    /// `locate` gives the path that an entry has now, unless it is gone.
    pub(super) fn new(
        job: &'a Job,
        root: &'a Root,
        list: &'a FileList,
        locate: impl Fn(EntryId) -> Option<PathBuf> + Sync + 'a,
    ) -> Self {
        let (locate, last) = (Box::new(locate), Mutex::default());
        Self { list, root, locate, access: job.access(), checker: &job.checker, last }
    }

    pub(super) fn open(&self, id: EntryId) -> Result<Option<Arc<Medium>>> {
        let shared = !self.list[id].is_packed();
        if shared
            && let Some((_, medium)) = held(&self.last).as_ref().filter(|(last, _)| *last == id)
        {
            return Ok(Some(medium.clone()));
        }
        let Some(path) = (self.locate)(id) else { return Ok(None) };
        let medium = Arc::new(self.root.open(&path, self.access)?);
        if shared {
            *held(&self.last) = Some((id, medium.clone()));
        }
        Ok(Some(medium))
    }

    /// Fills `run` with `sectors`. Those in `avoid` failed before, and are not tried again.
    pub(super) fn load(&self, sectors: &Range<u64>, run: &mut Run, avoid: &SectorSet) -> Loaded {
        let all = sectors.start * SECTOR_BYTES..sectors.end * SECTOR_BYTES;
        let (mut loaded, mut filled) = (Loaded::default(), all.start);
        run.clear();
        for id in self.list.files_in(sectors) {
            let entry = &self.list[id];
            let medium = self.open(id).unwrap_or_else(|error| {
                loaded.closed.push((id, error));
                None
            });
            let Some(medium) = medium else { continue };
            let part = overlap(&entry.addresses(), &all);
            run.copies()[within(&(filled..part.start), all.start)].fill(0);
            filled = part.end;
            if entry.is_packed() {
                let mut content = BLANK;
                let gaps = medium.read(&mut content[..entry.size as usize], 0);
                loaded.unreadable.extend(gaps.unreadable.into_iter().map(|bytes| (id, bytes)));
                loaded.digests.push((id, digest_share(0, self.checker.crc(&content))));
                run.copies()[within(&part, all.start)]
                    .copy_from_slice(&content[within(&part, entry.address)]);
                continue;
            }
            let mut at = part.start;
            let holes = ranges(avoid.within(overlap(&entry.sectors(), sectors)));
            let holes = holes
                .map(|hole| overlap(&(hole.start * SECTOR_BYTES..hole.end * SECTOR_BYTES), &part));
            for hole in holes.chain(std::iter::once(part.end..part.end)) {
                let piece = within(&(at..hole.start), all.start);
                let gaps = run.load(piece.start, &medium, at - entry.address, piece.len());
                loaded.unreadable.extend(gaps.unreadable.into_iter().map(|bytes| (id, bytes)));
                run.copies()[within(&hole, all.start)].fill(0);
                at = hole.end;
            }
        }
        run.copies()[within(&(filled..all.end), all.start)].fill(0);
        loaded
    }

    /// The sectors that hold `bytes` of a file.
    pub(super) fn sectors_of(&self, id: EntryId, bytes: &Range<u64>) -> Range<u64> {
        let address = self.list[id].address;
        (address + bytes.start) / SECTOR_BYTES..(address + bytes.end).div_ceil(SECTOR_BYTES)
    }

    /// The large file that `sector` belongs to, and the bytes of that file which it holds.
    pub(super) fn owner(&self, sector: u64) -> Option<(EntryId, Range<u64>)> {
        let id = self
            .list
            .files_in(&(sector..sector + 1))
            .next()
            .filter(|&id| !self.list[id].is_packed())?;
        Some((id, self.list[id].bytes_in(sector)))
    }

    /// As many bytes as `sector` holds, read from `offset` of its file instead of from their place.
    pub(super) fn read_displaced(&self, sector: u64, offset: u64) -> Option<Sector> {
        let ((id, bytes), mut content) = (self.owner(sector)?, BLANK);
        self.open(id).ok()??.read(&mut content[within(&bytes, bytes.start)], offset);
        Some(content)
    }

    /// Fills `content` with a sector if that takes no wait for the medium.
    pub(super) fn read_cached(&self, sector: u64, content: &mut Sector) -> bool {
        self.owner(sector).is_some_and(|(id, bytes)| {
            let (data, padding) = content.split_at_mut((bytes.end - bytes.start) as usize);
            padding.fill(0);
            matches!(self.open(id), Ok(Some(medium)) if medium.read_cached(data, bytes.start))
        })
    }
}
