//! Looking for erased sectors outside their own places: which files are searched, and in what order.

use std::cell::LazyCell;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::ControlFlow;
use std::path::PathBuf;

use super::candidates::{Candidates, Reach};
use super::found::{Found, Place, SourceId};
use super::result::RecoveryResult;
use super::search::{Haystack, SectorSearch};
use super::small_files::SmallFileSearch;
use super::sources::{Origin, OutsideSources, Source};
use super::wanted_crcs::WantedCrcs;
use super::windows::Stride;
use crate::codes::sector::BLANK;
use crate::error::Result;
use crate::job::Stage;
use crate::scan::{Damage, Mark, Pairing, SectorSet};
use crate::sidecar::{CHECKS_AT_A_TIME, EntryId};
use crate::storage::{Access, Kind, Medium, memory_limit};
use crate::units::{Bytes, SectorNumber, UnitRange, overlap};
use crate::workspace::{PresentId, Workspace};

/// Where to look, from the cheap places to the dear ones.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    /// The sectors that earlier commands have put aside, and the copies that the caller named.
    Copies,
    /// Recorded sectors with the same content, and the other files of the folder.
    Folder,
    /// Any byte offset in the damaged files, in what any file has gained at its end, in the copies,
    /// and in new files of about the size of the damaged ones.
    Shifted,
}

pub(super) struct Rescue<'a> {
    pub(super) workspace: &'a Workspace<'a>,
    pub(super) pairing: &'a Pairing,
    pub(super) damage: &'a Damage,
    pub(super) outside: OutsideSources,
    pub(super) result: &'a mut RecoveryResult,
    pub(super) found: &'a mut Found,
}

/// What is looked for in one pass over the sources.
struct Wanted<'a> {
    sectors: SectorSearch<'a>,
    small_files: SmallFileSearch,
}

impl Wanted<'_> {
    fn is_complete(&self) -> bool {
        self.sectors.is_complete() && self.small_files.is_complete()
    }
}

impl Rescue<'_> {
    /// Adds what it finds to `found`. The sectors of large files among that no longer need parity.
    pub(super) fn run(&mut self, effort: Effort) -> Result<()> {
        // A small file is only ever found whole, so a search at other offsets adds nothing.
        let mut small_files = match effort {
            Effort::Copies | Effort::Folder => self.wanted_small_files(),
            Effort::Shifted => SmallFileSearch::default(),
        };
        let wanted_sectors = self.result.needing_parity(self.damage);
        for sectors in batches(wanted_sectors, WantedCrcs::most_in(memory_limit())) {
            // All small files go with the first batch.
            self.look_for(effort, &sectors, std::mem::take(&mut small_files))?;
        }
        Ok(())
    }

    fn look_for(
        &mut self,
        effort: Effort,
        erased: &SectorSet,
        small_files: SmallFileSearch,
    ) -> Result<()> {
        let mut wanted =
            Wanted { sectors: SectorSearch::new(self.workspace, erased)?, small_files };
        if wanted.is_complete() {
            return Ok(());
        }
        self.search(effort, &mut wanted)?;
        wanted.small_files.finish(self.workspace, self.found)?;
        for &id in &wanted.sectors.owners {
            let sectors = wanted.sectors.resolve(id, erased, self.found)?;
            self.note_as_found(id, &sectors);
        }
        Ok(())
    }

    fn wanted_small_files(&self) -> SmallFileSearch {
        let list = &self.workspace.sidecar.list;
        let mut search = SmallFileSearch::default();
        for id in list.ids() {
            let entry = &list[id];
            if !entry.is_packed() || self.found.small_files.contains_key(&id) {
                continue;
            }
            let needs_parity = |sector| self.result.needs_parity(self.damage, sector);
            if self.is_missing_or_wrong(id) && entry.sectors().iter().any(needs_parity) {
                search.want(id, entry);
            }
        }
        search
    }

    fn is_missing_or_wrong(&self, id: EntryId) -> bool {
        let damage = self.damage.of_file(&self.workspace.sidecar.list, id);
        self.pairing.present(id).is_none()
            || damage.access_error().is_some()
            || damage.has_wrong_bytes()
    }

    /// A sector that was found in its own file counts as shifted. So does one from the staging
    /// file, where an interrupted repair put what it had found.
    fn note_as_found(&mut self, id: EntryId, sectors: &SectorSet) {
        let Workspace { root, sidecar, tree, .. } = self.workspace;
        let file = self.pairing.present(id);
        let own_file = LazyCell::new(|| root.open(&tree.path(file?), Access::Read).ok());
        for sector in sectors.iter() {
            self.result.found_elsewhere.insert(sector);
            let Some(place) = self.found.place(sector) else { continue };
            // A search stops at its first find, which may be in a twin that is shifted alike.
            let has_moved = place.offset != sidecar.list[id].bytes_in(sector).start;
            let has_it_too = |medium| self.holds(medium, sector, place.offset);
            let is_shifted = self.is_own_file(place.source, id)
                || self.found.source(place.source).origin == Origin::Staging
                || has_moved && own_file.as_ref().is_some_and(has_it_too);
            if is_shifted {
                self.result.shifted.insert(sector);
            }
        }
    }

    /// Whether `medium` has the recorded bytes of `sector` at `offset`.
    fn holds(&self, medium: &Medium, sector: SectorNumber, offset: Bytes) -> bool {
        let Workspace { job, sidecar, .. } = self.workspace;
        let mut bytes = BLANK;
        medium.read(&mut bytes, offset);
        sidecar.check(sector).is_some_and(|check| check.crc() == job.checker.crc(&bytes))
    }

    /// Whether `source` is the present file that stands for the entry `id`, under any of its names.
    fn is_own_file(&self, source: SourceId, id: EntryId) -> bool {
        let Some(file) = self.pairing.present(id) else { return false };
        let Origin::PresentEntry(other) = self.found.source(source).origin else { return false };
        self.workspace.tree.file_of(other) == self.workspace.tree.file_of(file)
    }

    fn search(&mut self, effort: Effort, wanted: &mut Wanted) -> Result<()> {
        match effort {
            Effort::Copies => {
                for source in Source::put_aside(self.workspace, self.outside) {
                    wanted.small_files.try_sectors_of(self.workspace, &source, self.found)?;
                    if self.search_copy(source, Stride::Sectors, wanted)?.is_break() {
                        return Ok(());
                    }
                }
                self.search_named_copies(Stride::Sectors, wanted)
            }
            Effort::Folder => {
                self.find_twins(wanted)?;
                self.search_own_files(Reach::WholeFolder, Stride::Sectors, wanted)
            }
            Effort::Shifted => {
                self.search_own_files(Reach::Owners, Stride::Bytes, wanted)?;
                self.search_named_copies(Stride::Bytes, wanted)
            }
        }
    }

    fn search_own_files(
        &mut self,
        reach: Reach,
        stride: Stride,
        wanted: &mut Wanted,
    ) -> Result<()> {
        let workspace = self.workspace;
        let owners = wanted.sectors.owners.clone();
        let candidates =
            Candidates { workspace, pairing: self.pairing, damage: self.damage, owners, reach }
                .list();
        let total_bytes = candidates.iter().map(|candidate| candidate.byte_count()).sum();
        let meter = workspace.job.meter(Stage::Searching, total_bytes);
        for candidate in candidates {
            let haystack = candidate.into_haystack(workspace);
            wanted.small_files.try_source(workspace, &haystack.source, self.found);
            wanted.sectors.look_through(haystack, stride, self.found, &meter)?;
        }
        Ok(())
    }

    fn search_named_copies(&mut self, stride: Stride, wanted: &mut Wanted) -> Result<()> {
        if self.outside == OutsideSources::Lasting {
            return Ok(());
        }
        let copies = self.workspace.job.copies();
        Source::each_in(copies, &mut |source| self.search_copy(source, stride, wanted))
    }

    /// Searches all of a file that is no part of the data. Breaks off once nothing is lacking.
    fn search_copy(
        &mut self,
        source: Source,
        stride: Stride,
        wanted: &mut Wanted,
    ) -> Result<ControlFlow<()>> {
        let workspace = self.workspace;
        wanted.small_files.try_source(workspace, &source, self.found);
        if !wanted.sectors.is_complete() {
            let meter = workspace.job.meter(Stage::Searching, source.size);
            // If the sidecar covers a single file, any copy is meant as a copy of that.
            let is_folder = workspace.sidecar.list[EntryId::ROOT].kind == Kind::Folder;
            let version_of = if is_folder { Vec::new() } else { vec![EntryId::ROOT] };
            let whole_file = Bytes::ZERO..source.size;
            let haystack = Haystack { source, version_of, byte_ranges: vec![whole_file] };
            wanted.sectors.look_through(haystack, stride, self.found, &meter)?;
        }
        if wanted.is_complete() {
            return Ok(ControlFlow::Break(()));
        }
        Ok(ControlFlow::Continue(()))
    }

    /// A twin is a sector or a small file that was recorded with the same content as a lost one.
    /// The checks and digests in the sidecar say where twins are, so nothing else has to be read.
    fn find_twins(&mut self, wanted: &mut Wanted) -> Result<()> {
        let workspace = self.workspace;
        let list = &workspace.sidecar.list;
        let mut seen = HashSet::new();
        for id in list.ids().filter(|&id| list[id].size > Bytes::ZERO) {
            let Some(file) = self.pairing.present(id) else { continue };
            let same_file = (list.first_name(id), workspace.tree.file_of(file));
            if list.has_several_names(id) && !seen.insert(same_file) {
                continue;
            }
            if !list[id].is_packed() {
                self.find_twin_sectors(id, file, &wanted.sectors)?;
            } else if wanted.small_files.wants_content_of(&list[id]) {
                let source = Source::present(workspace, file);
                wanted.small_files.try_source(workspace, &source, self.found);
            }
        }
        Ok(())
    }

    /// `file` is the present file that stands for the large file `id`.
    fn find_twin_sectors(
        &mut self,
        id: EntryId,
        file: PresentId,
        search: &SectorSearch,
    ) -> Result<()> {
        let workspace = self.workspace;
        let entry = &workspace.sidecar.list[id];
        let damage = self.damage.of_file(&workspace.sidecar.list, id);
        // The file becomes a source when its first twin turns up.
        let mut source_id = None;
        for sectors in entry.sectors().chunks(CHECKS_AT_A_TIME) {
            if search.is_complete() {
                break;
            }
            workspace.job.check_cancelled()?;
            for (sector, check) in sectors.iter().zip(workspace.sidecar.checks(sectors)) {
                let Some(check) = check else { continue };
                if !search.crcs.lacks(check.crc()) || damage.is(sector, Mark::Erased) {
                    continue;
                }
                let source = *source_id
                    .get_or_insert_with(|| self.found.add_source(Source::present(workspace, file)));
                let bytes = entry.bytes_in(sector);
                let place = Place { source, offset: bytes.start };
                // A file that cannot be opened gives zeros, which the check then judges.
                let mut content =
                    self.found.read(workspace, place, bytes.end - bytes.start).unwrap_or(BLANK);
                if workspace.job.checker.confirm(&mut content, &check).is_some() {
                    search.crcs.offer(check.crc(), place);
                }
            }
        }
        Ok(())
    }

    /// For each file, how many of its bytes each other file gives.
    pub(super) fn borrowed(&self) -> HashMap<EntryId, BTreeMap<PathBuf, Bytes>> {
        let list = &self.workspace.sidecar.list;
        let mut borrowed = HashMap::<_, BTreeMap<_, _>>::new();
        let mut add = |id: EntryId, source: SourceId, byte_count: Bytes| {
            let path = self.found.source(source).shown(self.workspace);
            *borrowed.entry(id).or_default().entry(path).or_default() += byte_count;
        };
        for (sectors, source) in self.found.runs() {
            if self.result.shifted.contains(sectors.start) {
                continue;
            }
            for id in list.files_in(&sectors) {
                let in_file = overlap(&list[id].sectors(), &sectors);
                add(id, source, Bytes::of_sectors(in_file.length()));
            }
        }
        for (&id, &Place { source, .. }) in &self.found.small_files {
            if !self.is_own_file(source, id) {
                add(id, source, list[id].size);
            }
        }
        borrowed
    }
}

/// Cuts `sectors` into sets of at most `size`. Each takes a pass over the sources, so there is just
/// one unless the memory is too small for that.
fn batches(mut sectors: impl Iterator<Item = SectorNumber>, size: usize) -> Vec<SectorSet> {
    let next_batch = || SectorSet::from_iter(sectors.by_ref().take(size));
    std::iter::repeat_with(next_batch).take_while(|batch| !batch.is_empty()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gibibyte_of_memory_looks_for_forty_in_one_batch_and_less_takes_several() {
        let size = WantedCrcs::most_in(Bytes(1 << 30));
        assert!(Bytes::of_sectors(size as u64) >= Bytes(40 << 30));
        let sectors = SectorSet::from_iter((0..10).map(|number| SectorNumber(number * 700)));
        let batches = batches(sectors.iter(), 4);
        assert_eq!(Vec::from_iter(batches.iter().map(|batch| batch.iter().count())), [4, 4, 2]);
        assert!(batches.iter().flat_map(SectorSet::iter).eq(sectors.iter()));
    }
}
