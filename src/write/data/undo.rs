//! Putting back the bytes that a repair replaced, and removing what it made.

use std::collections::HashMap;
use std::path::Path;

use super::detach::NameToDetach;
use super::options::UndoOptions;
use super::overwrite::{NotKept, claim_device, finish_file};
use super::restore::link_over;
use super::staging::stage_for_undo;
use super::undo_plan::{EntryAtPath, Method, Rewrite, UndoPlan};
use crate::diagnose::Facts;
use crate::error::Result;
use crate::history::{HistoryFolder, StagedSectors};
use crate::journal::{Journal, JournalWriter, OldBytes, OldState};
use crate::sidecar::EntryId;
use crate::storage::{self, Access, Batch, Kind, Medium, Root, path_from_bytes};
use crate::workspace::{Companion, PresentEntry, Workspace};

/// An undo in its two halves: `rewrite`, if there is anything to rewrite, and then `finish`.
pub(crate) struct Undo<'a> {
    journal: &'a Journal,
    /// Whether a journal stands beside the sidecar.
    has_begun: bool,
    /// Whether each rewritten file has its old time too.
    has_all_times: bool,
}

impl<'a> Undo<'a> {
    pub(crate) fn new(journal: &'a Journal) -> Self {
        Self { journal, has_begun: journal.kind == Companion::Journal, has_all_times: true }
    }

    /// Writes a journal of the records that are to be taken back, for the state in force. A half-undone
    /// file then does not pass for an edited one.
    fn begin(
        &mut self,
        plan: &UndoPlan,
        workspace: &Workspace,
        history: &mut HistoryFolder,
    ) -> Result<()> {
        if self.has_begun {
            return Ok(());
        }
        let mut entries = Vec::from_iter(plan.taken_back().map(|(id, _)| id));
        entries.sort();
        let path = workspace.target.companion(Companion::Journal);
        let mut writer = JournalWriter::new(workspace, &path, OldBytes::Saved)?;
        writer.copy_records(self.journal, &entries)?;
        let draft = writer.finish()?;
        history.move_foreign_staging_file_in()?;
        history.keep_abandoned_journal()?;
        draft.publish()?;
        self.has_begun = true;
        Ok(())
    }

    pub(crate) fn rewrite(
        &mut self,
        plan: &UndoPlan,
        facts: &Facts,
        workspace: &Workspace,
        history: &mut HistoryFolder,
        options: UndoOptions,
    ) -> Result<()> {
        let device = claim_device(workspace, options.devices)?;
        history.move_foreign_staging_file_in()?;
        stage_for_undo(workspace, self.journal, plan)?;
        self.begin(plan, workspace, history)?;
        detach_restored_links(plan, facts, workspace)?;
        for step in &plan.rewrites {
            workspace.job.check_cancelled()?;
            let Some(before) = &self.journal.records[&step.id].before else { continue };
            let Some(present) = facts.present(step.id).filter(|_| step.method != Method::Symlink)
            else {
                put_back_symlink(&workspace.root, &step.path, before)?;
                continue;
            };
            if reuse_earlier_step(workspace, step)? {
                continue;
            }
            let file = OldFile { workspace, journal: self.journal, step, before, present };
            let not_kept = match &device {
                Some(device) => file.write_into(device)?,
                None if step.method == Method::InCopy => file.write_in_copy()?,
                None => {
                    file.write_into(&workspace.root.open_to_write(&step.path, Access::Read)?)?
                }
            };
            self.has_all_times &= !not_kept.time;
        }
        Ok(())
    }

    /// Removes what the repair made, and then the journal, but for the records that are kept.
    pub(crate) fn finish(
        mut self,
        plan: &UndoPlan,
        workspace: &Workspace,
        history: &mut HistoryFolder,
        staged_sectors: StagedSectors,
    ) -> Result<()> {
        self.begin(plan, workspace, history)?;
        for leftover in &workspace.tree.leftovers {
            workspace.root.remove(leftover)?;
        }
        for removal in &plan.removals {
            workspace.job.check_cancelled()?;
            remove(&workspace.root, &removal.path)?;
        }
        if self.journal.kind == Companion::Undo {
            self.use_up_undo_file(plan, workspace, history)?;
        }
        // Without its time or the journal, the damage that is back would pass for an edit.
        if !self.has_all_times {
            return Ok(());
        }
        if self.journal.kind == Companion::Journal && !plan.kept_entries.is_empty() {
            return self.keep_the_rest(plan, workspace);
        }

        self.journal.close();
        history.retire_staging_file(staged_sectors)?;
        let journal = workspace.target.companion(Companion::Journal);
        storage::remove(&journal)?;
        storage::sync_name(&journal).map_err(|error| {
            error.remark("the repair is undone, but after a power cut it may look unfinished")
        })
    }

    /// The undo file stays for the files that were left alone, and for those that only an earlier state of
    /// the sidecar records, since `update --undo` may bring that state back.
    fn use_up_undo_file(
        &self,
        plan: &UndoPlan,
        workspace: &Workspace,
        history: &mut HistoryFolder,
    ) -> Result<()> {
        if !plan.kept_entries.is_empty() || !self.journal.orphans.is_empty() {
            return self.keep_the_rest(plan, workspace);
        }
        self.journal.close();
        history.remove_repair(&self.journal.path)
    }

    /// Replaces the undo file or the journal by one of just the records that were not taken back.
    fn keep_the_rest(&self, plan: &UndoPlan, workspace: &Workspace) -> Result<()> {
        let mut entries = plan.kept_entries.clone();
        entries.sort();
        let mut writer = JournalWriter::new(workspace, &self.journal.path, OldBytes::Saved)?;
        writer.copy_records(self.journal, &entries)?;
        writer.copy_orphans(self.journal)?;
        let draft = writer.finish()?;
        draft.set_time(self.journal.modified)?;
        self.journal.close();
        draft.publish()
    }
}

/// Carries out a rewrite by what has been written under another name of its file, if that is
/// possible. Says whether it was.
fn reuse_earlier_step(workspace: &Workspace, step: &Rewrite) -> Result<bool> {
    match &step.same_as {
        None => Ok(false),
        Some(_) if step.method == Method::InPlace => Ok(true),
        Some(first_path) => link_to_copy(workspace, step.id, &step.path, first_path),
    }
}

/// Lets the name `path` follow another one that has been detached. Says whether that worked.
fn link_to_copy(workspace: &Workspace, id: EntryId, path: &Path, copy: &Path) -> Result<bool> {
    let is_linked = link_over(&workspace.root, &workspace.sidecar.list[id], path, copy)?;
    if is_linked {
        workspace.root.sync_folder_of(path)?;
    }
    Ok(is_linked)
}

/// A file that is to get its old bytes back.
struct OldFile<'a> {
    workspace: &'a Workspace<'a>,
    journal: &'a Journal,
    step: &'a Rewrite,
    before: &'a OldState,
    present: &'a PresentEntry,
}

impl OldFile<'_> {
    /// `medium` holds the file as the repair left it.
    fn write_into(&self, medium: &Medium) -> Result<NotKept> {
        let job = self.workspace.job;
        // The file keeps the privileges that it has now. The journal gives it none.
        let to_keep = OldState { capabilities: medium.capabilities(), ..OldState::default() };
        let can_be_resized = self.present.kind == Kind::File;
        if can_be_resized && self.before.size > self.present.stat.size {
            medium.set_len(self.before.size)?;
        }
        let mut batch = Batch::new(medium);
        self.journal.replay(
            &self.journal.records[&self.step.id],
            &job.checker,
            |offset, bytes| {
                job.check_cancelled()?;
                batch.put(offset, bytes)
            },
        )?;
        batch.flush()?;
        if can_be_resized && self.before.size < self.present.stat.size {
            medium.set_len(self.before.size)?;
        }
        finish_file(medium, self.present, &to_keep, self.before.modified)
    }

    fn write_in_copy(&self) -> Result<NotKept> {
        let Rewrite { id, path, .. } = self.step;
        let name =
            NameToDetach { workspace: self.workspace, id: *id, path, stat: &self.present.stat };
        name.detach(|copy| self.write_into(copy))
    }
}

/// Writing the old bytes in place would also damage a link that the repair has made, which may be the
/// last sound copy. So such links first get a copy of their file. Its bytes are the recorded ones,
/// so it does no harm if its time cannot be kept.
fn detach_restored_links(plan: &UndoPlan, facts: &Facts, workspace: &Workspace) -> Result<()> {
    let mut copies = HashMap::<_, &Path>::new();
    for EntryAtPath { id, path } in plan.links_to_rewritten_files(facts) {
        let Some(file) = facts.matching.pairing.present(*id) else { continue };
        if let Some(copy) = copies.insert(facts.tree.file_of(file), path)
            && link_to_copy(workspace, *id, path, copy)?
        {
            continue;
        }
        let present = &facts.tree[file];
        let name = NameToDetach { workspace, id: *id, path, stat: &present.stat };
        name.detach(|copy| {
            finish_file(copy, present, &OldState::default(), present.stat.modified)
        })?;
    }
    Ok(())
}

fn put_back_symlink(root: &Root, path: &Path, before: &OldState) -> Result<()> {
    root.remove(path)?;
    root.create_symlink(path, &path_from_bytes(&before.target))?;
    root.set_symlink_time(path, before.modified)?;
    root.sync_folder_of(path)
}

/// A folder stays if something else has been put in it.
fn remove(root: &Root, path: &Path) -> Result<()> {
    let is_folder = root.stat(path)?.is_some_and(|stat| stat.kind == Some(Kind::Folder));
    if is_folder && !root.entries(path)?.is_empty() {
        return Ok(());
    }
    root.remove(path)?;
    root.sync_folder_of(path)
}
