//! Finding recorded entries by their names.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ffi::OsStr;
use std::path::Path;

use super::{EntryId, FileList};
use crate::storage::name_from_bytes;

/// A table of the names in a file list. It takes one pass to make, and then finds any name at once.
pub(crate) struct NameIndex<'a> {
    by_folder_and_name: HashMap<(EntryId, Cow<'a, OsStr>), EntryId>,
}

impl<'a> NameIndex<'a> {
    pub(super) fn new(list: &'a FileList) -> Self {
        let mut by_folder_and_name = HashMap::with_capacity(list.entries.len());
        for id in list.ids().filter(|&id| id != EntryId::ROOT) {
            by_folder_and_name.insert((list[id].parent, name_from_bytes(&list[id].name)), id);
        }
        Self { by_folder_and_name }
    }

    /// The entry that has this `name` in `folder`.
    pub(crate) fn child(&self, folder: EntryId, name: &OsStr) -> Option<EntryId> {
        self.by_folder_and_name.get(&(folder, Cow::Borrowed(name))).copied()
    }

    /// The entry at `path`. The path starts from the root, whose own path is empty.
    pub(crate) fn find(&self, path: &Path) -> Option<EntryId> {
        path.iter().try_fold(EntryId::ROOT, |folder, name| self.child(folder, name))
    }
}
