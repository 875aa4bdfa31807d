//! Where the searches have found lost sectors and small files, and reading them from there.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::sources::{Origin, Source};
use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::job::lock;
use crate::sidecar::{Entry, EntryId};
use crate::storage::Medium;
use crate::units::{Bytes, SectorNumber};
use crate::workspace::{PresentId, Workspace};

/// Names one of the sources of a [`Found`].
#[derive(Clone, Copy, PartialEq)]
pub(super) struct SourceId(pub(super) u32);

/// A byte of one of the sources.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Place {
    pub(super) source: SourceId,
    pub(super) offset: Bytes,
}

impl Place {
    fn after_sectors(self, count: u64) -> Self {
        Self { source: self.source, offset: self.offset + Bytes::of_sectors(count) }
    }
}

/// Consecutive sectors that stand in a row in one source.
struct Run {
    end_sector: SectorNumber,
    start: Place,
}

#[derive(Clone)]
struct OpenSource {
    id: SourceId,
    medium: Arc<Medium>,
}

#[derive(Default)]
pub(crate) struct Found {
    /// Only the sources that gave something, or are likely to.
    sources: Vec<Source>,
    /// The sectors of large files, by the first sector of each run.
    runs: BTreeMap<SectorNumber, Run>,
    /// For each small file, where it stands with one flipped bit at most.
    pub(super) small_files: HashMap<EntryId, Place>,
    /// The source that was read last. The next read is likely to go on in it.
    kept_open: Mutex<Option<OpenSource>>,
}

impl Found {
    /// The id that the next source to be added will get.
    pub(super) fn next_source_id(&self) -> SourceId {
        SourceId(self.sources.len() as u32)
    }

    pub(super) fn add_source(&mut self, source: Source) -> SourceId {
        let id = self.next_source_id();
        self.sources.push(source);
        id
    }

    pub(super) fn source(&self, id: SourceId) -> &Source {
        &self.sources[id.0 as usize]
    }

    /// Notes that `sector` stands at `place`.
    pub(super) fn insert(&mut self, sector: SectorNumber, place: Place) {
        let place_before = sector.previous().and_then(|previous| self.place(previous));
        let continues_a_run = place_before.is_some_and(|before| before.after_sectors(1) == place);
        if continues_a_run && let Some((_, run)) = self.runs.range_mut(..sector).next_back() {
            run.end_sector += 1;
        } else {
            self.runs.insert(sector, Run { end_sector: sector + 1, start: place });
        }
    }

    /// Where `sector` was found, if anywhere.
    pub(super) fn place(&self, sector: SectorNumber) -> Option<Place> {
        let (first_sector, run) = self.runs.range(..=sector).next_back()?;
        if sector >= run.end_sector {
            return None;
        }
        Some(run.start.after_sectors(sector - *first_sector))
    }

    /// Each run of sectors, with its source.
    pub(super) fn runs(&self) -> impl Iterator<Item = (Range<SectorNumber>, SourceId)> {
        self.runs.iter().map(|(&first, run)| (first..run.end_sector, run.start.source))
    }

    /// Whether any of an entry was found in the staging file.
    pub(crate) fn has_staged(&self, id: EntryId, entry: &Entry) -> bool {
        let is_staged = |place: &Place| self.source(place.source).origin == Origin::Staging;
        let sectors = entry.sectors();
        let runs_backwards = self.runs.range(..sectors.end).rev().map(|(_, run)| run);
        let mut overlapping = runs_backwards.take_while(|run| run.end_sector > sectors.start);
        overlapping.any(|run| is_staged(&run.start))
            || self.small_files.get(&id).is_some_and(is_staged)
    }

    /// The sectors and the small files that were found in a file of the data for which `is_chosen`
    /// holds.
    pub(crate) fn taken_from(
        &self,
        is_chosen: impl Fn(PresentId) -> bool,
    ) -> (Vec<Range<SectorNumber>>, Vec<EntryId>) {
        let is_chosen_source = |source: SourceId| match self.source(source).origin {
            Origin::PresentEntry(file) => is_chosen(file),
            Origin::Copy | Origin::Staging => false,
        };
        let mut runs = Vec::new();
        for (sectors, source) in self.runs() {
            if is_chosen_source(source) {
                runs.push(sectors);
            }
        }
        let mut small_files = Vec::new();
        for (&id, place) in &self.small_files {
            if is_chosen_source(place.source) {
                small_files.push(id);
            }
        }
        small_files.sort();
        (runs, small_files)
    }

    /// So many bytes from `place` on, padded with zeros, or `None` if the source cannot be opened.
    ///
    /// Bytes that cannot be read come as zeros too. The caller has to confirm the content anyway.
    pub(super) fn read(
        &self,
        workspace: &Workspace,
        place: Place,
        length_bytes: Bytes,
    ) -> Option<Sector> {
        let medium = self.open(workspace, place.source)?;
        let mut content = BLANK;
        medium.read(&mut content[..length_bytes.to_usize()], place.offset);
        Some(content)
    }

    fn open(&self, workspace: &Workspace, id: SourceId) -> Option<Arc<Medium>> {
        let kept_open = lock(&self.kept_open).clone();
        let medium = match kept_open {
            Some(open) if open.id == id => open.medium,
            _ => Arc::new(self.source(id).open(workspace)?),
        };
        *lock(&self.kept_open) = Some(OpenSource { id, medium: medium.clone() });
        Some(medium)
    }

    /// Closes the source that is kept open.
    pub(super) fn close_files(&self) {
        *lock(&self.kept_open) = None;
    }
}
