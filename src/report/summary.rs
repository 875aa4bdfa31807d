//! What a sidecar covers and what it can survive.

use std::path::PathBuf;

use super::types::Problem;
use crate::sidecar::{
    Catalog, EntryId, FileList, Geometry, Layout, Redundancy, SECTOR_BYTES, Segment, Slot,
};
use crate::storage::Kind;
use crate::workspace::{Target, Tree};

/// A description of a sidecar.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The file, device or folder.
    pub path: PathBuf,
    /// Its sidecar.
    pub sidecar: PathBuf,
    /// Which of the three it is.
    pub kind: Kind,
    /// The version of the sidecar's format.
    pub format: u16,
    /// The parity that was asked for.
    pub redundancy: Redundancy,
    /// How many files are covered.
    pub files: u64,
    /// Their sizes together.
    pub data_bytes: u64,
    /// The size of the sidecar when it is whole.
    pub sidecar_bytes: u64,
    /// How many stripes there are.
    pub stripes: u64,
    /// The most data sectors that a stripe has.
    pub stripe_sectors: usize,
    /// Parity sectors in a stripe. It can lose as many sectors.
    pub parity: usize,
    /// The longest run of bytes that is sure to be rebuilt, wherever it lies.
    pub longest_hole: u64,
    /// The globs that are left out of a folder.
    pub exclude: Vec<String>,
    /// Sockets, pipes and devices that `protect` or `update` met in the folder and left out.
    pub skipped: Vec<PathBuf>,
    /// The changes that `update` accepted.
    pub accepted: Accepted,
    /// The same, entry by entry.
    pub changes: Vec<Change>,
    /// How many parts have parity of their own. A full pass leaves one.
    pub segments: u64,
    /// Any one file of up to this size is sure to be rebuilt.
    pub largest_file: u64,
    /// What `sidecar_bytes` would be after a full pass.
    pub fresh_bytes: u64,
    /// What `longest_hole` would be.
    pub fresh_hole: u64,
    /// Whether `info` found the newest catalog lost. All else is then of an earlier state.
    pub catalog_lost: bool,
    list: FileList,
}

/// One change that `update` takes in.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// Where it was protected, or where a new entry is.
    pub path: PathBuf,
    /// Where it is now, if that is elsewhere.
    pub moved_to: Option<PathBuf>,
    /// What it was, or what a new entry is.
    pub kind: Kind,
    /// What `verify` calls it. A missing entry is no longer covered.
    pub problem: Problem,
}

/// Counts of entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Accepted {
    /// They were not covered before.
    pub new: u64,
    /// They have other content.
    pub edited: u64,
    /// They have another path.
    pub moved: u64,
    /// They are no longer covered.
    pub pruned: u64,
}

/// One entry that a sidecar covers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Item {
    /// Its path from the protected folder. For a single file, its name.
    pub path: PathBuf,
    /// What it is.
    pub kind: Kind,
    /// Its size, which is zero for a folder or a symlink.
    pub size: u64,
}

/// The longest run of bytes that is sure to be rebuilt, unless all of the layout is.
fn longest_hole(layout: Layout) -> Option<u64> {
    // A hole that starts inside a sector touches one more.
    let sectors = Some(layout.longest_hole()).filter(|&sectors| sectors < layout.sectors)?;
    Some(sectors.saturating_sub(1) * SECTOR_BYTES + 1)
}

impl Summary {
    pub(crate) fn new(target: &Target, catalog: &Catalog, list: FileList) -> Self {
        let (segments, redundancy, data_bytes) =
            (&catalog.segments, catalog.redundancy, list.data_bytes());
        let layouts = || segments.iter().map(Segment::layout);
        let is_too_large = |&id: &EntryId| {
            let sectors = list[id].sectors();
            let exceeds = |at: &Segment| {
                crate::sidecar::overlap(&sectors, &at.sectors()).count() as u64
                    > at.layout().longest_hole()
            };
            !sectors.is_empty() && segments.over(sectors.clone()).any(exceeds)
        };
        let too_large = list.ids().filter(is_too_large).map(|id| list[id].size).min();
        let sizes = list.entries.iter().map(|entry| entry.size);
        let stored = list.entries.iter().map(|entry| {
            if entry.is_packed() {
                entry.size
            } else {
                entry.sectors().count() as u64 * SECTOR_BYTES
            }
        });
        let fresh = Layout::new(stored.sum::<u64>().div_ceil(SECTOR_BYTES), redundancy);
        let geometry = Geometry::new(fresh, redundancy, list.encode().len() as u64);
        let (sidecar_bytes, hole) =
            (Slot(catalog.end()).offset(), layouts().filter_map(longest_hole).min());
        let is_fresh = catalog.generation == 0;
        Self {
            path: target.path.clone(),
            sidecar: target.sidecar.clone(),
            kind: list[EntryId::ROOT].kind,
            format: catalog.version(),
            redundancy,
            files: list.entries.iter().filter(|entry| entry.kind.has_data()).count() as u64,
            data_bytes,
            sidecar_bytes,
            stripes: layouts().map(|layout| layout.groups * layout.width).sum(),
            stripe_sectors: layouts().map(|layout| layout.sector_rows()).max().unwrap_or(0),
            parity: layouts().next().map_or(0, |layout| layout.parity),
            longest_hole: hole.unwrap_or(data_bytes),
            exclude: list.rules.excludes.clone(),
            skipped: Vec::new(),
            accepted: Accepted::default(),
            changes: Vec::new(),
            segments: segments.iter().len() as u64,
            largest_file: sizes
                .filter(|&size| too_large.is_none_or(|limit| size < limit))
                .max()
                .unwrap_or(0),
            fresh_bytes: if is_fresh {
                sidecar_bytes
            } else {
                geometry.bytes() + Slot(geometry.head_room()).offset()
            },
            fresh_hole: if is_fresh { hole } else { longest_hole(fresh) }.unwrap_or(data_bytes),
            catalog_lost: false,
            list,
        }
    }

    pub(crate) fn with_skipped(self, target: &Target, tree: &Tree) -> Self {
        Self { skipped: tree.skipped.iter().map(|path| target.shown(path)).collect(), ..self }
    }

    /// What is covered, in the order of the sidecar.
    pub fn contents(&self) -> impl Iterator<Item = Item> {
        self.list.ids().skip(usize::from(self.kind == Kind::Folder)).map(|id| {
            let entry = &self.list[id];
            let name = || crate::storage::name_from_bytes(&entry.name).into_owned().into();
            let path = if id == EntryId::ROOT { name() } else { self.list.path(id) };
            Item { path, kind: entry.kind, size: entry.size }
        })
    }
}
