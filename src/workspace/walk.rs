//! Walking a folder, to list what is in it now.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::filter::Filter;
use super::links::join_links;
use super::real_paths::in_real_folder;
use super::target::Target;
use super::tree::{PresentId, Tree};
use crate::error::Result;
use crate::job::Job;
use crate::storage::{Kind, Listed, Name, Root, join, name_bytes, path_bytes};

/// A file that is being restored has this name, with 16 hexadecimal digits after it.
pub(crate) const RESTORING: &str = ".bitmend-restoring-";

/// So many folders are listed at a time, on all threads.
const FOLDERS_AT_A_TIME: usize = 64;

fn is_being_restored(name: &OsStr) -> bool {
    let digits = name_bytes(name).strip_prefix(RESTORING.as_bytes());
    digits.is_some_and(|digits| digits.len() == 16 && digits.iter().all(u8::is_ascii_hexdigit))
}

struct Walker<'a> {
    root: &'a Root,
    filter: &'a Filter,
    /// The sidecar and its companions, if they lie inside the folder.
    own_files: Vec<PathBuf>,
    /// These are passed over as if they were not there.
    hidden: &'a HashSet<PathBuf>,
    tree: Tree,
}

impl Tree {
    /// The tree is empty if the root is gone.
    pub(crate) fn walk(job: &Job, target: &Target, root: &Root, filter: &Filter) -> Result<Self> {
        Self::walk_without(job, target, root, filter, &HashSet::new())
    }

    pub(super) fn walk_without(
        job: &Job,
        target: &Target,
        root: &Root,
        filter: &Filter,
        hidden: &HashSet<PathBuf>,
    ) -> Result<Self> {
        let mut walker = Walker {
            root,
            filter,
            own_files: target.own_files(),
            hidden,
            tree: Tree { settings: filter.settings.clone(), ..Tree::default() },
        };
        let top = Path::new("");
        if let Some(stat) = root.stat(top)?
            && let Some(kind @ (Kind::File | Kind::Folder | Kind::Device)) = stat.kind
            && !hidden.contains(top)
        {
            let path = in_real_folder(&target.path);
            let name = name_bytes(path.file_name().unwrap_or_default());
            walker.tree.push(PresentId::ROOT, name, kind, stat);
            walker.list_all_folders(job)?;
            join_links(&mut walker.tree, root);
        }
        Ok(walker.tree)
    }
}

impl Walker<'_> {
    /// Goes through the entries in order, and appends what each folder holds.
    fn list_all_folders(&mut self, job: &Job) -> Result<()> {
        let mut next = 0;
        loop {
            job.check_cancelled()?;
            let tree = &self.tree;
            let can_be_listed = |id: &PresentId| {
                tree[*id].kind == Kind::Folder && !tree.inaccessible.contains_key(id)
            };
            let folders = tree.ids_from(next).filter(can_be_listed).take(FOLDERS_AT_A_TIME);
            let folders = Vec::from_iter(folders.map(|id| (id, tree.path(id))));
            let Some((last, _)) = folders.last() else { return Ok(()) };
            next = last.index() + 1;
            let listings: Vec<_> =
                folders.par_iter().map(|(_, path)| self.root.entries(path)).collect();
            for ((folder, path), listing) in folders.into_iter().zip(listings) {
                match listing {
                    Ok(entries) => {
                        for listed in entries {
                            self.add(folder, join(&path, Path::new(&listed.name)), listed);
                        }
                    }
                    Err(error) => self.tree.mark_inaccessible(folder, &error),
                }
            }
        }
    }

    fn add(&mut self, folder: PresentId, path: PathBuf, listed: Listed) {
        let Listed { name, stat, error } = listed;
        if self.hidden.contains(&path) {
            return;
        }
        if stat.kind == Some(Kind::File) && is_being_restored(&name) {
            self.tree.leftovers.push(path);
            return;
        }
        let is_left_out = self.own_files.contains(&path)
            || !self.filter.covers(self.root, &path, stat.kind == Some(Kind::Folder));
        let Some(kind) = stat.kind.filter(|&kind| kind != Kind::Device && !is_left_out) else {
            self.tree.ignored.insert((folder, Name::from(name_bytes(&name))));
            if !is_left_out {
                self.tree.skipped.push(path);
            }
            return;
        };
        let id = self.tree.push(folder, name_bytes(&name), kind, stat);
        if let Some(error) = error {
            self.tree.mark_inaccessible(id, &error);
        } else if kind == Kind::Symlink {
            match self.root.read_link(&path) {
                Ok(target) => self.tree.entries[id.index()].target = path_bytes(&target).into(),
                Err(error) => self.tree.mark_inaccessible(id, &error),
            }
        }
    }
}
