//! Putting back the bytes that a repair replaced.

use std::path::Path;

use super::overwrite::{claim_device, seal};
use super::undo_plan::Reversal;
use crate::diagnose::Facts;
use crate::error::Result;
use crate::journal::{Journal, JournalWriter, OldState, Record};
use crate::storage::{self, Access, Batch, Kind, Medium, path_from_bytes};
use crate::workspace::{Companion, PresentEntry, Workspace};

pub(crate) fn revert(
    workspace: &Workspace,
    journal: &Journal,
    facts: &Facts,
    reversal: &Reversal,
) -> Result<()> {
    let [finished, pending, stage] = Companion::ALL.map(|which| workspace.target.companion(which));
    let device = claim_device(workspace)?;
    if journal.kind == Companion::Undo {
        // While it is a journal, a half-undone file does not pass for an edited one.
        storage::rename(&finished, &pending)?;
    }
    let mut has_all_times = true;
    for (id, path) in &reversal.taken_back {
        workspace.job.proceed()?;
        let record = &journal.records[id];
        match (&record.before, facts.present(*id)) {
            (Some(before), Some(now)) if now.kind.has_data() => {
                let opened = device
                    .is_none()
                    .then(|| workspace.root.open_to_write(path, Access::Read))
                    .transpose()?;
                let Some(medium) = device.as_ref().or(opened.as_ref()) else { continue };
                has_all_times &= put_back(workspace, journal, record, (before, now), medium)?;
            }
            (before, _) => take_away(workspace, path, before.as_ref())?,
        }
    }
    // Without its time or the journal, the damage that is back would pass for an edit.
    if !has_all_times {
        return Ok(());
    }
    if !reversal.kept.is_empty() {
        let mut rest = JournalWriter::new(workspace, journal.kind, journal.saves)?;
        reversal.kept.iter().try_for_each(|&id| rest.carry(workspace, journal, id))?;
        journal.close();
        rest.finish()?.publish()?;
        if journal.kind == Companion::Journal {
            return Ok(());
        }
    }
    journal.close();
    storage::remove(&stage)?;
    storage::remove(&pending)?;
    // All is undone, and there is nothing to run again. A journal that comes back after a power cut
    // only makes the repair look unfinished, so a failure here is no error.
    let _ = storage::sync_name(&pending);
    Ok(())
}

/// Says whether the file has its old time too.
fn put_back(
    workspace: &Workspace,
    journal: &Journal,
    record: &Record,
    (before, now): (&OldState, &PresentEntry),
    medium: &Medium,
) -> Result<bool> {
    let before = &OldState { mode: None, capabilities: medium.capabilities(), ..before.clone() };
    let resize = || if now.kind == Kind::File { medium.set_len(before.size) } else { Ok(()) };
    if before.size > now.stat.size {
        resize()?;
    }
    let mut batch = Batch::new(medium);
    journal.replay(record, &workspace.job.checker, |at, bytes| {
        workspace.job.proceed().and_then(|()| batch.put(at, bytes))
    })?;
    batch.flush()?;
    if before.size < now.stat.size {
        resize()?;
    }
    Ok(!seal(medium, now, before, before.modified)?.time)
}

/// Removes what the repair made, and puts back the symlink that it replaced, if any.
fn take_away(workspace: &Workspace, path: &Path, before: Option<&OldState>) -> Result<()> {
    let root = &workspace.root;
    // A folder stays if something else has been put in it.
    if root.stat(path)?.is_some_and(|stat| stat.kind == Some(Kind::Folder))
        && !root.entries(path)?.is_empty()
    {
        return Ok(());
    }
    root.remove(path)?;
    if let Some(before) = before {
        root.create_symlink(path, &path_from_bytes(&before.target))?;
        root.set_symlink_time(path, before.modified)?;
    }
    path.parent().map_or_else(|| root.sync_parent(), |parent| root.sync_folder(parent))
}
