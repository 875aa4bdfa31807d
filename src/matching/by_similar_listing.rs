//! The rule for a renamed folder in which too few files are sound and unique to vote for it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::child_counts::ChildCounts;
use super::matcher::Matcher;
use super::rules::MatchRule;
use super::{EASILY_UNRECOGNISABLE_BYTES, MOST_CANDIDATES};
use crate::sidecar::EntryId;
use crate::storage::Kind;
use crate::units::Bytes;
use crate::workspace::PresentId;

/// What a recorded folder and a present one have in common.
#[derive(Default)]
struct Agreement {
    /// The files that agree in name, size and time, and are sound or may have rotted past knowing.
    files: usize,
    /// Those that agree in content too. Two runs of a camera with a dead clock may agree in all else.
    sound_files: usize,
}

pub(super) fn similar_listing(matcher: &mut Matcher, rule: MatchRule) {
    let mut agreements = Vec::from_iter(agreements(matcher));
    if agreements.is_empty() {
        return;
    }
    let files = ChildCounts::new(matcher, |kind| kind == Kind::File);

    agreements.sort_by_key(|(_, agreement)| Reverse((agreement.sound_files, agreement.files)));
    for ((id, folder), agreement) in agreements {
        let has_most_of_them = 2 * agreement.files > files.of_recorded(id);
        let is_mostly_them = 2 * agreement.files > files.of_present(folder);
        if agreement.sound_files > 0 && has_most_of_them && is_mostly_them {
            matcher.pair(id, folder, rule);
        }
    }
}

/// For each pair of free folders that have anything in common.
fn agreements(matcher: &Matcher) -> BTreeMap<(EntryId, PresentId), Agreement> {
    let (list, tree) = (matcher.list, matcher.tree);
    let mut in_free_folders = BTreeSet::new();
    for id in matcher.free_entries(|kind| kind == Kind::File) {
        let entry = &list[id];
        if matcher.file_of(entry.parent).is_none() {
            in_free_folders.insert((&*entry.name, entry.size, entry.modified, id));
        }
    }
    let mut agreements = BTreeMap::<_, Agreement>::new();
    for file in matcher.free_files(|kind| kind == Kind::File) {
        let present = &tree[file];
        if matcher.entry_of(present.parent).is_some() {
            continue;
        }
        let (name, size) = (&*present.name, present.stat.size);
        let [earliest, latest] = present.stat.modified.originals();
        let alike = (name, size, earliest, EntryId::ROOT)..=(name, size, latest, EntryId(u32::MAX));
        for &(_, _, _, id) in in_free_folders.range(alike).take(MOST_CANDIDATES) {
            let is_sound = matcher.content(file) == Some(matcher.recorded_content(id));
            if is_sound || is_easily_unrecognisable(matcher, file) {
                let agreement = agreements.entry((list[id].parent, present.parent)).or_default();
                agreement.files += 1;
                agreement.sound_files += usize::from(is_sound && size > Bytes::ZERO);
            }
        }
    }
    agreements
}

/// A larger file that has rotted still shows its content, and a later rule finds it by that.
fn is_easily_unrecognisable(matcher: &Matcher, file: PresentId) -> bool {
    matcher.tree[file].stat.size <= EASILY_UNRECOGNISABLE_BYTES
        && !matcher.holds_recorded_content(file)
}
