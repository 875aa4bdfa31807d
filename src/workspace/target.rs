//! The paths of some data, of its sidecar, and of the files beside that.

use std::io;
use std::path::{Path, PathBuf};

use super::real_paths::inside;
use crate::advice::{Action, Advice};
use crate::error::{Doing, Error, ErrorKind, Result, escape};
use crate::storage::{self, Access, DRAFT, Kind, Medium, Root, Stat, beside};

const HISTORY: &str = ".history";

/// The files that stand beside a sidecar.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Companion {
    /// What a repair is about to do. It exists only while that repair is unfinished.
    Journal,
    /// The journal of the last finished repair.
    Undo,
    /// Sectors that a repair needs and is about to overwrite.
    Staging,
}

impl Companion {
    pub(crate) const ALL: [Self; 3] = [Self::Undo, Self::Journal, Self::Staging];

    fn suffix(self) -> &'static str {
        match self {
            Self::Journal => ".journal",
            Self::Undo => ".undo",
            Self::Staging => ".stage",
        }
    }
}

/// A path inside a protected folder.
#[derive(Clone)]
pub(crate) struct InnerPath {
    /// As the caller spelled it.
    asked: PathBuf,
    pub(crate) from_root: PathBuf,
}

/// Some data and its sidecar.
#[derive(Clone)]
pub(crate) struct Target {
    /// The file, device or folder that the sidecar covers.
    pub(crate) path: PathBuf,
    /// The path inside that folder which was asked about, if it was not all of it.
    pub(crate) inner: Option<InnerPath>,
    /// The sidecar, as the caller knows it.
    pub(crate) sidecar: PathBuf,
    /// The sidecar past any symlink, so that a rewrite lands where the old sidecar is.
    pub(crate) stored: PathBuf,
    /// Whether a later call finds the sidecar from a path in the data alone.
    pub(crate) is_sidecar_found_by_search: bool,
}

fn invalid(path: &Path, problem: &str) -> Error {
    Error::at(ErrorKind::InvalidInput, path, problem)
}

fn no_usual_place(path: &Path, problem: &str) -> Error {
    invalid(path, problem).advise("To name one", Action::AgainWithSidecar)
}

/// Where the sidecar of `path` is, unless the caller names another place.
fn usual_sidecar(path: &Path, kind: Option<Kind>) -> Result<PathBuf> {
    if kind == Some(Kind::Device) {
        return Err(no_usual_place(path, "a device needs a sidecar on another device"));
    }
    // A path such as "." has no name to add an ending to.
    let named = match path.file_name() {
        Some(_) => path.into(),
        None => path.canonicalize().doing("open", path)?,
    };
    if named.file_name().is_none() {
        return Err(no_usual_place(path, "there is no place beside it for a sidecar"));
    }
    Ok(beside(&named, ".mend"))
}

impl Target {
    /// The sidecar is `named`, or else beside the data. The data need not exist.
    pub(crate) fn of_data(path: &Path, named: Option<&Path>) -> Result<Self> {
        let path: PathBuf = path.components().collect();
        if path.as_os_str().is_empty() {
            return Err(Error::invalid("the path is empty"));
        }
        let stat = Stat::of(&path).ok();
        if stat.is_some_and(|stat| stat.kind.is_none()) {
            let problem = "it is a pipe, socket or character device; give a file, a folder or a \
                           disk, or '-' for standard input";
            return Err(invalid(&path, problem));
        }
        let sidecar = match named {
            Some(sidecar) => sidecar.into(),
            None => usual_sidecar(&path, stat.and_then(|stat| stat.kind))?,
        };
        if storage::same_file(&path, &sidecar) {
            return Err(invalid(&path, "it cannot be its own sidecar"));
        }
        Ok(Self { is_sidecar_found_by_search: named.is_none(), ..Self::new(path, sidecar)? })
    }

    /// The data is taken to have the sidecar's name without its ending.
    pub(super) fn of_sidecar(sidecar: &Path) -> Result<Self> {
        Self::new(sidecar.with_extension(""), sidecar.into())
    }

    pub(crate) fn new(path: PathBuf, sidecar: PathBuf) -> Result<Self> {
        if sidecar == Path::new("-") {
            let problem =
                "a sidecar is not written or read in order, so it cannot be a stream; name a file";
            return Err(invalid(&sidecar, problem));
        }
        let is_no_file = Stat::of(&sidecar).is_ok_and(|stat| stat.kind != Some(Kind::File));
        if sidecar.file_name().is_none() || is_no_file {
            return Err(invalid(&sidecar, "a sidecar must be a regular file"));
        }
        let mut stored = sidecar.clone();
        if sidecar.is_symlink()
            && let Ok(real) = sidecar.canonicalize()
        {
            stored = real;
        }
        Ok(Self { path, inner: None, sidecar, stored, is_sidecar_found_by_search: false })
    }

    /// Says that the caller asked about `asked`, which lies at `from_root` in the data.
    pub(super) fn narrow(&mut self, asked: &Path, from_root: PathBuf) {
        let is_the_root = from_root.as_os_str().is_empty();
        self.inner = (!is_the_root).then(|| InnerPath { asked: asked.into(), from_root });
    }

    /// The path that the caller asked about.
    pub(crate) fn asked(&self) -> &Path {
        self.inner.as_ref().map_or(&self.path, |inner| &inner.asked)
    }

    /// The same, from the root.
    pub(crate) fn asked_from_root(&self) -> &Path {
        self.inner.as_ref().map_or(Path::new(""), |inner| &inner.from_root)
    }

    /// A path from the root, as the caller would type it.
    pub(crate) fn shown(&self, path: &Path) -> PathBuf {
        storage::join(&self.path, path)
    }

    /// A step that is about this data, and has to use this sidecar.
    pub(crate) fn advice(&self, purpose: impl Into<String>, action: Action) -> Advice {
        let sidecar = (!self.is_sidecar_found_by_search).then(|| self.sidecar.clone());
        Advice { sidecar, ..Advice::new(purpose, action) }
    }

    /// `protect` looks for no sidecar, so this names any that does not lie beside the data.
    pub(crate) fn advice_to_replace_the_sidecar(&self, purpose: &str) -> Advice {
        let sidecar = (!self.has_sidecar_beside_it()).then(|| self.sidecar.clone());
        Advice { sidecar, ..Advice::new(purpose, Action::ProtectWithForce(self.path.clone())) }
    }

    pub(super) fn has_sidecar_beside_it(&self) -> bool {
        beside(&self.path, ".mend") == self.sidecar
    }

    /// Whether the sidecar lies where one of this data is looked for.
    pub(crate) fn has_sidecar_in_usual_place(&self) -> bool {
        let usual = Self::of_data(&self.path, None);
        usual.is_ok_and(|usual| storage::same_file(&usual.sidecar, &self.sidecar))
            || inside(&self.sidecar, &self.path).is_some()
    }

    pub(crate) fn open_sidecar(&self, access: Access) -> Result<Medium> {
        use io::ErrorKind::{NotADirectory, NotFound};
        let is_absent = |error: io::Error| matches!(error.kind(), NotFound | NotADirectory);
        if self.stored.metadata().is_err_and(is_absent) {
            return Err(self.missing_sidecar_error());
        }
        Root::new(&self.stored)?.open(Path::new(""), access)
    }

    fn missing_sidecar_error(&self) -> Error {
        let error = Error::at(ErrorKind::SidecarMissing, &self.sidecar, "no such sidecar");
        if !self.path.exists() && self.path != Path::new("-") {
            return error.remark(&format!("{} does not exist either", escape(&self.path)));
        }
        let protect = self.advice("If it has none yet", Action::Protect(self.path.clone()));
        let purpose = "If its sidecar is elsewhere or has an old name";
        error.advise(purpose, Action::AgainWithSidecar).with_advice([protect])
    }

    /// Opens the sidecar for reading and writing through one handle, and locks that. One that may not
    /// be written is opened for reading, since its data can be mended all the same.
    pub(crate) fn lock_sidecar(&self, access: Access) -> Result<Medium> {
        let writable =
            Root::new(&self.stored).and_then(|at| at.open_to_write(Path::new(""), access));
        let medium = writable.or_else(|_| self.open_sidecar(access))?;
        storage::lock_file(&medium, &self.sidecar)?;
        Ok(medium)
    }

    pub(crate) fn companion(&self, which: Companion) -> PathBuf {
        beside(&self.stored, which.suffix())
    }

    /// If the system cannot say, the companion counts as there, and then as one that cannot be read.
    pub(crate) fn has(&self, which: Companion) -> bool {
        use std::io::ErrorKind::{InvalidFilename, NotADirectory, NotFound};
        match self.companion(which).symlink_metadata() {
            Ok(metadata) => metadata.is_file(),
            Err(error) => !matches!(error.kind(), NotFound | NotADirectory | InvalidFilename),
        }
    }

    /// The folder with the records of earlier commands.
    pub(crate) fn history(&self) -> PathBuf {
        beside(&self.stored, HISTORY)
    }

    /// The owner of the sidecar has to be able to undo what root has done.
    pub(crate) fn give_to_owner_of_sidecar(&self, medium: &Medium) {
        if let Ok(Stat { owner: (user, _), .. }) = Stat::of(&self.stored) {
            medium.give(Some(user), None);
        }
    }

    /// The sidecar, its companions and its history, if they lie inside the folder, as paths from
    /// there.
    pub(crate) fn own_files(&self) -> Vec<PathBuf> {
        let mut files = Vec::new();
        if let Some(stored) = inside(&self.stored, &self.path) {
            files.extend(Companion::ALL.map(|which| beside(&stored, which.suffix())));
            files.push(beside(&stored, HISTORY));
            files.push(stored);
        }
        if self.sidecar != self.stored {
            files.extend(inside(&self.sidecar, &self.path));
        }
        files.into_iter().flat_map(|path| [beside(&path, DRAFT), path]).collect()
    }
}
