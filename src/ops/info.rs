//! Describing a sidecar.

use std::path::Path;

use crate::advice::Action;
use crate::error::Result;
use crate::job::{Job, Options};
use crate::report::Summary;
use crate::workspace::{Locator, Purpose, open_sidecar};

/// Describes the sidecar of `path` without reading the data.
///
/// # Errors
/// If the sidecar is missing, unusable, or of a newer format.
pub fn info(path: impl AsRef<Path>, options: &Options) -> Result<Summary> {
    let path = path.as_ref();
    Job::run(options, |job| {
        let located = Locator::new(job).locate(path)?;
        let sidecar = open_sidecar(job, &located.target, Purpose::Read)?;
        let target = located.find_root(&sidecar.list);
        let catalog_lost = sidecar.has_lost_its_catalog();
        if catalog_lost {
            sidecar.ensure_no_commit_since_opening()?;
        }
        let mut summary = Summary::new(&target, &sidecar.catalog, sidecar.list);
        summary.catalog_lost = catalog_lost;
        if catalog_lost {
            let verify = Action::Verify(target.path.clone());
            summary.advice.push(target.advice("To see what that leaves unprotected", verify));
        } else if summary.would_a_full_update_pay() {
            let update = Action::plain_update(target.path.clone());
            summary.advice.push(target.advice("That is worth it now", update));
        }
        Ok(summary)
    })
}
