//! What the caller allows an update to take in or to give up.

use std::path::PathBuf;

use super::accepted::NamedPath;
use crate::error::{Error, ErrorKind, Result, escape};
use crate::job::Options;
use crate::journal::JournalState;
use crate::sidecar::{Redundancy, Settings};
use crate::storage;
use crate::workspace::{Filter, Workspace};

pub(super) struct UpdateOptions<'a> {
    /// The patterns to add to those of the sidecar.
    pub(super) patterns: Settings,
    new_redundancy: Option<Redundancy>,
    pub(super) is_quick: bool,
    pub(super) is_dry_run: bool,
    prune: bool,
    accept: &'a [PathBuf],
    max_changes: Option<u64>,
}

impl<'a> UpdateOptions<'a> {
    pub(super) fn of(options: &'a Options) -> Self {
        Self {
            patterns: options.settings(),
            new_redundancy: options.new_redundancy,
            is_quick: options.quick,
            is_dry_run: options.dry_run,
            prune: options.prune,
            accept: &options.accept,
            max_changes: options.max_changes,
        }
    }
}

/// What the options come to for one sidecar.
pub(super) struct Terms {
    /// That of the new state.
    pub(super) redundancy: Redundancy,
    pub(super) is_quick: bool,
    pub(super) prune: bool,
    pub(super) max_changes: Option<u64>,
    pub(super) filter: Filter,
    /// The paths in the data that are accepted.
    pub(super) accepted: Vec<NamedPath>,
    is_sidecar_accepted: bool,
}

impl Terms {
    pub(super) fn new(workspace: &Workspace, options: &UpdateOptions) -> Self {
        let Workspace { sidecar, target, .. } = workspace;
        let mut terms = Self {
            redundancy: options.new_redundancy.unwrap_or(sidecar.redundancy()),
            is_quick: options.is_quick,
            prune: options.prune,
            max_changes: options.max_changes,
            filter: workspace.filter.clone(),
            accepted: Vec::new(),
            is_sidecar_accepted: false,
        };
        for path in options.accept {
            if storage::same_file(path, &target.sidecar) {
                terms.is_sidecar_accepted = true;
            } else {
                terms.accepted.push(NamedPath::new(path, target));
            }
        }
        terms
    }

    pub(super) fn accepts_everything(&self) -> bool {
        self.accepted.iter().any(NamedPath::is_the_root)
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
