//! The files that may hold lost sectors, and which of them have been found where.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::job::held;
use crate::sidecar::{EntryId, SECTOR_BYTES};
use crate::storage::{Access, Kind, Medium, Root, Stat};
use crate::workspace::{Companion, PresentId, Workspace};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Origin {
    /// A file of the data.
    PresentEntry(PresentId),
    /// A copy that the caller named, or a file in one.
    Copy,
    Stage,
}

#[derive(Clone)]
pub(crate) struct Source {
    pub(crate) origin: Origin,
    /// `None` for the root of the data.
    root: Option<Arc<Root>>,
    path: PathBuf,
    pub(crate) size: u64,
}

impl Source {
    pub(crate) fn present(workspace: &Workspace, id: PresentId) -> Self {
        let (path, size) = (workspace.tree.path(id), workspace.tree[id].stat.size);
        Self { origin: Origin::PresentEntry(id), root: None, path, size }
    }

    pub(crate) fn stage(workspace: &Workspace) -> Option<Self> {
        workspace.target.has(Companion::Stage).then_some(())?;
        let root = Root::new(&workspace.target.companion(Companion::Stage)).ok()?;
        let size = root.stat(Path::new("")).ok()??.size;
        Some(Self { origin: Origin::Stage, root: Some(root.into()), path: PathBuf::new(), size })
    }

    pub(crate) fn open(&self, workspace: &Workspace) -> Option<Medium> {
        self.root.as_deref().unwrap_or(&workspace.root).open(&self.path, Access::Read).ok()
    }

    pub(crate) fn shown(&self, workspace: &Workspace) -> PathBuf {
        self.root.as_deref().unwrap_or(&workspace.root).shown(&self.path)
    }

    /// Hands `visit` the copy at `path`, or each file in it, until that says it has enough.
    pub(crate) fn each_in(path: &Path, visit: &mut dyn FnMut(Self) -> Result<bool>) -> Result<()> {
        if Stat::of(path).doing("open", path)?.kind.is_none() {
            let problem = "a copy is read out of order, so it cannot be a pipe; save it to a file";
            return Err(Error::at(ErrorKind::InvalidInput, path, problem));
        }
        let root = Arc::new(Root::new(path)?);
        let mut waiting =
            Vec::from_iter(root.stat(Path::new(""))?.map(|stat| (PathBuf::new(), stat)));
        while let Some((path, stat)) = waiting.pop() {
            if stat.kind == Some(Kind::Folder) {
                let entries = root.entries(&path).unwrap_or_default().into_iter().rev();
                waiting.extend(entries.map(|entry| (path.join(entry.name), entry.stat)));
            } else if stat.size > 0 {
                let (root, size) = (Some(root.clone()), stat.size);
                if visit(Self { origin: Origin::Copy, root, path, size })? {
                    break;
                }
            }
        }
        Ok(())
    }
}

/// A byte of one of the sources.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Place {
    pub(crate) source: usize,
    pub(crate) offset: u64,
}

#[derive(Default)]
pub(crate) struct Found {
    /// Only those that gave something, or are likely to.
    pub(crate) sources: Vec<Source>,
    /// By first sector: the end of the run, and where it starts.
    runs: BTreeMap<u64, (u64, Place)>,
    /// The sources that are small files, but for a flipped bit at most.
    pub(crate) small: HashMap<EntryId, usize>,
    last: Mutex<Option<(usize, Arc<Medium>)>>,
}

impl Found {
    pub(crate) fn add_source(&mut self, source: Source) -> usize {
        self.sources.push(source);
        self.sources.len() - 1
    }

    pub(crate) fn insert(&mut self, sector: u64, place: Place) {
        let goes_on = sector > 0
            && self.place(sector - 1).is_some_and(|before| {
                Place { offset: before.offset + SECTOR_BYTES, ..before } == place
            });
        match self.runs.range_mut(..sector).next_back() {
            Some((_, (end, _))) if goes_on => *end += 1,
            _ => _ = self.runs.insert(sector, (sector + 1, place)),
        }
    }

    pub(crate) fn place(&self, sector: u64) -> Option<Place> {
        let (first, &(end, start)) = self.runs.range(..=sector).next_back()?;
        (sector < end)
            .then(|| Place { offset: start.offset + (sector - first) * SECTOR_BYTES, ..start })
    }

    /// Each run of sectors, with the index of its source.
    pub(crate) fn runs(&self) -> impl Iterator<Item = (Range<u64>, usize)> {
        self.runs.iter().map(|(&first, &(end, place))| (first..end, place.source))
    }

    /// The sectors and the small files that were found in a file for which `chosen` holds.
    pub(crate) fn taken_from(
        &self,
        chosen: impl Fn(PresentId) -> bool,
    ) -> (Vec<Range<u64>>, Vec<EntryId>) {
        let is_chosen = |source: usize| matches!(self.sources[source].origin, Origin::PresentEntry(id) if chosen(id));
        let runs = self.runs().filter(|(_, source)| is_chosen(*source)).map(|(run, _)| run);
        let small = self.small.iter().filter(|(_, source)| is_chosen(**source)).map(|(id, _)| *id);
        (runs.collect(), small.collect())
    }

    /// So many bytes from `place` on, padded with zeros.
    pub(crate) fn read(&self, workspace: &Workspace, place: Place, length: u64) -> Option<Sector> {
        let open = held(&self.last).clone().filter(|(source, _)| *source == place.source);
        let medium = match open {
            Some((_, medium)) => medium,
            None => Arc::new(self.sources[place.source].open(workspace)?),
        };
        *held(&self.last) = Some((place.source, medium.clone()));
        let mut content = BLANK;
        medium.read(&mut content[..length as usize], place.offset);
        Some(content)
    }

    pub(crate) fn let_go(&self) {
        *held(&self.last) = None;
    }
}
