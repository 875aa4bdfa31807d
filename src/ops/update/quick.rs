//! An update that keeps the segments of the sidecar, and adds one.

use super::attempt::{Attempt, files_with_another_digest, present_data, summary};
use super::full::full_pass;
use super::plan::UpdatePlan;
use crate::error::Result;
use crate::history::HistoryFolder;
use crate::journal::{JournalState, OldBytes};
use crate::report::Summary;
use crate::sidecar::{Catalog, Condition, Entry, EntryId, FileList, Sidecar, version};
use crate::storage::{self, Draft, Kind};
use crate::workspace::Workspace;
use crate::write::{
    CurrentState, GrowthPlan, GrowthWriter, Listing, NO_ROOM_FOR_THE_CHANGES, Previous,
    commit_in_place, plan_growth, restrict, restrict_further, settle_history,
};

/// Reads only what has changed, and what shares parity with it.
pub(super) fn quick_pass(
    workspace: &mut Workspace,
    journal: &JournalState,
    plan: UpdatePlan,
    history: &mut HistoryFolder,
    old_bytes: OldBytes,
) -> Result<Attempt> {
    storage::remove_stale_draft(&workspace.target.stored)?;
    // An update that was killed may have left a record that is a hard link of the sidecar.
    history.tidy_updates(workspace.sidecar.state_id())?;
    if !is_shared(&workspace.sidecar)? {
        workspace.sidecar.bring_to_rest()?;
    }
    let sidecar = &workspace.sidecar;
    match Course::of(workspace, journal, &plan)? {
        Course::UpToDate => {
            history.expire_repairs()?;
            done_in_place(
                workspace,
                summary(workspace, &sidecar.catalog, sidecar.list.clone(), plan),
            )
        }
        Course::Grow(growth) => grow(workspace, journal, plan, *growth, history, old_bytes),
        Course::FullPass { because } => {
            full_pass(workspace, plan, sidecar.redundancy(), Some(because))
        }
    }
}

/// Another hard link of the sidecar is a snapshot, which has to keep its state.
fn is_shared(sidecar: &Sidecar) -> Result<bool> {
    Ok(sidecar.medium().stat()?.links > 1)
}

/// What a quick update comes to.
pub(super) enum Course {
    UpToDate,
    Grow(Box<Growth>),
    FullPass { because: &'static str },
}

pub(super) struct Growth {
    listing: Listing,
    pub(super) plan: GrowthPlan,
    /// The list of the base segment.
    base: FileList,
}

impl Course {
    /// It reads no file's content, and writes nothing.
    pub(super) fn of(
        workspace: &Workspace,
        journal: &JournalState,
        plan: &UpdatePlan,
    ) -> Result<Self> {
        let sidecar = &workspace.sidecar;
        let old = &sidecar.list;
        let previous = Previous {
            list: old,
            entry_of: &|file| plan.previous_entry(file),
            can_record_links: version::can_record_links(sidecar.version()),
        };
        let mut listing = Listing::keeping(&workspace.root, &workspace.tree, &previous)?;
        let previous_entries =
            Vec::from_iter(listing.files.iter().map(|&file| plan.previous_entry(file)));

        let needs_no_rewrite = sidecar.version() >= version::OLDEST_WRITTEN
            && sidecar.condition == Condition::AtRest
            && sidecar.foreign_bytes().is_none()
            && !matches!(journal, JournalState::Unreadable(_));
        if plan.changes.is_empty()
            && needs_no_rewrite
            && has_same_metadata(&listing.list, old, &previous_entries)
        {
            return Ok(Self::UpToDate);
        }
        let base = sidecar.base_list().map_err(|problem| sidecar.unusable(problem))?;
        let is_shared = is_shared(sidecar)?;
        let current = CurrentState { list: old, base: &base, catalog: &sidecar.catalog, is_shared };
        let segment_id = workspace.job.random_number();
        Ok(match plan_growth(&current, &mut listing.list, &listing.kept, segment_id) {
            Ok(plan) => Self::Grow(Box::new(Growth { listing, plan, base })),
            Err(because) => Self::FullPass { because },
        })
    }
}

/// Whether `new` has the patterns of `old`, and each entry the mode, time and links of its previous
/// one.
fn has_same_metadata(new: &FileList, old: &FileList, previous_entries: &[Option<EntryId>]) -> bool {
    let is_same = |(entry, previous): (&Entry, &Option<EntryId>)| {
        let Some(previous) = previous.map(|id| &old[id]) else { return false };
        // The time of a folder changes with every file that comes and goes, even an excluded one.
        let has_same_time = entry.kind != Kind::File || previous.modified == entry.modified;
        let is_alike = previous.mode == entry.mode && previous.is_later_name == entry.is_later_name;
        previous.kind == Kind::Device || is_alike && has_same_time
    };
    new.settings == old.settings && new.entries.iter().zip(previous_entries).all(is_same)
}

fn grow(
    workspace: &Workspace,
    journal: &JournalState,
    plan: UpdatePlan,
    growth: Growth,
    history: &mut HistoryFolder,
    old_bytes: OldBytes,
) -> Result<Attempt> {
    let Growth { mut listing, plan: ref growth_plan, ref base } = growth;
    let Workspace { sidecar, target, tree, .. } = workspace;
    let draft = if growth_plan.needs_new_file { Some(Draft::new(&target.stored)?) } else { None };
    match &draft {
        Some(draft) => restrict(draft, target, tree)?,
        None => restrict_further(sidecar.medium(), target, tree)?,
    }
    let growth_writer =
        GrowthWriter { present_data: present_data(workspace), sidecar, growth_plan };
    let mut commit = growth_writer.begin(draft.as_deref())?;
    let mut doubtful = commit.or_abandon(|it| growth_writer.write(it, &mut listing))?.files;
    doubtful.extend(files_with_another_digest(workspace, &plan, &listing));
    if !doubtful.is_empty() {
        commit.abandon()?;
        return Ok(Attempt::Doubtful(doubtful));
    }
    // The plan had a catalog without the new digests. This is the one that a reader will meet.
    let catalog =
        Catalog { changes: listing.list.encode_changes(base), ..growth_plan.catalog.clone() };
    if !catalog.reads_back_as(&listing.list, base) || !catalog.survives_loss_of_a_tenth() {
        commit.abandon()?;
        drop(commit);
        drop(draft);
        return full_pass(workspace, plan, sidecar.redundancy(), Some(NO_ROOM_FOR_THE_CHANGES));
    }
    commit.or_abandon(|_| workspace.job.check_cancelled())?;
    let after = catalog.state_id(&workspace.job.checker);
    let loss = plan.loss(sidecar);
    let mut summary = summary(workspace, &catalog, listing.list, plan);
    if draft.is_some() {
        commit.put_in_force(catalog, |_| Ok(()))?;
    } else {
        summary.undo = commit_in_place(history, sidecar, commit, catalog, after, loss, old_bytes)?;
    }
    if let Some(draft) = draft {
        return Ok(Attempt::Drafted(summary, draft, after));
    }
    restrict(sidecar.medium(), target, tree)?;
    if let Some(journal) = journal.unfinished() {
        journal.close();
    }
    settle_history(history, after)?;
    done_in_place(workspace, summary)
}

fn done_in_place(workspace: &Workspace, summary: Box<Summary>) -> Result<Attempt> {
    // An earlier update may have been killed just after it gave this file its name.
    storage::sync_name(&workspace.target.stored)?;
    Ok(Attempt::Done(summary))
}
