//! Whether a repair was interrupted, and whether its journal can be used.

use std::path::{Path, PathBuf};

use super::reader::Journal;
use crate::advice::Action;
use crate::error::{Error, ErrorKind};
use crate::workspace::{Companion, Workspace};

pub(crate) enum JournalState {
    /// No repair is unfinished.
    Absent,
    /// A repair was interrupted, and this is what it set out to do.
    Unfinished(Journal),
    /// A repair was interrupted, and nothing tells which files it wrote. Any file with a new time
    /// may be half mended.
    Unreadable(Unreadable),
}

/// Why a journal cannot be read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unreadable {
    /// It is damaged, or tells of a changed file that the sidecar does not record.
    Damaged,
    /// The sidecar has lost the catalog that it may have been written for.
    CatalogLost,
}

impl Unreadable {
    /// What that means to the user.
    pub(crate) fn explanation(self) -> &'static str {
        match self {
            Self::Damaged => {
                "the journal of an interrupted repair cannot be read, so an edited or suspect file \
                 may be half mended; to keep such files as they are, remove the journal"
            }
            Self::CatalogLost => {
                "the journal of an interrupted repair cannot be read, since the sidecar has \
                 forgotten its latest updates; a new or edited file may be half mended, so check \
                 those before you remove the journal"
            }
        }
    }

    /// The purpose and the action of the step that does without the journal. `root` is all the data.
    pub(crate) fn way_on(self, root: PathBuf, has_changed_files: bool) -> (&'static str, Action) {
        let all = vec![root];
        match self {
            Self::CatalogLost => ("If you have a copy of the sidecar", Action::RepairFromCopy(all)),
            Self::Damaged if has_changed_files => (
                "To put every edited and suspect file back as it was protected",
                Action::RepairWithForce(all),
            ),
            Self::Damaged => ("If no file is edited or suspect", Action::Repair(all)),
        }
    }

    /// The error of a command that will not go on without the journal.
    pub(crate) fn refusal(self, workspace: &Workspace, kind: ErrorKind) -> Error {
        let target = &workspace.target;
        let mut ways = Vec::from([false, true].map(|it| self.way_on(target.path.clone(), it)));
        ways.dedup();
        let advice = ways.into_iter().map(|(purpose, action)| target.advice(purpose, action));
        Error::at(kind, &target.companion(Companion::Journal), self.explanation())
            .with_advice(advice)
    }
}

impl JournalState {
    pub(crate) fn load(workspace: &Workspace) -> Self {
        if !workspace.target.has(Companion::Journal) {
            return Self::Absent;
        }
        let has_lost_its_catalog = workspace.sidecar.has_lost_its_catalog();
        let reason =
            if has_lost_its_catalog { Unreadable::CatalogLost } else { Unreadable::Damaged };
        let path = workspace.target.companion(Companion::Journal);
        match Journal::read(&path, Companion::Journal, workspace) {
            Ok(journal) if !journal.is_of_another_state => Self::Unfinished(journal),
            Ok(journal) if !has_lost_its_catalog => Self::of_another_state(workspace, journal),
            // A writer has removed it since the first look.
            Err(_) if !workspace.target.has(Companion::Journal) => Self::Absent,
            _ => Self::Unreadable(reason),
        }
    }

    /// The sidecar covered other files when this journal was written. That has two causes:
    ///
    /// - An update stopped just before it removed the journal. It has recorded each of the files
    ///   since, so they have their recorded times and the journal no longer matters.
    /// - The catalog was lost or regained since. A file with another time may be half mended then.
    fn of_another_state(workspace: &Workspace, journal: Journal) -> Self {
        let Workspace { sidecar, tree, .. } = workspace;
        let recorded = sidecar.list.index_by_name();
        let has_changed = |path: &Path| {
            let Some(file) = tree.find(path) else { return false };
            let has_recorded_time =
                recorded.find(path).is_some_and(|id| tree[file].has_time_of(&sidecar.list[id]));
            tree[file].kind.has_data() && !has_recorded_time
        };
        if journal.orphans.iter().any(|record| has_changed(&record.path)) {
            Self::Unreadable(Unreadable::Damaged)
        } else if journal.records.values().any(|record| has_changed(&record.path)) {
            Self::Unfinished(journal)
        } else {
            Self::Absent
        }
    }

    pub(crate) fn unfinished(&self) -> Option<&Journal> {
        match self {
            Self::Unfinished(journal) => Some(journal),
            Self::Absent | Self::Unreadable(_) => None,
        }
    }
}
