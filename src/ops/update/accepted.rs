//! Which entries the caller means by the paths that it accepts.
//!
//! It takes the matching to tell: an entry that is missing from a moved folder is reported by a path
//! that is neither there nor recorded.

use std::cell::LazyCell;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::diagnose::Facts;
use crate::error::{Error, ErrorKind, Result, escape};
use crate::matching::Placement;
use crate::sidecar::EntryId;
use crate::workspace::{PresentId, Target, inside};

/// One path of `Options::accept`.
pub(super) struct NamedPath {
    given: PathBuf,
    /// What it may mean, from the root. It is spelled as any other path is, or else from the root.
    pub(super) meanings: Vec<PathBuf>,
}

impl NamedPath {
    pub(super) fn new(given: &Path, target: &Target) -> Self {
        let mut meanings = Vec::from_iter(inside(given, &target.path));
        meanings.push(given.into());
        Self { given: given.into(), meanings }
    }

    pub(super) fn is_the_root(&self) -> bool {
        self.meanings[0].as_os_str().is_empty()
    }
}

/// The paths start from the root.
#[derive(Default)]
pub(super) struct AcceptedPaths {
    all: HashSet<PathBuf>,
    /// Those of them whose entry is neither there nor anywhere else.
    gone: HashSet<PathBuf>,
    /// Those of their files that have several names.
    linked_files: HashSet<PresentId>,
}

impl AcceptedPaths {
    /// Fails on a path that is no part of the data.
    pub(super) fn new(named: &[NamedPath], facts: &Facts, target: &Target) -> Result<Self> {
        let recorded = LazyCell::new(|| facts.list.index_by_name());
        let restored_to = LazyCell::new(|| {
            let absent = facts.list.ids().filter(|&id| facts.present(id).is_none());
            HashSet::<_>::from_iter(absent.map(|id| facts.path_now(id)))
        });
        let is_present = |path: &Path| facts.tree.find(path).is_some();
        let is_known = |path: &&PathBuf| {
            is_present(path) || recorded.find(path).is_some() || restored_to.contains(*path)
        };
        let is_found = |id: EntryId| {
            matches!(facts.matching.placement(id), Placement::At(_) | Placement::MergedInto(_))
        };

        let mut accepted = Self::default();
        for NamedPath { given, meanings } in named {
            let Some(path) = meanings.iter().find(is_known) else {
                let data = escape(&target.path);
                let problem = format!("it is no part of {data}, so it cannot be accepted");
                return Err(Error::at(ErrorKind::InvalidInput, given, problem));
            };
            if !is_present(path) && !recorded.find(path).is_some_and(is_found) {
                accepted.gone.insert(path.clone());
            }
            let linked = facts.tree.find(path).filter(|&file| facts.tree[file].is_linked());
            accepted.linked_files.extend(linked.map(|file| facts.tree.file_of(file)));
            accepted.all.insert(path.clone());
        }
        Ok(accepted)
    }

    /// Whether `path`, or a folder above it, is accepted.
    pub(super) fn has_path(&self, path: &Path) -> bool {
        path.ancestors().any(|path| self.all.contains(path))
    }

    /// Whether the file of an entry is accepted by any of its names, and not only through a folder.
    pub(super) fn names_file(&self, facts: &Facts, id: EntryId) -> bool {
        let file = facts.matching.pairing.present(id).map(|file| facts.tree.file_of(file));
        self.all.contains(&facts.path_now(id))
            || file.is_some_and(|it| self.linked_files.contains(&it))
    }

    /// A moved entry can be accepted by its new path, or by its old one unless a file has that now.
    pub(super) fn has_entry(&self, facts: &Facts, id: EntryId) -> bool {
        let old_path = facts.list.path(id);
        let is_old_path_free = || facts.tree.find(&old_path).is_none();
        self.has_path(&facts.path_now(id)) || self.has_path(&old_path) && is_old_path_free()
    }

    /// Whether an entry, or a folder above it, is accepted although it is gone. To accept a folder
    /// that is there, under any name, says nothing about what is missing in it.
    pub(super) fn has_as_gone(&self, facts: &Facts, id: EntryId) -> bool {
        let is_gone = |path: &Path| path.ancestors().any(|path| self.gone.contains(path));
        is_gone(&facts.list.path(id)) || is_gone(&facts.path_now(id))
    }
}
