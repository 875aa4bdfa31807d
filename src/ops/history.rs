//! Listing what can be undone, and deleting it.

use std::path::Path;

use super::verify::verify_opened;
use crate::advice::Action;
use crate::error::{Error, ErrorKind, Result, escape};
use crate::history::HistoryFolder;
use crate::job::{Job, Options};
use crate::report::{History, Kept, Report, Status};
use crate::sidecar::{Settings, Sidecar};
use crate::workspace::{Located, Locator, Purpose, Target, Workspace, open_sidecar};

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
    Job::run(options, |job| {
        let located = Locator::new(job).locate(path)?;
        Ok(Opened::new(job, &located, Purpose::Read)?.history)
    })
}

/// Deletes every record, and gives what [`history`] would have listed. Nothing can be undone afterwards, but
/// for a repair that is unfinished. With `dry_run`, it deletes nothing.
///
/// It takes `force` to delete a [foreign](Kept::Foreign) record. So it does for [sectors](Kept::Sectors),
/// unless it can read all the data and finds nothing damaged, missing or suspect.
///
/// # Errors
/// As for `history`, and if `path` is only a part of what the sidecar covers, a record cannot be removed,
/// or another process is writing the sidecar. Also if it takes `force`, and that is not set.
pub fn clear_history(path: impl AsRef<Path>, options: &Options) -> Result<History> {
    let path = path.as_ref();
    Job::run(options, |job| {
        let located = Locator::new(job).locate(path)?;
        let Opened { sidecar, target, mut folder, history } =
            Opened::new(job, &located, Purpose::of_writer(options.dry_run))?;
        if target.inner.is_some() {
            let problem =
                format!("it is a part of {}, which has one history", escape(&target.path));
            return Err(Error::at(ErrorKind::Refused, target.asked(), problem));
        }
        // It takes over the sidecar, and has to hold its lock until the records are gone.
        let workspace;
        if !options.force {
            let mut data = None;
            if history.records.iter().any(|record| record.kind == Kept::Sectors) {
                workspace = sidecar.and_then(|it| {
                    Workspace::of_sidecar(job, &[located], it, &Settings::default())
                });
                data = Some(workspace.as_ref().map_err(Error::duplicate).and_then(verify_opened));
            }
            ensure_it_can_be_spared(&history, data)?;
        }
        if !options.dry_run {
            folder.clear()?;
        }
        Ok(history)
    })
}

/// The refusal names all that `force` would delete. `data` is what a check has found, if there are sectors.
fn ensure_it_can_be_spared(history: &History, data: Option<Result<Report>>) -> Result<()> {
    let lines = |kind: Kept, why: &str| {
        let records = history.records.iter().filter(|record| record.kind == kind);
        Vec::from_iter(records.map(|record| format!("{}: {why}", escape(&record.file))))
    };
    let mut error_kind = ErrorKind::Refused;
    let mut advice = Vec::new();
    let mut obstacles = match data {
        Some(Ok(report)) if report.status >= Status::Suspect => {
            error_kind = ErrorKind::Damaged;
            advice = report.advice().to_vec();
            lines(Kept::Sectors, "a repair may need it, since something is damaged or in doubt")
        }
        Some(Err(error)) if error.kind() == ErrorKind::Cancelled => return Err(error),
        Some(Err(_)) => {
            lines(Kept::Sectors, "a repair may need it, since the data cannot be verified")
        }
        Some(Ok(_)) | None => Vec::new(),
    };
    obstacles.extend(lines(Kept::Foreign, "it may be a file of yours"));
    if obstacles.is_empty() {
        return Ok(());
    }
    Err(Error::listing(error_kind, "the history was not cleared", &obstacles)
        .with_advice(advice)
        .advise("To clear it all the same", Action::AgainWithForce))
}

/// A history that has been listed, and what it belongs to.
struct Opened<'a> {
    /// The records outlast their sidecar, and the user has to be able to get rid of them. Without a
    /// sidecar there is no lock, and a record that is added meanwhile just stays.
    sidecar: Result<Sidecar<'a>>,
    target: Target,
    folder: HistoryFolder<'a>,
    history: History,
}

impl<'a> Opened<'a> {
    fn new(job: &'a Job, located: &Located, purpose: Purpose) -> Result<Self> {
        // Opening locks the sidecar, so it comes first: no record is then added after the listing.
        let sidecar = open_sidecar(job, &located.target, purpose);
        let folder = HistoryFolder::open(job, &located.target)?;
        let target = match &sidecar {
            Ok(sidecar) => located.find_root(&sidecar.list),
            Err(error) if error.kind() == ErrorKind::Busy || folder.all_records()?.is_empty() => {
                return Err(error.duplicate());
            }
            Err(_) => located.target.clone(),
        };
        let state = sidecar.as_ref().ok().map(Sidecar::state_id);
        let history = History::new(job, &target, &folder, state)?;
        Ok(Self { sidecar, target, folder, history })
    }
}
