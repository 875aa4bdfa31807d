//! Putting back the bytes that the last repair replaced.

use std::path::{Path, PathBuf};

use super::job::Job;
use super::journal::{Journal, Record};
use super::survey::{Site, Survey};
use super::target::Companion;
use super::{Options, Part, mend};
use crate::error::{Error, ErrorKind, Result};
use crate::sidecar::EntryId;
use crate::storage::{self, Kind, Medium, name_from_bytes};

/// What [`undo`] did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Undone {
    /// The entries that are again as the repair found them. Those that it restored are gone again.
    pub entries: Vec<PathBuf>,
}

/// Takes back the last [`repair`](crate::repair), or one that was interrupted.
///
/// # Errors
/// As for [`repair`](crate::repair), and [`ErrorKind::Refused`] if there is no undo file or a file
/// is no longer as that repair left it. Nothing is changed then.
pub fn undo(path: impl AsRef<Path>, options: &Options) -> Result<Undone> {
    let path = path.as_ref();
    Job::run(options, |job| {
        let site = Site::open(job, path, !options.dry_run)?;
        let [pending, finished] =
            [Companion::Journal, Companion::Undo].map(|c| site.target.companion(c));
        let refuse = |path: &Path, problem| Error::at(ErrorKind::Refused, path, problem);
        let read;
        let journal = match &site.journal {
            Some(journal) => journal,
            None => {
                let medium = site.target.open_companion(Companion::Undo);
                read = Journal::read(
                    medium.ok_or_else(|| refuse(&finished, "there is no such undo file"))?,
                    &job.checker,
                )?;
                &read
            }
        };
        if !journal.saves {
            return Err(refuse(
                &pending,
                "the interrupted repair ran with --no-undo; `bitmend repair` finishes it",
            ));
        }
        let (survey, list) = (Survey::new(&site, Part::WHOLE)?, &site.sidecar.list);
        let with_records = |id| {
            Some((id, journal.of(&site.place(id), &list[id])))
                .filter(|(_, records)| !records.is_empty())
        };
        let work: Vec<_> = list
            .ids()
            .filter_map(with_records)
            .filter(|&(id, records)| is_as_left(&survey, id, records))
            .collect();
        let places: std::collections::BTreeSet<_> =
            work.iter().map(|&(id, _)| site.place(id)).collect();
        if let Some(path) = journal.records.keys().find(|path| !places.contains(*path)) {
            return Err(refuse(
                &site.root.shown(path),
                "it is no longer as the repair left it, so nothing was undone",
            ));
        }
        let undone = Undone { entries: places.iter().map(|path| site.root.shown(path)).collect() };
        if options.dry_run {
            return Ok(undone);
        }
        let device = mend::claim_device(&site)?;
        if site.journal.is_none() {
            // While it is a journal, a half-undone file does not pass for an edited one.
            storage::rename(&finished, &pending)?;
        }
        for &(id, records) in work.iter().rev() {
            records
                .iter()
                .rev()
                .try_for_each(|record| take_back(&site, journal, id, record, device.as_ref()))?;
        }
        storage::remove(&site.target.companion(Companion::Stage))?;
        storage::remove(&pending).map(|()| undone)
    })
}

fn is_as_left(survey: &Survey, id: EntryId, records: &[Record]) -> bool {
    let (site, entry) = (survey.site, &survey.site.sidecar.list[id]);
    let (Some(now), Some(last)) = (site.live(id), records.last()) else {
        // It was never restored, or has already been removed again.
        let vacant = site.matching.home(id) == super::matching::Home::Missing;
        return vacant && (entry.kind == Kind::Symlink || records[0].before.is_none());
    };
    if survey.damage.closed.contains_key(&id) {
        return false;
    }
    if site.journal.is_some() {
        return survey.resumed(id).is_some();
    }
    let kept_length = !last.lost.is_empty()
        && last.before.as_ref().is_some_and(|before| now.size <= before.size.max(entry.size));
    now.target == entry.target
        && survey.is_damage_within(id, &last.lost)
        && (!survey.is_resized(id) || kept_length)
}

fn take_back(
    site: &Site,
    journal: &Journal,
    id: EntryId,
    record: &Record,
    device: Option<&Medium>,
) -> Result<()> {
    let (root, path, kind) = (&site.root, site.place(id), site.sidecar.list[id].kind);
    let sync = || match path.parent() {
        Some(parent) if root.stat(parent)?.is_some() => root.sync_folder(parent),
        Some(_) => Ok(()),
        None => root.sync_parent(),
    };
    site.job.proceed()?;
    match (&record.before, site.live(id)) {
        (None, _) if root.stat(&path)?.is_none() => Ok(()),
        // A folder stays if something else has been put in it.
        (None, Some(_)) if kind == Kind::Folder && !root.entries(&path)?.is_empty() => Ok(()),
        (None, Some(now)) if now.kind != Kind::Device => root.remove(&path).and_then(|()| sync()),
        (Some(before), _) if kind == Kind::Symlink => {
            root.remove(&path)?;
            root.create_symlink(&path, Path::new(&name_from_bytes(&before.target)))?;
            root.set_symlink_time(&path, before.modified).and_then(|()| sync())
        }
        (Some(before), Some(now)) if kind.has_data() => {
            let opened = device.is_none().then(|| root.open_to_write(&path)).transpose()?;
            let Some(medium) = device.or(opened.as_ref()) else { return Ok(()) };
            let mut batch = mend::Batch::new(medium);
            journal.replay(record, &site.job.checker, |at, bytes| {
                site.job.proceed().and_then(|()| batch.put(at, bytes))
            })?;
            batch.flush()?;
            if device.is_none() {
                medium.set_len(before.size)?;
            }
            mend::seal(medium, now, before.modified)
        }
        _ => Ok(()),
    }
}
