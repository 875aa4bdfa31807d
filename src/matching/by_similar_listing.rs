//! The rule for a renamed folder in which too few files are sound and unique to vote for it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::MOST_CANDIDATES;
use super::child_counts::ChildCounts;
use super::matcher::Matcher;
use super::rules::MatchRule;
use crate::sidecar::EntryId;
use crate::storage::Kind;
use crate::units::Bytes;
use crate::workspace::PresentId;

/// What a recorded folder and a present one have in common.
#[derive(Default)]
struct Agreement {
    /// The files that agree in name, size and time, all of which rot leaves alone.
    files: usize,
    /// Whether any of those agrees in content too. Two runs of a camera with a dead clock may agree
    /// in all else.
    has_a_sound_file: bool,
}

pub(super) fn similar_listing(matcher: &mut Matcher) {
    let mut agreements = Vec::from_iter(agreements(matcher));
    if agreements.is_empty() {
        return;
    }
    let files = ChildCounts::new(matcher, |kind| kind == Kind::File);

    agreements.sort_by_key(|(_, agreement)| Reverse(agreement.files));
    for ((id, folder), agreement) in agreements {
        let has_most_of_them = 2 * agreement.files > files.of_recorded(id);
        let is_mostly_them = 2 * agreement.files > files.of_present(folder);
        if agreement.has_a_sound_file && has_most_of_them && is_mostly_them {
            matcher.pair(id, folder, MatchRule::SimilarListing);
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
            let agreement = agreements.entry((list[id].parent, present.parent)).or_default();
            agreement.files += 1;
            agreement.has_a_sound_file |=
                size > Bytes::ZERO && matcher.content(file) == Some(matcher.recorded_content(id));
        }
    }
    agreements
}
