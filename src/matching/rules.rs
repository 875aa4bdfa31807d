//! The table of rules that pair recorded entries with present files, and the loop that runs it.

use super::matcher::Matcher;
use super::outcome::Matching;
use super::wanted_digests::wanted_digests;
use super::{by_content, by_likeness, by_name, by_similar_listing, by_time, folders};
use crate::error::Result;
use crate::rule::Rule;
use crate::scan::{ContentReader, Fingerprints};
use crate::sidecar::{EntryId, FileList};
use crate::workspace::{PresentId, Tree};

/// From the strongest evidence to the weakest. Each rule sees only what those above it left free.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum MatchRule {
    InJournal,
    SamePlace,
    FolderOfItsFiles,
    SameListing,
    SimilarListing,
    SameNameAndTime,
    SameContentAndTime,
    SimilarContentAndTime,
    SameTime,
    SameContent,
    SimilarContent,
    SameName,
    /// No rule applied.
    Unmatched,
}

/// These ask for no file to be read, though they use the digests that are known. In data that has
/// not changed, they pair everything.
const QUICK_RULES: [MatchRule; 2] = [MatchRule::InJournal, MatchRule::SamePlace];

/// Folders go before their files, so that a file in a renamed folder still has its name to go by.
const FOLDER_RULES: [MatchRule; 3] =
    [MatchRule::FolderOfItsFiles, MatchRule::SameListing, MatchRule::SimilarListing];

/// Rot keeps the time of a file, and a plain copy does not. So the rules that need the recorded
/// time go first, or a sound copy would hide the rot in its original.
const FILE_RULES: [MatchRule; 7] = [
    MatchRule::SameNameAndTime,
    MatchRule::SameContentAndTime,
    MatchRule::SimilarContentAndTime,
    MatchRule::SameTime,
    MatchRule::SameContent,
    MatchRule::SimilarContent,
    MatchRule::SameName,
];

impl MatchRule {
    pub(crate) fn describe(self) -> Rule {
        let (name, reason) = match self {
            Self::InJournal => ("in_journal", "it holds what a repair wrote to this path"),
            Self::SamePlace => {
                ("same_place", "it has its name, and nothing says that it is another")
            }
            Self::FolderOfItsFiles => ("folder_of_its_files", "its files are in this folder now"),
            Self::SameListing => {
                ("same_listing", "this folder has its time, and the same names in it")
            }
            Self::SimilarListing => (
                "similar_listing",
                "most files in this folder have the names, sizes and times of its own",
            ),
            Self::SameNameAndTime => {
                ("same_name_and_time", "it has its name and time, and holds no other recorded file")
            }
            Self::SameContentAndTime => ("same_content_and_time", "it has its content and time"),
            Self::SimilarContentAndTime => {
                ("similar_content_and_time", "it has its time, and much of its content")
            }
            Self::SameTime => ("same_time", "it has its time, which hardly another file has"),
            Self::SameContent => ("same_content", "it has its content"),
            Self::SimilarContent => ("similar_content", "it has most of its content"),
            Self::SameName => ("same_name", "it has its name, and no other file fits better"),
            Self::Unmatched => ("unmatched", "no rule pairs it with anything"),
        };
        Rule::new(name, reason)
    }

    fn apply(self, matcher: &mut Matcher) {
        match self {
            Self::InJournal => by_name::in_journal(matcher),
            Self::SamePlace => by_name::same_place(matcher),
            Self::FolderOfItsFiles => folders::folder_of_its_files(matcher),
            Self::SameListing => folders::same_listing(matcher),
            Self::SimilarListing => by_similar_listing::similar_listing(matcher),
            Self::SameNameAndTime => by_name::same_name_and_time(matcher),
            Self::SameContentAndTime => by_content::same_content_and_time(matcher),
            Self::SimilarContentAndTime => by_likeness::similar_content_and_time(matcher),
            Self::SameTime => by_time::same_time(matcher),
            Self::SameContent => by_content::same_content(matcher),
            Self::SimilarContent => by_likeness::similar_content(matcher),
            Self::SameName => by_name::same_name(matcher),
            Self::Unmatched => {}
        }
    }

    #[cfg(test)]
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        QUICK_RULES.into_iter().chain(FOLDER_RULES).chain(FILE_RULES).chain([Self::Unmatched])
    }
}

/// Pairs the entries of `list` with the files of `tree`.
///
/// `in_journal` has the files that a repair is known to have written. The digests that `reader` is
/// asked for are added to `fingerprints`, so that a second call does not ask again.
pub(crate) fn match_entries(
    list: &FileList,
    tree: &Tree,
    in_journal: &[(EntryId, PresentId)],
    fingerprints: &mut Fingerprints,
    reader: &dyn ContentReader,
) -> Result<Matching> {
    let mut round = 0;
    let mut matcher = loop {
        let mut matcher = Matcher::new(list, tree, in_journal, fingerprints);
        for rule in QUICK_RULES {
            rule.apply(&mut matcher);
        }
        if !matcher.has_work_left() {
            return Ok(Matching::new(matcher));
        }
        let wanted = wanted_digests(&matcher, round);
        if wanted.is_empty() {
            break matcher;
        }
        // A digest may show that a file is not the one that it was taken for, so start again.
        let digests = reader.digests(&wanted)?;
        fingerprints.digests.extend(wanted.into_iter().zip(digests));
        round += 1;
    };
    for rule in FOLDER_RULES {
        rule.apply(&mut matcher);
        // The entries of a folder that has just been found can now be looked up by their names.
        MatchRule::SamePlace.apply(&mut matcher);
    }
    matcher.likeness = by_likeness::measure(&matcher, reader)?;
    for rule in FILE_RULES {
        rule.apply(&mut matcher);
    }
    Ok(Matching::new(matcher))
}
