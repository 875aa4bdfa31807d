//! The rules that pair an entry with a file that holds just what it held.

use std::collections::HashMap;

use super::MOST_CANDIDATES;
use super::matcher::{Content, Matcher};
use super::rules::MatchRule;
use crate::sidecar::EntryId;
use crate::storage::{Kind, Time};
use crate::units::Bytes;
use crate::workspace::PresentId;

/// Finds what was moved. This alone follows an empty file or a symlink, since many are alike.
pub(super) fn same_content_and_time(matcher: &mut Matcher, rule: MatchRule) {
    pair_equal_contents(matcher, rule, |matcher, id, file| matcher.has_time(id, file));
}

/// Finds what was moved by a tool that does not keep times.
pub(super) fn same_content(matcher: &mut Matcher, rule: MatchRule) {
    pair_equal_contents(matcher, rule, |matcher, id, _| {
        // After `cp a a.bak` and an edit of `a`, that is an edit and a new file, and no move.
        let is_edited_in_place =
            matcher.namesake(id).is_some_and(|file| !matcher.holds_another_file(id, file));
        matcher.list[id].size > Bytes::ZERO && !is_edited_in_place
    });
}

/// What else has to be equal, besides the content.
#[derive(Clone, Copy)]
enum AlsoEqual {
    NameAndTime,
    Time,
    Name,
    Nothing,
}

/// Among files of one content, those that have kept more of an entry are paired with it first.
const BEST_FIRST: [AlsoEqual; 4] =
    [AlsoEqual::NameAndTime, AlsoEqual::Time, AlsoEqual::Name, AlsoEqual::Nothing];

#[derive(PartialEq, Eq, Hash)]
struct Key<'a> {
    content: Content<'a>,
    name: Option<&'a [u8]>,
    time: Option<Time>,
}

impl AlsoEqual {
    fn key<'a>(self, content: Content<'a>, name: &'a [u8], time: Time) -> Key<'a> {
        let name = matches!(self, Self::NameAndTime | Self::Name).then_some(name);
        let time = matches!(self, Self::NameAndTime | Self::Time).then_some(time);
        Key { content, name, time }
    }
}

fn pair_equal_contents(
    matcher: &mut Matcher,
    rule: MatchRule,
    is_a_match: impl Fn(&Matcher, EntryId, PresentId) -> bool,
) {
    let list = matcher.list;
    for also_equal in BEST_FIRST {
        let mut waiting = free_files_by_key(matcher, also_equal);
        for id in matcher.free_entries(|kind| kind != Kind::Folder) {
            let key =
                also_equal.key(matcher.recorded_content(id), &list[id].name, list[id].modified);
            let Some(files) = waiting.get_mut(&key) else { continue };
            let mut positions = (0..files.len()).rev().take(MOST_CANDIDATES);
            if let Some(position) = positions.find(|&at| is_a_match(matcher, id, files[at])) {
                matcher.pair(id, files.remove(position), rule);
            }
        }
    }
}

/// Each list descends, so that its first file can be taken off its end at no cost.
fn free_files_by_key<'a>(
    matcher: &Matcher<'a>,
    also_equal: AlsoEqual,
) -> HashMap<Key<'a>, Vec<PresentId>> {
    let mut by_key = HashMap::<_, Vec<_>>::new();
    for file in matcher.free_files(|kind| kind != Kind::Folder).into_iter().rev() {
        let present = &matcher.tree[file];
        if let Some(content) = matcher.content(file) {
            let key = also_equal.key(content, &present.name, present.stat.modified);
            by_key.entry(key).or_default().push(file);
        }
    }
    by_key
}
