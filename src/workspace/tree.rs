//! Listing what is on the disk now.

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::ops::Index;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::around::resolve;
use super::exclude::Excludes;
use super::target::Target;
use crate::error::{Error, ErrorKind, Result};
use crate::job::Job;
use crate::sidecar::{Entry, Rules};
use crate::storage::{Kind, Listed, Root, Stat, Time, name_bytes, name_from_bytes, path_bytes};

/// Starts the name of a file while it is being made anew.
pub(crate) const RESTORING: &str = ".bitmend-restoring-";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PresentId(u32);

impl PresentId {
    pub(crate) const ROOT: Self = Self(0);

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// A file, folder or symlink as it is now.
#[derive(Debug)]
pub(crate) struct PresentEntry {
    pub(crate) parent: PresentId,
    pub(crate) name: Box<[u8]>,
    pub(crate) kind: Kind,
    pub(crate) stat: Stat,
    /// Of a symlink.
    pub(crate) target: Box<[u8]>,
}

impl PresentEntry {
    /// Whether the time says that this was not written since `entry` was recorded.
    pub(crate) fn has_time_of(&self, entry: &Entry) -> bool {
        [self.kind, entry.kind].contains(&Kind::Device)
            || self.stat.modified.is_copy_of(entry.modified)
    }

    /// An image may be written to a larger device.
    pub(crate) fn has_size_of(&self, entry: &Entry) -> bool {
        self.stat.size == entry.size || self.stat.size > entry.size && self.kind == Kind::Device
    }

    /// How many of its bytes are held against `entry`.
    pub(crate) fn length_for(&self, entry: &Entry) -> u64 {
        if self.kind == Kind::Device { self.stat.size.min(entry.size) } else { self.stat.size }
    }
}

#[derive(Default)]
pub(crate) struct Tree {
    pub(crate) rules: Rules,
    /// Empty if the root is gone. After the root they ascend by folder, and then by name.
    pub(crate) entries: Vec<PresentEntry>,
    /// Why an entry could not be examined, a folder listed, or a symlink read.
    pub(crate) inaccessible: HashMap<PresentId, String>,
    /// Sockets, pipes and devices.
    pub(crate) skipped: Vec<PathBuf>,
    /// The names that those, and excluded entries, take up in each folder.
    pub(crate) ignored: HashSet<(PresentId, Box<[u8]>)>,
    /// What an interrupted repair left.
    pub(crate) leftovers: Vec<PathBuf>,
}

impl Index<PresentId> for Tree {
    type Output = PresentEntry;

    fn index(&self, id: PresentId) -> &PresentEntry {
        &self.entries[id.index()]
    }
}

fn is_leftover(name: &OsStr) -> bool {
    let digits = name_bytes(name).strip_prefix(RESTORING.as_bytes());
    digits.is_some_and(|digits| digits.len() == 16 && digits.iter().all(u8::is_ascii_hexdigit))
}

/// What a walk leaves out.
struct Filter {
    excludes: Excludes,
    own_files: Vec<PathBuf>,
}

impl Tree {
    pub(crate) fn walk(job: &Job, target: &Target, root: &Root, rules: Rules) -> Result<Self> {
        let filter =
            Filter { excludes: Excludes::new(&rules.excludes)?, own_files: target.own_files() };
        let mut tree = Self { rules, ..Self::default() };
        let Some(stat @ Stat { kind: Some(kind @ (Kind::File | Kind::Folder | Kind::Device)), .. }) =
            root.stat(Path::new(""))?
        else {
            return Ok(tree);
        };
        let name = resolve(&target.path);
        tree.push(PresentId::ROOT, name_bytes(name.file_name().unwrap_or_default()), kind, stat);
        let mut next = 0;
        while next < tree.entries.len() {
            job.proceed()?;
            let is_open = |id: &PresentId| {
                tree[*id].kind == Kind::Folder && !tree.inaccessible.contains_key(id)
            };
            let folders = Vec::from_iter(tree.ids().skip(next).filter(is_open).take(64));
            next = folders.last().map_or(tree.entries.len(), |last| last.index() + 1);
            let listings: Vec<_> =
                folders.par_iter().map(|&id| root.entries(&tree.path(id))).collect();
            for (folder, listing) in folders.into_iter().zip(listings) {
                let path = tree.path(folder);
                for listed in listing.unwrap_or_else(|error| tree.close(folder, &error)) {
                    tree.take(root, &filter, folder, path.join(&listed.name), listed);
                }
            }
        }
        Ok(tree)
    }

    fn take(
        &mut self,
        root: &Root,
        filter: &Filter,
        folder: PresentId,
        path: PathBuf,
        listed: Listed,
    ) {
        let Listed { name, stat, error } = listed;
        let is_left_out = filter.own_files.contains(&path)
            || filter.excludes.matches(&path, stat.kind == Some(Kind::Folder));
        match stat.kind.filter(|&kind| kind != Kind::Device && !is_left_out) {
            _ if stat.kind == Some(Kind::File) && is_leftover(&name) => self.leftovers.push(path),
            None => {
                self.ignored.insert((folder, name_bytes(&name).into()));
                self.skipped.extend((!is_left_out).then_some(path));
            }
            Some(kind) => {
                let id = self.push(folder, name_bytes(&name), kind, stat);
                if let Some(error) = error {
                    self.close(id, &error)
                } else if kind == Kind::Symlink {
                    let link = root.read_link(&path).unwrap_or_else(|error| self.close(id, &error));
                    self.entries[id.index()].target = path_bytes(&link).into();
                }
            }
        }
    }

    fn close<T: Default>(&mut self, id: PresentId, error: &Error) -> T {
        self.inaccessible.insert(id, error.to_string());
        T::default()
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
            name: name.into(),
            kind,
            stat,
            target: Box::default(),
        });
        PresentId(self.entries.len() as u32 - 1)
    }

    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = PresentId> + Clone + use<> {
        (0..self.entries.len() as u32).map(PresentId)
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
        let found =
            self.entries[1..].binary_search_by_key(&(folder, name), |at| (at.parent, &at.name));
        found.ok().map(|index| PresentId(index as u32 + 1))
    }

    /// What a folder holds, in the order of the names.
    pub(crate) fn children(&self, folder: PresentId) -> impl Iterator<Item = PresentId> + use<> {
        let below_the_root = &self.entries[1..];
        let start = 1 + below_the_root.partition_point(|entry| entry.parent < folder);
        let end = 1 + below_the_root.partition_point(|entry| entry.parent <= folder);
        (start as u32..end as u32).map(PresentId)
    }

    pub(crate) fn find(&self, path: &Path) -> Option<PresentId> {
        let root = self.ids().next()?;
        path.iter().try_fold(root, |folder, name| self.child(folder, name_bytes(name)))
    }

    /// Fails unless `is_same` holds of a file now and as it was listed.
    pub(crate) fn ensure(
        &self,
        root: &Root,
        id: PresentId,
        is_same: fn(&Stat, &Stat) -> bool,
    ) -> Result<()> {
        let path = self.path(id);
        if root.stat(&path)?.is_some_and(|now| is_same(&now, &self[id].stat)) {
            return Ok(());
        }
        let problem =
            "it changed while it was being read; run this again when nothing is writing it";
        Err(Error::at(ErrorKind::Changed, &root.shown(&path), problem))
    }
}
