//! What a sidecar covers and what it can survive.

use std::path::{Path, PathBuf};

use super::Options;
use super::job::Job;
use super::target::Target;
use crate::error::Result;
use crate::sidecar::{EntryId, FileList, Geometry, Redundancy, SECTOR_BYTES, VERSION};
use crate::storage::Kind;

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
    list: FileList,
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

impl Summary {
    pub(super) fn new(target: Target, geometry: Geometry, list: FileList) -> Self {
        let (layout, data_bytes) = (geometry.data, list.data_bytes());
        // A hole that starts inside a sector touches one more.
        let longest_hole = match layout.longest_hole() {
            all if all == layout.sectors => data_bytes,
            sectors => sectors.saturating_sub(1) * SECTOR_BYTES + 1,
        };
        Self {
            path: target.path,
            sidecar: target.sidecar,
            kind: list[EntryId::ROOT].kind,
            format: VERSION,
            redundancy: geometry.redundancy(),
            files: list.entries.iter().filter(|entry| entry.kind.has_data()).count() as u64,
            data_bytes,
            sidecar_bytes: geometry.bytes(),
            stripes: layout.groups * layout.width,
            stripe_sectors: layout.sector_rows(),
            parity: layout.parity,
            longest_hole,
            exclude: list.excludes.clone(),
            skipped: Vec::new(),
            accepted: Accepted::default(),
            list,
        }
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

/// Describes the sidecar of `path` without reading the data.
///
/// # Errors
/// If the sidecar is missing, unusable, or of a newer format.
pub fn info(path: impl AsRef<Path>, options: &Options) -> Result<Summary> {
    let path = path.as_ref();
    Job::run(options, |job| {
        let (target, sidecar) = Target::open(path, job, false)?;
        Ok(Summary::new(target, sidecar.geometry, sidecar.list))
    })
}
