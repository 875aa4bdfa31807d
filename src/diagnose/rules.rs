//! The table of rules that tell an edit from rot.
//!
//! In doubt a rule says so, and the file is *suspect*. A question costs the user one command, and a
//! wrong guess costs data. That is what lets the rules be few.

use super::difference::Difference;
use super::progress::RepairProgress;
use super::verdict::Cause;
use crate::matching::MatchRule;
use crate::rule::Rule;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum VerdictRule {
    // For a file whose content differs: see `CONTENT_RULES`.
    UnfinishedRepair,
    CopyOfAnother,
    Stranger,
    OnlyItsTime,
    SharedTime,
    RecordedTime,
    WrittenDuringRepair,
    ShiftedClock,
    TimesNotKept,
    BadCopy,
    NewTime,
    // For all else there is nothing to weigh.
    BeingWritten,
    Gone,
    NameTaken,
    ReadError,
    ParityLost,
    Moved,
    NotRecorded,
    SidecarChecks,
}

/// The first that applies gives the verdict.
const CONTENT_RULES: [VerdictRule; 11] = [
    VerdictRule::UnfinishedRepair,
    // Rot keeps the time of a file. These are the other ways for a file to have it.
    VerdictRule::CopyOfAnother,
    VerdictRule::Stranger,
    VerdictRule::OnlyItsTime,
    VerdictRule::SharedTime,
    VerdictRule::RecordedTime,
    // An edit gives a new time. These are the ways for rot to come with one.
    VerdictRule::WrittenDuringRepair,
    VerdictRule::ShiftedClock,
    VerdictRule::TimesNotKept,
    VerdictRule::BadCopy,
    VerdictRule::NewTime,
];

impl VerdictRule {
    pub(super) fn for_content(file: &Difference) -> Self {
        CONTENT_RULES.into_iter().find(|rule| rule.applies_to(file)).unwrap_or(Self::NewTime)
    }

    fn applies_to(self, file: &Difference) -> bool {
        match self {
            Self::UnfinishedRepair => file.is_written_by_repair(),
            Self::CopyOfAnother => file.has_recorded_time() && file.holds_another_file(),
            Self::Stranger => file.has_recorded_time() && file.is_a_stranger(),
            Self::OnlyItsTime => {
                file.matched_by() == MatchRule::SameTime && !file.has_any_trace_of_the_entry()
            }
            Self::SharedTime => {
                file.has_recorded_time()
                    && !file.has_recorded_size()
                    && file.shares_its_time_with_many()
                    && !file.is_a_bad_copy()
                    && !file.is_shifted()
            }
            Self::RecordedTime => file.has_recorded_time(),
            Self::WrittenDuringRepair => {
                file.progress() == Some(&RepairProgress::OverwrittenWithDamageLeft)
            }
            Self::ShiftedClock => file.has_time_of_another_zone() && file.is_same_size_or_cut(),
            Self::TimesNotKept => file.is_among_new_times() && file.is_same_size_or_cut(),
            Self::BadCopy => file.was_large() && file.is_a_bad_copy(),
            Self::NewTime => true,
            // These are not about content. `diagnosis.rs` and the report assign them directly.
            Self::BeingWritten
            | Self::Gone
            | Self::NameTaken
            | Self::ReadError
            | Self::ParityLost
            | Self::Moved
            | Self::NotRecorded
            | Self::SidecarChecks => false,
        }
    }

    pub(crate) fn cause(self) -> Cause {
        match self {
            Self::UnfinishedRepair
            | Self::RecordedTime
            | Self::Gone
            | Self::ReadError
            | Self::ParityLost
            | Self::SidecarChecks => Cause::Rot,
            Self::CopyOfAnother
            | Self::Stranger
            | Self::OnlyItsTime
            | Self::SharedTime
            | Self::WrittenDuringRepair
            | Self::ShiftedClock
            | Self::TimesNotKept
            | Self::BadCopy => Cause::InDoubt,
            Self::NewTime
            | Self::BeingWritten
            | Self::NameTaken
            | Self::Moved
            | Self::NotRecorded => Cause::Edit,
        }
    }

    pub(crate) fn describe(self) -> Rule {
        let (name, reason) = match self {
            Self::UnfinishedRepair => {
                ("unfinished_repair", "an interrupted repair accounts for its bytes")
            }
            Self::CopyOfAnother => (
                "copy_of_another",
                "it has its old time but equals another protected file, which may have been copied \
                 over it",
            ),
            Self::Stranger => (
                "stranger",
                "it has its old time but nothing of its old content, so it may be another file",
            ),
            Self::OnlyItsTime => (
                "only_its_time",
                "it has another name, and nothing but the time says that it is this file",
            ),
            Self::SharedTime => (
                "shared_time",
                "it has another size, and many files have its time, as each new version from one \
                 archiver would",
            ),
            Self::RecordedTime => (
                "recorded_time",
                "its content differs under its old time, which an edit would change",
            ),
            Self::WrittenDuringRepair => (
                "written_during_repair",
                "it was written to while a repair of it was unfinished, and may still hold the \
                 damage",
            ),
            Self::ShiftedClock => (
                "shifted_clock",
                "its time is off by whole quarter hours, as in another time zone, so that says \
                 nothing",
            ),
            Self::TimesNotKept => (
                "times_not_kept",
                "most files here have a new time, as after a plain copy, so its own says nothing",
            ),
            Self::BadCopy => (
                "bad_copy",
                "nothing differs but single bits, blanked sectors, or a cut or padded end, as in a \
                 copy that went wrong",
            ),
            Self::NewTime => ("new_time", "its content differs under a new time"),
            Self::BeingWritten => ("being_written", "it was written while it was read"),
            Self::Gone => ("gone", "no file stands for it"),
            Self::NameTaken => ("name_taken", "it is gone, and something else has its name"),
            Self::ReadError => ("read_error", "it cannot be opened, or some of it cannot be read"),
            Self::ParityLost => ("parity_lost", "it is whole, but the sidecar has lost its parity"),
            Self::Moved => ("moved", "all of it is there, under another path"),
            Self::NotRecorded => ("not_recorded", "it stands for no recorded entry"),
            Self::SidecarChecks => {
                ("sidecar_checks", "a file of bitmend's own fails the checks that it carries")
            }
        };
        Rule::new(name, reason)
    }

    #[cfg(test)]
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        use VerdictRule::*;
        let others = [
            BeingWritten,
            Gone,
            NameTaken,
            ReadError,
            ParityLost,
            Moved,
            NotRecorded,
            SidecarChecks,
        ];
        CONTENT_RULES.into_iter().chain(others)
    }
}
