//! Listing what is on the disk now.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::exclude::Excludes;
use super::job::Job;
use super::target::Target;
use crate::error::{Error, ErrorKind, Result};
use crate::sidecar::{Entry, EntryId, FileList};
use crate::storage::{Kind, Root, Stat, name_bytes};

/// Starts the name of a missing file while it is being restored.
pub(super) const RESTORING: &str = ".bitmend-restoring-";

pub(super) struct Tree {
    /// Empty if the root is gone. It has no digests or addresses yet.
    pub(super) list: FileList,
    /// Of each entry: its stamp and its group.
    details: Vec<(u64, u32)>,
    /// Folders that could not be listed, and symlinks that could not be read.
    pub(super) closed: HashMap<EntryId, Error>,
    pub(super) skipped: Vec<PathBuf>,
    /// What an interrupted repair left.
    pub(super) litter: Vec<PathBuf>,
}

fn is_litter(name: &OsStr) -> bool {
    let digits = name_bytes(name).strip_prefix(RESTORING.as_bytes());
    digits.is_some_and(|digits| digits.len() == 16 && digits.iter().all(u8::is_ascii_hexdigit))
}

impl Tree {
    pub(super) fn walk(
        job: &Job,
        target: &Target,
        root: &Root,
        excludes: &[String],
    ) -> Result<Self> {
        let list = FileList { excludes: excludes.to_vec(), entries: Vec::new() };
        let mut tree =
            Self { list, details: vec![], closed: HashMap::new(), skipped: vec![], litter: vec![] };
        let (excludes, own) = (Excludes::new(excludes)?, target.own_files());
        let Some(stat @ Stat { kind: Some(kind @ (Kind::File | Kind::Folder | Kind::Device)), .. }) =
            root.stat(Path::new(""))?
        else {
            return Ok(tree);
        };
        let named = target
            .path
            .file_name()
            .map_or_else(|| target.path.canonicalize().unwrap_or_default(), PathBuf::from);
        tree.push(EntryId::ROOT, named.file_name().unwrap_or_default(), kind, &stat);
        let mut level = Vec::from_iter((kind == Kind::Folder).then_some(EntryId::ROOT));
        while !level.is_empty() {
            let mut next = Vec::new();
            for folders in level.chunks(64) {
                job.proceed()?;
                let paths: Vec<_> = folders.iter().map(|&id| tree.list.path(id)).collect();
                let listings: Vec<_> = paths.par_iter().map(|path| root.entries(path)).collect();
                for ((&folder, path), listing) in folders.iter().zip(paths).zip(listings) {
                    for (name, stat) in listing.unwrap_or_else(|error| tree.close(folder, error)) {
                        let path = path.join(&name);
                        match stat.kind {
                            _ if own.contains(&path) => {}
                            Some(Kind::File) if is_litter(&name) => tree.litter.push(path),
                            kind if excludes.matches(&path, kind == Some(Kind::Folder)) => {}
                            None | Some(Kind::Device) => tree.skipped.push(path),
                            Some(kind) => {
                                let id = tree.push(folder, &name, kind, &stat);
                                next.extend((kind == Kind::Folder).then_some(id));
                                if kind == Kind::Symlink {
                                    let link = root
                                        .read_link(&path)
                                        .unwrap_or_else(|error| tree.close(id, error));
                                    tree.list[id].target = name_bytes(link.as_os_str()).into();
                                }
                            }
                        }
                    }
                }
            }
            level = next;
        }
        Ok(tree)
    }

    fn close<T: Default>(&mut self, id: EntryId, error: Error) -> T {
        self.closed.insert(id, error);
        T::default()
    }

    fn push(&mut self, parent: EntryId, name: &OsStr, kind: Kind, stat: &Stat) -> EntryId {
        let (name, Stat { mode, modified, size, .. }) = (name_bytes(name).into(), *stat);
        let (digest, target, address) = (0, Box::default(), 0);
        self.list.entries.push(Entry {
            parent,
            name,
            kind,
            mode,
            modified,
            size,
            digest,
            target,
            address,
        });
        self.details.push((stat.stamp, stat.owner.1));
        EntryId(self.details.len() as u32 - 1)
    }

    /// Puts the entries in the order of a sidecar: folders and symlinks, large files, small files.
    pub(super) fn arrange(&mut self) {
        let class =
            |entry: &Entry| if entry.kind.has_data() { 1 + u8::from(entry.is_packed()) } else { 0 };
        let mut rows: Vec<_> = self.list.ids().zip(self.list.entries.drain(..)).collect();
        rows.sort_by_cached_key(|(_, entry)| class(entry));
        let mut renumbered = vec![EntryId::ROOT; rows.len()];
        rows.iter().zip(0..).for_each(|((old, _), new)| renumbered[old.index()] = EntryId(new));
        self.details = rows.iter().map(|(old, _)| self.details[old.index()]).collect();
        self.closed =
            self.closed.drain().map(|(old, error)| (renumbered[old.index()], error)).collect();
        let adopt =
            |(_, entry): (_, Entry)| Entry { parent: renumbered[entry.parent.index()], ..entry };
        self.list.entries.extend(rows.into_iter().map(adopt));
    }

    pub(super) fn group(&self, id: EntryId) -> u32 {
        self.details[id.index()].1
    }

    /// Fails if a file is no longer as it was listed. `strictly` also sees a time that was put back.
    pub(super) fn ensure_unchanged(&self, root: &Root, id: EntryId, strictly: bool) -> Result<()> {
        let (entry, path) = (&self.list[id], self.list.path(id));
        let same = |now: Stat| {
            (now.kind, now.size, now.modified) == (Some(entry.kind), entry.size, entry.modified)
                && (!strictly || now.stamp == self.details[id.index()].0)
        };
        if root.stat(&path)?.is_some_and(same) {
            return Ok(());
        }
        let problem =
            "it changed while it was being read; run this again when nothing is writing it";
        Err(Error::at(ErrorKind::Changed, &root.shown(&path), problem))
    }
}
