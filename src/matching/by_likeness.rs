//! The rules that pair an entry with a file that is much like it, though not the same.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use super::MOST_CANDIDATES;
use super::matcher::{Content, Matcher};
use super::rules::MatchRule;
use crate::codes::sector::single_flip;
use crate::error::Result;
use crate::scan::{ALIKE, Comparison, Score};
use crate::sidecar::{EntryId, crc_of_digest};
use crate::storage::{Kind, Time};
use crate::units::Bytes;
use crate::workspace::{PresentId, Workspace};

/// A shorter file that differs from an entry in one bit may well be another, as "2" and "3" are.
const FEWEST_BYTES_TO_TRUST_A_FLIP: Bytes = Bytes(64);

/// How much the free files that hold no recorded content are like the free entries.
#[derive(Default)]
pub(super) struct Likeness {
    /// For each file, the entries of which it has anything at all.
    scores: HashMap<PresentId, Vec<Score>>,
    /// The pairs that are enough alike to be one file, the best first.
    close_pairs: Vec<(EntryId, PresentId)>,
    /// For each file, the entry of its best close pair.
    closest: HashMap<PresentId, EntryId>,
}

impl Likeness {
    pub(super) fn most_like(&self, file: PresentId) -> Option<EntryId> {
        self.closest.get(&file).copied()
    }

    pub(super) fn has_anything_of(&self, id: EntryId, file: PresentId) -> bool {
        self.scores.get(&file).is_some_and(|scores| scores.iter().any(|score| score.entry == id))
    }
}

/// Finds rot in a file that was also moved.
pub(super) fn similar_content_and_time(matcher: &mut Matcher, rule: MatchRule) {
    pair_close_ones(matcher, rule, Matcher::has_time);
}

/// Finds a file that was moved and edited, or that a recovery tool has brought back.
pub(super) fn similar_content(matcher: &mut Matcher, rule: MatchRule) {
    pair_close_ones(matcher, rule, |matcher, id, file| {
        // An edited copy must not hide the rot in an original that is only read in another time zone.
        let is_the_original = |namesake: PresentId| {
            matcher.tree[namesake].stat.modified.is_in_another_zone(matcher.list[id].modified)
                && !matcher.holds_another_file(id, namesake)
        };
        matcher.namesake(id).is_none_or(|namesake| namesake == file || !is_the_original(namesake))
    });
}

fn pair_close_ones<'a>(
    matcher: &mut Matcher<'a>,
    rule: MatchRule,
    is_a_match: impl Fn(&Matcher<'a>, EntryId, PresentId) -> bool,
) {
    if matcher.likeness.close_pairs.is_empty() {
        return;
    }
    // Of many entries that are alike, only one was compared. Any of them that is free will do.
    let mut twins = HashMap::<_, Vec<_>>::new();
    for id in matcher.free_entries(Kind::has_data).into_iter().rev() {
        twins.entry(content_and_time(matcher, id)).or_default().push(id);
    }
    for (id, file) in matcher.likeness.close_pairs.clone() {
        if !is_a_match(matcher, id, file) {
            continue;
        }
        matcher.pair(id, file, rule);
        let Some(twins) = twins.get_mut(&content_and_time(matcher, id)) else { continue };
        while matcher.entry_of(file).is_none()
            && let Some(twin) = twins.pop()
        {
            if is_a_match(matcher, twin, file) {
                matcher.pair(twin, file, rule);
            }
        }
    }
}

fn content_and_time<'a>(matcher: &Matcher<'a>, id: EntryId) -> (Content<'a>, Time) {
    (matcher.recorded_content(id), matcher.list[id].modified)
}

/// Compares samples of each free file that holds no recorded content with the entries it may be.
pub(super) fn measure(matcher: &Matcher, workspace: &Workspace) -> Result<Likeness> {
    let entries = matcher.free_entries(Kind::has_data);
    let mut files = matcher.free_files(Kind::has_data);
    let has_no_choice = match (&entries[..], &files[..]) {
        ([], _) => true,
        (&[entry], &[file]) => matcher.namesake(entry) == Some(file),
        _ => false,
    };
    files.retain(|&file| {
        matcher.tree[file].stat.size > Bytes::ZERO && !matcher.holds_recorded_content(file)
    });
    if has_no_choice || files.is_empty() {
        return Ok(Likeness::default());
    }
    let candidates = Candidates::new(matcher, &entries);
    let comparisons = Vec::from_iter(files.iter().map(|&file| candidates.for_file(matcher, file)));
    let measured = workspace.compare(&comparisons, &candidates.unaccounted)?;

    let mut likeness = Likeness::default();
    let mut ranked = Vec::new();
    for (Comparison { file, entries, .. }, mut scores) in comparisons.into_iter().zip(measured) {
        // A small file has no checks of its own to compare with, but its CRC shows one flipped bit.
        let flipped = entries.into_iter().filter(|&id| is_one_bit_off(matcher, id, file));
        scores.extend(flipped.map(|entry| Score { entry, share: ALIKE }));
        for &Score { entry, share } in &scores {
            if share >= share_needed(matcher, entry, file) {
                ranked.push((Reverse(share + bonus_for_name(matcher, entry, file)), entry, file));
            }
        }
        likeness.scores.insert(file, scores);
    }
    ranked.sort();
    for (_, entry, file) in ranked {
        likeness.close_pairs.push((entry, file));
        likeness.closest.entry(file).or_insert(entry);
    }
    Ok(likeness)
}

fn is_one_bit_off(matcher: &Matcher, id: EntryId, file: PresentId) -> bool {
    let entry = &matcher.list[id];
    let Some(content) = matcher.content(file) else { return false };
    entry.is_packed()
        && content.size == entry.size
        && (content.size >= FEWEST_BYTES_TO_TRUST_A_FLIP || matcher.has_time(id, file))
        && single_flip(crc_of_digest(content.digest), crc_of_digest(entry.digest)).is_some()
}

/// The more else agrees, the less of the content has to.
fn share_needed(matcher: &Matcher, id: EntryId, file: PresentId) -> u64 {
    if !matcher.has_time(id, file) {
        ALIKE / 2
    } else if !matcher.has_size(id, file) {
        ALIKE / 4
    } else {
        ALIKE / 16
    }
}

/// Between entries that a file is about equally like, its name decides.
fn bonus_for_name(matcher: &Matcher, id: EntryId, file: PresentId) -> u64 {
    if matcher.namesake(id) == Some(file) {
        ALIKE / 8
    } else if matcher.tree[file].name == matcher.list[id].name {
        ALIKE / 16
    } else {
        0
    }
}

/// The free entries, indexed so that those worth a comparison with a file are found at once.
struct Candidates {
    by_namesake: HashMap<PresentId, EntryId>,
    /// One entry for each time and digest.
    by_time: BTreeMap<(Time, u64), EntryId>,
    /// The entries of whose content there are too few sound files. Most moved ones are not here.
    unaccounted: Vec<EntryId>,
    /// One of those for each size, time and digest.
    by_size: BTreeMap<(Bytes, Time, u64), EntryId>,
}

impl Candidates {
    fn new(matcher: &Matcher, free_entries: &[EntryId]) -> Self {
        // For each content, the free files that hold it less the free entries that need it.
        let mut spare_files = HashMap::<Content, i64>::new();
        for file in matcher.free_files(Kind::has_data) {
            if let Some(content) = matcher.content(file) {
                *spare_files.entry(content).or_default() += 1;
            }
        }
        for &id in free_entries {
            *spare_files.entry(matcher.recorded_content(id)).or_default() -= 1;
        }
        let mut candidates = Self {
            by_namesake: HashMap::new(),
            by_time: BTreeMap::new(),
            unaccounted: Vec::new(),
            by_size: BTreeMap::new(),
        };
        for &id in free_entries {
            let entry = &matcher.list[id];
            if let Some(file) = matcher.namesake(id) {
                candidates.by_namesake.insert(file, id);
            }
            candidates.by_time.entry((entry.modified, entry.digest)).or_insert(id);
            if spare_files[&matcher.recorded_content(id)] < 0 {
                candidates.unaccounted.push(id);
                candidates.by_size.entry((entry.size, entry.modified, entry.digest)).or_insert(id);
            }
        }
        candidates
    }

    /// The entries to compare `file` with: its namesake, and a few each of its time and of its size.
    fn for_file(&self, matcher: &Matcher, file: PresentId) -> Comparison {
        let stat = &matcher.tree[file].stat;
        let [earliest, latest] = stat.modified.originals();
        let of_its_size = |from: Time, to: Time| {
            let found = self.by_size.range((stat.size, from, 0)..=(stat.size, to, u64::MAX));
            found.take(MOST_CANDIDATES).map(|(_, &id)| id)
        };
        let of_its_time = self.by_time.range((earliest, 0)..=(latest, u64::MAX));
        let of_its_time = Vec::from_iter(of_its_time.take(MOST_CANDIDATES).map(|(_, &id)| id));

        let mut entries = of_its_time.clone();
        entries.extend(self.by_namesake.get(&file));
        entries.extend(of_its_size(earliest, latest));
        entries.extend(of_its_size(Time::EARLIEST, Time::LATEST));
        entries.sort();
        entries.dedup();
        let is_time_common = matcher.times.is_shared_by_many(matcher.list, stat.modified);
        let maybe_shifted = if is_time_common { Vec::new() } else { of_its_time };
        Comparison { file, entries, maybe_shifted }
    }
}
