//! The files that may hold lost sectors: those of the data, the caller's copies, the staging file, and
//! the sectors that are kept in the history.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Doing, Error, ErrorKind, Result};
use crate::history::HistoryFolder;
use crate::storage::{Access, Kind, Medium, Root, Stat};
use crate::units::Bytes;
use crate::workspace::{Companion, PresentId, Workspace};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Origin {
    /// A file of the data.
    PresentEntry(PresentId),
    /// A copy that the caller named, a file in one, or a record of the history.
    Copy,
    /// The sectors that an interrupted repair set aside before it overwrote them.
    Staging,
}

/// Which files outside the data are searched.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OutsideSources {
    /// The caller's copies, the staging file and the history.
    All,
    /// Only the sectors that are kept in the history, which a later repair will search unasked.
    Lasting,
}

/// A file to search.
///
/// A source is only a chance. One that cannot be read has nothing to give, and that must not stop a
/// repair, so most errors here count as an absence. What no source gives is reported as lost.
#[derive(Clone)]
pub(super) struct Source {
    pub(super) origin: Origin,
    /// What `path` starts from, or `None` for the root of the data.
    root: Option<Arc<Root>>,
    path: PathBuf,
    pub(super) size: Bytes,
}

impl Source {
    pub(super) fn present(workspace: &Workspace, id: PresentId) -> Self {
        Self {
            origin: Origin::PresentEntry(id),
            root: None,
            path: workspace.tree.path(id),
            size: workspace.tree[id].stat.size,
        }
    }

    /// The rows of sectors that commands have put aside, as far as they can be looked at.
    pub(super) fn put_aside(workspace: &Workspace, outside: OutsideSources) -> Vec<Self> {
        let Workspace { job, target, .. } = workspace;
        let mut files = Vec::new();
        if outside == OutsideSources::All && target.has(Companion::Staging) {
            files.push((target.companion(Companion::Staging), Origin::Staging));
        }
        if let Ok(history) = HistoryFolder::open(job, target) {
            files.extend(history.kept_sectors().into_iter().map(|path| (path, Origin::Copy)));
        }
        let source = |(path, origin): (PathBuf, Origin)| {
            let root = Root::new(&path).ok()?;
            let size = root.stat(Path::new("")).ok()??.size;
            Some(Self { origin, root: Some(Arc::new(root)), path: PathBuf::new(), size })
        };
        files.into_iter().filter_map(source).collect()
    }

    /// Gives `None` if the file cannot be opened, and so has nothing to give.
    pub(super) fn open(&self, workspace: &Workspace) -> Option<Medium> {
        self.root(workspace).open(&self.path, Access::Read).ok()
    }

    /// The path as the caller would type it.
    pub(super) fn shown(&self, workspace: &Workspace) -> PathBuf {
        self.root(workspace).shown(&self.path)
    }

    fn root<'a>(&'a self, workspace: &'a Workspace) -> &'a Root {
        self.root.as_deref().unwrap_or(&workspace.root)
    }

    /// Hands `visit` each of the `copies` that is a file, and each file in those that are folders.
    /// One with several names comes once. If `visit` breaks off, the rest of that folder is left out.
    ///
    /// The caller has named the `copies`, so it is an error if one of those is not there.
    pub(super) fn each_in(
        copies: &[PathBuf],
        visit: &mut dyn FnMut(Self) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let mut linked_files = HashSet::new();
        for copy in copies {
            let root = Arc::new(root_of_copy(copy)?);
            let Some(stat) = root.stat(Path::new(""))? else { continue };
            let mut stack = vec![(PathBuf::new(), stat)];
            while let Some((path, stat)) = stack.pop() {
                if stat.kind == Some(Kind::Folder) {
                    // The rest of the copy may be of use, even if this folder cannot be listed.
                    let Ok(entries) = root.entries(&path) else { continue };
                    for entry in entries.into_iter().rev() {
                        stack.push((path.join(entry.name), entry.stat));
                    }
                    continue;
                }
                let is_later_name = stat.links > 1 && !linked_files.insert(stat.identity());
                if stat.size == Bytes::ZERO || is_later_name {
                    continue;
                }
                let root = Some(root.clone());
                if visit(Self { origin: Origin::Copy, root, path, size: stat.size })?.is_break() {
                    break;
                }
            }
        }
        Ok(())
    }
}

fn root_of_copy(copy: &Path) -> Result<Root> {
    if Stat::of(copy).doing("open", copy)?.kind.is_none() {
        let problem = "a copy is read out of order, so it cannot be a pipe; save it to a file";
        return Err(Error::at(ErrorKind::InvalidInput, copy, problem));
    }
    Root::new(copy)
}
