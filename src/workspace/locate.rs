//! Which sidecar, which root, and which path within it was asked for. This reads only names.

use std::path::{Path, PathBuf};

use super::around;
use super::target::Target;
use crate::error::{Doing, Result};
use crate::job::Job;
use crate::sidecar::{Sidecar, looks_like_a_sidecar};
use crate::storage::{self, Access, Medium, Root, Stat};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Read,
    /// The sidecar is locked against other writers.
    Write,
}

impl Purpose {
    pub(crate) fn of(job: &Job) -> Self {
        if job.options.dry_run { Self::Read } else { Self::Write }
    }
}

/// `path` is protected data, its sidecar, or a path inside a protected folder.
pub(crate) fn locate<'a>(
    job: &'a Job,
    path: &Path,
    purpose: Purpose,
) -> Result<(Target, Sidecar<'a>)> {
    let mut target = Target::of_data(path, job.options.sidecar.as_deref())?;
    let is_implied = job.options.sidecar.is_none() && !target.sidecar.exists();
    let names_sidecar = is_implied && is_named_as_sidecar(path);
    if names_sidecar {
        target = Target::of_sidecar(path)?;
    } else if is_implied && let Some(above) = around::sidecar_above(job, &target.path) {
        target = above;
    }
    let sidecar = open(job, &target, purpose)?;
    if names_sidecar {
        target.path = around::data_of(&target, &sidecar.list);
    } else if job.options.sidecar.is_some() {
        around::widen_to_root(&mut target, &sidecar.list);
    }
    Ok((target, sidecar))
}

pub(super) fn is_named_as_sidecar(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "mend") && !path.is_dir()
}

pub(crate) fn open<'a>(job: &'a Job, target: &Target, purpose: Purpose) -> Result<Sidecar<'a>> {
    let medium = match purpose {
        Purpose::Read => target.open_sidecar(job.access())?,
        Purpose::Write => {
            let medium = target.lock_sidecar(job.access())?;
            // `protect` holds only its draft while it works.
            storage::lock_stale_draft(&target.stored)?;
            medium
        }
    };
    Sidecar::open(medium, other_copies(job)?, &job.checker, &job.code)
}

/// Those of the copies that the caller named which are copies of a sidecar.
fn other_copies(job: &Job) -> Result<Vec<Medium>> {
    let open = |path: &PathBuf| {
        if Stat::of(path).doing("open", path)?.kind != Some(crate::Kind::File) {
            return Ok(None);
        }
        let medium = Root::new(path)?.open(Path::new(""), Access::Read)?;
        Ok(looks_like_a_sidecar(&medium, &job.checker).then_some(medium))
    };
    job.options.from.iter().map(open).filter_map(Result::transpose).collect()
}
