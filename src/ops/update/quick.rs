//! An update that keeps the segments of the sidecar, and adds one.

use super::plan::UpdatePlan;
use super::{Attempt, anew, reading, summary, surprises};
use crate::error::Result;
use crate::journal::JournalState;
use crate::report::Summary;
use crate::sidecar::{Catalog, Condition, Entry, EntryId, FileList, VERSION};
use crate::storage::{self, Draft, Kind};
use crate::workspace::Workspace;
use crate::write::{
    Extension, Growing, InForce, Listing, discard_repairs, extend, restrict, restrict_further,
};

/// Reads only what has changed, and what shares parity with it.
pub(super) fn quickly(
    workspace: &mut Workspace,
    journal: &JournalState,
    intake: UpdatePlan,
) -> Result<Attempt> {
    storage::remove_stale_draft(&workspace.target.stored)?;
    let is_shared = workspace.sidecar.medium().stat()?.links > 1;
    if !is_shared {
        workspace.sidecar.bring_to_rest()?;
    }
    let sidecar = &workspace.sidecar;
    let old = &sidecar.list;
    let mut listing = Listing::new(&workspace.root, &workspace.tree, |file| {
        Some(&old[intake.previous_entries[file.index()]?])
    })?;
    let previous_entries =
        Vec::from_iter(listing.files.iter().map(|file| intake.previous_entries[file.index()]));
    if intake.changes.is_empty()
        && is_up_to_date(workspace, journal, &listing.list, &previous_entries)
    {
        return done_in_place(workspace, summary(workspace, &sidecar.catalog, old.clone(), intake));
    }
    let base = sidecar.base_list().map_err(|problem| sidecar.unusable(problem))?;
    let in_force = InForce { list: old, base: &base, catalog: &sidecar.catalog, is_shared };
    match extend(&in_force, &mut listing.list, &previous_entries, workspace.job.random_number()) {
        Some(extension) => grow(workspace, journal, intake, listing, &extension, &base),
        None => anew(workspace, intake),
    }
}

/// Whether the sidecar has the rules, modes and times of `list`, and nothing is left to do in it.
fn is_up_to_date(
    workspace: &Workspace,
    journal: &JournalState,
    list: &FileList,
    previous_entries: &[Option<EntryId>],
) -> bool {
    let old = &workspace.sidecar.list;
    let is_same = |(entry, before): (&Entry, &Option<EntryId>)| {
        let Some(before) = before.map(|before| &old[before]) else { return false };
        let has_same_time = entry.kind != Kind::File || before.modified == entry.modified;
        before.kind == Kind::Device || before.mode == entry.mode && has_same_time
    };
    workspace.sidecar.version() == VERSION
        && workspace.sidecar.condition == Condition::AtRest
        && !matches!(journal, JournalState::Unreadable(_))
        && list.rules == old.rules
        && list.entries.iter().zip(previous_entries).all(is_same)
}

fn grow(
    workspace: &Workspace,
    journal: &JournalState,
    intake: UpdatePlan,
    mut listing: Listing,
    extension: &Extension,
    base: &FileList,
) -> Result<Attempt> {
    let sidecar = &workspace.sidecar;
    let draft = extension.is_moved.then(|| Draft::new(&workspace.target.stored)).transpose()?;
    match &draft {
        Some(draft) => restrict(draft, &workspace.target, &workspace.tree)?,
        None => restrict_further(sidecar.medium(), &workspace.target, &workspace.tree)?,
    }
    let growing = Growing { reading: reading(workspace), sidecar, extension };
    let mut commit = growing.begin(draft.as_deref())?;
    growing.write(&mut commit, &mut listing)?;
    let doubtful = surprises(workspace, &intake, &listing);
    if !doubtful.is_empty() {
        return Ok(Attempt::Doubtful(doubtful));
    }
    // The plan had a catalog without the new digests. This is the one that a reader will meet.
    let catalog =
        Catalog { changes: listing.list.encode_changes(base), ..extension.catalog.clone() };
    if !catalog.reads_back_as(&listing.list, base) || !catalog.survives_loss_of_a_tenth() {
        drop(commit);
        drop(draft);
        return anew(workspace, intake);
    }
    workspace.job.proceed()?;
    commit.put_in_force(catalog.clone())?;
    let summary = summary(workspace, &catalog, listing.list, intake);
    if let Some(draft) = draft {
        return Ok(Attempt::Drafted(summary.into(), draft));
    }
    restrict(sidecar.medium(), &workspace.target, &workspace.tree)?;
    if let Some(journal) = journal.unfinished() {
        journal.close();
    }
    discard_repairs(&workspace.target)?;
    done_in_place(workspace, summary)
}

fn done_in_place(workspace: &Workspace, summary: Summary) -> Result<Attempt> {
    // An earlier update may have been killed just after it gave this file its name.
    storage::sync_name(&workspace.target.stored)?;
    Ok(Attempt::Done(summary.into()))
}
