//! Which of the entries in a folder a sidecar covers.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::globs::Globs;
use crate::error::Result;
use crate::sidecar::{FileList, Settings};
use crate::storage::{Kind, Root};

/// All paths start from the root.
#[derive(Clone)]
pub(crate) struct Filter {
    pub(super) settings: Settings,
    excludes: Globs,
    includes: Globs,
    /// The members of a set, or else the recorded folders if there are include patterns.
    known: HashSet<PathBuf>,
}

impl Filter {
    /// `known` has the files of a set, and the folders above them.
    pub(crate) fn new(settings: Settings, known: HashSet<PathBuf>) -> Result<Self> {
        let excludes = Globs::new(&settings.excludes)?;
        let includes = Globs::new(&settings.includes)?;
        Ok(Self { settings, excludes, includes, known })
    }

    /// For the data of a sidecar that has this `list`.
    pub(super) fn of_recorded(settings: Settings, list: &FileList) -> Result<Self> {
        let has_includes = !settings.includes.is_empty();
        let is_wanted = |kind| settings.is_set || has_includes && kind == Kind::Folder;
        let known =
            list.ids().filter(|&id| is_wanted(list[id].kind)).map(|id| list.path(id)).collect();
        Self::new(settings, known)
    }

    /// Whether it or a folder above it is excluded, and none of those is included.
    pub(crate) fn is_excluded(&self, path: &Path, is_folder: bool) -> bool {
        let matches = |globs: &Globs| {
            let mut folders =
                path.ancestors().skip(1).filter(|folder| !folder.as_os_str().is_empty());
            globs.matches(path, is_folder) || folders.any(|folder| globs.matches(folder, true))
        };
        !self.settings.excludes.is_empty() && matches(&self.excludes) && !matches(&self.includes)
    }

    /// For an entry whose own folder is covered.
    pub(super) fn covers(&self, root: &Root, path: &Path, is_folder: bool) -> bool {
        if self.settings.is_set && !self.known.contains(path) {
            return false;
        }
        if self.settings.includes.is_empty() {
            return !self.excludes.matches(path, is_folder);
        }
        if !self.is_excluded(path, is_folder) {
            return true;
        }
        // An excluded folder is covered for the sake of what is included in it. It stays so when
        // that is lost, which could otherwise not be restored.
        is_folder && (self.known.contains(path) || self.holds_anything_included(root, path))
    }

    /// An excluded folder that cannot be listed is passed over, as it would be without any includes.
    fn holds_anything_included(&self, root: &Root, folder: &Path) -> bool {
        let mut waiting = vec![folder.to_owned()];
        while let Some(folder) = waiting.pop() {
            for listed in root.entries(&folder).unwrap_or_default() {
                let path = folder.join(&listed.name);
                let is_folder = listed.stat.kind == Some(Kind::Folder);
                if self.includes.matches(&path, is_folder) {
                    return true;
                }
                if is_folder {
                    waiting.push(path);
                }
            }
        }
        false
    }
}
