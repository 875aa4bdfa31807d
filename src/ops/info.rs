//! Describing a sidecar.

use std::path::Path;

use super::Summary;
use super::locate::{Purpose, locate};
use crate::error::Result;
use crate::job::{Job, Options};

/// Describes the sidecar of `path` without reading the data.
///
/// # Errors
/// If the sidecar is missing, unusable, or of a newer format.
pub fn info(path: impl AsRef<Path>, options: &Options) -> Result<Summary> {
    let path = path.as_ref();
    Job::run(options, |job| {
        let (target, sidecar) = locate(job, path, Purpose::Read)?;
        Ok(Summary::new(&target, &sidecar.catalog, sidecar.list))
    })
}
