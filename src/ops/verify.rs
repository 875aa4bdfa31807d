//! Checking data against its sidecar.

use std::path::Path;

use super::job::Job;
use super::survey::{Site, Survey};
use super::{Options, Part, Report, deep};
use crate::error::{Error, Result};

/// Reports what is damaged, where, and whether it can be mended. Nothing is written.
///
/// `path` is a file, a device or a folder, or its sidecar.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("disk.img");
/// # std::fs::write(&path, vec![7; 100_000])?;
/// let options = bitmend::Options::default();
/// bitmend::protect(&path, &options)?;
/// assert_eq!(bitmend::verify(&path, &options)?.status, bitmend::Status::Intact);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the sidecar is missing, unusable, foreign or newer, or a file changes meanwhile.
/// Damage and read errors are not errors: they are in the report.
pub fn verify(path: impl AsRef<Path>, options: &Options) -> Result<Report> {
    let path = path.as_ref();
    if options.deep && options.part.is_some() {
        return Err(Error::invalid(
            "--deep recomputes parity that spans all the parts, so it cannot go with --part",
        ));
    }
    Job::run(options, |job| {
        let site = Site::open(job, path, false)?;
        let survey = Survey::new(&site, options.part.unwrap_or(Part::WHOLE))?;
        if options.deep {
            deep::prove(&survey)?;
        }
        Ok(survey.verdict(false))
    })
}
