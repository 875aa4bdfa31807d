//! What an undo has done with each entry.

use std::collections::HashMap;
use std::path::PathBuf;

use super::types::Undone;
use crate::diagnose::Subject;
use crate::journal::Journal;
use crate::sidecar::EntryId;
use crate::workspace::Target;
use crate::write::UndoPlan;

#[derive(Clone, Copy)]
pub(crate) enum Fate {
    TakenBack,
    /// It is left, because it is no longer as the repair left it.
    ChangedSince,
    /// It is left, because the repair restored it and could not do so again.
    LastCopy,
}

/// What becomes of each entry, with its path from the root.
pub(crate) fn fates(plan: &UndoPlan) -> HashMap<EntryId, (Fate, &PathBuf)> {
    let mut fates = HashMap::new();
    for (id, path) in plan.taken_back() {
        fates.insert(id, (Fate::TakenBack, path));
    }
    for (fate, entries) in
        [(Fate::ChangedSince, &plan.changed_since), (Fate::LastCopy, &plan.last_copies)]
    {
        for entry in entries {
            fates.insert(entry.id, (fate, &entry.path));
        }
    }
    fates
}

/// The report for one of the paths that were named.
pub(crate) fn undone_under(
    request: &Target,
    subject: &Subject,
    fates: &HashMap<EntryId, (Fate, &PathBuf)>,
    journal: &Journal,
) -> Undone {
    let mut undone = Undone::default();
    if request.inner.is_none() {
        undone.left.extend(journal.orphans.iter().map(|path| request.shown(path)));
    }
    let entries = match subject {
        Subject::Only { entries, .. } => entries.clone(),
        Subject::Everything => journal.entries(),
    };
    for (fate, path) in entries.iter().filter_map(|id| fates.get(id)) {
        let path = request.shown(path);
        match fate {
            Fate::TakenBack => undone.entries.push(path),
            Fate::ChangedSince => undone.left.push(path),
            Fate::LastCopy => {
                undone.left.push(path.clone());
                undone.last_copies.push(path);
            }
        }
    }
    undone.entries.sort();
    undone
}
