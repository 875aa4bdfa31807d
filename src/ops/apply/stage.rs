//! Putting aside the sectors whose only copy a repair is about to overwrite.

use std::collections::HashSet;
use std::path::Path;

use crate::error::Result;
use crate::ops::evidence::Truth;
use crate::ops::locate::Companion;
use crate::ops::plan::{Action, Plan};
use crate::sidecar::SECTOR_BYTES;
use crate::storage::{Access, Batch, Root, folder_of};

/// The stage is just a row of sectors. After an interruption their CRCs say which is which.
pub(super) fn stage(plan: &Plan, truth: &mut Truth) -> Result<()> {
    let (site, tree) = (truth.survey.reader.site, plan.facts.tree);
    let written =
        plan.steps.iter().filter(|step| matches!(step.action, Action::Replace | Action::Overwrite));
    let (mut files, mut inodes) = (HashSet::new(), HashSet::new());
    for file in written.filter_map(|step| plan.facts.matching.pairing.live(step.id)) {
        files.insert(file);
        inodes.extend((tree[file].stat.links > 1).then_some(tree[file].stat.inode));
    }
    let is_written = |file| files.contains(&file) || inodes.contains(&tree[file].stat.inode);
    let (runs, small) = truth.survey.reader.found.taken_from(is_written);
    small.into_iter().for_each(|id| truth.hold_small(id));
    if runs.is_empty() {
        return Ok(());
    }
    let (path, is_new) =
        (site.target.companion(Companion::Stage), !site.target.has(Companion::Stage));
    let (folder, name) =
        (Root::folder(folder_of(&path))?, Path::new(path.file_name().unwrap_or_default()));
    let medium =
        if is_new { folder.create(name)? } else { folder.open_to_write(name, Access::Read)? };
    let first = medium.stat()?.size.next_multiple_of(SECTOR_BYTES);
    let (mut batch, mut staged) = (Batch::new(&medium), Vec::new());
    let copied = runs.into_iter().flatten().try_for_each(|sector| {
        site.job.proceed()?;
        let Some(content) = truth.right(sector)? else { return Ok(()) };
        staged.push(sector);
        batch.put(first + (staged.len() as u64 - 1) * SECTOR_BYTES, &*content)
    });
    let copied = copied.and_then(|()| batch.flush()).and_then(|()| medium.sync());
    let copied = copied.and_then(|()| folder.sync_folder(Path::new("")));
    if copied.is_err() && is_new {
        let _ = folder.remove(name);
    }
    copied.map(|()| truth.use_stage(medium, first, staged))
}
