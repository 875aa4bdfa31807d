//! An update that reads and proves all the data, and writes a new sidecar.

use super::attempt::{Attempt, files_with_another_digest, present_data, summary};
use super::plan::UpdatePlan;
use crate::error::Result;
use crate::sidecar::Redundancy;
use crate::storage::Draft;
use crate::workspace::Workspace;
use crate::write::{Listing, restrict, write_full_sidecar};

/// `because` says why, if a quick update was asked for.
pub(super) fn full_pass(
    workspace: &Workspace,
    plan: UpdatePlan,
    redundancy: Redundancy,
    because: Option<&'static str>,
) -> Result<Attempt> {
    let mut listing = Listing::new(&workspace.root, &workspace.tree)?;
    let draft = Draft::new(&workspace.target.stored)?;
    let catalog = write_full_sidecar(present_data(workspace), &mut listing, redundancy, &draft)?;
    let doubtful = files_with_another_digest(workspace, &plan, &listing);
    if !doubtful.is_empty() {
        return Ok(Attempt::Doubtful(doubtful));
    }
    restrict(&draft, &workspace.target, &workspace.tree)?;
    workspace.job.check_cancelled()?;
    let mut summary = summary(workspace, &catalog, listing.list, plan);
    summary.full_pass_because = because;
    Ok(Attempt::Drafted(summary, draft, catalog.state_id(&workspace.job.checker)))
}
