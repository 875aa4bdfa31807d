//! The table of rules that pair recorded entries with present files, and the loop that runs it.

use super::matcher::Matcher;
use super::outcome::Matching;
use super::wanted_digests::wanted_digests;
use super::{by_content, by_likeness, by_name, by_similar_listing, by_time, folders};
use crate::error::Result;
use crate::rule::Rule;
use crate::scan::Fingerprints;
use crate::sidecar::FileList;
use crate::workspace::{Tree, Workspace};

struct Row {
    name: &'static str,
    /// What the rule has seen, as `--explain` prints it.
    reason: &'static str,
    needs: Evidence,
    /// Calls [`Matcher::pair`] for each entry and file that the rule applies to. To keep the time in
    /// step with the number of files, it looks candidates up in an index, and tries at most
    /// `MOST_CANDIDATES` of them.
    pairs: fn(&mut Matcher, MatchRule),
}

/// What is known by the time that a rule runs. Each kind takes more reading than the one before.
#[derive(Clone, Copy, PartialEq)]
enum Evidence {
    /// Names, sizes and times, and the digests that happen to be known. In data that has not changed,
    /// these rules pair everything.
    Listing,
    /// The digests of the free files that may be recorded ones. These rules pair folders.
    Digests,
    /// How much the free files have of the free entries. These rules pair files.
    Likeness,
}

/// From the strongest rule to the weakest. Each sees only what those above it left free.
static RULES: &[Row] = &[
    Row {
        name: "in_journal",
        reason: "it holds what a repair wrote to this path",
        needs: Evidence::Listing,
        pairs: by_name::in_journal,
    },
    Row {
        name: "same_place",
        reason: "it has its name, and nothing says that it is another",
        needs: Evidence::Listing,
        pairs: by_name::same_place,
    },
    // Folders go before their files, so that a file in a renamed folder still has its name to go by.
    Row {
        name: "folder_of_its_files",
        reason: "its files are in this folder now",
        needs: Evidence::Digests,
        pairs: folders::folder_of_its_files,
    },
    Row {
        name: "same_listing",
        reason: "this folder has its time, and the same names in it",
        needs: Evidence::Digests,
        pairs: folders::same_listing,
    },
    Row {
        name: "similar_listing",
        reason: "most files in this folder have the names, sizes and times of its own",
        needs: Evidence::Digests,
        pairs: by_similar_listing::similar_listing,
    },
    // Rot keeps the time of a file, and a plain copy does not. So the rules that need the recorded
    // time go first, or a sound copy would hide the rot in its original.
    Row {
        name: "same_name_and_time",
        reason: "it has its name and time, and holds no other recorded file",
        needs: Evidence::Likeness,
        pairs: by_name::same_name_and_time,
    },
    Row {
        name: "same_content_and_time",
        reason: "it has its content and time",
        needs: Evidence::Likeness,
        pairs: by_content::same_content_and_time,
    },
    Row {
        name: "similar_content_and_time",
        reason: "it has its time, and much of its content",
        needs: Evidence::Likeness,
        pairs: by_likeness::similar_content_and_time,
    },
    Row {
        name: "same_time",
        reason: "it has its time, which hardly another file has",
        needs: Evidence::Likeness,
        pairs: by_time::same_time,
    },
    Row {
        name: "same_content",
        reason: "it has its content",
        needs: Evidence::Likeness,
        pairs: by_content::same_content,
    },
    Row {
        name: "similar_content",
        reason: "it has most of its content",
        needs: Evidence::Likeness,
        pairs: by_likeness::similar_content,
    },
    Row {
        name: "same_name",
        reason: "it has its name, or the one that a repair knew, and no other file fits better",
        needs: Evidence::Likeness,
        pairs: by_name::same_name,
    },
    Row {
        name: "unmatched",
        reason: "no rule pairs it with anything",
        needs: Evidence::Likeness,
        pairs: |_, _| {},
    },
];

/// The number of a row. It takes one byte, since every entry has one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct MatchRule(u8);

impl MatchRule {
    pub(crate) const SAME_PLACE: Self = Self::named("same_place");
    pub(crate) const SAME_TIME: Self = Self::named("same_time");
    pub(super) const SAME_NAME: Self = Self::named("same_name");
    pub(crate) const UNMATCHED: Self = Self::named("unmatched");

    /// It runs while the crate is compiled, so a name that no rule has is an error then.
    const fn named(name: &str) -> Self {
        let mut number = 0;
        while !RULES[number].name.eq_ignore_ascii_case(name) {
            number += 1;
        }
        Self(number as u8)
    }

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        (0..RULES.len() as u8).map(Self)
    }

    fn needing(evidence: Evidence) -> impl Iterator<Item = Self> {
        Self::all().filter(move |rule| rule.row().needs == evidence)
    }

    fn row(self) -> &'static Row {
        &RULES[usize::from(self.0)]
    }

    pub(crate) fn describe(self) -> Rule {
        Rule::new(self.row().name, self.row().reason)
    }

    fn apply(self, matcher: &mut Matcher) {
        (self.row().pairs)(matcher, self);
    }
}

/// Pairs the entries of `list` with the files of `tree`.
///
/// The digests that `workspace` is asked for are added to `fingerprints`, so that a second call does
/// not ask again.
pub(crate) fn match_entries(
    list: &FileList,
    tree: &Tree,
    in_journal: &by_name::FilesInJournal,
    fingerprints: &mut Fingerprints,
    workspace: &Workspace,
) -> Result<Matching> {
    let mut round = 0;
    let mut matcher = loop {
        let mut matcher = Matcher::new(list, tree, in_journal, fingerprints);
        for rule in MatchRule::needing(Evidence::Listing) {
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
        let digests = workspace.digests(&wanted)?;
        fingerprints.digests.extend(wanted.into_iter().zip(digests));
        round += 1;
    };
    for rule in MatchRule::needing(Evidence::Digests) {
        rule.apply(&mut matcher);
        // The entries of a folder that has just been found can now be looked up by their names.
        MatchRule::SAME_PLACE.apply(&mut matcher);
    }
    matcher.likeness = by_likeness::measure(&matcher, workspace)?;
    matcher.blank_crc = workspace.job.checker.blank().crc();
    for rule in MatchRule::needing(Evidence::Likeness) {
        rule.apply(&mut matcher);
    }
    Ok(Matching::new(matcher))
}
