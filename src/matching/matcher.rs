//! The pairs so far, and the questions that several rules ask.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};

use unicode_normalization::UnicodeNormalization;

use super::by_likeness::Likeness;
use super::by_name::FilesInJournal;
use super::recorded_times::RecordedTimes;
use super::rules::MatchRule;
use crate::scan::Fingerprints;
use crate::sidecar::{EntryId, FileList, digest_of_run};
use crate::storage::Kind;
use crate::units::{Bytes, FileSector};
use crate::workspace::{PresentId, Tree};

/// What a file or a symlink holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Content<'a> {
    pub(super) size: Bytes,
    pub(super) digest: u64,
    symlink_target: &'a [u8],
}

impl Content<'_> {
    pub(super) fn is_empty(&self) -> bool {
        self.size == Bytes::ZERO && self.symlink_target.is_empty()
    }
}

pub(super) struct Matcher<'a> {
    pub(super) list: &'a FileList,
    pub(super) tree: &'a Tree,
    pub(super) in_journal: &'a FilesInJournal,
    pub(super) fingerprints: &'a Fingerprints,
    /// Empty until the folders are paired.
    pub(super) likeness: Likeness,
    /// The CRC of a sector of zeros. It is set along with the likeness.
    pub(super) blank_crc: u64,
    pub(super) times: RecordedTimes,
    /// For each entry, its file.
    pub(super) files: Vec<Option<PresentId>>,
    /// For each entry, the rule that paired it.
    pub(super) rules: Vec<MatchRule>,
    /// For each file, its entry.
    pub(super) entries: Vec<Option<EntryId>>,
    /// Missing entries, each with a free file that may be what is left of it.
    pub(super) lookalikes: Vec<(EntryId, PresentId)>,
    /// The files by their folder and their composed name, unless an entry has their name as it is.
    by_composed_name: OnceCell<HashMap<(PresentId, String), PresentId>>,
    recorded_contents: OnceCell<HashSet<Content<'a>>>,
}

/// Some systems store "é" as one character and some as two, so a copy may change a name. This is
/// the form with one. A name in ASCII has no other form.
fn composed(name: &[u8]) -> Option<String> {
    if name.is_ascii() {
        return None;
    }
    Some(str::from_utf8(name).ok()?.nfc().collect())
}

impl<'a> Matcher<'a> {
    /// Only the two roots are paired at first.
    pub(super) fn new(
        list: &'a FileList,
        tree: &'a Tree,
        in_journal: &'a FilesInJournal,
        fingerprints: &'a Fingerprints,
    ) -> Self {
        let mut matcher = Self {
            list,
            tree,
            in_journal,
            fingerprints,
            likeness: Likeness::default(),
            blank_crc: 0,
            times: RecordedTimes::default(),
            files: vec![None; list.entries.len()],
            rules: vec![MatchRule::UNMATCHED; list.entries.len()],
            entries: vec![None; tree.entries.len()],
            lookalikes: Vec::new(),
            by_composed_name: OnceCell::new(),
            recorded_contents: OnceCell::new(),
        };
        if !tree.entries.is_empty() {
            matcher.pair(EntryId::ROOT, PresentId::ROOT, MatchRule::SAME_PLACE);
        }
        matcher
    }

    /// Does nothing unless both are free.
    pub(super) fn pair(&mut self, id: EntryId, file: PresentId, rule: MatchRule) {
        if self.file_of(id).is_none() && self.entry_of(file).is_none() {
            self.files[id.index()] = Some(file);
            self.rules[id.index()] = rule;
            self.entries[file.index()] = Some(id);
        }
    }

    pub(super) fn file_of(&self, id: EntryId) -> Option<PresentId> {
        self.files[id.index()]
    }

    pub(super) fn entry_of(&self, file: PresentId) -> Option<EntryId> {
        self.entries[file.index()]
    }

    /// Whether an entry is still free, and the root is there to look for it in.
    pub(super) fn has_work_left(&self) -> bool {
        !self.tree.entries.is_empty() && self.files.contains(&None)
    }

    pub(super) fn free_entries(&self, is_wanted: impl Fn(Kind) -> bool) -> Vec<EntryId> {
        let is_free = |&id: &EntryId| self.file_of(id).is_none() && is_wanted(self.list[id].kind);
        self.list.ids().filter(is_free).collect()
    }

    pub(super) fn free_files(&self, is_wanted: impl Fn(Kind) -> bool) -> Vec<PresentId> {
        let is_free =
            |&file: &PresentId| self.entry_of(file).is_none() && is_wanted(self.tree[file].kind);
        self.tree.ids().filter(is_free).collect()
    }

    /// Whatever has the name of an entry, in the folder that is paired with the entry's own.
    pub(super) fn name_holder(&self, id: EntryId) -> Option<PresentId> {
        let entry = &self.list[id];
        let folder = self.file_of(entry.parent)?;
        if let Some(file) = self.tree.child(folder, &entry.name) {
            return Some(file);
        }
        let name = composed(&entry.name)?;
        let by_composed_name = self.by_composed_name.get_or_init(|| self.index_composed_names());
        by_composed_name.get(&(folder, name)).copied()
    }

    fn index_composed_names(&self) -> HashMap<(PresentId, String), PresentId> {
        let recorded_names: HashSet<_> =
            self.list.entries.iter().map(|entry| &entry.name).collect();
        let mut index = HashMap::new();
        for file in self.tree.ids() {
            let present = &self.tree[file];
            if !recorded_names.contains(&present.name)
                && let Some(name) = composed(&present.name)
            {
                index.insert((present.parent, name), file);
            }
        }
        index
    }

    /// The holder of an entry's name, if that is free and of the entry's kind.
    pub(super) fn namesake(&self, id: EntryId) -> Option<PresentId> {
        let file = self.name_holder(id)?;
        let fits = self.entry_of(file).is_none() && self.tree[file].kind == self.list[id].kind;
        fits.then_some(file)
    }

    pub(super) fn has_time(&self, id: EntryId, file: PresentId) -> bool {
        self.tree[file].has_time_of(&self.list[id])
    }

    pub(super) fn has_size(&self, id: EntryId, file: PresentId) -> bool {
        self.tree[file].has_size_of(&self.list[id])
    }

    /// How many different contents were recorded with the time that `file` has.
    pub(super) fn contents_with_time_of(&self, file: PresentId) -> usize {
        self.times.contents_with(self.list, self.tree[file].stat.modified).len()
    }

    pub(super) fn recorded_content(&self, id: EntryId) -> Content<'a> {
        let entry = &self.list[id];
        Content { size: entry.size, digest: entry.digest, symlink_target: &entry.target }
    }

    /// `None` if the file has not been read, or cannot be.
    pub(super) fn content(&self, file: PresentId) -> Option<Content<'a>> {
        let present = &self.tree[file];
        let size = present.stat.size;
        let needs_no_reading = size == Bytes::ZERO && !self.tree.inaccessible.contains_key(&file);
        let digest = if needs_no_reading { 0 } else { self.fingerprints.digest(file)? };
        Some(Content { size, digest, symlink_target: &present.target })
    }

    /// Whether `file` has been read, and is all zeros.
    pub(super) fn is_blank(&self, file: PresentId) -> bool {
        self.content(file).is_some_and(|content| {
            let indices = FileSector::first(content.size.sectors_needed());
            content.digest == digest_of_run(indices, self.blank_crc)
        })
    }

    /// Whether `file` is a sound copy of any recorded file, paired or free.
    pub(super) fn holds_recorded_content(&self, file: PresentId) -> bool {
        let Some(content) = self.content(file) else { return false };
        // Any file may be cut to nothing, so an empty one is no sign of a recorded empty file.
        if content.is_empty() {
            return false;
        }
        let all = || self.list.ids().map(|id| self.recorded_content(id)).collect();
        if !self.recorded_contents.get_or_init(all).contains(&content) {
            return false;
        }
        // Rot can turn a tiny file into the very bytes of another. So if just one content was
        // recorded with the time of this file, it counts as sound only if it holds that one.
        match self.times.contents_with(self.list, self.tree[file].stat.modified)[..] {
            [only] if content.size > Bytes::ZERO => {
                only.size == content.size && only.digest == content.digest
            }
            _ => true,
        }
    }

    /// Whether `file` is more likely another recorded file, sound or rotten, than a rotten `id`.
    pub(super) fn holds_another_file(&self, id: EntryId, file: PresentId) -> bool {
        if self.holds_recorded_content(file) {
            return true;
        }
        self.likeness.most_like(file).is_some_and(|other| {
            let is_twin = self.recorded_content(other) == self.recorded_content(id);
            let does_time_say_otherwise = self.has_time(id, file) && !self.has_time(other, file);
            !is_twin && !does_time_say_otherwise
        })
    }
}
