//! One attempt to write the new state, and what both kinds of pass have in common.

use super::plan::UpdatePlan;
use crate::error::ErrorKind;
use crate::report::Summary;
use crate::sidecar::{Catalog, FileList, StateId};
use crate::storage::Draft;
use crate::workspace::{PresentId, Workspace};
use crate::write::{Listing, PresentData};

pub(super) enum Attempt {
    /// The sidecar was up to date, or has been written in place.
    Done(Box<Summary>),
    /// The new sidecar is whole and has this state. It has yet to be published.
    Drafted(Box<Summary>, Draft, StateId),
    /// These files were taken on trust, and do not hold what was recorded. Nothing is put in force.
    Doubtful(Vec<PresentId>),
}

pub(super) fn present_data<'a>(workspace: &'a Workspace) -> PresentData<'a> {
    let Workspace { job, root, tree, .. } = workspace;
    PresentData { job, root, tree, on_bad_sector: ErrorKind::Damaged }
}

/// The files that `plan` takes to be unchanged, and that have been read to have another digest.
pub(super) fn files_with_another_digest(
    workspace: &Workspace,
    plan: &UpdatePlan,
    listing: &Listing,
) -> Vec<PresentId> {
    let mut files = Vec::new();
    for (entry, &file) in listing.list.entries.iter().zip(&listing.files) {
        let previous = plan.previous_entry(file).map(|id| &workspace.sidecar.list[id]);
        if previous.is_some_and(|previous| previous.digest != entry.digest) {
            files.push(file);
        }
    }
    files
}

pub(super) fn summary(
    workspace: &Workspace,
    catalog: &Catalog,
    list: FileList,
    plan: UpdatePlan,
) -> Box<Summary> {
    let Workspace { target, tree, .. } = workspace;
    let mut summary = Summary::new(target, catalog, list).with_left_out(target, tree);
    summary.accepted = plan.accepted;
    summary.changes = plan.changes;
    summary.emptied_folders = plan.emptied_folders;
    summary.now_excluded = plan.now_excluded;
    Box::new(summary)
}
