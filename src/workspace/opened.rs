//! An open sidecar, and the data as it stands beside it.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::filter::Filter;
use super::globs::Globs;
use super::locate::{Located, Locator, Purpose, open_sidecar};
use super::target::Target;
use super::tree::Tree;
use crate::error::{Error, ErrorKind, Result, escape};
use crate::job::Job;
use crate::sidecar::{EntryId, Settings, Sidecar};
use crate::storage::{Holes, Root, name_from_bytes};

pub(crate) struct Workspace<'a> {
    pub(crate) job: &'a Job<'a>,
    /// The paths that the job is about. They have one sidecar and one root.
    pub(crate) requests: Vec<Target>,
    /// The first of them, which names those two for all.
    pub(crate) target: Target,
    pub(crate) sidecar: Sidecar<'a>,
    pub(crate) root: Root,
    pub(crate) filter: Filter,
    pub(crate) tree: Tree,
}

impl<'a> Workspace<'a> {
    /// `located` is not empty, and all of it has one sidecar.
    pub(crate) fn open(job: &'a Job, located: &[Located], purpose: Purpose) -> Result<Self> {
        Self::open_with_patterns(job, located, purpose, &Settings::default())
    }

    pub(crate) fn open_path(job: &'a Job, path: &Path, purpose: Purpose) -> Result<Self> {
        Self::open(job, &[Locator::new(job).locate(path)?], purpose)
    }

    /// Adds the patterns of `more` to the sidecar's own.
    pub(crate) fn open_with_patterns(
        job: &'a Job,
        located: &[Located],
        purpose: Purpose,
        more: &Settings,
    ) -> Result<Self> {
        Self::of_sidecar(job, located, open_sidecar(job, &located[0].target, purpose)?, more)
    }

    /// The same for a sidecar that is open already.
    pub(crate) fn of_sidecar(
        job: &'a Job,
        located: &[Located],
        mut sidecar: Sidecar<'a>,
        more: &Settings,
    ) -> Result<Self> {
        let requests = Vec::from_iter(located.iter().map(|path| path.find_root(&sidecar.list)));
        let target = requests[0].clone();
        // A sidecar may have no digest for a file that is all holes. It follows from the size.
        for entry in sidecar.list.entries.iter_mut().filter(|entry| entry.lacks_digest()) {
            entry.digest = entry.digest_of_holes(job.checker.blank().crc());
        }
        let mut settings = sidecar.list.settings.clone();
        if let Err(error) = Globs::new(&settings.excludes).and(Globs::new(&settings.includes)) {
            return Err(sidecar.unusable(&error.to_string()));
        }
        add_new(&mut settings.excludes, &more.excludes);
        add_new(&mut settings.includes, &more.includes);
        let filter = Filter::of_recorded(settings, &sidecar.list)?;
        let root = Root::new(&target.path)?;
        let tree = Tree::walk(job, &target, &root, &filter)?;
        Ok(Self { job, requests, target, sidecar, root, filter, tree })
    }

    /// Lists the data again, as it would be without the files at these paths from the root.
    pub(crate) fn list_again_without(&mut self, hidden: &HashSet<PathBuf>) -> Result<()> {
        self.tree = Tree::walk_without(self.job, &self.target, &self.root, &self.filter, hidden)?;
        Ok(())
    }

    /// Fails if the file system of the data or of the sidecar has gone away. Ask this before bytes
    /// that could not be read are called lost.
    pub(crate) fn ensure_mounted(&self) -> Result<()> {
        self.root.ensure_mounted()?;
        self.sidecar.medium().ensure_mounted()
    }

    /// The system's word on holes is taken only where the user has asked for that.
    pub(crate) fn holes(&self) -> Holes {
        if self.tree.settings.sparse { Holes::Skipped } else { Holes::Read }
    }

    /// The error for a sidecar that was made for other data.
    pub(crate) fn foreign_sidecar_error(&self) -> Error {
        let name = escape(name_from_bytes(&self.sidecar.list[EntryId::ROOT].name));
        let made_for = if name.is_empty() { "a stream".into() } else { format!("'{name}'") };
        let path = escape(&self.target.path);
        let problem = format!("it was made for {made_for}, and {path} does not match it");
        Error::at(ErrorKind::SidecarForeign, &self.target.sidecar, problem)
    }
}

fn add_new(patterns: &mut Vec<String>, more: &[String]) {
    for pattern in more {
        if !patterns.contains(pattern) {
            patterns.push(pattern.clone());
        }
    }
}
