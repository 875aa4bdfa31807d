//! The journal of a repair, from before its first write until it becomes the undo file.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::Repair;
use crate::diagnose::RepairProgress;
use crate::error::Result;
use crate::history::StagedSectors;
use crate::job::Stage;
use crate::journal::{JOURNAL_MAGIC, JournalWriter, OldBytes};
use crate::sidecar::EntryId;
use crate::storage::{self, Access, Root};
use crate::units::Bytes;
use crate::workspace::Companion;
use crate::write::data::linked_names::LinkedNames;
use crate::write::data::outcome::Written;
use crate::write::data::plan::{Action, Step};
use crate::write::data::save::{LinksInTheJournal, Saved, Saver};
use crate::write::data::watch::{Looks, ensure_nothing_was_written};

impl<'a> Repair<'a> {
    /// The records of an interrupted repair that still matter, and that the `saved` steps do not
    /// take up.
    fn records_to_carry_over(&self, saved: &[Saved]) -> Vec<EntryId> {
        let Some(journal) = self.facts.journal else { return Vec::new() };
        let may_be_unmounted =
            self.facts.are_all_files_gone() || self.facts.present(EntryId::ROOT).is_none();
        let taken_up: HashSet<_> = saved.iter().map(|saved| saved.step.id).collect();
        let found = &self.reconstructor.recovery.found;
        let still_matters = |id: &EntryId| match self.facts.progress.get(id) {
            // The staging file goes with the journal, and a forced repair of this file would need it.
            _ if found.has_staged(*id, &self.facts.list[*id]) => true,
            Some(RepairProgress::NotStarted) => false,
            // A file that cannot be looked at now may come back half mended.
            Some(RepairProgress::Overwritten) => {
                may_be_unmounted || self.facts.file(*id).is_out_of_reach()
            }
            // An entry that was not asked about has no progress.
            Some(_) | None => true,
        };
        let mut entries = journal.entries();
        entries.retain(|id| !taken_up.contains(id) && still_matters(id));
        entries
    }

    /// Bytes that an interrupted repair has replaced without saving them cannot be saved now.
    fn old_bytes(&self) -> OldBytes {
        let is_resumed = self.facts.progress.values().any(RepairProgress::is_written_by_repair);
        let are_some_gone = is_resumed && self.facts.journal.is_some_and(|it| !it.has_old_bytes);
        if are_some_gone { OldBytes::LeftOut } else { self.options.old_bytes }
    }

    /// An undo compares these with the names that it finds. A name that a step gives to another
    /// file is no longer among those.
    fn linked_names_after(&self, steps: &[&Step]) -> LinkedNames {
        let replaced = steps.iter().filter(|step| step.action == Action::Replace);
        let pairing = &self.facts.matching.pairing;
        let taken = replaced.filter_map(|step| pairing.present(step.id)).collect();
        LinkedNames::without(&self.workspace.tree, &self.workspace.job.checker, &taken)
    }

    /// Gives the steps that the journal has, which are the ones to carry out.
    pub(super) fn write_journal(
        &mut self,
        steps: &[&'a Step],
        looks: &Looks,
    ) -> Result<Vec<Saved<'a>>> {
        let workspace = self.workspace;
        if steps.is_empty() {
            self.keeps_journal = !self.records_to_carry_over(&[]).is_empty();
            return Ok(Vec::new());
        }
        let path = workspace.target.companion(Companion::Journal);
        let mut journal = JournalWriter::new(workspace, &path, self.old_bytes())?;

        let mut saver = Saver {
            facts: self.facts,
            old_bytes: self.options.old_bytes,
            meter: self.meter(Stage::Saving, steps.iter().copied()),
            linked_names: self.linked_names_after(steps),
            reconstructor: &mut self.reconstructor,
            journal: &mut journal,
            first_steps: HashMap::new(),
            links_in_the_journal: LinksInTheJournal::new(self.facts),
        };
        let mut saved = Vec::new();
        for step in steps {
            saved.extend(saver.save(step)?);
        }
        let carried_over = self.records_to_carry_over(&saved);
        self.keeps_journal = !carried_over.is_empty();
        if let Some(earlier) = self.facts.journal {
            journal.copy_records(earlier, &carried_over)?;
        }
        let draft = journal.finish()?;
        // The journal would lack the bytes of a write that came after the scan.
        ensure_nothing_was_written(workspace, looks)?;
        workspace.job.check_cancelled()?;
        self.make_way()?;
        draft.publish()?;
        Ok(saved)
    }

    /// Frees the names that this repair is going to write to. If the history cannot take what has
    /// them, the repair stops before it has written any data.
    fn make_way(&mut self) -> Result<()> {
        self.history.move_foreign_staging_file_in()?;
        if self.old_bytes() == OldBytes::Saved {
            self.history.move_undo_file_in()?;
        }
        self.give_up_earlier_journal()
    }

    /// Lets the journal of an earlier repair be replaced or removed. This one has taken up all that
    /// matters in it, if it could use it at all.
    fn give_up_earlier_journal(&mut self) -> Result<()> {
        match self.facts.journal {
            Some(earlier) => earlier.close(),
            None => self.history.keep_abandoned_journal()?,
        }
        Ok(())
    }

    /// Whether the staging file has anything of an entry that this repair has not written.
    fn staged_sectors(&self) -> StagedSectors {
        let found = &self.reconstructor.recovery.found;
        let is_needed = |id: EntryId| {
            let is_staged = self.staged.contains(&id) || found.has_staged(id, &self.facts.list[id]);
            is_staged && !matches!(self.outcome.entries.get(&id), Some(Written::Done { .. }))
        };
        let has_staging_file = self.workspace.target.has(Companion::Staging);
        match has_staging_file && self.facts.list.ids().any(is_needed) {
            true => StagedSectors::Needed,
            false => StagedSectors::NotNeeded,
        }
    }

    /// Ends the repair. Gives the path of the undo file, if the journal became one.
    pub(super) fn close_journal(
        &mut self,
        steps: &[&Step],
        saved: &[Saved],
    ) -> Result<Option<PathBuf>> {
        let target = &self.workspace.target;
        let journal = target.companion(Companion::Journal);
        self.reconstructor.recovery.close_files();
        let has_anything_to_remove =
            target.has(Companion::Journal) || target.has(Companion::Staging);
        self.history.retire_staging_file(self.staged_sectors())?;
        if !saved.is_empty() && self.old_bytes() == OldBytes::Saved {
            if self.has_left_a_new_time {
                renew_time_of_journal(&journal)?;
            }
            let undo_file = target.companion(Companion::Undo);
            storage::rename(&journal, &undo_file)?;
            return Ok(Some(undo_file));
        }
        if steps.is_empty() {
            self.give_up_earlier_journal()?;
        }
        if has_anything_to_remove {
            storage::remove(&journal)?;
            storage::sync_name(&journal)?;
        }
        Ok(None)
    }
}

/// An undo takes a file that is later than the undo file for one that the user has written. A write
/// moves the time even where none can be set.
fn renew_time_of_journal(journal: &Path) -> Result<()> {
    let medium = Root::new(journal)?.open_to_write(Path::new(""), Access::Read)?;
    medium.write(JOURNAL_MAGIC, Bytes::ZERO)?;
    medium.sync()
}
