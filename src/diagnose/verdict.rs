//! The verdict on one entry.

use super::mendability::Mendability;
use super::rules::VerdictRule;
use crate::sidecar::EntryId;

/// What is the matter with an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum Problem {
    /// Other content under the same modification time.
    Damaged,
    /// It is gone.
    Missing,
    /// The medium fails to read some of it, or it cannot be opened.
    Unreadable,
    /// Other content under another modification time, or something else in its place.
    Edited,
    /// The sidecar does not cover it.
    New,
    /// It is whole, under another path.
    Moved,
    /// Other content, and it is in doubt whether that is damage or was meant.
    Suspect,
    /// It is whole, but the sidecar has lost its parity.
    Unprotected,
}

impl Problem {
    /// Why an entry is as it is, if a rule has given this verdict.
    pub(crate) fn cause(self) -> Cause {
        match self {
            Self::Damaged | Self::Missing | Self::Unreadable | Self::Unprotected => Cause::Rot,
            Self::Suspect => Cause::InDoubt,
            Self::Edited | Self::New | Self::Moved => Cause::Edit,
        }
    }

    /// Whether the entry itself is as it was, and only its path or its parity is not.
    pub(super) fn has_right_bytes(self) -> bool {
        matches!(self, Self::Moved | Self::Unprotected)
    }

    /// Whether a repair is to bring the recorded bytes back, if it can.
    pub(super) fn calls_for_repair(self, consent: Consent) -> bool {
        !self.has_right_bytes() && (self.cause() == Cause::Rot || consent == Consent::Forced)
    }
}

/// Why an entry is not as it was recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    /// Nobody meant it.
    Rot,
    /// It may be rot or an edit, so the user has to say.
    InDoubt,
    /// The user meant it.
    Edit,
}

/// What a repair may overwrite.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Consent {
    RotOnly,
    /// Edited and suspect files too.
    Forced,
}

/// An entry, and the first rule that applies to it.
pub(super) type Judged = (EntryId, &'static VerdictRule);

/// A recorded entry that is not as it was.
pub(crate) struct Verdict {
    pub(crate) id: EntryId,
    pub(crate) rule: &'static VerdictRule,
    /// The verdict of the rule, unless some of the file cannot be read.
    pub(crate) problem: Problem,
    pub(crate) mendability: Mendability,
}

impl Verdict {
    pub(crate) fn cause(&self) -> Cause {
        self.rule.verdict.cause()
    }

    pub(crate) fn has_right_bytes(&self) -> bool {
        self.problem.has_right_bytes()
    }

    /// Whether a repair in place writes the entry.
    pub(crate) fn is_to_be_written(&self, consent: Consent) -> bool {
        let can_gain = matches!(self.mendability, Mendability::Whole | Mendability::Partial);
        self.rule.verdict.calls_for_repair(consent) && can_gain
    }
}
