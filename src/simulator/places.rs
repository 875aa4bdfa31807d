//! The paths of one world.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::history::{Feature, NAMES, Name, Part, Start, Subject};
use crate::Options;
use crate::job::lock;
use crate::storage::DRAFT;
use crate::workspace::RESTORING;

#[derive(Clone)]
pub(super) struct Places {
    pub(super) subject: Subject,
    pub(super) is_set: bool,
    pub(super) data: PathBuf,
    /// A file among those of a set that is none of them.
    pub(super) bystander: PathBuf,
    pub(super) sidecar: PathBuf,
    pub(super) journal: PathBuf,
    pub(super) undo: PathBuf,
    /// The user's copy of the sidecar, or another hard link of it.
    pub(super) copy: PathBuf,
    /// A name that is free between steps.
    pub(super) spare: PathBuf,
    /// Another hard link of one of the files, outside the data.
    pub(super) snapshot: PathBuf,
    /// A folder outside the data, to which a symlink in it may lead.
    pub(super) outside: PathBuf,
    /// Where the files of the folder `d` are while its disk is not mounted.
    pub(super) unmounted: PathBuf,
    /// The path of each name. A repair may restore a file to a path that no history names.
    files: Arc<Mutex<Vec<PathBuf>>>,
}

impl Places {
    pub(super) fn new(home: &Path, start: &Start) -> Self {
        let subject = start.subject;
        let is_set = start.feature == Feature::Set;
        let sidecar = home.join(if is_set { "aside/data.mend" } else { "data.mend" });
        let data = home.join("data");
        let files = match subject {
            Subject::Folder => NAMES.iter().map(|name| data.join(name)).collect(),
            Subject::File | Subject::Stream => vec![data.clone()],
        };
        Self {
            subject,
            is_set,
            bystander: data.join("bystander"),
            data,
            snapshot: home.join("snapshot"),
            outside: home.join("outside"),
            unmounted: home.join("unmounted"),
            files: Arc::new(Mutex::new(files)),
            journal: sidecar.with_extension("mend.journal"),
            undo: sidecar.with_extension("mend.undo"),
            sidecar,
            copy: home.join("copy.mend"),
            spare: home.join("spare"),
        }
    }

    /// One thread makes the order of the calls repeat. A mapping would hide reads from the disk.
    pub(super) fn options(&self) -> Options {
        let sidecar = self.is_set.then(|| self.sidecar.clone());
        Options { threads: 1, no_mmap: true, sidecar, ..Options::default() }
    }

    /// A single file has no parts, and the sidecar of a set is not found from one.
    pub(super) fn path_of(&self, part: Part) -> PathBuf {
        match part {
            Part::File(name) if self.has_parts() => self.file(name),
            Part::Folder if self.has_parts() => self.data.join("d"),
            _ => self.data.clone(),
        }
    }

    fn has_parts(&self) -> bool {
        self.subject == Subject::Folder && !self.is_set
    }

    /// The sidecar, and all that is kept beside it.
    pub(super) fn is_bitmends(&self, path: &Path) -> bool {
        path.to_string_lossy().starts_with(&*self.sidecar.to_string_lossy())
    }

    /// Or the folder of the history, which goes with its last record.
    pub(super) fn is_record_of_an_update(&self, path: &Path) -> bool {
        self.is_bitmends_with_ending(path, &["sidecar", "slots", ".history"])
    }

    /// Or the folder of the history, which comes with its first record.
    pub(super) fn is_foreign_record(&self, path: &Path) -> bool {
        self.is_bitmends_with_ending(path, &[".foreign", ".history"])
    }

    fn is_bitmends_with_ending(&self, path: &Path, endings: &[&str]) -> bool {
        let text = path.to_string_lossy();
        self.is_bitmends(path) && endings.iter().any(|ending| text.ends_with(ending))
    }

    pub(super) fn names(&self) -> Range<Name> {
        0..lock(&self.files).len()
    }

    /// Any name stands for a single file.
    pub(super) fn resolve(&self, name: Name) -> Name {
        name % self.names().end
    }

    pub(super) fn file(&self, name: Name) -> PathBuf {
        lock(&self.files)[name].clone()
    }

    pub(super) fn name(&self, path: &Path) -> Option<Name> {
        lock(&self.files).iter().position(|file| file == path)
    }

    /// Gives `path` a name if it has none yet.
    pub(super) fn add(&self, path: &Path) -> Name {
        self.name(path).unwrap_or_else(|| {
            lock(&self.files).push(path.into());
            self.names().end - 1
        })
    }
}

/// Whether a path names a file that is still being written.
pub(super) fn is_scratch(path: &Path) -> bool {
    let path = path.to_string_lossy();
    path.contains(DRAFT) || path.contains(RESTORING)
}
