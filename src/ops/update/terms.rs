//! What the caller allows an update to take in or to give up.

use std::path::PathBuf;

use super::accepted::NamedPath;
use crate::advice::Action;
use crate::error::{Error, ErrorKind, Result};
use crate::job::Options;
use crate::journal::{JournalState, OldBytes};
use crate::sidecar::{Redundancy, Settings};
use crate::storage;
use crate::workspace::{Filter, Target, Workspace};

pub(super) struct UpdateOptions<'a> {
    /// The patterns to add to those of the sidecar.
    pub(super) patterns: Settings,
    new_redundancy: Option<Redundancy>,
    pub(super) is_quick: bool,
    pub(super) is_dry_run: bool,
    pub(super) is_forced: bool,
    old_bytes: OldBytes,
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
            is_forced: options.force,
            old_bytes: OldBytes::of(options),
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
    /// Those of the patterns that the sidecar does not have yet.
    pub(super) new_patterns: Vec<String>,
    pub(super) prune: bool,
    pub(super) max_changes: Option<u64>,
    pub(super) filter: Filter,
    /// The paths in the data that are accepted.
    pub(super) accepted: Vec<NamedPath>,
    /// Whether a file that one of those names is taken in whatever its verdict.
    pub(super) is_forced: bool,
    pub(super) old_bytes: OldBytes,
    is_sidecar_accepted: bool,
}

impl Terms {
    pub(super) fn new(workspace: &Workspace, options: &UpdateOptions) -> Self {
        let Workspace { sidecar, target, .. } = workspace;
        let Settings { excludes, includes, .. } = &sidecar.list.settings;
        let new_excludes = options.patterns.excludes.iter().filter(|it| !excludes.contains(it));
        let new_includes = options.patterns.includes.iter().filter(|it| !includes.contains(it));
        let mut terms = Self {
            new_patterns: new_excludes.chain(new_includes).cloned().collect(),
            redundancy: options.new_redundancy.unwrap_or(sidecar.redundancy()),
            is_quick: options.is_quick,
            prune: options.prune,
            max_changes: options.max_changes,
            filter: workspace.filter.clone(),
            accepted: Vec::new(),
            is_forced: options.is_forced,
            old_bytes: options.old_bytes,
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
            return Err(lost_catalog_refusal(&workspace.target));
        }
        match journal {
            JournalState::Unreadable(reason) => Err(reason.refusal(workspace, ErrorKind::Damaged)),
            JournalState::Absent | JournalState::Unfinished(_) => Ok(()),
        }
    }
}

fn lost_catalog_refusal(target: &Target) -> Error {
    let problem = "not updated, because it has forgotten its latest updates, and with them what it \
                   knew of later files";
    let data = || target.path.clone();
    Error::at(ErrorKind::Damaged, &target.sidecar, problem).with_advice([
        target.advice("If you have a copy of the sidecar", Action::RepairFromCopy(vec![data()])),
        target.advice("If you have none, see which files to check", Action::Verify(data())),
    ])
}
