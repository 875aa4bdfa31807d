//! From the path that the caller gave to the data, its sidecar, and the files beside that.

use std::io;
use std::path::{Path, PathBuf};

use super::job::Job;
use crate::error::{Doing, Error, ErrorKind, Result, escape};
use crate::sidecar::{EntryId, Sidecar};
use crate::storage::{
    self, Access, DRAFT, Kind, Medium, Root, Stat, beside, folder_of, name_from_bytes,
};

const EXTENSION: &str = "mend";

/// The files that stand beside a sidecar.
#[derive(Clone, Copy)]
pub(super) enum Companion {
    /// What a repair is about to do. It exists only while that repair is unfinished.
    Journal,
    /// The journal of the last finished repair.
    Undo,
    /// Shifted sectors, kept safe while they are moved back.
    Stage,
}

pub(super) struct Target {
    pub(super) path: PathBuf,
    /// As the caller knows it.
    pub(super) sidecar: PathBuf,
    /// Past any symlink, so that a rewrite lands where the old sidecar is.
    pub(super) stored: PathBuf,
}

impl Target {
    /// For data that is about to be protected.
    pub(super) fn of_data(path: &Path, job: &Job) -> Result<Self> {
        let path: PathBuf = path.components().collect();
        let usage = |problem| Err(Error::at(ErrorKind::InvalidInput, &path, problem));
        if path.as_os_str().is_empty() {
            return Err(Error::invalid("the path is empty"));
        }
        let sidecar = match (Stat::of(&path).map(|stat| stat.kind), &job.options.sidecar) {
            (Ok(None), _) => {
                return usage(
                    "it is a pipe, socket or character device; give a file, a folder or a disk",
                );
            }
            (_, Some(sidecar)) => sidecar.clone(),
            (Ok(Some(Kind::Device)), _) => {
                return usage("a device needs --sidecar, on another device");
            }
            _ if path.file_name().is_some() => beside(&path, ".mend"),
            _ => match path.canonicalize().doing("open", &path)? {
                real if real.file_name().is_some() => beside(&real, ".mend"),
                _ => return usage("there is no place beside it; name one with --sidecar"),
            },
        };
        if storage::same_file(&path, &sidecar) {
            return usage("it cannot be its own sidecar");
        }
        if sidecar.file_name().is_none()
            || Stat::of(&sidecar).is_ok_and(|stat| stat.kind != Some(Kind::File))
        {
            return Err(Error::at(
                ErrorKind::InvalidInput,
                &sidecar,
                "a sidecar must be a regular file",
            ));
        }
        let real = sidecar.is_symlink().then(|| sidecar.canonicalize().ok()).flatten();
        Ok(Self { stored: real.unwrap_or_else(|| sidecar.clone()), path, sidecar })
    }

    /// For data that has been protected. `path` may also be its sidecar.
    pub(super) fn open<'a>(
        path: &Path,
        job: &'a Job,
        writing: bool,
    ) -> Result<(Self, Sidecar<'a>)> {
        let mut target = Self::of_data(path, job)?;
        let is_sidecar = job.options.sidecar.is_none()
            && path.extension().is_some_and(|extension| extension == EXTENSION)
            && !path.is_dir()
            && !target.sidecar.exists();
        if is_sidecar {
            target = Self::of_data(&path.with_extension(""), job).unwrap_or(target);
            target.sidecar = path.into();
            target.stored = if path.is_symlink() {
                path.canonicalize().doing("open", path)?
            } else {
                path.into()
            };
        }
        let medium = target.open_sidecar(job.access())?;
        if writing {
            storage::lock(&medium, &target.sidecar)?;
            storage::remove_stale_draft(&target.stored)?;
        }
        let sidecar = Sidecar::open(medium, &job.checker, &job.code)?;
        if is_sidecar && !target.path.exists() {
            target.find_by_name(&name_from_bytes(&sidecar.list[EntryId::ROOT].name));
        }
        Ok((target, sidecar))
    }

    /// Looks for data of this name beside the sidecar, and around it.
    fn find_by_name(&mut self, name: &std::ffi::OsStr) {
        let folder = folder_of(&self.sidecar);
        let next_to = self.sidecar.with_file_name(name);
        if next_to.exists() && !storage::same_file(&next_to, &self.sidecar) {
            self.path = next_to;
        } else if folder.canonicalize().is_ok_and(|real| real.file_name() == Some(name)) {
            self.path = folder.into();
        }
    }

    pub(super) fn open_sidecar(&self, access: Access) -> Result<Medium> {
        match self.stored.metadata() {
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
                ) =>
            {
                let path = escape(&self.path);
                let advice = match self.path.exists() {
                    true => format!(
                        "`bitmend protect` writes one for {path}, and --sidecar names one elsewhere"
                    ),
                    false => format!("{path} does not exist either"),
                };
                Err(Error::at(ErrorKind::SidecarMissing, &self.sidecar, "no such sidecar")
                    .advise(&advice))
            }
            Ok(metadata) if !metadata.is_file() => Err(Error::at(
                ErrorKind::InvalidInput,
                &self.sidecar,
                "a sidecar must be a regular file",
            )),
            _ => Root::new(&self.stored)?.open(Path::new(""), access),
        }
    }

    pub(super) fn companion(&self, which: Companion) -> PathBuf {
        let suffix = match which {
            Companion::Journal => ".journal",
            Companion::Undo => ".undo",
            Companion::Stage => ".stage",
        };
        beside(&self.stored, suffix)
    }

    /// Opens a companion if there is one.
    pub(super) fn open_companion(&self, which: Companion) -> Option<Medium> {
        let path = self.companion(which);
        let is_file = path.symlink_metadata().is_ok_and(|metadata| metadata.is_file());
        is_file.then(|| Root::new(&path).ok()?.open(Path::new(""), Access::Read).ok()).flatten()
    }

    /// The sidecar and its companions, if they lie inside the folder, as paths from there.
    pub(super) fn own_files(&self) -> Vec<PathBuf> {
        let companions =
            [Companion::Journal, Companion::Undo, Companion::Stage].map(|c| self.companion(c));
        let all = companions.into_iter().chain([self.sidecar.clone(), self.stored.clone()]);
        let with_drafts = all.flat_map(|path| [beside(&path, DRAFT), path]);
        with_drafts.filter_map(|path| self.relative(&path)).collect()
    }

    /// `path`, which need not exist, as seen from the folder, if it lies inside.
    pub(super) fn relative(&self, path: &Path) -> Option<PathBuf> {
        let real = folder_of(path).canonicalize().ok()?.join(path.file_name()?);
        Some(real.strip_prefix(self.path.canonicalize().ok()?).ok()?.into())
    }
}
