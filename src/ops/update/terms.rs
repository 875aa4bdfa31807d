//! What the caller allows an update to take in or to give up.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::diagnose::Facts;
use crate::error::{Error, ErrorKind, Result, escape};
use crate::journal::JournalState;
use crate::storage;
use crate::workspace::{Excludes, Target, Workspace, inside};

pub(super) struct Terms {
    pub(super) prune: bool,
    pub(super) max_changes: Option<u64>,
    pub(super) excludes: Excludes,
    /// The accepted paths, from the root.
    pub(super) accepted: HashSet<PathBuf>,
    /// Those of them under which nothing stands now.
    accepted_as_gone: HashSet<PathBuf>,
    is_sidecar_accepted: bool,
    unknown: Vec<UnknownPath>,
}

/// An accepted path that is neither there nor recorded.
struct UnknownPath {
    given: PathBuf,
    from_root: PathBuf,
}

impl Terms {
    pub(super) fn new(workspace: &Workspace) -> Result<Self> {
        let Workspace { job, target, sidecar, tree, .. } = workspace;
        let mut terms = Self {
            prune: job.options.prune,
            max_changes: job.options.max_changes,
            excludes: Excludes::new(&tree.settings.excludes)?,
            accepted: HashSet::new(),
            accepted_as_gone: HashSet::new(),
            is_sidecar_accepted: false,
            unknown: Vec::new(),
        };
        if job.options.accept.is_empty() {
            return Ok(terms);
        }
        let recorded = sidecar.list.index_by_name();
        let is_known = |path: &&PathBuf| tree.find(path).is_some() || recorded.find(path).is_some();
        for path in &job.options.accept {
            if storage::same_file(path, &target.sidecar) {
                terms.is_sidecar_accepted = true;
                continue;
            }
            // It may be spelled as any other path is, or from the root of the data.
            let spellings =
                Vec::from_iter(inside(path, &target.path).into_iter().chain([path.clone()]));
            let known = spellings.iter().find(is_known);
            let from_root = known.unwrap_or(&spellings[0]).clone();
            if known.is_none() {
                terms
                    .unknown
                    .push(UnknownPath { given: path.clone(), from_root: from_root.clone() });
            }
            if tree.find(&from_root).is_none() {
                terms.accepted_as_gone.insert(from_root.clone());
            }
            terms.accepted.insert(from_root);
        }
        Ok(terms)
    }

    /// Fails on an accepted path that is no part of the data. An entry that is missing from a moved
    /// folder has a path that is neither there nor recorded, so it takes the matching to tell.
    pub(super) fn ensure_paths_are_known(&self, facts: &Facts, target: &Target) -> Result<()> {
        if self.unknown.is_empty() {
            return Ok(());
        }
        let missing = facts.list.ids().filter(|&id| facts.present(id).is_none());
        let missing_paths: HashSet<_> = missing.map(|id| facts.path_now(id)).collect();
        for UnknownPath { given, from_root } in &self.unknown {
            if !missing_paths.contains(from_root) {
                let data = escape(&target.path);
                let problem = format!("`Options::accept` names it, but it is no part of {data}");
                return Err(Error::at(ErrorKind::InvalidInput, given, problem));
            }
        }
        Ok(())
    }

    /// Whether `path`, or a folder above it, is accepted.
    pub(super) fn accepts(&self, path: &Path) -> bool {
        path.ancestors().any(|path| self.accepted.contains(path))
    }

    /// Whether `path`, or a folder above it, is accepted although it is not there. To accept a
    /// folder that is there says nothing about what is missing in it.
    pub(super) fn accepts_as_gone(&self, path: &Path) -> bool {
        path.ancestors().any(|path| self.accepted_as_gone.contains(path))
    }

    pub(super) fn accepts_everything(&self) -> bool {
        self.accepts(Path::new(""))
    }

    /// Fails if the catalog is lost or the journal cannot be read, unless the caller accepts that.
    /// An update would hide either for good.
    pub(super) fn ensure_nothing_is_unknown(
        &self,
        workspace: &Workspace,
        journal: &JournalState,
    ) -> Result<()> {
        if self.accepts_everything() {
            return Ok(());
        }
        if workspace.sidecar.has_lost_its_catalog() && !self.is_sidecar_accepted {
            let sidecar = &workspace.target.sidecar;
            let problem = "not updated, because it has lost its catalog, and with that what it knew \
                           of later files";
            let advice = format!(
                "`bitmend::repair` with `Options::from` takes the catalog from a copy of the sidecar; \
                 without one, check the files that `bitmend::verify` lists, and add `Options::accept: {}`",
                escape(sidecar)
            );
            return Err(Error::at(ErrorKind::Damaged, sidecar, problem).advise(&advice));
        }
        match journal {
            JournalState::Unreadable(reason) => Err(reason.refusal(workspace, ErrorKind::Damaged)),
            JournalState::Absent | JournalState::Unfinished(_) => Ok(()),
        }
    }
}
