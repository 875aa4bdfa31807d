//! The rule for a file that was moved, and has rotted until only its time or its name says which it is.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap, HashSet};

use super::matcher::Matcher;
use super::rules::MatchRule;
use super::{EASILY_UNRECOGNISABLE_BYTES, MOST_CANDIDATES};
use crate::sidecar::EntryId;
use crate::storage::{Kind, Time};
use crate::units::Bytes;
use crate::workspace::PresentId;

/// An entry that can be restored under its own name is better left missing: a repair then
/// overwrites nothing. The file is only noted as its lookalike, which stops `update` from pruning.
///
/// An entry whose name is taken would pass for edited, and its rot for a new file. So it is paired.
pub(super) fn same_time(matcher: &mut Matcher, rule: MatchRule) {
    let mut waiting = Waiting::new(matcher);
    if waiting.by_time.is_empty() {
        return;
    }
    note_lookalikes_by_name(matcher);
    let under_vacated_names = files_under_vacated_names(matcher);
    for file in namesakes_first(matcher) {
        if matcher.holds_recorded_content(file) {
            continue;
        }
        let mut candidates = waiting.with_time_of(matcher, file);
        candidates.retain(|&id| could_be(matcher, id, file, &under_vacated_names));
        // Several missing entries may have this time. Prefer one whose name is taken, and then one
        // of the file's size. A repair restores the others and leaves that one as the only
        // candidate, so any other choice would give another pair after the repair than before it.
        let rank =
            |&id: &EntryId| Reverse((is_name_taken(matcher, id), matcher.has_size(id, file)));
        let Some(id) = candidates.into_iter().min_by_key(rank) else { continue };
        waiting.remove(matcher, id);
        let is_small_and_of_its_size =
            matcher.has_size(id, file) && matcher.list[id].size <= EASILY_UNRECOGNISABLE_BYTES;
        if is_name_taken(matcher, id) || is_small_and_of_its_size {
            matcher.pair(id, file, rule);
        } else {
            matcher.lookalikes.push((id, file));
        }
    }
}

/// The free files. Of two rotten copies, the one with the entry's name has to be paired: it would be
/// after a repair of the other, once that has shown which folder is which.
fn namesakes_first(matcher: &Matcher) -> Vec<PresentId> {
    let entries = matcher.free_entries(Kind::has_data);
    let names: HashSet<_> = entries.into_iter().map(|id| &matcher.list[id].name).collect();
    let mut files = matcher.free_files(Kind::has_data);
    files.sort_by_key(|&file| !names.contains(&matcher.tree[file].name));
    files
}

/// A move that a crash cuts short leaves the name and the size, under any time, and nothing but zeros.
fn note_lookalikes_by_name(matcher: &mut Matcher) {
    let (list, tree) = (matcher.list, matcher.tree);
    let entries = matcher.free_entries(|kind| kind == Kind::File);
    let by_name_and_size: HashMap<_, _> =
        entries.into_iter().map(|id| ((&list[id].name, list[id].size), id)).collect();
    for file in matcher.free_files(|kind| kind == Kind::File) {
        let Some(&id) = by_name_and_size.get(&(&tree[file].name, tree[file].stat.size)) else {
            continue;
        };
        let may_be_it = !matcher.holds_recorded_content(file)
            && (matcher.has_time(id, file) || matcher.is_blank(file));
        if list[id].size > Bytes::ZERO && may_be_it {
            matcher.lookalikes.push((id, file));
        }
    }
}

/// Whether `file`, which is known to have the time of `id`, may be a rotten form of that entry.
fn could_be(
    matcher: &Matcher,
    id: EntryId,
    file: PresentId,
    under_vacated_names: &HashSet<PresentId>,
) -> bool {
    let has_anything = |file| matcher.likeness.has_anything_of(id, file);
    // An edit of the file under its name explains more than the time of another does.
    if matcher.namesake(id).is_some_and(has_anything)
        && !has_anything(file)
        && !matcher.has_size(id, file)
    {
        return false;
    }
    let stat = &matcher.tree[file].stat;
    let is_time_distinctive = matcher.times.is_distinctive(matcher.list, stat.modified);
    if matcher.has_size(id, file) {
        return is_time_distinctive
            || matcher.contents_with_time_of(file) == 1
            || under_vacated_names.contains(&file);
    }
    // A compressed log has the time of its original, and is no rotten form of it.
    let is_a_stranger = stat.size > EASILY_UNRECOGNISABLE_BYTES && !has_anything(file);
    is_time_distinctive && !is_a_stranger
}

/// The free files under the name of an entry that has moved away, as after a swap.
fn files_under_vacated_names(matcher: &Matcher) -> HashSet<PresentId> {
    let is_paired = |&id: &EntryId| id != EntryId::ROOT && matcher.file_of(id).is_some();
    matcher.list.ids().filter(is_paired).filter_map(|id| matcher.namesake(id)).collect()
}

/// Whether something has the name of a free entry, or of a missing folder above it.
fn is_name_taken(matcher: &Matcher, mut id: EntryId) -> bool {
    while matcher.file_of(matcher.list[id].parent).is_none() {
        id = matcher.list[id].parent;
    }
    matcher.name_holder(id).is_some()
}

/// The free entries that no file has been found for yet.
struct Waiting {
    by_time: BTreeSet<(Time, EntryId)>,
    by_size_and_time: BTreeSet<(Bytes, Time, EntryId)>,
}

impl Waiting {
    fn new(matcher: &Matcher) -> Self {
        let mut waiting = Self { by_time: BTreeSet::new(), by_size_and_time: BTreeSet::new() };
        for id in matcher.free_entries(Kind::has_data) {
            let entry = &matcher.list[id];
            waiting.by_time.insert((entry.modified, id));
            waiting.by_size_and_time.insert((entry.size, entry.modified, id));
        }
        waiting
    }

    fn remove(&mut self, matcher: &Matcher, id: EntryId) {
        let entry = &matcher.list[id];
        self.by_time.remove(&(entry.modified, id));
        self.by_size_and_time.remove(&(entry.size, entry.modified, id));
    }

    /// The first few of its size, and the first few of any size.
    fn with_time_of(&self, matcher: &Matcher, file: PresentId) -> Vec<EntryId> {
        let (first_id, last_id) = (EntryId::ROOT, EntryId(u32::MAX));
        let stat = &matcher.tree[file].stat;
        let [earliest, latest] = stat.modified.originals();
        let of_its_size = self
            .by_size_and_time
            .range((stat.size, earliest, first_id)..=(stat.size, latest, last_id));
        let of_any_size = self.by_time.range((earliest, first_id)..=(latest, last_id));
        let mut entries = Vec::from_iter(of_its_size.take(MOST_CANDIDATES).map(|&(_, _, id)| id));
        entries.extend(of_any_size.take(MOST_CANDIDATES).map(|&(_, id)| id));
        entries
    }
}
