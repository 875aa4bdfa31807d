//! Finding the file that a lost hard link can be made to again.

use std::path::PathBuf;

use crate::diagnose::Facts;
use crate::error::Result;
use crate::job::Stage;
use crate::scan::digest_at;
use crate::sidecar::EntryId;
use crate::storage::Stat;
use crate::workspace::Workspace;

/// Each try reads the whole file, and most of its names lead to the same one.
const MOST_NAMES_TRIED: usize = 4;

/// Another name of the file of `id`, under which it is as it was recorded. It is read to prove that,
/// since it may have been mended a moment ago, or not have been asked about.
pub(super) fn find_original(
    workspace: &Workspace,
    facts: &Facts,
    id: EntryId,
) -> Result<Option<PathBuf>> {
    let entry = &facts.list[id];
    let names = facts.list.names_from(facts.list.first_name(id));
    let files = names.filter_map(|name| facts.matching.pairing.present(name));
    for file in files.take(MOST_NAMES_TRIED) {
        let path = facts.tree.path(file);
        let meter = workspace.job.meter(Stage::Checking, entry.size);
        let looks_right =
            |now: Stat| now.size == entry.size && now.modified.is_copy_of(entry.modified);
        if workspace.root.stat(&path)?.is_some_and(looks_right)
            && digest_at(workspace, &path, entry.size, &meter)? == Some(entry.digest)
        {
            return Ok(Some(path));
        }
    }
    Ok(None)
}
