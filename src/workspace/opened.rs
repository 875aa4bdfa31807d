//! A sidecar, and the data as it stands beside it.

use std::path::Path;

use super::exclude::Excludes;
use super::locate::{Purpose, locate};
use super::target::Target;
use super::tree::Tree;
use crate::error::{Error, ErrorKind, Result, escape};
use crate::job::Job;
use crate::sidecar::{EntryId, Sidecar};
use crate::storage::{Root, name_from_bytes};

pub(crate) struct Workspace<'a> {
    pub(crate) job: &'a Job<'a>,
    pub(crate) target: Target,
    pub(crate) sidecar: Sidecar<'a>,
    pub(crate) root: Root,
    pub(crate) tree: Tree,
}

impl<'a> Workspace<'a> {
    pub(crate) fn open(job: &'a Job, path: &Path, purpose: Purpose) -> Result<Self> {
        Self::open_without(job, path, purpose, &[])
    }

    /// Leaves out what matches `excludes` too.
    pub(crate) fn open_without(
        job: &'a Job,
        path: &Path,
        purpose: Purpose,
        excludes: &[String],
    ) -> Result<Self> {
        let (target, mut sidecar) = locate(job, path, purpose)?;
        // Format 2 has been written with such entries, by quick updates.
        for entry in sidecar.list.entries.iter_mut().filter(|entry| entry.lacks_digest()) {
            entry.digest = entry.digest_of_holes(job.checker.blank().crc());
        }
        let mut rules = sidecar.list.rules.clone();
        Excludes::new(&rules.excludes).map_err(|error| sidecar.unusable(&error.to_string()))?;
        for pattern in excludes {
            if !rules.excludes.contains(pattern) {
                rules.excludes.push(pattern.clone());
            }
        }
        let root = Root::new(&target.path)?;
        let tree = Tree::walk(job, &target, &root, rules)?;
        Ok(Self { job, target, sidecar, root, tree })
    }

    pub(crate) fn foreign(&self) -> Error {
        let name = escape(name_from_bytes(&self.sidecar.list[EntryId::ROOT].name));
        let made_for = if name.is_empty() { "a stream".into() } else { format!("'{name}'") };
        let path = escape(&self.target.path);
        let problem = format!("it was made for {made_for}, and {path} does not match it");
        Error::at(ErrorKind::SidecarForeign, &self.target.sidecar, problem)
    }
}
