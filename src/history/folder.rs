//! The folder of the history: listing its records, adding one, and removing some.

use std::io::ErrorKind::{AlreadyExists, PermissionDenied};
use std::path::{Path, PathBuf};

use super::record::{HistoryRecord, RecordKind};
use crate::error::{Error, ErrorKind, Result};
use crate::job::Job;
use crate::storage::{self, DRAFT, Draft, Kind, Root, Time};
use crate::workspace::Target;

/// Records hold what the user may have meant to erase.
const ONLY_THE_OWNER: u16 = 0o700;

/// The history of one sidecar. Only the writer of that sidecar may change it.
pub(crate) struct HistoryFolder<'a> {
    pub(super) job: &'a Job<'a>,
    pub(super) target: Target,
    folder: PathBuf,
    /// The oldest first.
    pub(super) records: Vec<HistoryRecord>,
    /// The drafts of records that a killed command has left.
    leftovers: Vec<PathBuf>,
}

impl<'a> HistoryFolder<'a> {
    /// It is empty if there is no such folder, or if that is another user's.
    pub(crate) fn open(job: &'a Job, target: &Target) -> Result<Self> {
        let mut history = Self {
            job,
            target: target.clone(),
            folder: target.history(),
            records: Vec::new(),
            leftovers: Vec::new(),
        };
        if !history.has_its_folder() {
            return Ok(history);
        }
        let listing = match Root::folder(&history.folder).and_then(|it| it.entries(Path::new(""))) {
            Err(error) if error.io_kind() == Some(PermissionDenied) => Vec::new(),
            listing => listing?,
        };
        for listed in listing.iter().filter(|listed| listed.stat.kind == Some(Kind::File)) {
            let path = history.folder.join(&listed.name);
            match HistoryRecord::at(&path) {
                Some(record) => history.records.push(record),
                None if listed.name.to_string_lossy().ends_with(DRAFT) => {
                    history.leftovers.push(path);
                }
                None => {}
            }
        }
        history.records.sort_by_key(|record| record.number);
        Ok(history)
    }

    /// A symlink under its name is not followed.
    fn has_its_folder(&self) -> bool {
        self.folder.symlink_metadata().is_ok_and(|found| found.is_dir())
    }

    fn parent_and_name(&self) -> Result<(Root, &Path)> {
        let name = Path::new(self.folder.file_name().unwrap_or_default());
        Ok((Root::folder(storage::folder_of(&self.folder))?, name))
    }

    /// Moves the file at `path` into the history.
    #[track_caller]
    pub(super) fn move_in(&mut self, path: &Path, kind: RecordKind, made: Time) -> Result<()> {
        let record = self.next_record(kind, made)?;
        storage::rename(path, &record.path)?;
        self.records.push(record);
        Ok(())
    }

    /// Keeps the file at `path`, which is about to be replaced and has to stay in place until then.
    #[track_caller]
    pub(super) fn link_in(&mut self, path: &Path, kind: RecordKind) -> Result<PathBuf> {
        let record = self.next_record(kind, self.job.now())?;
        storage::link_or_copy(path, &record.path)?;
        self.records.push(record.clone());
        Ok(record.path)
    }

    /// Adds a record that `fill` writes.
    #[track_caller]
    pub(super) fn write_in(
        &mut self,
        kind: RecordKind,
        fill: impl FnOnce(&Draft) -> Result<()>,
    ) -> Result<PathBuf> {
        let record = self.next_record(kind, self.job.now())?;
        let draft = Draft::new(&record.path)?;
        self.target.give_to_owner_of_sidecar(&draft);
        fill(&draft)?;
        draft.publish()?;
        self.records.push(record.clone());
        Ok(record.path)
    }

    /// Names the next record, and makes the folder for it.
    fn next_record(&self, kind: RecordKind, made: Time) -> Result<HistoryRecord> {
        let last = self.records.last().map_or(0, |last| last.number);
        let number = u32::try_from(last + 1).map_err(|_| {
            Error::at(ErrorKind::Refused, &self.folder, "it has no number left for a record")
        })?;
        if self.records.is_empty() {
            self.make_folder()?;
        }
        Ok(HistoryRecord::new(&self.folder, number, made, kind))
    }

    fn make_folder(&self) -> Result<()> {
        if !self.has_its_folder() {
            let (parent, name) = self.parent_and_name()?;
            parent.create_folder(name).map_err(|error| match error.io_kind() {
                Some(AlreadyExists) => error.remark("bitmend needs that name, so move what has it"),
                _ => error,
            })?;
        }
        // An earlier command may have been killed just after it made the folder.
        let folder = Root::folder(&self.folder)?.open_folder(Path::new(""))?;
        folder.set_mode(ONLY_THE_OWNER)?;
        self.target.give_to_owner_of_sidecar(&folder);
        storage::sync_name(&self.folder)
    }

    /// Removes the chosen records, any drafts that were left over, and the folder once it is empty.
    pub(crate) fn remove(&mut self, is_chosen: impl Fn(&HistoryRecord) -> bool) -> Result<()> {
        let mut paths = std::mem::take(&mut self.leftovers);
        paths.extend(self.records.extract_if(.., |it| is_chosen(it)).map(|record| record.path));
        for path in &paths {
            storage::remove(path)?;
        }
        let is_empty = self.has_its_folder()
            && self.folder.read_dir().is_ok_and(|mut names| names.next().is_none());
        if is_empty {
            let (parent, name) = self.parent_and_name()?;
            parent.remove(name)?;
        }
        match paths.first() {
            _ if is_empty => storage::sync_name(&self.folder),
            Some(path) => storage::sync_name(path),
            None => Ok(()),
        }
    }
}
