//! Reading the address space of a file list from the files that hold it now.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use super::sector_set::{SectorSet, ranges};
use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, Checker};
use crate::error::{Error, Result};
use crate::job::{Job, held};
use crate::sidecar::{EntryId, FileList, SECTOR_BYTES, digest_share, minus, overlap, within};
use crate::storage::{Access, Medium, Root, SectorBuffer};
use crate::workspace::PresentId;

/// For each recorded entry, the present one that stands for it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pairing(pub(crate) Vec<Option<PresentId>>);

impl Pairing {
    pub(crate) fn present(&self, id: EntryId) -> Option<PresentId> {
        self.0[id.index()]
    }
}

/// What a load met with. Whatever it could not read is zeros in the run.
#[derive(Default)]
pub(crate) struct Loaded {
    /// Offsets into each file.
    pub(crate) unreadable: Vec<(EntryId, Range<u64>)>,
    pub(crate) inaccessible: Vec<(EntryId, Error)>,
    /// The digests of the small files that were read.
    pub(crate) digests: Vec<(EntryId, u64)>,
}

type Locate<'a> = Box<dyn Fn(EntryId) -> Option<PathBuf> + Sync + 'a>;

pub(crate) struct DataReader<'a> {
    pub(crate) list: &'a FileList,
    /// Whether only parts of the files are wanted, so that reading ahead would be waste.
    pub(crate) is_patchy: bool,
    root: &'a Root,
    locate: Locate<'a>,
    access: Access,
    checker: &'a Checker,
    last: Mutex<Option<(EntryId, Arc<Medium>)>>,
}

impl<'a> DataReader<'a> {
    /// `locate` gives the path that an entry has now, unless it is gone.
    pub(crate) fn new(
        job: &'a Job,
        root: &'a Root,
        list: &'a FileList,
        locate: impl Fn(EntryId) -> Option<PathBuf> + Sync + 'a,
    ) -> Self {
        let (locate, last, access) = (Box::new(locate), Mutex::default(), job.access());
        Self { list, is_patchy: false, root, locate, access, checker: &job.checker, last }
    }

    pub(crate) fn open(&self, id: EntryId) -> Result<Option<Arc<Medium>>> {
        let shared = !self.list[id].is_packed();
        if shared
            && let Some((_, medium)) = held(&self.last).as_ref().filter(|(last, _)| *last == id)
        {
            return Ok(Some(medium.clone()));
        }
        let Some(path) = (self.locate)(id) else { return Ok(None) };
        let medium = Arc::new(self.root.open(&path, self.access)?);
        if shared {
            if self.is_patchy {
                medium.stop_reading_ahead();
            }
            *held(&self.last) = Some((id, medium.clone()));
        }
        Ok(Some(medium))
    }

    /// Closes the file that it keeps open, since Windows replaces no open file.
    pub(crate) fn let_go(&self) {
        *held(&self.last) = None;
    }

    /// Fills `run` with `sectors`. Those in `avoid` failed before, and are not tried again.
    pub(crate) fn load(
        &self,
        sectors: &Range<u64>,
        run: &mut SectorBuffer,
        avoid: &SectorSet,
    ) -> Loaded {
        let all = sectors.start * SECTOR_BYTES..sectors.end * SECTOR_BYTES;
        let (mut loaded, mut filled) = (Loaded::default(), 0);
        run.clear();
        for id in self.list.files_in(sectors) {
            let medium = match self.open(id) {
                Ok(Some(medium)) => medium,
                Ok(None) => continue,
                Err(error) => {
                    loaded.inaccessible.push((id, error));
                    continue;
                }
            };
            let entry = &self.list[id];
            if entry.is_packed() {
                let (part, mut content) = (overlap(&entry.addresses(), &all), BLANK);
                let gaps = medium.read(&mut content[..entry.size as usize], 0);
                loaded.unreadable.extend(gaps.unreadable.into_iter().map(|bytes| (id, bytes)));
                loaded.digests.push((id, digest_share(0, self.checker.crc(&content))));
                let place = within(&part, all.start);
                run.blank(filled..place.start);
                filled = place.end;
                run.copies()[place].copy_from_slice(&content[within(&part, entry.address)]);
                continue;
            }
            for piece in entry.pieces(sectors).iter().flat_map(|piece| without(piece, avoid)) {
                let bytes = entry.bytes_in(piece.start).start..entry.bytes_in(piece.end - 1).end;
                let at = ((piece.start - sectors.start) * SECTOR_BYTES) as usize;
                run.blank(filled..at);
                filled = at + (bytes.end - bytes.start) as usize;
                let unreadable = run.load(at, &medium, bytes.start, filled - at);
                loaded.unreadable.extend(unreadable.into_iter().map(|bytes| (id, bytes)));
            }
        }
        run.blank(filled..(all.end - all.start) as usize);
        loaded
    }

    /// The sectors that hold `bytes` of a file, which lie in one piece of it.
    pub(crate) fn sectors_of(&self, id: EntryId, bytes: &Range<u64>) -> Range<u64> {
        let entry = &self.list[id];
        let (first, end) = (bytes.start / SECTOR_BYTES, bytes.end.div_ceil(SECTOR_BYTES));
        match entry.sector_at(first) {
            Some(sector) if !entry.is_packed() => sector..sector + end - first,
            _ => entry.sectors(),
        }
    }

    /// Fills `content` with a sector if that takes no wait for the medium.
    pub(crate) fn read_cached(&self, sector: u64, content: &mut Sector) -> bool {
        self.list.owner(sector).is_some_and(|id| {
            let bytes = self.list[id].bytes_in(sector);
            let (data, padding) = content.split_at_mut((bytes.end - bytes.start) as usize);
            padding.fill(0);
            matches!(self.open(id), Ok(Some(medium)) if medium.read_cached(data, bytes.start))
        })
    }
}

/// The runs of `sectors` that are not in `avoid`.
fn without(sectors: &Range<u64>, avoid: &SectorSet) -> Vec<Range<u64>> {
    minus(std::slice::from_ref(sectors), &Vec::from_iter(ranges(avoid.within(sectors.clone()))))
}
