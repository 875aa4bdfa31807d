//! The files, folders and symlinks that are on the disk now.

use std::collections::{HashMap, HashSet};
use std::num::NonZero;
use std::ops::Index;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::cursor::Cursor;
use super::globs::Globs;
use crate::error::{Error, Result};
use crate::sidecar::{Entry, EntryId, FileList, Settings};
use crate::storage::{
    Kind, LinkTarget, Medium, Name, Root, Stat, Time, name_bytes, name_from_bytes,
};
use crate::units::Bytes;

/// The number of a present entry. A recorded one has an [`EntryId`](crate::sidecar::EntryId).
///
/// It holds one more than the index, so that an `Option` of it is no larger.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PresentId(NonZero<u32>);

impl PresentId {
    pub(crate) const ROOT: Self = Self::at(0);

    const fn at(index: usize) -> Self {
        Self(NonZero::<u32>::MIN.saturating_add(index as u32))
    }

    pub(crate) fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// A file, folder or symlink as it is now.
#[derive(Debug)]
pub(crate) struct PresentEntry {
    pub(crate) parent: PresentId,
    pub(crate) name: Name,
    pub(crate) kind: Kind,
    pub(crate) stat: Stat,
    /// Of a symlink.
    pub(crate) target: LinkTarget,
}

impl PresentEntry {
    /// Whether it is a file with more names than this one.
    pub(crate) fn is_linked(&self) -> bool {
        self.kind == Kind::File && self.stat.links > 1
    }

    /// Whether the time says that this was not written since `entry` was recorded. A device has no
    /// time that would say otherwise.
    pub(crate) fn has_time_of(&self, entry: &Entry) -> bool {
        [self.kind, entry.kind].contains(&Kind::Device)
            || self.stat.modified.is_copy_of(entry.modified)
    }

    /// A device that is larger counts too, since an image may be written to one.
    pub(crate) fn has_size_of(&self, entry: &Entry) -> bool {
        self.stat.size == entry.size || self.stat.size > entry.size && self.kind == Kind::Device
    }

    /// How many of its bytes are compared with `entry`: all, but for the end of a larger device.
    pub(crate) fn length_for(&self, entry: &Entry) -> Bytes {
        if self.kind == Kind::Device { self.stat.size.min(entry.size) } else { self.stat.size }
    }
}

#[derive(Default)]
pub(crate) struct Tree {
    /// What it was listed with.
    pub(crate) settings: Settings,
    /// Empty if the root is gone. After the root they ascend by folder, and then by name.
    pub(crate) entries: Vec<PresentEntry>,
    /// Why an entry could not be examined, a folder listed, or a symlink read.
    pub(crate) inaccessible: HashMap<PresentId, String>,
    /// The files that were written or removed while they were read.
    pub(crate) busy: HashSet<PresentId>,
    /// For some of those, a temporary file with the version that was recorded.
    pub(super) stand_ins: HashMap<PresentId, Arc<Medium>>,
    /// Sockets, pipes and devices.
    pub(crate) skipped: Vec<PathBuf>,
    /// The names that skipped and excluded entries take up, each with its folder.
    pub(crate) ignored: HashSet<(PresentId, Name)>,
    /// Half-restored files that an interrupted repair has left.
    pub(crate) leftovers: Vec<PathBuf>,
    /// For each name of a file that has several in the tree, the first one.
    pub(super) first_names: HashMap<PresentId, PresentId>,
}

impl Index<PresentId> for Tree {
    type Output = PresentEntry;

    fn index(&self, id: PresentId) -> &PresentEntry {
        &self.entries[id.index()]
    }
}

impl Tree {
    /// Those of the `patterns` that match nothing here, whether that is covered or left out.
    pub(crate) fn unmatched<'p>(&self, patterns: impl Iterator<Item = &'p String>) -> Vec<String> {
        let matches_nothing = |pattern: &&String| {
            let Ok(glob) = Globs::new(std::slice::from_ref(pattern)) else { return true };
            // The kind of what is left out is not known, and as a folder it fits any pattern.
            let left_out = self.ignored.iter();
            let left_out = left_out
                .map(|(folder, name)| (self.path(*folder).join(name_from_bytes(name)), true));
            let covered =
                self.ids().skip(1).map(|id| (self.path(id), self[id].kind == Kind::Folder));
            !left_out.chain(covered).any(|(path, is_folder)| glob.matches(&path, is_folder))
        };
        patterns.filter(matches_nothing).cloned().collect()
    }

    pub(super) fn mark_inaccessible(&mut self, id: PresentId, error: &Error) {
        self.inaccessible.insert(id, error.to_string());
    }

    pub(crate) fn push(
        &mut self,
        parent: PresentId,
        name: &[u8],
        kind: Kind,
        stat: Stat,
    ) -> PresentId {
        self.entries.push(PresentEntry {
            parent,
            name: Name::from(name),
            kind,
            stat,
            target: LinkTarget::new(),
        });
        PresentId::at(self.entries.len() - 1)
    }

    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = PresentId> + Clone + use<> {
        self.ids_from(0)
    }

    pub(super) fn ids_from(
        &self,
        first: usize,
    ) -> impl DoubleEndedIterator<Item = PresentId> + Clone + use<> {
        (first..self.entries.len()).map(PresentId::at)
    }

    /// What is read in the place of a busy file, if anything.
    pub(crate) fn stand_in(&self, id: PresentId) -> Option<&Medium> {
        self.stand_ins.get(&id).map(Arc::as_ref)
    }

    /// From now on the busy `file` looks and reads as the entry `recorded` of `list`, which `medium` holds.
    pub(crate) fn use_stand_in(
        &mut self,
        file: PresentId,
        medium: Arc<Medium>,
        list: &FileList,
        recorded: EntryId,
    ) -> Result<()> {
        let Stat { mode, owner, .. } = self[file].stat;
        let modified = list[recorded].modified;
        let links = list.names_from(list.first_name(recorded)).count() as u32;
        self.entries[file.index()].stat = Stat { mode, owner, modified, links, ..medium.stat()? };
        self.first_names.remove(&file);
        self.stand_ins.insert(file, medium);
        Ok(())
    }

    /// Whether a new sidecar has to do without a file, since that is being written.
    pub(crate) fn is_left_out(&self, id: PresentId) -> bool {
        self.busy.contains(&id) && !self.stand_ins.contains_key(&id)
    }

    /// The same for all hard links of one file, so that work on its bytes can be done just once. For
    /// most entries it is `id` itself.
    pub(crate) fn file_of(&self, id: PresentId) -> PresentId {
        self.first_names.get(&id).copied().unwrap_or(id)
    }

    /// Whether `medium`, which was opened under the name `id`, is still the file that its other names
    /// have. If another file has taken that name since the walk, it tells nothing about them.
    pub(crate) fn speaks_for_all_names(&self, id: PresentId, medium: &Medium) -> bool {
        !self.first_names.contains_key(&id)
            || medium.stat().is_ok_and(|stat| stat.inode == self[id].stat.inode)
    }

    pub(crate) fn file_times(&self) -> impl Iterator<Item = Time> {
        self.entries
            .iter()
            .filter(|present| present.kind == Kind::File)
            .map(|present| present.stat.modified)
    }

    /// Relative to the root, whose own path is empty.
    pub(crate) fn path(&self, mut id: PresentId) -> PathBuf {
        let mut names = Vec::new();
        while id != PresentId::ROOT {
            names.push(name_from_bytes(&self[id].name));
            id = self[id].parent;
        }
        names.into_iter().rev().collect()
    }

    pub(crate) fn child(&self, folder: PresentId, name: &[u8]) -> Option<PresentId> {
        let below_the_root = &self.entries[1..];
        let position = below_the_root
            .binary_search_by_key(&(folder, name), |entry| (entry.parent, &entry.name));
        Some(PresentId::at(1 + position.ok()?))
    }

    /// What a folder holds, in the order of the names.
    pub(crate) fn children(&self, folder: PresentId) -> impl Iterator<Item = PresentId> + use<> {
        let below_the_root = &self.entries[1..];
        let start = 1 + below_the_root.partition_point(|entry| entry.parent < folder);
        let end = 1 + below_the_root.partition_point(|entry| entry.parent <= folder);
        (start..end).map(PresentId::at)
    }

    pub(crate) fn find(&self, path: &Path) -> Option<PresentId> {
        let root = self.ids().next()?;
        path.iter().try_fold(root, |folder, name| self.child(folder, name_bytes(name)))
    }

    /// Whether a file that is being written can be passed over. A single file and a set are
    /// protected whole or not at all.
    pub(crate) fn may_leave_files_out(&self) -> bool {
        self.entries.first().is_some_and(|root| root.kind == Kind::Folder) && !self.settings.is_set
    }

    /// Looks again at the files that were modified `since`, and notes as busy those that have been
    /// written or removed after the listing. Says whether anything is new, so that another try may
    /// work.
    pub(crate) fn find_busy_files(&mut self, root: &Root, since: Time) -> Result<bool> {
        if !self.may_leave_files_out() {
            return Ok(false);
        }
        let mut has_news = false;
        for id in self.ids() {
            let PresentEntry { kind, stat, .. } = self[id];
            let is_left_aside = self.busy.contains(&id) || self.inaccessible.contains_key(&id);
            if kind != Kind::File || stat.modified < since || is_left_aside {
                continue;
            }
            match root.stat(&self.path(id))? {
                Some(now) if now.is_unchanged(&stat) => continue,
                // It may only have a new mode or link. If not, its digest will tell.
                Some(now) if now.looks_like(&stat) => self.entries[id.index()].stat = now,
                Some(_) | None => {
                    self.busy.insert(id);
                }
            }
            has_news = true;
        }
        Ok(has_news)
    }

    /// As [`Cursor::ensure`], for a single file.
    pub(crate) fn ensure(
        &self,
        root: &Root,
        id: PresentId,
        is_same: fn(&Stat, &Stat) -> bool,
    ) -> Result<()> {
        Cursor::new(root, self).ensure(id, is_same)
    }
}
