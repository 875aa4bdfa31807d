//! Finding the sidecar of a path, which may be the data, the sidecar, or inside a protected folder.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::around;
use super::real_paths::{folders_above, inside, real};
use super::target::Target;
use crate::advice::Action;
use crate::error::{Doing, Error, ErrorKind, Result, escape};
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
            FoundBy::Search => around::widen_to_folder_of_sidecar(&mut target, list),
            FoundBy::Options => {
                around::widen_to_root(&mut target, list);
                around::widen_to_folder_of_sidecar(&mut target, list);
            }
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
    /// For each such folder, the sidecars inside it that may be its own.
    sidecars_inside: HashMap<PathBuf, Vec<PathBuf>>,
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
        } else if may_be_a_sidecar(path) {
            Located { target: Target::of_sidecar(path)?, found_by: FoundBy::OwnPath }
        } else {
            Located {
                target: self.search_above(&target.path)?.unwrap_or(target),
                found_by: FoundBy::Search,
            }
        })
    }

    /// Takes the sidecar of the nearest folder that has one, from `path` upwards. One further up may have
    /// taken in damage that the nearer one can mend.
    fn search_above(&mut self, path: &Path) -> Result<Option<Target>> {
        let as_part_of = |folder: &Path, sidecar: &Path| {
            let mut target = Target::of_data(folder, Some(sidecar)).ok()?;
            target.is_sidecar_found_by_search = true;
            target.narrow(path, inside(path, folder)?);
            Some(target)
        };
        for folder in std::iter::once(path.to_owned()).chain(folders_above(path)) {
            if let Some(sidecar) = self.sidecar_of(&folder)?
                && let Some(target) = as_part_of(&folder, &sidecar)
            {
                return Ok(Some(target));
            }
        }
        Ok(None)
    }

    /// The sidecar beside `folder`, or else the one inside it.
    fn sidecar_of(&mut self, folder: &Path) -> Result<Option<PathBuf>> {
        let beside_it = folder.file_name().map(|_| beside(folder, ".mend"));
        match beside_it.filter(|sidecar| sidecar.is_file()) {
            Some(sidecar) => Ok(Some(sidecar)),
            None => self.sidecar_inside(folder),
        }
    }

    /// Fails if there are several, and none has the name of the folder.
    pub(crate) fn sidecar_inside(&mut self, folder: &Path) -> Result<Option<PathBuf>> {
        let search = || sidecars_made_for(self.job, folder);
        match &self.sidecars_inside.entry(folder.into()).or_insert_with(search)[..] {
            [] => Ok(None),
            [only] => Ok(Some(only.clone())),
            [first, second, ..] => {
                let problem =
                    format!("both {} and {} may be its sidecar", escape(first), escape(second));
                let error = Error::at(ErrorKind::InvalidInput, folder, problem);
                Err(error.advise("To name the one that is meant", Action::AgainWithSidecar))
            }
        }
    }
}

/// The sidecars of `folder` that lie inside it. One that has its name goes before any spare copy.
fn sidecars_made_for(job: &Job, folder: &Path) -> Vec<PathBuf> {
    let paths =
        folder.read_dir().into_iter().flatten().filter_map(|entry| Some(entry.ok()?.path()));
    let is_of_a_file = |path: &Path| path.with_extension("").is_file();
    let mut sidecars =
        Vec::from_iter(paths.filter(|path| may_be_a_sidecar(path) && !is_of_a_file(path)));
    sidecars.sort();

    let real_folder = real(folder);
    let namesake = sidecars.iter().find(|path| path.file_stem() == real_folder.file_name());
    if let Some(namesake) = namesake.filter(|path| is_made_for(job, path, folder)) {
        return vec![namesake.clone()];
    }
    sidecars.truncate(MOST_SIDECARS_TRIED);
    sidecars.retain(|path| is_made_for(job, path, folder));
    sidecars
}

fn may_be_a_sidecar(path: &Path) -> bool {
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
