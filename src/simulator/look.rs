//! All that can be seen of a world at one moment: its files, and what bitmend says of them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::history::Name;
use super::parity::Means;
use super::places::{Places, is_scratch};
use crate::codes::erasure::{ReedSolomon, SECTOR};
use crate::codes::sector::{BLANK, Checker};
use crate::sidecar::{Catalog, Condition, Entry, EntryId, FileList, Sidecar, digest_share};
use crate::storage::simulated::{Content, Image};
use crate::storage::{Kind, Time, open_file, path_from_bytes};
use crate::units::FileSector;
use crate::{Backend, Finding, Mendability, Options, Report, Result, Status, verify};

/// Stands for the bytes of one version of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fingerprint {
    pub(super) size: u64,
    pub(super) digest: u64,
}

impl Fingerprint {
    pub(super) fn of_entry(entry: &Entry) -> Self {
        Self { size: entry.size.get(), digest: entry.digest }
    }

    pub(super) fn of(bytes: &[u8]) -> Self {
        let checker = Checker::new(Backend::default());
        let mut digest = 0;
        for (piece, index) in bytes.chunks(SECTOR).zip(0..) {
            let mut sector = BLANK;
            sector[..piece.len()].copy_from_slice(piece);
            digest ^= digest_share(FileSector(index), checker.crc(&sector));
        }
        Self { size: bytes.len() as u64, digest }
    }
}

/// A file as it was found, or as it was recorded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Version {
    pub(super) content: Fingerprint,
    pub(super) modified: Time,
}

pub(super) type Files = BTreeMap<Name, Version>;

pub(super) struct Look {
    pub(super) image: Image,
    pub(super) found: Files,
    /// What the sidecar covers. It is empty if that cannot be opened.
    pub(super) recorded: Files,
    pub(super) entries: BTreeMap<Name, Entry>,
    /// For each of those, the first name of its file.
    pub(super) first_names: BTreeMap<Name, Name>,
    /// The recorded folders and symlinks.
    pub(super) others: BTreeMap<PathBuf, Content>,
    pub(super) catalog: Option<Catalog>,
    pub(super) state_id: Option<u64>,
    /// Without its catalog, the sidecar is sure of nothing.
    pub(super) means: Option<Means>,
    /// A sidecar that cannot be opened counts as having lost its catalog.
    pub(super) condition: Condition,
    pub(super) report: Result<Report>,
}

/// Whether `verify` also recomputes all parity.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Depth {
    Plain,
    Deep,
}

impl Look {
    pub(super) fn new(places: &Places, image: Image, depth: Depth) -> Self {
        for path in
            image.0.keys().filter(|path| path.starts_with(&places.data) && !is_scratch(path))
        {
            let is_file = path.symlink_metadata().is_ok_and(|metadata| metadata.is_file());
            if is_file && *path != places.bystander {
                places.add(path);
            }
        }
        let report =
            verify(&places.data, &Options { deep: depth == Depth::Deep, ..places.options() });
        let mut look = Self {
            found: found_files(places, &image),
            image,
            recorded: Files::new(),
            entries: BTreeMap::new(),
            first_names: BTreeMap::new(),
            others: BTreeMap::new(),
            catalog: None,
            state_id: None,
            means: None,
            condition: Condition::CatalogLost,
            report,
        };
        with_sidecar(&places.sidecar, |sidecar| look.add_sidecar(places, sidecar));
        look
    }

    fn add_sidecar(&mut self, places: &Places, sidecar: &Sidecar) {
        let list = &sidecar.list;
        self.recorded = recorded_files(places, list);
        for id in list.ids() {
            let content = match list[id].kind {
                Kind::Folder => Content::Folder,
                Kind::Symlink => Content::Symlink(path_from_bytes(&list[id].target)),
                _ => {
                    let name = recorded_name(places, list, id);
                    self.entries.insert(name, list[id].clone());
                    self.first_names.insert(name, recorded_name(places, list, list.first_name(id)));
                    continue;
                }
            };
            self.others.insert(recorded_path(places, list, id), content);
        }
        self.catalog = Some(sidecar.catalog.clone());
        self.state_id = Some(sidecar.state_id().0);
        self.condition = sidecar.condition;
        self.means = (!sidecar.has_lost_its_catalog()).then(|| Means::of(sidecar));
    }

    pub(super) fn has_lost_its_catalog(&self) -> bool {
        self.condition == Condition::CatalogLost
    }

    pub(super) fn has_all_checks(&self) -> bool {
        self.means.as_ref().is_some_and(Means::has_all_checks)
    }

    pub(super) fn lacks_a_folder_or_symlink(&self) -> bool {
        self.others.iter().any(|(path, content)| self.image.content(path) != Some(content))
    }

    /// A sidecar that is of no use counts as the worst.
    pub(super) fn status(&self) -> Status {
        self.report.as_ref().map_or(Status::Lost, |report| report.status)
    }

    pub(super) fn findings(&self) -> &[Finding] {
        self.report.as_ref().map_or(&[], |report| &report.findings)
    }

    /// On the file that was recorded under this path.
    pub(super) fn finding(&self, path: &Path) -> Option<&Finding> {
        self.findings().iter().find(|one| one.path == path && one.problem != crate::Problem::New)
    }

    pub(super) fn sidecar_damage(&self) -> Option<&Finding> {
        self.report.as_ref().ok()?.sidecar_damage.as_ref()
    }

    pub(super) fn bytes(&self, path: &Path) -> Option<&[u8]> {
        self.image.content(path).filter(|it| matches!(it, Content::File(_))).map(Content::bytes)
    }

    pub(super) fn content(&self, name: Name) -> Option<Fingerprint> {
        self.found.get(&name).map(|version| version.content)
    }

    pub(super) fn recorded_content(&self, name: Name) -> Option<Fingerprint> {
        self.recorded.get(&name).map(|version| version.content)
    }

    pub(super) fn segment_ids(&self) -> Vec<u64> {
        let segments = self.catalog.iter().flat_map(|catalog| catalog.segments.iter());
        segments.map(|segment| segment.header.id).collect()
    }

    pub(super) fn holds(&self, content: Fingerprint) -> bool {
        self.found.values().any(|version| version.content == content)
    }

    pub(super) fn records(&self, content: Fingerprint) -> bool {
        self.recorded.values().any(|version| version.content == content)
    }

    /// Whether each recorded file is in its place, and there is no other.
    pub(super) fn is_as_recorded(&self) -> bool {
        let contents = |files: &Files| Vec::from_iter(files.iter().map(|(n, v)| (*n, v.content)));
        contents(&self.found) == contents(&self.recorded) && !self.lacks_a_folder_or_symlink()
    }

    /// The contents that a file holds, or that `verify` says it can bring back, if only in a copy. That
    /// is checked to be no less than the parity promises.
    pub(super) fn within_reach(&self, places: &Places) -> BTreeSet<Fingerprint> {
        let can_be_had = |it: &Finding| {
            it.mendable || it.mendability == Mendability::Blocked && !it.has_lost_bytes()
        };
        let is_mendable = |name: Name| self.finding(&places.file(name)).is_some_and(can_be_had);
        let mendable = self.recorded.iter().filter(|(name, _)| is_mendable(**name));
        mendable.chain(&self.found).map(|(_, version)| version.content).collect()
    }
}

/// Gives `None` if the sidecar cannot be opened.
fn with_sidecar<T>(path: &Path, look: impl FnOnce(&Sidecar) -> T) -> Option<T> {
    let (checker, code) = (Checker::new(Backend::default()), ReedSolomon::new(Backend::default()));
    Some(look(&Sidecar::open(open_file(path).ok()?, Vec::new(), &checker, &code).ok()?))
}

/// What the sidecar at `path` covers, if it can be opened.
pub(super) fn recorded_in(places: &Places, path: &Path) -> Option<Files> {
    with_sidecar(path, |sidecar| recorded_files(places, &sidecar.list))
}

fn recorded_path(places: &Places, list: &FileList, id: EntryId) -> PathBuf {
    places.data.join(list.path(id)).components().collect()
}

fn file_ids(list: &FileList) -> impl Iterator<Item = EntryId> {
    list.ids().filter(|&id| list[id].kind == Kind::File)
}

fn recorded_name(places: &Places, list: &FileList, id: EntryId) -> Name {
    places.name(&recorded_path(places, list, id)).expect("only the user's files are recorded")
}

fn recorded_files(places: &Places, list: &FileList) -> Files {
    let mut files = Files::new();
    for id in file_ids(list) {
        let name = recorded_name(places, list, id);
        let content = Fingerprint::of_entry(&list[id]);
        files.insert(name, Version { content, modified: list[id].modified });
    }
    files
}

fn found_files(places: &Places, image: &Image) -> Files {
    let version = |name| {
        let node = image
            .0
            .get(&places.file(name))
            .filter(|node| matches!(node.content, Content::File(_)))?;
        let content = Fingerprint::of(node.content.bytes());
        Some((name, Version { content, modified: node.modified }))
    };
    places.names().filter_map(version).collect()
}
