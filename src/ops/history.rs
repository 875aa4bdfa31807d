//! Listing what can be undone, and deleting it.

use std::path::Path;

use crate::error::{Error, ErrorKind, Result, escape};
use crate::history::HistoryFolder;
use crate::job::{Job, Options};
use crate::report::History;
use crate::workspace::{Locator, Purpose, Target, open_sidecar};

/// Lists what repairs and updates have kept beside the sidecar of `path`. It reads no data.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let photos = folder.path().join("photos");
/// # std::fs::create_dir(&photos)?;
/// # std::fs::write(photos.join("cat.jpg"), "a picture")?;
/// let options = bitmend::Options::default();
/// bitmend::protect(&photos, &options)?;
/// std::fs::remove_file(photos.join("cat.jpg"))?;
/// bitmend::repair(&photos, &options)?;
///
/// let history = bitmend::history(&photos, &options)?;
/// assert_eq!(history.records[0].kind, bitmend::Kept::Repair);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the history cannot be listed, or is empty and the sidecar is missing or unusable.
pub fn history(path: impl AsRef<Path>, options: &Options) -> Result<History> {
    let path = path.as_ref();
    Job::run(options, |job| with_history(job, path, Purpose::Read, |_, _| Ok(())))
}

/// Deletes all that [`history`] lists, and gives that list. Nothing can be undone afterwards, but
/// for a repair that is unfinished. With `dry_run`, it deletes nothing.
///
/// # Errors
/// As for `history`, and if `path` is only a part of what the sidecar covers, a record cannot be removed,
/// or another process is writing the sidecar.
pub fn clear_history(path: impl AsRef<Path>, options: &Options) -> Result<History> {
    let clear = |folder: &mut HistoryFolder, target: &Target| {
        if target.inner.is_some() {
            let problem =
                format!("it is a part of {}, which has one history", escape(&target.path));
            return Err(Error::at(ErrorKind::Refused, target.asked(), problem));
        }
        if options.dry_run { Ok(()) } else { folder.clear() }
    };
    let (path, purpose) = (path.as_ref(), Purpose::of_writer(options.dry_run));
    Job::run(options, |job| with_history(job, path, purpose, clear))
}

/// Lists the history, and then hands it to `work` while the sidecar is still open.
fn with_history<'a>(
    job: &'a Job,
    path: &Path,
    purpose: Purpose,
    work: impl FnOnce(&mut HistoryFolder<'a>, &Target) -> Result<()>,
) -> Result<History> {
    let located = Locator::new(job).locate(path)?;
    // The lock comes before the listing, so that no record is added in between.
    let opened = open_sidecar(job, &located.target, purpose);
    let mut folder = HistoryFolder::open(job, &located.target)?;
    // The records outlast their sidecar, and the user has to be able to get rid of them.
    let sidecar = match opened {
        Ok(sidecar) => Some(sidecar),
        Err(error) if error.kind() == ErrorKind::Busy || folder.all_records()?.is_empty() => {
            return Err(error);
        }
        Err(_) => None,
    };
    let target = match &sidecar {
        Some(sidecar) => located.find_root(&sidecar.list),
        None => located.target.clone(),
    };
    let history = History::new(job, &target, &folder, sidecar.as_ref().map(|it| it.state_id()))?;
    work(&mut folder, &target)?;
    Ok(history)
}
