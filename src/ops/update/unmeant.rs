//! Protection that an update ends although the user may not have meant that. It has to be said.

use std::collections::{HashMap, VecDeque};
use std::path::PathBuf;

use crate::diagnose::Facts;
use crate::sidecar::{EntryId, FileList};
use crate::storage::{Kind, Root, Time, name_from_bytes};
use crate::units::Bytes;
use crate::workspace::Tree;

/// What is excluded may be huge, or on a slow disk. So only this much of it is looked at, the top first.
const MOST_EXCLUDED_ENTRIES: usize = 10_000;

/// The uppermost folders below the root of which every file is among the `dropped` entries. Each may be
/// the mount point of an absent disk. `dropped` ascends.
pub(super) fn emptied_folders(list: &FileList, dropped: &[EntryId]) -> Vec<EntryId> {
    #[derive(Clone, Copy, Default)]
    struct Files {
        recorded: usize,
        dropped: usize,
    }
    if dropped.is_empty() {
        return Vec::new();
    }
    let mut files = vec![Files::default(); list.entries.len()];
    for id in list.ids().filter(|&id| list[id].kind == Kind::File) {
        files[id.index()] =
            Files { recorded: 1, dropped: dropped.binary_search(&id).is_ok().into() };
    }
    // An entry comes after its folder, so going backwards counts all in a folder before it.
    for id in list.ids().rev().filter(|&id| id != EntryId::ROOT) {
        let (own, parent) = (files[id.index()], list[id].parent.index());
        files[parent].recorded += own.recorded;
        files[parent].dropped += own.dropped;
    }
    let is_emptied = |id: EntryId| {
        let Files { recorded, dropped } = files[id.index()];
        id != EntryId::ROOT && list[id].kind == Kind::Folder && dropped > 0 && dropped == recorded
    };
    list.ids().filter(|&id| is_emptied(id) && !is_emptied(list[id].parent)).collect()
}

/// The excluded files that have the size and the time of one of the `dropped` entries, and so may be
/// that, renamed. The paths start from the root.
pub(super) fn moved_to_excluded_places(
    root: &Root,
    facts: &Facts,
    dropped: &[EntryId],
) -> Vec<PathBuf> {
    let entries = dropped.iter().map(|&id| &facts.list[id]).filter(|it| it.size > Bytes::ZERO);
    let mut entries = entries.peekable();
    if facts.tree.settings.excludes.is_empty() || entries.peek().is_none() {
        return Vec::new();
    }
    let mut excluded = excluded_files(root, facts.tree);
    entries.filter_map(|entry| excluded.remove(&(entry.size, entry.modified))).collect()
}

/// By size and time. What cannot be looked at is passed over, as the walk has passed it over.
fn excluded_files(root: &Root, tree: &Tree) -> HashMap<(Bytes, Time), PathBuf> {
    let ignored = tree.ignored.iter();
    let mut paths = Vec::from_iter(
        ignored.map(|(folder, name)| tree.path(*folder).join(name_from_bytes(name))),
    );
    paths.sort();
    let mut waiting = VecDeque::from(paths);
    let mut files = HashMap::new();
    let mut budget = waiting.len() + MOST_EXCLUDED_ENTRIES;
    while budget > 0
        && let Some(path) = waiting.pop_front()
    {
        budget -= 1;
        let Ok(Some(stat)) = root.stat(&path) else { continue };
        if stat.kind == Some(Kind::Folder) && waiting.len() < budget {
            let listing = root.entries(&path).unwrap_or_default();
            waiting.extend(listing.into_iter().map(|listed| path.join(listed.name)));
        } else if stat.kind == Some(Kind::File) {
            files.entry((stat.size, stat.modified)).or_insert(path);
        }
    }
    files
}
