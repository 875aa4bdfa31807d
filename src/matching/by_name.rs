//! The rules that pair an entry with the file under its own name.

use std::collections::HashSet;

use super::matcher::Matcher;
use super::rules::MatchRule;
use crate::sidecar::EntryId;
use crate::storage::Kind;
use crate::units::Bytes;
use crate::workspace::PresentId;

/// The files at the paths where an interrupted repair was writing, each with its entry.
#[derive(Default)]
pub(crate) struct FilesInJournal {
    /// Their bytes show that they are the files which it was writing.
    pub(crate) known: Vec<(EntryId, PresentId)>,
    /// Their bytes prove nothing: each sector that could tell is torn, or another program has written them.
    pub(crate) doubtful: Vec<(EntryId, PresentId)>,
}

impl FilesInJournal {
    /// Moves the files that are `in_question` to `doubtful`, which only `same_name` pairs. Says whether
    /// there were any.
    pub(crate) fn doubt(&mut self, in_question: impl Fn(EntryId) -> bool) -> bool {
        let count_before = self.doubtful.len();
        self.doubtful.extend(self.known.extract_if(.., |&mut (id, _)| in_question(id)));
        self.doubtful.len() > count_before
    }
}

/// A half-mended file has a new time and may be unlike any entry. The journal knows which it is.
pub(super) fn in_journal(matcher: &mut Matcher, rule: MatchRule) {
    for &(id, file) in &matcher.in_journal.known {
        matcher.pair(id, file, rule);
    }
}

/// Pairs folders by their names alone, and files that are unchanged as far as is known.
pub(super) fn same_place(matcher: &mut Matcher, rule: MatchRule) {
    pair_namesakes(matcher, rule, |matcher, id, file| {
        matcher.list[id].kind == Kind::Folder || seems_unchanged(matcher, id, file)
    });
}

fn seems_unchanged(matcher: &Matcher, id: EntryId, file: PresentId) -> bool {
    match matcher.content(file) {
        // All empty files are alike, so it takes the time to tell them apart.
        Some(content) if content.is_empty() => {
            matcher.list[id].size == Bytes::ZERO && matcher.has_time(id, file)
        }
        Some(content) => content == matcher.recorded_content(id),
        // It has not been read. If the scan finds it to differ, the rules are run again.
        None => {
            let has_size = matcher.tree[file].stat.size == matcher.list[id].size;
            has_size && !matcher.fingerprints.known_to_differ.contains(&file)
        }
    }
}

/// Finds rot in place. It goes before the rules on content, so that a sound copy elsewhere does
/// not pass for the file, and leave the rotten one to be taken in as new.
pub(super) fn same_name_and_time(matcher: &mut Matcher, rule: MatchRule) {
    let free_files = matcher.free_files(Kind::has_data);
    let free_contents: HashSet<_> =
        free_files.into_iter().filter_map(|file| matcher.content(file)).collect();
    pair_namesakes(matcher, rule, |matcher, id, file| {
        if !matcher.has_time(id, file) || matcher.holds_another_file(id, file) {
            return false;
        }
        // Two files of one time may have swapped names, and this one have rotted until it is like
        // neither. The sign is that the entry's content is sound in another free file.
        let may_be_swapped = matcher.list[id].size > Bytes::ZERO
            && free_contents.contains(&matcher.recorded_content(id))
            && matcher.contents_with_time_of(file) > 1
            && matcher.likeness.most_like(file).is_none();
        !may_be_swapped
    });
}

/// What is left under its own name was written anew. For a file that had moved before an interrupted
/// repair, that is the name in the journal.
pub(super) fn same_name(matcher: &mut Matcher, rule: MatchRule) {
    for &(id, file) in &matcher.in_journal.doubtful {
        matcher.pair(id, file, rule);
    }
    pair_namesakes(matcher, rule, |_, _, _| true);
}

/// A folder comes before its entries, so one pass reaches any depth.
fn pair_namesakes(
    matcher: &mut Matcher,
    rule: MatchRule,
    is_a_match: impl Fn(&Matcher, EntryId, PresentId) -> bool,
) {
    for id in matcher.list.ids() {
        if matcher.file_of(id).is_none()
            && let Some(file) = matcher.namesake(id)
            && is_a_match(matcher, id, file)
        {
            matcher.pair(id, file, rule);
        }
    }
}
