//! All that can be seen of a world at one moment: its files, and what bitmend says of them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::history::Name;
use super::places::{Places, is_scratch};
use crate::codes::erasure::{ReedSolomon, SECTOR};
use crate::codes::sector::{BLANK, Checker};
use crate::sidecar::{Catalog, Condition, EntryId, FileList, Sidecar, digest_share};
use crate::storage::simulated::{Content, Image};
use crate::storage::{Access, Kind, Root, Time};
use crate::units::FileSector;
use crate::{Backend, Finding, Options, Report, Result, Status, verify};

/// Stands for the bytes of one version of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fingerprint {
    size: u64,
    digest: u64,
}

impl Fingerprint {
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
    pub(super) catalog: Option<Catalog>,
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
        let (catalog, recorded, condition) = match open_sidecar(&places.sidecar) {
            Ok((catalog, list, condition)) => {
                (Some(catalog), recorded_files(places, &list), condition)
            }
            Err(_) => (None, Files::new(), Condition::CatalogLost),
        };
        let report =
            verify(&places.data, &Options { deep: depth == Depth::Deep, ..places.options() });
        Self { found: found_files(places, &image), image, recorded, catalog, condition, report }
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

    /// Whether a rule of this name has matched or judged any finding.
    pub(super) fn has_used_rule(&self, name: &str) -> bool {
        self.findings().iter().any(|one| one.matched_by.name == name || one.judged_by.name == name)
    }

    pub(super) fn sidecar_damage(&self) -> Option<&Finding> {
        self.report.as_ref().ok()?.sidecar_damage.as_ref()
    }

    pub(super) fn bytes(&self, path: &Path) -> Option<&[u8]> {
        self.image.content(path).map(Content::bytes)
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
        contents(&self.found) == contents(&self.recorded)
    }

    /// The contents that a file holds, or that `verify` says it can bring back.
    pub(super) fn within_reach(&self, places: &Places) -> BTreeSet<Fingerprint> {
        let is_mendable =
            |name: Name| self.finding(&places.file(name)).is_some_and(|finding| finding.mendable);
        let mendable = self.recorded.iter().filter(|(name, _)| is_mendable(**name));
        mendable.chain(&self.found).map(|(_, version)| version.content).collect()
    }
}

fn open_sidecar(path: &Path) -> Result<(Catalog, FileList, Condition)> {
    let (checker, code) = (Checker::new(Backend::default()), ReedSolomon::new(Backend::default()));
    let medium = Root::new(path)?.open(Path::new(""), Access::Read)?;
    let sidecar = Sidecar::open(medium, Vec::new(), &checker, &code)?;
    Ok((sidecar.catalog, sidecar.list, sidecar.condition))
}

/// What the sidecar at `path` covers, if it can be opened.
pub(super) fn recorded_in(places: &Places, path: &Path) -> Option<Files> {
    open_sidecar(path).ok().map(|(_, list, _)| recorded_files(places, &list))
}

/// The names that the sidecar has for the file of `name`, that one too.
pub(super) fn recorded_links(places: &Places, name: Name) -> Vec<Name> {
    let Ok((_, list, _)) = open_sidecar(&places.sidecar) else { return Vec::new() };
    let name_of = |id| recorded_name(places, &list, id);
    let Some(id) = file_ids(&list).find(|&id| name_of(id) == name) else { return Vec::new() };
    list.names_from(list.first_name(id)).map(name_of).collect()
}

fn file_ids(list: &FileList) -> impl Iterator<Item = EntryId> {
    list.ids().filter(|&id| list[id].kind == Kind::File)
}

fn recorded_name(places: &Places, list: &FileList, id: EntryId) -> Name {
    let path: PathBuf = places.data.join(list.path(id)).components().collect();
    places.name(&path).expect("only the user's files are recorded")
}

fn recorded_files(places: &Places, list: &FileList) -> Files {
    let mut files = Files::new();
    for id in file_ids(list) {
        let name = recorded_name(places, list, id);
        let content = Fingerprint { size: list[id].size.get(), digest: list[id].digest };
        files.insert(name, Version { content, modified: list[id].modified });
    }
    files
}

fn found_files(places: &Places, image: &Image) -> Files {
    let version = |name| {
        let node = image.0.get(&places.file(name))?;
        let content = Fingerprint::of(node.content.bytes());
        Some((name, Version { content, modified: node.modified }))
    };
    places.names().filter_map(version).collect()
}
