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
    /// The files of a set, and the folders above them.
    members: HashSet<PathBuf>,
    /// They are known only where there are include patterns.
    recorded_folders: HashSet<PathBuf>,
}

impl Filter {
    /// `members` is empty unless the settings are those of a set.
    pub(crate) fn new(settings: Settings, members: HashSet<PathBuf>) -> Result<Self> {
        let excludes = Globs::new(&settings.excludes)?;
        let includes = Globs::new(&settings.includes)?;
        Ok(Self { settings, excludes, includes, members, recorded_folders: HashSet::new() })
    }

    /// For the data of a sidecar that has this `list`.
    pub(super) fn of_recorded(settings: Settings, list: &FileList) -> Result<Self> {
        let mut filter = Self::new(settings, HashSet::new())?;
        if filter.settings.is_set {
            filter.members = list.ids().map(|id| list.path(id)).collect();
        }
        if !filter.settings.includes.is_empty() {
            let folders = list.ids().filter(|&id| list[id].kind == Kind::Folder);
            filter.recorded_folders = folders.map(|id| list.path(id)).collect();
        }
        Ok(filter)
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
        if self.settings.is_set && !self.members.contains(path) {
            return false;
        }
        if self.settings.includes.is_empty() {
            return !self.excludes.matches(path, is_folder);
        }
        if !self.is_excluded(path, is_folder) {
            return true;
        }
        // An excluded folder is covered for the sake of what is included in it. Once recorded, it
        // stays covered when those files are lost, since they could otherwise not be restored into it.
        is_folder
            && (self.recorded_folders.contains(path) || self.holds_anything_included(root, path))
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
