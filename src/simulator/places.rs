//! The paths of one world.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::history::{NAMES, Name, Subject};

#[derive(Clone)]
pub(super) struct Places {
    pub(super) subject: Subject,
    pub(super) data: PathBuf,
    pub(super) sidecar: PathBuf,
    pub(super) journal: PathBuf,
    pub(super) undo: PathBuf,
    /// The user's copy of the sidecar, or another hard link of it.
    pub(super) copy: PathBuf,
    /// A name that is free between steps.
    pub(super) spare: PathBuf,
}

impl Places {
    pub(super) fn new(home: &Path, subject: Subject) -> Self {
        Self {
            subject,
            data: home.join("data"),
            sidecar: home.join("data.mend"),
            journal: home.join("data.mend.journal"),
            undo: home.join("data.mend.undo"),
            copy: home.join("copy.mend"),
            spare: home.join("spare"),
        }
    }

    pub(super) fn names(&self) -> Range<Name> {
        0..if self.subject == Subject::Folder { NAMES.len() } else { 1 }
    }

    /// Any name stands for a single file.
    pub(super) fn resolve(&self, name: Name) -> Name {
        name % self.names().end
    }

    pub(super) fn file(&self, name: Name) -> PathBuf {
        match self.subject {
            Subject::Folder => self.data.join(NAMES[name]),
            Subject::File | Subject::Stream => self.data.clone(),
        }
    }

    pub(super) fn name(&self, path: &Path) -> Option<Name> {
        self.names().find(|&name| self.file(name) == path)
    }
}
