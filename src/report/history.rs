//! What the history of a sidecar holds, and what came of going back to before an update.

use std::cmp::Reverse;
use std::path::PathBuf;
use std::time::SystemTime;

use super::paths::FEW_PATHS;
use crate::advice::{Action, Advice};
use crate::error::Result;
use crate::history::{HistoryFolder, HistoryRecord, RecordKind};
use crate::job::Job;
use crate::journal::paths_in_journal;
use crate::sidecar::{FileList, StateId};
use crate::storage::Time;
use crate::workspace::{Companion, Target};

/// What commands have kept beside a sidecar, so that they can be taken back.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct History {
    /// The file, device or folder.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::path"))]
    pub path: PathBuf,
    /// Its sidecar.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::path"))]
    pub sidecar: PathBuf,
    /// The latest first.
    pub records: Vec<Record>,
    /// The room that they take, with the files that only serve them.
    pub bytes: u64,
    /// Whether a repair was interrupted. What that has replaced is in its journal, which is no record yet.
    pub unfinished: bool,
    #[cfg_attr(feature = "serde", serde(skip))]
    advice: Vec<Advice>,
}

/// What one command has kept.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Record {
    /// What it is.
    pub kind: Kept,
    /// When the command ran.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::time"))]
    pub time: SystemTime,
    /// From when on a repair or an update may remove it, if ever.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::optional_time"))]
    pub expires: Option<SystemTime>,
    /// Where it is stored.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::path"))]
    pub file: PathBuf,
    /// The size of that file.
    pub bytes: u64,
    /// For a repair: the entries that it wrote. There are none if the record cannot be read.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub entries: Vec<PathBuf>,
}

/// The kinds of records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum Kept {
    /// The bytes that a repair replaced, for [`undo`](crate::undo).
    Repair,
    /// The protection that an update replaced, for [`undo_update`](crate::undo_update).
    Update,
    /// Sound data that was overwritten, and that the parity cannot rebuild. Repairs use it unasked.
    Sectors,
    /// What stood where bitmend had to write, and may be a file of the user's.
    Foreign,
}

fn system_time(time: Time) -> SystemTime {
    time.to_system().unwrap_or(SystemTime::UNIX_EPOCH)
}

fn size_of_file(record: &HistoryRecord) -> u64 {
    // A writer may have removed it since it was listed.
    record.path.metadata().map_or(0, |metadata| metadata.len())
}

impl History {
    /// `in_force` is the state of the sidecar, if that can be read.
    pub(crate) fn new(
        job: &Job,
        target: &Target,
        folder: &HistoryFolder,
        in_force: Option<StateId>,
    ) -> Result<Self> {
        let all = folder.all_records()?;
        let updates = folder.updates(in_force);
        let is_listed = |record: &&HistoryRecord| {
            !matches!(record.kind, RecordKind::Update(_)) || updates.contains(record)
        };
        let listed = all.iter().filter(is_listed);
        let mut records = Vec::from_iter(listed.map(|record| Record::new(job, target, record)));
        records.sort_by_key(|record| Reverse(record.time));

        let path = || target.path.clone();
        let has = |kind| in_force.is_some() && records.iter().any(|record| record.kind == kind);
        let mut advice = Vec::new();
        let unfinished = target.has(Companion::Journal);
        // An undo starts with the unfinished repair, and stops there if that has no old bytes to give.
        let can_undo_a_repair = if unfinished {
            let journal = target.companion(Companion::Journal);
            in_force.is_some() && paths_in_journal(&journal, &job.checker).is_some()
        } else {
            has(Kept::Repair)
        };
        if can_undo_a_repair {
            advice.push(target.advice("To take back the last repair", Action::Undo(vec![path()])));
        }
        if has(Kept::Update) {
            advice.push(target.advice("To take back the last update", Action::UndoUpdate(path())));
        }
        let bytes = all.iter().map(size_of_file).sum();
        Ok(Self {
            path: path(),
            sidecar: target.sidecar.clone(),
            records,
            bytes,
            unfinished,
            advice,
        })
    }

    /// How to take back the latest of each kind.
    pub fn advice(&self) -> &[Advice] {
        &self.advice
    }
}

impl Record {
    fn new(job: &Job, target: &Target, record: &HistoryRecord) -> Self {
        let kind = match record.kind {
            RecordKind::Repair => Kept::Repair,
            RecordKind::Update(_) => Kept::Update,
            RecordKind::Sectors => Kept::Sectors,
            RecordKind::Foreign => Kept::Foreign,
        };
        let paths = (kind == Kept::Repair).then(|| paths_in_journal(&record.path, &job.checker));
        Self {
            kind,
            time: system_time(record.made),
            expires: record.expiry().map(system_time),
            file: record.path.clone(),
            bytes: size_of_file(record),
            entries: paths.flatten().iter().flatten().map(|path| target.shown(path)).collect(),
        }
    }
}

/// What [`undo_update`](crate::undo_update) did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct UpdateUndone {
    /// The file, device or folder.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::path"))]
    pub path: PathBuf,
    /// When the update ran that was undone.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::time"))]
    pub time: SystemTime,
    /// The files whose content that update had dropped or replaced. The sidecar knows it again.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub known_again: Vec<PathBuf>,
    /// The files that were taken in since, and are unprotected until the next update.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub unprotected: Vec<PathBuf>,
    #[cfg_attr(feature = "serde", serde(skip))]
    advice: Vec<Advice>,
}

impl UpdateUndone {
    pub(crate) fn new(target: &Target, time: Time, old: &FileList, newer: &FileList) -> Self {
        let lacking = |list: &FileList, other: &FileList| {
            let entries = list.contents_not_in(other).into_iter();
            let mut paths = Vec::from_iter(entries.map(|id| target.shown(&list.path(id))));
            paths.sort();
            paths
        };
        Self {
            path: target.path.clone(),
            time: system_time(time),
            known_again: lacking(old, newer),
            unprotected: lacking(newer, old),
            advice: Vec::new(),
        }
    }

    /// A forced repair of all the data would revert good edits too, so each step names one file.
    pub(crate) fn with_advice(mut self, target: &Target) -> Self {
        let verify = Action::Verify(target.path.clone());
        self.advice.push(target.advice("To see what can be brought back", verify));
        if self.known_again.len() <= FEW_PATHS {
            for path in &self.known_again {
                let repair = Action::RepairWithForce(vec![path.clone()]);
                self.advice.push(target.advice("To put this file back as it was", repair));
            }
        }
        self
    }

    /// What is worth doing next.
    pub fn advice(&self) -> &[Advice] {
        &self.advice
    }
}
