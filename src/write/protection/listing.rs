//! The file list that a new sidecar is to have.

use std::time::SystemTime;

use crate::error::{Error, ErrorKind, Result, escape};
use crate::job::Job;
use crate::sidecar::{Entry, EntryId, Extents, FileList, SECTOR_BYTES};
use crate::storage::{Access, Kind, Root, Time};
use crate::workspace::{PresentEntry, PresentId, Tree};

/// Waits until a write to any of the files would give it a time that is told from the one it has.
pub(crate) fn wait_for_the_clock(job: &Job, times: impl Iterator<Item = Time>) -> Result<()> {
    let now = Time::from_system(SystemTime::now());
    std::thread::sleep(times.map(|time| time.ambiguous_for(now)).max().unwrap_or_default());
    job.proceed()
}

pub(crate) struct Listing {
    /// Folders and symlinks, large files, small files. It has no digests or addresses at first.
    pub(crate) list: FileList,
    /// What each entry was made from.
    pub(crate) files: Vec<PresentId>,
}

impl Listing {
    /// `kept` gives the recorded entry whose content a file still has, so that it is not opened.
    pub(crate) fn new<'a>(
        root: &Root,
        tree: &Tree,
        kept: impl Fn(PresentId) -> Option<&'a Entry>,
    ) -> Result<Self> {
        if tree.entries.is_empty() {
            return Err(Error::io(
                "open",
                &root.shown("".as_ref()),
                std::io::ErrorKind::NotFound.into(),
            ));
        }
        if !tree.inaccessible.is_empty() {
            return Err(cannot_read(root, tree));
        }
        let class = |present: &PresentEntry| {
            if present.kind.has_data() { 1 + u8::from(present.stat.size < SECTOR_BYTES) } else { 0 }
        };
        let mut files = Vec::from_iter(tree.ids());
        files.sort_by_cached_key(|&at| class(&tree[at]));
        let mut ids = vec![EntryId::ROOT; files.len()];
        files.iter().zip(0..).for_each(|(at, id)| ids[at.index()] = EntryId(id));
        let mut list = FileList::new(tree.rules.clone());
        for &at in &files {
            let PresentEntry { parent, name, kind, stat, target } = &tree[at];
            let (digest, address, extents) = match kept(at) {
                Some(old) => (
                    old.digest,
                    if old.sectors().is_empty() { 0 } else { old.address },
                    old.extents.clone(),
                ),
                None => (0, 0, extents(root, tree, at)?),
            };
            let (parent, name, target, size) =
                (ids[parent.index()], name.clone(), target.clone(), stat.size);
            list.entries.push(Entry {
                parent,
                name,
                kind: *kind,
                mode: stat.mode,
                modified: stat.modified,
                size,
                digest,
                target,
                extents,
                address,
            });
        }
        Ok(Self { list, files })
    }
}

/// The parts of a file that are no holes, if holes are to get no parity and it has any.
fn extents(root: &Root, tree: &Tree, at: PresentId) -> Result<Option<Box<Extents>>> {
    let stat = &tree[at].stat;
    if tree.rules.sparse && tree[at].kind == Kind::Device {
        let problem = "a device has no holes that could be asked for, so `Options::sparse` does not go with it";
        return Err(Error::at(ErrorKind::InvalidInput, &root.shown("".as_ref()), problem));
    }
    if !tree.rules.sparse || !stat.has_holes || stat.size < SECTOR_BYTES {
        return Ok(None);
    }
    let (all, medium) = (0..stat.size, root.open(&tree.path(at), Access::Read)?);
    let data = medium
        .extents(all.clone())
        .map_err(|error| error.advise("`Options::sparse` does not work here"))?;
    let indices = data.iter().map(|run| run.start / SECTOR_BYTES..run.end.div_ceil(SECTOR_BYTES));
    Ok((data != [all]).then(|| Box::new(Extents::new(indices))))
}

/// Names every entry that cannot be opened, so that one run shows them all.
pub(crate) fn cannot_read(root: &Root, tree: &Tree) -> Error {
    let files = tree.ids().filter(|&at| tree[at].stat.size > 0);
    let inaccessible = files.filter_map(|at| root.open(&tree.path(at), Access::Read).err());
    let mut lines = Vec::from_iter(
        inaccessible.map(|error| error.to_string()).chain(tree.inaccessible.values().cloned()),
    );
    lines.sort();
    let headline = format!("{} cannot be protected as a whole", escape(root.shown("".as_ref())));
    let advice = "No sidecar was written. Make these readable, or `Options::exclude` them.";
    Error::listing(ErrorKind::Io, &headline, &lines, advice)
}
