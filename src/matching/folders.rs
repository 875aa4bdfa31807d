//! The rules that find a folder which was renamed or moved.
//!
//! A wrong pair of folders is costly: missing files would be restored into a stranger's folder, and
//! its own files taken for their edits. No pair costs little, as each file is then found by itself.

use std::collections::{BTreeMap, HashMap};

use super::MOST_CANDIDATES;
use super::child_counts::ChildCounts;
use super::matcher::{Content, Matcher};
use super::rules::MatchRule;
use crate::sidecar::EntryId;
use crate::storage::{Kind, Time};
use crate::units::Bytes;
use crate::workspace::PresentId;

/// What one present folder has of one recorded folder. Of two, the greater is the more likely.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Tally {
    entries: usize,
    /// Those of them that have their recorded names, as all do in a folder that was only renamed.
    namesakes: usize,
}

/// The tallies for one recorded folder.
type Votes = BTreeMap<PresentId, Tally>;

/// Each file of a free folder votes for the free folders that hold its content. So does each folder
/// in it that has been found. Only the folder with the most votes is considered.
pub(super) fn folder_of_its_files(matcher: &mut Matcher, rule: MatchRule) {
    let free_folders = matcher.free_entries(|kind| kind == Kind::Folder);
    if free_folders.is_empty() {
        return;
    }
    let mut votes = votes_of_files(matcher);
    let children = ChildCounts::new(matcher, |_| true);
    // A folder comes after its parent, so going backwards settles each before it has to vote.
    for id in free_folders.into_iter().rev() {
        let convinces = |folder: PresentId, tally: Tally| {
            let has_half_of_them =
                tally.entries > 1 && 2 * tally.entries >= children.of_recorded(id);
            let is_mostly_them = 2 * tally.entries > children.of_present(folder);
            has_half_of_them || is_mostly_them
        };
        let mut candidates = votes.remove(&id).unwrap_or_default();
        candidates.retain(|&folder, _| matcher.entry_of(folder).is_none());
        let winner =
            candidates.into_iter().max_by_key(|&(folder, tally)| (tally, convinces(folder, tally)));
        if let Some((folder, tally)) = winner
            && convinces(folder, tally)
        {
            matcher.pair(id, folder, rule);
            add_vote(&mut votes, matcher, id, folder);
        }
    }
}

/// Counts the entry `id` for the folder in which it was `found`.
fn add_vote(votes: &mut HashMap<EntryId, Votes>, matcher: &Matcher, id: EntryId, found: PresentId) {
    let (entry, present) = (&matcher.list[id], &matcher.tree[found]);
    let tally = votes.entry(entry.parent).or_default().entry(present.parent).or_default();
    tally.entries += 1;
    tally.namesakes += usize::from(present.name == entry.name);
}

/// Only a content that was recorded once has a vote. A licence or a logo is in many folders.
fn votes_of_files(matcher: &Matcher) -> HashMap<EntryId, Votes> {
    // For each content, the one entry that has it, or `None` if several do.
    let mut owners = HashMap::<Content, Option<EntryId>>::new();
    for id in matcher.list.ids().filter(|&id| matcher.list[id].size > Bytes::ZERO) {
        let content = matcher.recorded_content(id);
        let is_first = !owners.contains_key(&content);
        owners.insert(content, is_first.then_some(id));
    }
    // Two copies in one folder are one vote, which the one with the recorded name casts.
    let mut sightings = BTreeMap::new();
    for file in matcher.free_files(Kind::has_data) {
        let owner = matcher.content(file).and_then(|content| *owners.get(&content)?);
        if let Some(id) = owner {
            let voter = sightings.entry((id, matcher.tree[file].parent)).or_insert(file);
            if matcher.tree[file].name == matcher.list[id].name {
                *voter = file;
            }
        }
    }
    let mut votes = HashMap::new();
    for ((id, _), file) in sightings {
        add_vote(&mut votes, matcher, id, file);
    }
    votes
}

/// The time of a folder, and the sorted names in it. A rename keeps both.
type Listing<'a> = (Time, Vec<&'a [u8]>);

/// Finds the folders that have no vote: those with only twins, rotten files or other such folders.
pub(super) fn same_listing(matcher: &mut Matcher, rule: MatchRule) {
    let mut recorded_names = names_in_free_recorded_folders(matcher);
    if recorded_names.is_empty() {
        return;
    }
    let mut waiting = free_folders_by_listing(matcher);
    for id in matcher.free_entries(|kind| kind == Kind::Folder) {
        // Its parent may have been paired a moment ago.
        if let Some(folder) = matcher.namesake(id) {
            matcher.pair(id, folder, MatchRule::SAME_PLACE);
            continue;
        }
        let time = matcher.list[id].modified;
        let names = recorded_names.remove(&id).unwrap_or_default();
        // An archiver may give one round time to all folders, and many packages have the same names.
        if !time.is_fine() && !names.is_empty() {
            continue;
        }
        let Some(folders) = waiting.get_mut(&(time, names)) else { continue };
        // Of several, take one in the folder that stands for its parent: that was only renamed.
        let parent = matcher.file_of(matcher.list[id].parent);
        let mut nearest = folders.iter().rev().take(MOST_CANDIDATES);
        if let Some(&folder) = nearest.find(|&&folder| Some(matcher.tree[folder].parent) == parent)
        {
            matcher.pair(id, folder, rule);
        }
        // Otherwise take any that is still free. `pair` passes over those that are not.
        while matcher.file_of(id).is_none()
            && let Some(folder) = folders.pop()
        {
            matcher.pair(id, folder, rule);
        }
    }
}

fn names_in_free_recorded_folders<'a>(matcher: &Matcher<'a>) -> HashMap<EntryId, Vec<&'a [u8]>> {
    let folders = matcher.free_entries(|kind| kind == Kind::Folder);
    let mut names: HashMap<_, _> = folders.into_iter().map(|id| (id, Vec::new())).collect();
    for entry in matcher.list.entries.iter().skip(1) {
        if let Some(names) = names.get_mut(&entry.parent) {
            names.push(&*entry.name);
        }
    }
    for names in names.values_mut() {
        names.sort_unstable();
    }
    names
}

fn free_folders_by_listing<'a>(matcher: &Matcher<'a>) -> HashMap<Listing<'a>, Vec<PresentId>> {
    let tree = matcher.tree;
    let mut by_listing = HashMap::<_, Vec<_>>::new();
    for folder in matcher.free_files(|kind| kind == Kind::Folder).into_iter().rev() {
        let names = tree.children(folder).map(|child| &*tree[child].name).collect();
        by_listing.entry((tree[folder].stat.modified, names)).or_default().push(folder);
    }
    by_listing
}
