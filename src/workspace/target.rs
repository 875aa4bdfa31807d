//! The data, its sidecar, and the files beside that.

use std::io;
use std::path::{Path, PathBuf};

use super::around::inside;
use crate::error::{Doing, Error, ErrorKind, Result, escape};
use crate::storage::{self, Access, DRAFT, Kind, Medium, Root, Stat, beside};

/// The files that stand beside a sidecar.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Companion {
    /// What a repair is about to do. It exists only while that repair is unfinished.
    Journal,
    /// The journal of the last finished repair.
    Undo,
    /// Sectors that a repair needs and is about to overwrite.
    Stage,
}

impl Companion {
    pub(crate) const ALL: [Self; 3] = [Self::Undo, Self::Journal, Self::Stage];

    fn suffix(self) -> &'static str {
        match self {
            Self::Journal => ".journal",
            Self::Undo => ".undo",
            Self::Stage => ".stage",
        }
    }
}

#[derive(Clone)]
pub(crate) struct Target {
    /// The file, device or folder that the sidecar covers.
    pub(crate) path: PathBuf,
    /// If only a part of that was asked for: as the caller knows it, and from the root.
    pub(crate) part: Option<(PathBuf, PathBuf)>,
    /// As the caller knows it.
    pub(crate) sidecar: PathBuf,
    /// Past any symlink, so that a rewrite lands where the old sidecar is.
    pub(crate) stored: PathBuf,
}

fn usage<T>(path: &Path, problem: &str) -> Result<T> {
    Err(Error::at(ErrorKind::InvalidInput, path, problem))
}

impl Target {
    /// The sidecar is `named`, or else beside the data.
    pub(crate) fn of_data(path: &Path, named: Option<&Path>) -> Result<Self> {
        let path: PathBuf = path.components().collect();
        if path.as_os_str().is_empty() {
            return Err(Error::invalid("the path is empty"));
        }
        let sidecar = match (Stat::of(&path).map(|stat| stat.kind), named) {
            (Ok(None), _) => {
                let problem = "it is a pipe, socket or character device; give a file, a folder or a disk, or '-' for standard input";
                return usage(&path, problem);
            }
            (_, Some(sidecar)) => sidecar.into(),
            (Ok(Some(Kind::Device)), _) => {
                return usage(&path, "a device needs `Options::sidecar`, on another device");
            }
            _ if path.file_name().is_some() => beside(&path, ".mend"),
            _ => match path.canonicalize().doing("open", &path)? {
                real if real.file_name().is_some() => beside(&real, ".mend"),
                _ => {
                    return usage(
                        &path,
                        "there is no place beside it; name one with `Options::sidecar`",
                    );
                }
            },
        };
        if storage::same_file(&path, &sidecar) {
            return usage(&path, "it cannot be its own sidecar");
        }
        Self::new(path, sidecar)
    }

    /// The data is taken to have the sidecar's name without its ending.
    pub(crate) fn of_sidecar(sidecar: &Path) -> Result<Self> {
        Self::new(sidecar.with_extension(""), sidecar.into())
    }

    pub(crate) fn new(path: PathBuf, sidecar: PathBuf) -> Result<Self> {
        if sidecar == Path::new("-") {
            return usage(
                &sidecar,
                "a sidecar is not written or read in order, so it cannot be a stream; name a file",
            );
        }
        let is_other = Stat::of(&sidecar).is_ok_and(|stat| stat.kind != Some(Kind::File));
        if sidecar.file_name().is_none() || is_other {
            return usage(&sidecar, "a sidecar must be a regular file");
        }
        let real = sidecar.is_symlink().then(|| sidecar.canonicalize().ok()).flatten();
        Ok(Self { stored: real.unwrap_or_else(|| sidecar.clone()), path, part: None, sidecar })
    }

    pub(crate) fn narrow(&mut self, asked: &Path, scope: PathBuf) {
        self.part = (!scope.as_os_str().is_empty()).then(|| (asked.into(), scope));
    }

    /// The path that the caller asked about.
    pub(crate) fn asked(&self) -> &Path {
        self.part.as_ref().map_or(&self.path, |(asked, _)| asked)
    }

    /// A path from the root, as the caller would type it.
    pub(crate) fn shown(&self, path: &Path) -> PathBuf {
        storage::join(&self.path, path)
    }

    /// Whether the sidecar lies where one of this data is looked for.
    pub(crate) fn is_at_home(&self) -> bool {
        let usual = Self::of_data(&self.path, None);
        usual.is_ok_and(|usual| storage::same_file(&usual.sidecar, &self.sidecar))
            || inside(&self.sidecar, &self.path).is_some()
    }

    pub(crate) fn open_sidecar(&self, access: Access) -> Result<Medium> {
        use io::ErrorKind::{NotADirectory, NotFound};
        if self
            .stored
            .metadata()
            .is_err_and(|error| matches!(error.kind(), NotFound | NotADirectory))
        {
            let path = escape(&self.path);
            let advice = if self.path.exists() || self.path == Path::new("-") {
                format!(
                    "`bitmend::protect` writes one for {path}, and `Options::sidecar` names one elsewhere"
                )
            } else {
                format!("{path} does not exist either")
            };
            let error = Error::at(ErrorKind::SidecarMissing, &self.sidecar, "no such sidecar");
            return Err(error.advise(&advice));
        }
        Root::new(&self.stored)?.open(Path::new(""), access)
    }

    /// Opens the sidecar for reading and writing through one handle, and locks that.
    pub(crate) fn lock_sidecar(&self, access: Access) -> Result<Medium> {
        let writable =
            Root::new(&self.stored).and_then(|at| at.open_to_write(Path::new(""), access));
        let medium = writable.or_else(|_| self.open_sidecar(access))?;
        storage::lock(&medium, &self.sidecar).map(|()| medium)
    }

    pub(crate) fn companion(&self, which: Companion) -> PathBuf {
        beside(&self.stored, which.suffix())
    }

    pub(crate) fn has(&self, which: Companion) -> bool {
        self.companion(which).symlink_metadata().is_ok_and(|metadata| metadata.is_file())
    }

    pub(crate) fn open_companion(&self, which: Companion) -> Result<Medium> {
        Root::new(&self.companion(which))?.open(Path::new(""), Access::Read)
    }

    /// The sidecar and its companions, if they lie inside the folder, as paths from there.
    pub(crate) fn own_files(&self) -> Vec<PathBuf> {
        let mut files = Vec::new();
        if let Some(stored) = inside(&self.stored, &self.path) {
            files.extend(Companion::ALL.map(|which| beside(&stored, which.suffix())));
            files.push(stored);
        }
        if self.sidecar != self.stored {
            files.extend(inside(&self.sidecar, &self.path));
        }
        files.into_iter().flat_map(|path| [beside(&path, DRAFT), path]).collect()
    }
}
