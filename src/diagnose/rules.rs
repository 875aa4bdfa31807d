//! The rules that say what is the matter with an entry. Each is one row, and the first that applies
//! gives the verdict.
//!
//! In doubt a rule says so, and the file is *suspect*. A question costs the user one command, and a
//! wrong guess costs data. That is what lets the rules be few.

use super::file::FileFacts;
use super::verdict::Problem;
use crate::matching::Placement;
use crate::rule::Rule;

/// A question about one entry. `file.rs` and `file/difference.rs` have what can be asked.
type Condition = fn(&FileFacts) -> bool;

pub(crate) struct VerdictRule {
    name: &'static str,
    /// What the rule has seen, as `--explain` prints it.
    reason: &'static str,
    pub(super) needs: Evidence,
    applies: Condition,
    pub(super) verdict: Problem,
}

/// What has to be read before a rule can be trusted. Reading costs time, so `when` picks the files
/// for which it is done. It is asked of each differing file, and may have only a part of it to go by.
#[derive(Clone, Copy)]
pub(super) enum Evidence {
    /// Nothing but what the command was asked about.
    Selection,
    /// All of the file, even if `verify --part` has only some of it.
    WholeFile { when: Condition },
    /// All of every file that has a new time, if the command is about all the data.
    AllFilesWithNewTimes { when: Condition },
    /// All of the file. If the rule then applies, also a search for sectors that have shifted in
    /// it, and a comparison of its first bytes. The rule is asked again after those.
    CloseLook { when: Condition },
}

/// For a file that holds other bytes than were recorded: is that rot or an edit?
pub(super) static CONTENT_RULES: &[VerdictRule] = &[
    VerdictRule {
        name: "unfinished_repair",
        reason: "an interrupted repair accounts for its bytes",
        needs: Evidence::Selection,
        applies: |file| file.is_written_by_repair(),
        verdict: Problem::Damaged,
    },
    // Rot keeps the time of a file. These are the other ways for a file to have it.
    VerdictRule {
        name: "copy_of_another",
        reason: "it has its old time but equals another protected file, which may have been copied \
                 over it",
        needs: Evidence::Selection,
        applies: |file| file.has_recorded_time() && file.holds_another_file(),
        verdict: Problem::Suspect,
    },
    VerdictRule {
        name: "stranger",
        reason: "it has its old time but nothing of its old content, so it may be another file",
        needs: Evidence::CloseLook {
            when: |file| file.has_recorded_time() && file.may_be_a_stranger(),
        },
        applies: |file| file.has_recorded_time() && file.is_a_stranger(),
        verdict: Problem::Suspect,
    },
    VerdictRule {
        name: "only_its_time",
        reason: "it has another name, and nothing but the time says that it is this file",
        needs: Evidence::CloseLook { when: |file| file.is_paired_by_time_alone() },
        applies: |file| file.is_paired_by_time_alone() && !file.has_any_trace_of_the_entry(),
        verdict: Problem::Suspect,
    },
    VerdictRule {
        name: "shared_time",
        reason: "it has another size, and many files have its time, as each new version from one \
                 archiver would",
        needs: Evidence::CloseLook { when: |file| file.may_be_another_version() },
        applies: |file| {
            file.may_be_another_version() && !file.is_a_bad_copy() && !file.is_shifted()
        },
        verdict: Problem::Suspect,
    },
    VerdictRule {
        name: "recorded_time",
        reason: "its content differs under its old time, which an edit would change",
        needs: Evidence::Selection,
        applies: |file| file.has_recorded_time(),
        verdict: Problem::Damaged,
    },
    // An edit gives a new time. These are the ways for rot to come with one.
    VerdictRule {
        name: "written_during_repair",
        reason: "it was written to while a repair of it was unfinished, and may still hold the \
                 damage",
        needs: Evidence::Selection,
        applies: |file| file.was_written_during_repair(),
        verdict: Problem::Suspect,
    },
    VerdictRule {
        name: "shifted_clock",
        reason: "its time is off by whole quarter hours, as in another time zone, so that says \
                 nothing",
        needs: Evidence::WholeFile { when: |file| file.has_new_time() },
        applies: |file| file.has_time_of_another_zone() && file.is_same_size_or_cut(),
        verdict: Problem::Suspect,
    },
    VerdictRule {
        name: "times_not_kept",
        reason: "most files here have a new time, or it is no longer a hard link, as after a plain \
                 copy, so its own time says nothing",
        needs: Evidence::AllFilesWithNewTimes { when: |file| file.has_new_time() },
        applies: |file| {
            (file.is_among_new_times() || file.has_left_its_links()) && file.is_same_size_or_cut()
        },
        verdict: Problem::Suspect,
    },
    VerdictRule {
        name: "bad_copy",
        reason: "nothing differs but single bits, blanked sectors, or a cut or padded end, as in a \
                 copy that went wrong",
        needs: Evidence::WholeFile { when: |file| file.has_new_time() },
        applies: |file| file.was_large() && file.is_a_bad_copy(),
        verdict: Problem::Suspect,
    },
    VerdictRule {
        name: "new_time",
        reason: "its content differs under a new time",
        needs: Evidence::Selection,
        applies: |_| true,
        verdict: Problem::Edited,
    },
];

/// For every other entry. There is nothing to weigh, and if none applies, it is as it was.
static OTHER_RULES: &[VerdictRule] = &[
    VerdictRule {
        name: "gone",
        reason: "no file stands for it",
        needs: Evidence::Selection,
        applies: |file| matches!(file.placement(), Placement::Missing | Placement::FolderNameTaken),
        verdict: Problem::Missing,
    },
    VerdictRule {
        name: "name_taken",
        reason: "it is gone, and something else has its name",
        needs: Evidence::Selection,
        applies: |file| file.placement() == Placement::NameTaken,
        verdict: Problem::Edited,
    },
    VerdictRule {
        name: "being_written",
        reason: "it was written while it was read",
        needs: Evidence::Selection,
        applies: |file| file.is_being_written(),
        verdict: Problem::Edited,
    },
    VerdictRule {
        name: "read_error",
        reason: "it cannot be opened, or some of it cannot be read",
        needs: Evidence::Selection,
        applies: |file| file.access_error().is_some() || file.has_unreadable_bytes(),
        verdict: Problem::Unreadable,
    },
    VerdictRule {
        name: "parity_lost",
        reason: "it is whole, but the sidecar has lost its parity",
        needs: Evidence::Selection,
        applies: |file| file.has_lost_its_parity(),
        verdict: Problem::Unprotected,
    },
    VerdictRule {
        name: "moved",
        reason: "all of it is there, under another path",
        needs: Evidence::Selection,
        applies: |file| file.is_moved(),
        verdict: Problem::Moved,
    },
];

/// These two are about files that have no entry, so they have no condition.
pub(crate) const NOT_RECORDED: Rule = Rule::new("not_recorded", "it stands for no recorded entry");
pub(crate) const SIDECAR_CHECKS: Rule =
    Rule::new("sidecar_checks", "a file of bitmend's own fails the checks that it carries");

/// The rules that other code has to name.
impl VerdictRule {
    pub(super) const STRANGER: &Self = named(CONTENT_RULES, "stranger");
    pub(crate) const RECORDED_TIME: &Self = named(CONTENT_RULES, "recorded_time");
    pub(super) const NEW_TIME: &Self = named(CONTENT_RULES, "new_time");
    pub(crate) const GONE: &Self = named(OTHER_RULES, "gone");
    pub(crate) const BEING_WRITTEN: &Self = named(OTHER_RULES, "being_written");
    pub(crate) const READ_ERROR: &Self = named(OTHER_RULES, "read_error");
    pub(crate) const MOVED: &Self = named(OTHER_RULES, "moved");
}

/// It runs while the crate is compiled, so a name that no rule has is an error then.
const fn named(rules: &'static [VerdictRule], name: &str) -> &'static VerdictRule {
    let mut position = 0;
    while !rules[position].name.eq_ignore_ascii_case(name) {
        position += 1;
    }
    &rules[position]
}

impl VerdictRule {
    /// Gives `None` for an entry that is as it was, or of which nothing can be known.
    pub(super) fn first_that_applies(file: &FileFacts) -> Option<&'static Self> {
        if file.placement() == Placement::Hidden {
            return None;
        }
        let rules = if file.has_other_content() { CONTENT_RULES } else { OTHER_RULES };
        rules.iter().find(|rule| (rule.applies)(file))
    }

    pub(crate) fn describe(&self) -> Rule {
        Rule::new(self.name, self.reason)
    }

    /// Every rule that a finding can name, those of the matching too.
    #[cfg(test)]
    pub(crate) fn all_with_those_of_matching() -> Vec<Rule> {
        let mut rules =
            Vec::from_iter(crate::matching::MatchRule::all().map(|rule| rule.describe()));
        rules.extend(CONTENT_RULES.iter().chain(OTHER_RULES).map(Self::describe));
        rules.extend([NOT_RECORDED, SIDECAR_CHECKS]);
        rules
    }
}

impl PartialEq for VerdictRule {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_rule_has_a_row_in_the_docs_and_a_test_of_its_name() {
        let docs = include_str!("../../docs/rules.md");
        let tests =
            [include_str!("../../tests/cli/rules.rs"), include_str!("../ops/tests/rules.rs")]
                .concat();
        let rules = VerdictRule::all_with_those_of_matching();
        for Rule { name, .. } in &rules {
            assert!(docs.contains(&format!("\n| `{name}` |")), "{name} is not in docs/rules.md");
            assert!(tests.contains(&format!("fn {name}()")), "no test is named {name}");
        }
        assert_eq!(docs.matches("\n| `").count(), rules.len(), "a row has no rule");
    }
}
