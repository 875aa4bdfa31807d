//! Finding the sidecar of a path, which may be the data, the sidecar, or inside a protected folder.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::around;
use super::real_paths::{folders_above, inside};
use super::target::Target;
use crate::advice::Action;
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::job::Job;
use crate::sidecar::{FileList, Sidecar, is_named_as_a_sidecar, looks_like_a_sidecar};
use crate::storage::{self, Kind, Medium, Stat, beside, open_file};

/// So many sidecars in one folder are opened to see whether they are that folder's own.
const MOST_SIDECARS_TRIED: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Read,
    /// The sidecar is locked against other writers.
    Write,
}

impl Purpose {
    /// For a command that writes, unless it is a dry run.
    pub(crate) fn of_writer(is_dry_run: bool) -> Self {
        if is_dry_run { Self::Read } else { Self::Write }
    }
}

/// How a path has led to its sidecar.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum FoundBy {
    /// The sidecar lies beside it, or beside or inside a folder above it.
    Search,
    /// The options name the sidecar. The path may be any part of its data.
    Options,
    /// The path is the sidecar. Its data is somewhere around it.
    OwnPath,
}

/// A path whose sidecar is known. Where the root of its data is may still be a guess.
pub(crate) struct Located {
    pub(crate) target: Target,
    pub(super) found_by: FoundBy,
}

impl Located {
    /// Finds the root of the data by the names that the sidecar has recorded.
    pub(crate) fn find_root(&self, list: &FileList) -> Target {
        let mut target = self.target.clone();
        match self.found_by {
            // The sidecar of a set may have the name of a folder in it, and so lie beside that.
            FoundBy::Search if list.settings.is_set => {
                target.is_sidecar_found_by_search = false;
                around::widen_to_root(&mut target, list);
            }
            FoundBy::Search => {}
            FoundBy::Options => around::widen_to_root(&mut target, list),
            FoundBy::OwnPath => {
                target.path = around::data_of(&target, list);
                target.is_sidecar_found_by_search =
                    !list.settings.is_set && target.has_sidecar_beside_it();
            }
        }
        target
    }
}

/// It remembers the folders that it has searched, so that many paths in one cost no more each.
pub(crate) struct Locator<'a> {
    job: &'a Job<'a>,
    /// For each such folder, its own sidecar if that lies inside it.
    sidecars_inside: HashMap<PathBuf, Option<PathBuf>>,
}

impl<'a> Locator<'a> {
    pub(crate) fn new(job: &'a Job) -> Self {
        Self { job, sidecars_inside: HashMap::new() }
    }

    /// If there is no sidecar, this gives the place where one should be.
    pub(crate) fn locate(&mut self, path: &Path) -> Result<Located> {
        let named = self.job.named_sidecar();
        let target = Target::of_data(path, named)?;
        Ok(if named.is_some() {
            Located { target, found_by: FoundBy::Options }
        } else if target.sidecar.exists() {
            Located { target, found_by: FoundBy::Search }
        } else if is_named_as_sidecar(path) {
            Located { target: Target::of_sidecar(path)?, found_by: FoundBy::OwnPath }
        } else {
            Located {
                target: self.search_above(&target.path).unwrap_or(target),
                found_by: FoundBy::Search,
            }
        })
    }

    /// Takes a sidecar beside a folder above `path`, or else one inside `path` or such a folder.
    fn search_above(&mut self, path: &Path) -> Option<Target> {
        let as_part_of = |folder: &Path, sidecar: &Path| {
            let mut target = Target::of_data(folder, Some(sidecar)).ok()?;
            target.is_sidecar_found_by_search = true;
            target.narrow(path, inside(path, folder)?);
            Some(target)
        };
        let folders = folders_above(path);
        for folder in folders.iter().filter(|folder| folder.file_name().is_some()) {
            let sidecar = beside(folder, ".mend");
            if sidecar.is_file()
                && let Some(target) = as_part_of(folder, &sidecar)
            {
                return Some(target);
            }
        }
        let mut nearest_first = std::iter::once(path).chain(folders.iter().map(PathBuf::as_path));
        nearest_first.find_map(|folder| as_part_of(folder, &self.sidecar_inside(folder)?))
    }

    fn sidecar_inside(&mut self, folder: &Path) -> Option<PathBuf> {
        let search = || {
            let paths = folder.read_dir().ok()?.filter_map(|entry| Some(entry.ok()?.path()));
            let is_of_a_file = |path: &Path| path.with_extension("").is_file();
            let sidecars = paths.filter(|path| is_named_as_sidecar(path) && !is_of_a_file(path));
            sidecars.take(MOST_SIDECARS_TRIED).find(|path| is_made_for(self.job, path, folder))
        };
        self.sidecars_inside.entry(folder.into()).or_insert_with(search).clone()
    }
}

fn is_named_as_sidecar(path: &Path) -> bool {
    is_named_as_a_sidecar(path) && !path.is_dir()
}

/// What the sidecar of `target` has recorded, unless it cannot be opened.
pub(super) fn list_of_sidecar(job: &Job, target: &Target) -> Option<FileList> {
    Some(open_sidecar(job, target, Purpose::Read).ok()?.list)
}

/// The sidecar of a set is not that of its folder, which would otherwise be called intact unseen.
fn is_made_for(job: &Job, sidecar: &Path, folder: &Path) -> bool {
    let Ok(target) = Target::of_sidecar(sidecar) else { return false };
    let Some(list) = list_of_sidecar(job, &target) else { return false };
    !list.settings.is_set && storage::same_file(&around::data_of(&target, &list), folder)
}

pub(crate) fn open_sidecar<'a>(
    job: &'a Job,
    target: &Target,
    purpose: Purpose,
) -> Result<Sidecar<'a>> {
    let medium = match purpose {
        Purpose::Read => target.open_sidecar(job.access())?,
        Purpose::Write => {
            let medium = target.lock_sidecar(job.access())?;
            // A `protect` that is at work holds only its draft, so that lock is tried too.
            storage::lock_stale_draft(&target.stored)?;
            medium
        }
    };
    Sidecar::open(medium, copies_of_sidecars(job)?, &job.checker, &job.code)
        .map_err(|error| advise_on_an_unusable_sidecar(error, target))
}

/// A file that the caller has named may be no sidecar at all, so it is never advised to replace that.
fn advise_on_an_unusable_sidecar(error: Error, target: &Target) -> Error {
    if error.kind() != ErrorKind::SidecarUnusable || !target.is_sidecar_found_by_search {
        return error;
    }
    let purpose = "If there is none, to protect the data as it is now, with any damage";
    let replace = target.advice_to_replace_the_sidecar(purpose);
    let error = error.advise("If you have a copy of the sidecar", Action::AgainWithSidecar);
    error.with_advice(target.path.exists().then_some(replace))
}

/// Those of the copies that the caller named which are sidecars, and not data.
fn copies_of_sidecars(job: &Job) -> Result<Vec<Medium>> {
    let mut copies = Vec::new();
    for path in job.copies() {
        if Stat::of(path).doing("open", path)?.kind != Some(Kind::File) {
            continue;
        }
        let medium = open_file(path)?;
        if looks_like_a_sidecar(&medium, &job.checker) {
            copies.push(medium);
        }
    }
    Ok(copies)
}
