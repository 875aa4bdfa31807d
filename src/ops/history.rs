//! Listing what can be undone, and deleting it.

use std::path::Path;

use crate::advice::Action;
use crate::error::{Error, ErrorKind, Result, escape};
use crate::history::HistoryFolder;
use crate::job::{Job, Options};
use crate::report::{History, Kept, Status};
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
    Job::run(options, |job| with_history(job, path, Purpose::Read, |_, _, _| Ok(())))
}

/// Deletes every record, and gives what [`history`] would have listed. Nothing can be undone afterwards, but
/// for a repair that is unfinished. With `dry_run`, it deletes nothing.
///
/// It takes `force` to delete a [foreign](Kept::Foreign) record, or [sectors](Kept::Sectors) while any
/// data is damaged or suspect. If there are sectors, it reads the data to find that out.
///
/// # Errors
/// As for `history`, and if `path` is only a part of what the sidecar covers, a record cannot be removed,
/// or another process is writing the sidecar. Also if it takes `force`, and that is not set.
pub fn clear_history(path: impl AsRef<Path>, options: &Options) -> Result<History> {
    let path = path.as_ref();
    let clear = |folder: &mut HistoryFolder, target: &Target, history: &History| {
        if target.inner.is_some() {
            let problem =
                format!("it is a part of {}, which has one history", escape(&target.path));
            return Err(Error::at(ErrorKind::Refused, target.asked(), problem));
        }
        if !options.force {
            ensure_it_can_be_spared(history, path, options)?;
        }
        if options.dry_run { Ok(()) } else { folder.clear() }
    };
    Job::run(options, |job| with_history(job, path, Purpose::of_writer(options.dry_run), clear))
}

fn ensure_it_can_be_spared(history: &History, path: &Path, options: &Options) -> Result<()> {
    let find = |kind| history.records.iter().find(|record| record.kind == kind);
    let refusal = if let Some(foreign) = find(Kept::Foreign) {
        let problem = "it may be a file of yours, so the history was not cleared";
        Err(Error::at(ErrorKind::Refused, &foreign.file, problem))
    } else if find(Kept::Sectors).is_some() {
        ensure_nothing_is_damaged(path, options)
    } else {
        Ok(())
    };
    refusal.map_err(|error| error.advise("To clear it all the same", Action::AgainWithForce))
}

fn ensure_nothing_is_damaged(path: &Path, options: &Options) -> Result<()> {
    use ErrorKind::{SidecarMissing, SidecarUnusable};
    match crate::verify(path, options) {
        Ok(report) if report.status < Status::Suspect => Ok(()),
        Ok(report) => {
            let problem = "not cleared, because something is damaged or in doubt, and a repair may \
                           need the sectors in its history";
            Err(Error::at(ErrorKind::Damaged, path, problem).with_advice(report.advice().to_vec()))
        }
        // Without a sidecar, no repair can use them.
        Err(error) if matches!(error.kind(), SidecarMissing | SidecarUnusable) => Ok(()),
        Err(error) => Err(error),
    }
}

/// Lists the history, and then hands it to `work` while the sidecar is still open.
fn with_history<'a>(
    job: &'a Job,
    path: &Path,
    purpose: Purpose,
    work: impl FnOnce(&mut HistoryFolder<'a>, &Target, &History) -> Result<()>,
) -> Result<History> {
    let located = Locator::new(job).locate(path)?;
    // Opening locks the sidecar, so it comes first: no record is then added after the listing.
    let opened = open_sidecar(job, &located.target, purpose);
    let mut folder = HistoryFolder::open(job, &located.target)?;
    // The records outlast their sidecar, and the user has to be able to get rid of them. Without a
    // sidecar there is no lock, and a record that is added meanwhile just stays.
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
    work(&mut folder, &target, &history)?;
    Ok(history)
}
