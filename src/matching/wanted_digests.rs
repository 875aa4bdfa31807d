//! Which files have to be read whole before the rules can tell what they hold.

use std::collections::{HashMap, HashSet};

use super::matcher::{Content, Matcher};
use crate::sidecar::EntryId;
use crate::storage::Kind;
use crate::units::Bytes;
use crate::workspace::PresentId;

/// The first round reads the free files, and the second those that they may have displaced. If
/// that shows more displaced ones, the files were renumbered. To follow such a chain link by link
/// would take a round for each file, so from this round on all files of one size are read at once.
const ROUND_OF_WHOLE_SIZES: usize = 2;

/// The files whose digests are needed and not yet known. `round` counts the calls from zero.
pub(super) fn wanted_digests(matcher: &Matcher, round: usize) -> Vec<PresentId> {
    let free_files = matcher.free_files(|kind| kind == Kind::File);
    let entries_by_size = entries_of_their_sizes(matcher, &free_files);
    let known_to_differ = namesakes_without_a_rival(matcher, &entries_by_size);
    let mut wanted = Vec::new();
    for &file in &free_files {
        let has_a_recorded_size = !entries_by_size[&matcher.tree[file].stat.size].is_empty();
        if has_a_recorded_size && !known_to_differ.contains(&file) {
            wanted.push(file);
        }
    }
    // A file in its own place is taken on trust. If its content turns up elsewhere, it may have left.
    let turned_up = contents_that_turned_up(matcher, &free_files);
    let is_unread = |file: &PresentId| !matcher.fingerprints.digests.contains_key(file);
    for entries in entries_by_size.values() {
        let unread_file = |&id: &EntryId| matcher.file_of(id).filter(is_unread);
        let has_turned_up = |id: &&EntryId| turned_up.contains(&matcher.recorded_content(**id));
        let in_doubt = Vec::from_iter(entries.iter().filter(has_turned_up).filter_map(unread_file));
        if round >= ROUND_OF_WHOLE_SIZES && !in_doubt.is_empty() {
            wanted.extend(entries.iter().filter_map(unread_file));
        } else {
            wanted.extend(in_doubt);
        }
    }
    wanted.retain(is_unread);
    wanted.sort();
    wanted
}

/// The free files that have the name and the size of the only recorded file of that size, or of a
/// hard link of it. Each would have been paired with that entry, had a scan not shown it to differ.
fn namesakes_without_a_rival(
    matcher: &Matcher,
    entries_by_size: &HashMap<Bytes, Vec<EntryId>>,
) -> HashSet<PresentId> {
    let holder = |id: EntryId| matcher.list.holder(id);
    let mut files = HashSet::new();
    for entries in entries_by_size.values() {
        if entries.iter().all(|&id| holder(id) == holder(entries[0])) {
            let namesake =
                |&id: &EntryId| matcher.namesake(id).filter(|&file| matcher.has_size(id, file));
            files.extend(entries.iter().filter_map(namesake));
        }
    }
    files
}

/// For each size among `files`, the recorded files that have it. Empty files need no digest.
fn entries_of_their_sizes(matcher: &Matcher, files: &[PresentId]) -> HashMap<Bytes, Vec<EntryId>> {
    let mut by_size = HashMap::new();
    for &file in files {
        by_size.insert(matcher.tree[file].stat.size, Vec::new());
    }
    for id in matcher.list.ids().filter(|&id| matcher.list[id].size > Bytes::ZERO) {
        if let Some(entries) = by_size.get_mut(&matcher.list[id].size) {
            entries.push(id);
        }
    }
    by_size
}

/// The contents of the free files that may have taken part in a renaming: they have the name or the
/// size of a free entry. Any other free file with a recorded content is just a new copy.
fn contents_that_turned_up<'a>(
    matcher: &Matcher<'a>,
    free_files: &[PresentId],
) -> HashSet<Content<'a>> {
    let free_entries = matcher.free_entries(Kind::has_data);
    let sizes: HashSet<_> = free_entries.iter().map(|&id| matcher.list[id].size).collect();
    let by_name = free_entries.iter().filter_map(|&id| matcher.namesake(id));
    let has_such_a_size = |file: &PresentId| sizes.contains(&matcher.tree[*file].stat.size);
    let by_size = free_files.iter().copied().filter(has_such_a_size);
    by_name.chain(by_size).filter_map(|file| matcher.content(file)).collect()
}
