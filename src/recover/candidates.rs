//! Choosing the parts of the data's own files that may hold lost sectors.
//!
//! A sector that is right holds nothing but its own content, and its check already says what that
//! is. So only the bytes that differ from what was recorded are read, and new files, and twins that have
//! lost their checks.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::search::Haystack;
use super::sources::Source;
use crate::scan::{Damage, Mark, Pairing, ranges};
use crate::sidecar::EntryId;
use crate::units::{Bytes, FileSector, UnitRange, merged};
use crate::workspace::{PresentId, Workspace};

/// A new file is of about the size of a damaged one if the two differ by less than this factor.
const SIZE_FACTOR: u64 = 2;
/// No file reaches this index, and its offset does not overflow.
const INDEX_PAST_ANY_END: FileSector = FileSector(Bytes(u64::MAX).whole_sectors());

/// Which files are worth the time that a search takes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    /// Every file that differs from its entry, every new one, and twins without checks.
    WholeFolder,
    /// The files that have lost the sectors, and new files of about their size. Also the files that
    /// have grown, since a repair may cut those back.
    Owners,
}

/// The parts of one file of the data that hold something else than they should.
pub(super) struct Candidate {
    file: PresentId,
    version_of: Vec<EntryId>,
    byte_ranges: Vec<Range<Bytes>>,
}

impl Candidate {
    pub(super) fn byte_count(&self) -> Bytes {
        self.byte_ranges.iter().map(|bytes| bytes.end - bytes.start).sum()
    }

    fn join(&mut self, other_name: Self) {
        self.version_of.extend(other_name.version_of);
        self.byte_ranges = merged(self.byte_ranges.drain(..).chain(other_name.byte_ranges));
    }

    pub(super) fn into_haystack(self, workspace: &Workspace) -> Haystack {
        Haystack {
            source: Source::present(workspace, self.file),
            version_of: self.version_of,
            byte_ranges: self.byte_ranges,
        }
    }
}

pub(super) struct Candidates<'a> {
    pub(super) workspace: &'a Workspace<'a>,
    pub(super) pairing: &'a Pairing,
    pub(super) damage: &'a Damage,
    /// The files whose sectors are looked for, in ascending order.
    pub(super) owners: Vec<EntryId>,
    pub(super) reach: Reach,
}

impl Candidates<'_> {
    /// The recorded files come first, and the new ones last. A file with several names comes once.
    pub(super) fn list(&self) -> Vec<Candidate> {
        let mut candidates = Vec::<Candidate>::new();
        let mut positions = HashMap::new();
        let groups = [self.recorded_files(), self.twins_without_checks(), self.new_files()];
        for candidate in groups.into_iter().flatten() {
            let file = self.workspace.tree.file_of(candidate.file);
            let position = *positions.entry(file).or_insert(candidates.len());
            match candidates.get_mut(position) {
                Some(earlier_name) => earlier_name.join(candidate),
                None => candidates.push(candidate),
            }
        }
        candidates
    }

    fn recorded_files(&self) -> Vec<Candidate> {
        let list = &self.workspace.sidecar.list;
        let mut candidates = Vec::new();
        for id in list.ids().filter(|&id| list[id].kind.has_data()) {
            let Some(file) = self.pairing.present(id) else { continue };
            let present = &self.workspace.tree[file];
            let is_owner = self.owners.binary_search(&id).is_ok();
            let differs =
                self.damage.of_file(list, id).has_wrong_bytes() || !present.has_size_of(&list[id]);
            let has_grown = present.stat.size > list[id].size;
            if is_owner || has_grown || (differs && self.reach == Reach::WholeFolder) {
                candidates.push(Candidate {
                    file,
                    version_of: if is_owner { vec![id] } else { Vec::new() },
                    byte_ranges: self.where_moved_bytes_may_start(id, present.stat.size),
                });
            }
        }
        candidates
    }

    /// Other twins are found by their checks. These have to be read.
    fn twins_without_checks(&self) -> Vec<Candidate> {
        if self.reach != Reach::WholeFolder {
            return Vec::new();
        }
        let list = &self.workspace.sidecar.list;
        let wanted = HashSet::<_>::from_iter(self.owners.iter().map(|&id| list[id].content()));
        let is_a_twin = |id: &EntryId| {
            wanted.contains(&list[*id].content()) && self.owners.binary_search(id).is_err()
        };
        let mut candidates = Vec::new();
        for id in list.ids().filter(is_a_twin) {
            let is_unchecked = |sector| self.workspace.sidecar.check(sector).is_none();
            if let Some(file) = self.pairing.present(id)
                && list[id].sectors().iter().any(is_unchecked)
            {
                let whole_file = Bytes::ZERO..self.workspace.tree[file].stat.size;
                let byte_ranges = vec![whole_file];
                candidates.push(Candidate { file, version_of: Vec::new(), byte_ranges });
            }
        }
        candidates
    }

    fn new_files(&self) -> Vec<Candidate> {
        let tree = &self.workspace.tree;
        let paired: HashSet<_> = self.pairing.0.iter().flatten().collect();
        let similar_sizes = self.sizes_similar_to_the_owners();
        let mut candidates = Vec::new();
        for file in tree.ids() {
            let size = tree[file].stat.size;
            if size == Bytes::ZERO || paired.contains(&file) {
                continue;
            }
            if self.reach == Reach::WholeFolder || similar_sizes.contains(&size) {
                let whole_file = Bytes::ZERO..size;
                candidates.push(Candidate {
                    file,
                    version_of: Vec::new(),
                    byte_ranges: vec![whole_file],
                });
            }
        }
        candidates
    }

    fn sizes_similar_to_the_owners(&self) -> Range<Bytes> {
        let list = &self.workspace.sidecar.list;
        let sizes = self.owners.iter().map(|&id| list[id].size);
        let smallest = sizes.clone().min().unwrap_or(Bytes::ZERO);
        let largest = sizes.max().unwrap_or(Bytes::ZERO);
        smallest / SIZE_FACTOR..largest * SIZE_FACTOR
    }

    /// A sector that has moved within its file now starts where the file differs from its entry,
    /// in the sector just before such a place, or past the recorded end.
    fn where_moved_bytes_may_start(&self, id: EntryId, present_bytes: Bytes) -> Vec<Range<Bytes>> {
        let list = &self.workspace.sidecar.list;
        let entry = &list[id];
        let wrong_indices = self
            .damage
            .marked(Mark::Wrong)
            .within(entry.sectors())
            .filter(|&sector| !self.damage.is(sector, Mark::Void))
            .map(|sector| entry.index_of(sector));
        let mut index_ranges = Vec::from_iter(ranges(wrong_indices));
        index_ranges.extend(ranges(self.damage.of_file(list, id).filled_holes()));
        if present_bytes > entry.size {
            index_ranges.push(FileSector::containing(entry.size)..INDEX_PAST_ANY_END);
        }
        merged(index_ranges.into_iter().map(|indices| {
            let start = indices.start.previous().unwrap_or_default().offset();
            let end = present_bytes.min(indices.end.offset());
            start..end
        }))
    }
}
