//! What becomes of the journal, the undo file and the staging file when they have to make way.

use std::path::{Path, PathBuf};

use super::folder::HistoryFolder;
use super::ownership::has_own;
use super::record::{HistoryRecord, RecordKind};
use crate::error::{Doing, Result};
use crate::journal::paths_in_journal;
use crate::storage::{self, Stat};
use crate::workspace::Companion;

/// Whether a staging file that is done with has the only copy of any sector.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum StagedSectors {
    Needed,
    NotNeeded,
}

impl HistoryFolder<'_> {
    fn has_own(&self, which: Companion) -> bool {
        has_own(&self.target, which)
    }

    /// The undo file as a record, if there is one. It is later than all in the folder.
    fn last_repair(&self) -> Result<Option<HistoryRecord>> {
        Ok(self.file_under_the_undo_name()?.filter(|it| it.kind == RecordKind::Repair))
    }

    /// That is the undo file, or a foreign one.
    fn file_under_the_undo_name(&self) -> Result<Option<HistoryRecord>> {
        if !self.target.has(Companion::Undo) {
            return Ok(None);
        }
        let path = self.target.companion(Companion::Undo);
        let made = Stat::of(&path).doing("examine", &path)?.modified;
        let is_own = self.has_own(Companion::Undo);
        let kind = if is_own { RecordKind::Repair } else { RecordKind::Foreign };
        Ok(Some(HistoryRecord { number: u64::MAX, made, kind, path }))
    }

    /// With the undo file, the latest first.
    pub(crate) fn all_records(&self) -> Result<Vec<HistoryRecord>> {
        Ok(self.last_repair()?.into_iter().chain(self.records.iter().rev().cloned()).collect())
    }

    /// Removes all records, the undo file among them.
    pub(crate) fn clear(&mut self) -> Result<()> {
        if let Some(last) = self.last_repair()? {
            self.remove_repair(&last.path)?;
        }
        self.remove(|_| true)
    }

    /// Removes the undo file at `path`, whether that is in the folder or beside the sidecar.
    pub(crate) fn remove_repair(&mut self, path: &Path) -> Result<()> {
        if path != self.target.companion(Companion::Undo) {
            return self.remove(|record| record.path == path);
        }
        storage::remove(path)?;
        storage::sync_name(path)
    }

    /// The undo files of all repairs, the latest first. A foreign file in the place of the last is among
    /// them, since it may be a ruined one.
    pub(crate) fn repairs(&self) -> Result<Vec<HistoryRecord>> {
        let earlier = self.records.iter().rev().filter(|it| it.kind == RecordKind::Repair);
        Ok(self.file_under_the_undo_name()?.into_iter().chain(earlier.cloned()).collect())
    }

    /// The files in which a repair may find sectors.
    pub(crate) fn kept_sectors(&self) -> Vec<PathBuf> {
        let kept = self.records.iter().filter(|record| record.kind == RecordKind::Sectors);
        kept.map(|record| record.path.clone()).collect()
    }

    /// Frees the name of the undo file.
    pub(crate) fn move_undo_file_in(&mut self) -> Result<()> {
        match self.file_under_the_undo_name()? {
            Some(HistoryRecord { path, kind, made, .. }) => self.move_in(&path, kind, made),
            None => Ok(()),
        }
    }

    /// Keeps what is of use in a journal that no repair will finish. It stays in place, for the
    /// caller to replace or remove.
    pub(crate) fn keep_abandoned_journal(&mut self) -> Result<()> {
        let path = self.target.companion(Companion::Journal);
        if self.target.has(Companion::Journal) && !self.has_own(Companion::Journal) {
            self.link_in(&path, RecordKind::Foreign)?;
        } else if paths_in_journal(&path, &self.job.checker).is_some() {
            self.move_undo_file_in()?;
            self.link_in(&path, RecordKind::Repair)?;
        }
        Ok(())
    }

    /// Takes the staging file away. The caller syncs its folder.
    pub(crate) fn retire_staging_file(&mut self, sectors: StagedSectors) -> Result<()> {
        let path = self.target.companion(Companion::Staging);
        match sectors {
            _ if !self.has_own(Companion::Staging) => Ok(()),
            StagedSectors::Needed => self.move_in(&path, RecordKind::Sectors, self.job.now()),
            StagedSectors::NotNeeded => storage::remove(&path),
        }
    }

    /// Ends an interrupted repair, once the sidecar has a new state.
    ///
    /// If this is cut short, the journal names a state that is gone. It then counts for nothing, as
    /// long as the files that it lists keep their times.
    pub(crate) fn abandon_unfinished_repair(&mut self) -> Result<()> {
        if !self.target.has(Companion::Journal) && !self.has_own(Companion::Staging) {
            return Ok(());
        }
        // The state before this update needs them, if that is ever put back.
        self.retire_staging_file(StagedSectors::Needed)?;
        self.keep_abandoned_journal()?;
        let journal = self.target.companion(Companion::Journal);
        storage::remove(&journal)?;
        storage::sync_name(&journal)
    }

    /// Removes the records of repairs that have expired.
    pub(crate) fn expire_repairs(&mut self) -> Result<()> {
        let now = self.job.now();
        if let Some(last) = self.last_repair()?.filter(|last| last.has_expired(now)) {
            self.remove_repair(&last.path)?;
        }
        self.remove(|record| record.kind == RecordKind::Repair && record.has_expired(now))
    }

    /// The same for kept sectors. A damaged file may depend on those, so this is only for a command
    /// that has read all the data, and has found none of it damaged or has recorded it as it is. They stay
    /// while an update can be undone, since that may have taken the damage in.
    pub(crate) fn expire_sectors(&mut self) -> Result<()> {
        let may_undo_an_update = !self.updates(None).is_empty();
        if may_undo_an_update {
            return Ok(());
        }
        let now = self.job.now();
        self.remove(|record| record.kind == RecordKind::Sectors && record.has_expired(now))
    }
}
