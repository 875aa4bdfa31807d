//! What a sidecar covers and what it can survive.

use std::cmp::Reverse;
use std::path::PathBuf;

use crate::advice::{Action, Advice};
use crate::diagnose::Problem;
use crate::rule::Rule;
use crate::sidecar::{
    Catalog, Entry, EntryId, FileList, Geometry, Layout, Redundancy, Segment, Segments,
};
use crate::storage::{Kind, name_from_bytes};
use crate::units::{Bytes, Generation, UnitRange, overlap};
use crate::workspace::{Target, Tree};

/// A description of a sidecar.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Summary {
    /// The file, device or folder.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::path"))]
    pub path: PathBuf,
    /// Its sidecar.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::path"))]
    pub sidecar: PathBuf,
    /// Which of the three it is.
    pub kind: Kind,
    /// The version of the sidecar's format.
    pub format: u16,
    /// The parity that was asked for.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::percent"))]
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
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub exclude: Vec<String>,
    /// The globs that are covered all the same.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub include: Vec<String>,
    /// Whether it covers only chosen files of the folder.
    pub set: bool,
    /// Sockets, pipes and devices that `protect` or `update` met in the folder and left out.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub skipped: Vec<PathBuf>,
    /// The files that `protect` or `update` could not take in, since they were written or removed
    /// meanwhile. They are not protected, but for those that are `kept_as_recorded`.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub busy: Vec<PathBuf>,
    /// The `busy` files of which `update` goes on protecting the version that was recorded.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub kept_as_recorded: Vec<PathBuf>,
    /// The folders in which every recorded file was pruned, or replaced by a symlink or a folder. Each may
    /// be a disk that is not mounted.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub emptied_folders: Vec<PathBuf>,
    /// The excluded files that seem to be ones which `update` has dropped, under a new path.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub now_excluded: Vec<PathBuf>,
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
    /// Why an `update` with `quick` read all the data, or would.
    pub full_pass_because: Option<&'static str>,
    /// For a dry run of `update`: about how many bytes of the data the real one would read.
    pub bytes_to_read: Option<u64>,
    /// The new patterns of `protect` or `update` that match nothing.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub unmatched_patterns: Vec<String>,
    /// Where `update` or `protect` has kept what it dropped or replaced, if it did either.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::optional_path"))]
    pub undo: Option<PathBuf>,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) advice: Vec<Advice>,
    /// The files that the parity could not bring back if they were lost, the largest first.
    #[cfg_attr(feature = "serde", serde(skip))]
    too_large: Vec<EntryId>,
    #[cfg_attr(feature = "serde", serde(skip))]
    list: FileList,
}

/// One change that `update` takes in.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Change {
    /// Where it was protected, or where a new entry is.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::path"))]
    pub path: PathBuf,
    /// Where it is now, if that is elsewhere.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::optional_path"))]
    pub moved_to: Option<PathBuf>,
    /// What it was, or what a new entry is.
    pub kind: Kind,
    /// What `verify` calls it. A missing entry is no longer covered.
    pub problem: Problem,
    /// The rule that said which file it is.
    pub matched_by: Rule,
    /// The rule that said what is the matter with it.
    pub judged_by: Rule,
}

/// Counts of entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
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
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Item {
    /// Its path from the protected folder. For a single file, its name.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::path"))]
    pub path: PathBuf,
    /// What it is.
    pub kind: Kind,
    /// Its size, which is zero for a folder or a symlink.
    pub size: u64,
}

/// The longest run of bytes that is sure to be rebuilt. It is `None` if all of the layout is.
fn longest_hole(layout: Layout) -> Option<Bytes> {
    let sectors = layout.longest_hole();
    // A hole that starts inside a sector touches one more.
    (sectors < layout.sectors).then(|| Bytes::of_sectors(sectors.saturating_sub(1)) + Bytes(1))
}

/// The files that are not sure to be rebuilt if all of them is lost, the largest first.
fn too_large_files(list: &FileList, segments: &Segments) -> Vec<EntryId> {
    let is_too_large = |&id: &EntryId| {
        let sectors = list[id].sectors();
        let exceeds = |segment: &Segment| {
            overlap(&sectors, &segment.sectors()).length() > segment.layout().longest_hole()
        };
        !sectors.is_empty() && segments.overlapping(sectors.clone()).any(exceeds)
    };
    let mut files = Vec::from_iter(list.ids().filter(is_too_large));
    files.sort_by_key(|&id| Reverse(list[id].size));
    files
}

/// The size up to which any one file is sure to be rebuilt.
fn largest_safe_file(list: &FileList, too_large: &[EntryId]) -> Bytes {
    let limit = too_large.last().map(|&id| list[id].size);
    let sizes = list.entries.iter().map(|entry| entry.size);
    sizes.filter(|&size| limit.is_none_or(|limit| size < limit)).max().unwrap_or(Bytes::ZERO)
}

/// How large a sidecar is, and how long a hole it survives.
#[derive(Clone, Copy)]
struct SizeAndStrength {
    bytes: Bytes,
    longest_hole: Option<Bytes>,
}

impl SizeAndStrength {
    fn of(catalog: &Catalog) -> Self {
        let layouts = catalog.segments.iter().map(Segment::layout);
        Self { bytes: catalog.end().offset(), longest_hole: layouts.filter_map(longest_hole).min() }
    }

    fn after_a_full_pass(list: &FileList, redundancy: Redundancy) -> Self {
        let stored_bytes = |entry: &Entry| match entry.is_packed() {
            true => entry.size,
            false => Bytes::of_sectors(entry.sectors().length()),
        };
        let sectors = list.stored_entries().map(stored_bytes).sum::<Bytes>().sectors_needed();
        let layout = Layout::new(sectors, redundancy);
        let geometry = Geometry::new(layout, redundancy, list.encoded_length());
        let bytes = geometry.bytes() + Bytes::of_sectors(geometry.head_room());
        Self { bytes, longest_hole: longest_hole(layout) }
    }
}

impl Summary {
    pub(crate) fn new(target: &Target, catalog: &Catalog, list: FileList) -> Self {
        let layouts = || catalog.segments.iter().map(Segment::layout);
        let data_bytes = list.data_bytes();
        let now = SizeAndStrength::of(catalog);
        let has_grown = catalog.generation > Generation::FRESH;
        let fresh = if has_grown {
            SizeAndStrength::after_a_full_pass(&list, catalog.redundancy)
        } else {
            now
        };
        let too_large = too_large_files(&list, &catalog.segments);
        Self {
            path: target.path.clone(),
            sidecar: target.sidecar.clone(),
            kind: list[EntryId::ROOT].kind,
            format: catalog.version(),
            redundancy: catalog.redundancy,
            files: list.entries.iter().filter(|entry| entry.kind.has_data()).count() as u64,
            data_bytes: data_bytes.get(),
            sidecar_bytes: now.bytes.get(),
            stripes: layouts().map(|layout| layout.groups * layout.width).sum(),
            stripe_sectors: layouts().map(|layout| layout.sector_rows()).max().unwrap_or(0),
            parity: layouts().next().map_or(0, |layout| layout.parity),
            longest_hole: now.longest_hole.unwrap_or(data_bytes).get(),
            exclude: list.settings.excludes.clone(),
            include: list.settings.includes.clone(),
            set: list.settings.is_set,
            skipped: Vec::new(),
            busy: Vec::new(),
            kept_as_recorded: Vec::new(),
            emptied_folders: Vec::new(),
            now_excluded: Vec::new(),
            accepted: Accepted::default(),
            changes: Vec::new(),
            segments: catalog.segments.iter().len() as u64,
            largest_file: largest_safe_file(&list, &too_large).get(),
            fresh_bytes: fresh.bytes.get(),
            fresh_hole: fresh.longest_hole.unwrap_or(data_bytes).get(),
            catalog_lost: false,
            full_pass_because: None,
            bytes_to_read: None,
            unmatched_patterns: Vec::new(),
            undo: None,
            advice: Vec::new(),
            too_large,
            list,
        }
    }

    pub(crate) fn with_left_out(mut self, target: &Target, tree: &Tree) -> Self {
        let skipped = tree.skipped.iter().map(|path| target.shown(path)).collect();
        for &file in &tree.busy {
            let path = target.shown(&tree.path(file));
            self.kept_as_recorded.extend((!tree.is_left_out(file)).then(|| path.clone()));
            self.busy.push(path);
        }
        self.busy.sort();
        self.kept_as_recorded.sort();
        if !self.busy.is_empty() {
            let purpose = "To protect what was left out, once it is no longer being written";
            self.advice.push(target.advice(purpose, Action::plain_update(target.path.clone())));
        }
        Self { skipped, ..self }
    }

    /// Adds the way back to an update that may have dropped what the user wants to keep.
    pub(crate) fn advise_on_undoing(&mut self, target: &Target) {
        if self.undo.is_some() && !self.emptied_folders.is_empty() {
            let undo = Action::UndoUpdate(target.path.clone());
            self.advice.push(target.advice("If a disk was not mounted, take this back", undo));
        }
    }

    /// Whether a full update would make the sidecar much smaller or much stronger.
    pub(crate) fn would_a_full_update_pay(&self) -> bool {
        let is_much_smaller = self.sidecar_bytes > self.fresh_bytes + self.fresh_bytes / 5;
        let is_much_stronger = self.fresh_hole / 4 > self.longest_hole.max(self.largest_file);
        self.segments > 1 && (is_much_smaller || is_much_stronger)
    }

    /// What is worth doing next, if anything is.
    pub fn advice(&self) -> &[Advice] {
        &self.advice
    }

    fn item(&self, id: EntryId) -> Item {
        let entry = &self.list[id];
        let path = match id {
            EntryId::ROOT => name_from_bytes(&entry.name).into_owned().into(),
            _ => self.list.path(id),
        };
        Item { path, kind: entry.kind, size: entry.size.get() }
    }

    /// What is covered, in the order of the sidecar.
    pub fn contents(&self) -> impl Iterator<Item = Item> {
        let is_listed = |&id: &EntryId| id != EntryId::ROOT || self.kind != Kind::Folder;
        self.list.ids().filter(is_listed).map(|id| self.item(id))
    }

    /// The files that are too large to come back if all of them is lost, the largest first. Damage
    /// within them is mended as in any other.
    pub fn too_large_to_restore(&self) -> impl Iterator<Item = Item> {
        self.too_large.iter().map(|&id| self.item(id))
    }
}
