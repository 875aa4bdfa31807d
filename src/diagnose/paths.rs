//! Which entries a path inside a protected folder stands for, whether it is an old name or a new.

use std::collections::BTreeSet;
use std::path::Path;

use super::selection::Subject;
use crate::matching::Matching;
use crate::sidecar::{EntryId, FileList, NameIndex};
use crate::storage::name_bytes;
use crate::workspace::{PresentId, Tree};

/// What a name stands for that one protected file had, and another has now, as after a swap.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TakenNames {
    /// Only the file that has it now, so that to mend one file never writes the other.
    MeanThePresentFile,
    /// Both, for a command that goes by the recorded names.
    MeanBoth,
}

/// It takes one pass to make. Each path then costs only as much as lies under it.
pub(super) struct PathIndex<'a> {
    list: &'a FileList,
    tree: &'a Tree,
    matching: &'a Matching,
    recorded: NameIndex<'a>,
    /// Pairs of a folder and an entry in it, sorted.
    children: Vec<(EntryId, EntryId)>,
    /// For each present file, its entry.
    entries: Vec<Option<EntryId>>,
}

impl<'a> PathIndex<'a> {
    pub(super) fn new(list: &'a FileList, tree: &'a Tree, matching: &'a Matching) -> Self {
        let mut children = Vec::from_iter(list.ids().skip(1).map(|id| (list[id].parent, id)));
        children.sort_unstable();
        let mut entries = vec![None; tree.entries.len()];
        for id in list.ids() {
            if let Some(file) = matching.pairing.present(id) {
                entries[file.index()] = Some(id);
            }
        }
        Self { list, tree, matching, recorded: list.index_by_name(), children, entries }
    }

    /// What was recorded under `path`, what is there now, and what would be restored there.
    pub(super) fn under(&self, path: &Path, taken_names: TakenNames) -> Subject {
        let mut entries = BTreeSet::new();
        let mut new_files = Vec::new();
        if let Some(top) = self.recorded.find(path) {
            self.add_with_children(top, &mut entries, |_| true);
        }
        if taken_names == TakenNames::MeanThePresentFile {
            entries.retain(|&id| !self.has_lost_its_name(id));
        }
        let is_missing = |id| self.matching.pairing.present(id).is_none();
        for file in self.files_under(path) {
            match self.entries[file.index()] {
                Some(id) => self.add_with_children(id, &mut entries, is_missing),
                None if self.matching.new.binary_search(&file).is_ok() => new_files.push(file),
                None => {}
            }
        }
        if let Some(top) = self.belonging_at(path).filter(|&id| is_missing(id)) {
            self.add_with_children(top, &mut entries, is_missing);
        }
        self.add_folders_in_the_way(&mut entries);
        new_files.sort();
        Subject::Only { entries: entries.into_iter().collect(), new_files }
    }

    /// Whether an entry belongs under another path now, and another entry has its recorded one.
    fn has_lost_its_name(&self, id: EntryId) -> bool {
        if !self.matching.is_moved(id) && self.matching.pairing.present(id).is_some() {
            return false;
        }
        let recorded_path = self.list.path(id);
        let holder = self.tree.find(&recorded_path).and_then(|file| self.entries[file.index()]);
        holder.is_some() && self.matching.path_now(self.list, self.tree, id) != recorded_path
    }

    /// Adds `top`, and goes down from there through the entries that are `wanted`.
    fn add_with_children(
        &self,
        top: EntryId,
        entries: &mut BTreeSet<EntryId>,
        is_wanted: impl Fn(EntryId) -> bool,
    ) {
        let mut waiting = vec![top];
        while let Some(id) = waiting.pop() {
            entries.insert(id);
            let first = self.children.partition_point(|&(folder, _)| folder < id);
            let children = self.children[first..].iter().take_while(|&&(folder, _)| folder == id);
            waiting.extend(children.map(|&(_, child)| child).filter(|&child| is_wanted(child)));
        }
    }

    fn files_under(&self, path: &Path) -> Vec<PresentId> {
        let mut files = Vec::from_iter(self.tree.find(path));
        let mut next = 0;
        while let Some(&file) = files.get(next) {
            files.extend(self.tree.children(file));
            next += 1;
        }
        files
    }

    /// The entry that has this path once the folders above it are followed to where they are now.
    fn belonging_at(&self, path: &Path) -> Option<EntryId> {
        let mut id = EntryId::ROOT;
        for name in path {
            let folder = self.matching.pairing.present(id);
            let file = folder.and_then(|folder| self.tree.child(folder, name_bytes(name)));
            let paired = file.and_then(|file| self.entries[file.index()]);
            id = paired.or_else(|| self.recorded.child(id, name))?;
        }
        Some(id)
    }

    /// A missing entry needs the missing folders above it. One that cannot be listed hides it.
    fn add_folders_in_the_way(&self, entries: &mut BTreeSet<EntryId>) {
        let pairing = &self.matching.pairing;
        for mut id in entries.clone() {
            while id != EntryId::ROOT && pairing.present(id).is_none() {
                id = self.list[id].parent;
                let is_in_the_way = pairing
                    .present(id)
                    .is_none_or(|file| self.tree.inaccessible.contains_key(&file));
                if !is_in_the_way || !entries.insert(id) {
                    break;
                }
            }
        }
    }
}
