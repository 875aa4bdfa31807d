//! The recorded files that are being written during an update.
//!
//! Such a file has no version that could be read, so the new state covers the recorded one. That is put
//! together in a temporary file, its *stand-in*, which the update then reads in its place.

use std::collections::HashMap;
use std::io::ErrorKind::{QuotaExceeded, StorageFull};
use std::sync::Arc;

use super::plan::UpdatePlan;
use crate::diagnose::{Consent, Examination, Scope};
use crate::error::{Error, ErrorKind, Result};
use crate::journal::JournalState;
use crate::recover::{Reconstructor, Spool};
use crate::sidecar::EntryId;
use crate::storage::{Medium, folder_of};
use crate::workspace::Workspace;
use crate::write::recorded_version;

/// Gives each busy file of `plan` a stand-in. A file whose recorded version cannot be rebuilt is left out.
pub(super) fn keep_recorded_versions(
    workspace: &mut Workspace,
    journal: &JournalState,
    plan: &mut UpdatePlan,
) -> Result<()> {
    ensure_none_has_gone(workspace, plan)?;
    if !workspace.tree.may_leave_files_out() {
        return Ok(());
    }
    workspace.tree.busy.extend(plan.busy.iter().map(|&(_, file)| file));
    let mut lacking = plan.busy.clone();
    lacking.retain(|&(_, file)| workspace.tree.stand_in(file).is_none());
    let entries = Vec::from_iter(lacking.iter().map(|&(id, _)| id));
    let stand_ins = make_stand_ins(workspace, journal, entries)?;

    let Workspace { sidecar, tree, .. } = workspace;
    for (id, file) in lacking {
        if let Some(medium) = stand_ins.get(&sidecar.list.first_name(id)) {
            tree.use_stand_in(file, medium.clone(), &sidecar.list, id)?;
        }
    }
    plan.keep_as_recorded(|file| tree.stand_in(file).is_some());
    Ok(())
}

/// One for all the names of a file, under the first of those.
fn make_stand_ins(
    workspace: &Workspace,
    journal: &JournalState,
    entries: Vec<EntryId>,
) -> Result<HashMap<EntryId, Arc<Medium>>> {
    let mut stand_ins = HashMap::new();
    if entries.is_empty() {
        return Ok(stand_ins);
    }
    let folder = folder_of(&workspace.target.stored);
    let spool = Spool::new(folder);
    let scopes = vec![Scope::Entries(entries.clone())];
    let for_reading_out = Some((&spool, Consent::Forced));
    let examination =
        Examination::in_full(workspace, journal.unfinished(), scopes, for_reading_out)?;
    let facts = examination.facts();
    let mut reconstructor = Reconstructor::new(&examination.recovery, &spool);
    for id in entries {
        let first_name = facts.list.first_name(id);
        if stand_ins.contains_key(&first_name) || !facts.file(id).is_fully_recoverable() {
            continue;
        }
        reconstructor.prepare(facts.file(id).wrong_sectors(), std::iter::empty())?;
        match recorded_version(&mut reconstructor, id, folder) {
            Ok(medium) => stand_ins.extend(medium.map(|medium| (first_name, Arc::new(medium)))),
            // The other files must not go unprotected for the sake of one that is too large to copy.
            Err(error) if matches!(error.io_kind(), Some(StorageFull | QuotaExceeded)) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(stand_ins)
}

/// A recorded file that goes away during the update may have moved, and taken its rot along. The next
/// update would take that rot in as a new file.
fn ensure_none_has_gone(workspace: &Workspace, plan: &UpdatePlan) -> Result<()> {
    let Workspace { root, tree, .. } = workspace;
    for &(_, file) in &plan.busy {
        let path = tree.path(file);
        if root.stat(&path)?.is_none() {
            let problem = "it was moved or removed during the update; run this again";
            return Err(Error::at(ErrorKind::Changed, &root.shown(&path), problem));
        }
    }
    Ok(())
}
