//! What `verify` and `repair` give back.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::context::Context;
use crate::diagnose::{self, Cause, Problem, SIDECAR_CHECKS};
use crate::journal::Unreadable;
use crate::matching::MatchRule;
use crate::rule::Rule;
use crate::storage::Kind;

/// The verdict. A later one is worse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum Status {
    /// Everything is as it was protected.
    Intact,
    /// There was damage, and it has all been mended.
    Mended,
    /// No damage is left, but something was edited, added or moved.
    Changed,
    /// A file differs, and it is in doubt whether that is damage or was meant. Its finding says why.
    Suspect,
    /// There is damage, and all of it can be mended.
    Mendable,
    /// An entry could not be opened. Its finding has the cause.
    Incomplete,
    /// There is damage beyond repair, or that something keeps a repair from mending.
    Lost,
}

/// What a repair in place can do for an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum Mendability {
    /// Bring all of it back.
    Whole,
    /// Mend some of what is wrong. The rest is lost.
    Partial,
    /// Nothing, for lack of the right bytes.
    Lost,
    /// Nothing, since something keeps it from being written. [`Finding::cause`] says what.
    Blocked,
}

impl Mendability {
    pub(super) fn of(diagnosed: diagnose::Mendability) -> Self {
        match diagnosed {
            diagnose::Mendability::Whole => Self::Whole,
            diagnose::Mendability::Partial => Self::Partial,
            diagnose::Mendability::Lost => Self::Lost,
            diagnose::Mendability::Blocked(_) => Self::Blocked,
        }
    }
}

/// What it takes to mend some bytes. A later one is worse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum Severity {
    /// Flipped bits, which cost no parity.
    Correctable,
    /// The sectors can be computed from parity, or were found at another offset.
    Rebuildable,
    /// Nothing can prove what they held.
    Lost,
}

/// Bytes of a file that differ from what was protected, to the sector.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Span {
    /// Offsets into the file as it was protected.
    #[cfg_attr(feature = "serde", serde(flatten))]
    pub bytes: Range<u64>,
    /// What it takes to mend them.
    pub severity: Severity,
}

/// One entry that is not as it was protected.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Finding {
    /// Its path when it was protected, starting with the path that the caller gave.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::path"))]
    pub path: PathBuf,
    /// Its path now, if that is another.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::optional_path"))]
    pub moved_to: Option<PathBuf>,
    /// What it was when it was protected, or what a new entry is.
    pub kind: Kind,
    /// What is the matter.
    pub problem: Problem,
    /// Whether a repair can bring all of it back.
    pub mendable: bool,
    /// How much a repair can do for it. That is `Whole` just if it is `mendable`.
    pub mendability: Mendability,
    /// Whether this call has brought all of it back.
    pub mended: bool,
    /// Its size when it was protected.
    pub size: u64,
    /// Its size as it was found, if it was.
    pub size_found: Option<u64>,
    /// Where its first byte lies in [`Report::extent`].
    pub offset: u64,
    /// Where it differs, in order. Past a million spans of one severity, near ones are joined.
    pub spans: Vec<Span>,
    /// How many bytes lie in sectors that differ.
    pub differing_bytes: u64,
    /// Why it is suspect, or could not be read, written or put back.
    pub cause: Option<String>,
    /// The rule that said which file it is.
    pub matched_by: Rule,
    /// The rule that said what is the matter with it.
    pub judged_by: Rule,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) notes: Notes,
}

/// What advice needs to know of a finding, besides what the caller is told.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Notes {
    pub(super) rot_or_edit: Cause,
    /// Where a missing entry would be restored, if its folder has moved.
    pub(super) restored_to: Option<PathBuf>,
    /// Whether it is missing, and a new file may be what is left of it.
    pub(super) has_a_lookalike: bool,
    pub(super) cannot_be_opened: bool,
}

impl Finding {
    /// A finding on a file in its own place, of which nothing else is known yet.
    pub(super) fn new(
        path: PathBuf,
        kind: Kind,
        problem: Problem,
        judged_by: Rule,
        mendability: Mendability,
    ) -> Self {
        Self {
            path,
            moved_to: None,
            kind,
            problem,
            mendable: mendability == Mendability::Whole,
            mendability,
            mended: false,
            size: 0,
            size_found: None,
            offset: 0,
            spans: Vec::new(),
            differing_bytes: 0,
            cause: None,
            matched_by: MatchRule::SAME_PLACE.describe(),
            judged_by,
            notes: Notes {
                rot_or_edit: problem.cause(),
                restored_to: None,
                has_a_lookalike: false,
                cannot_be_opened: false,
            },
        }
    }

    /// Where it is, or where it would be restored.
    pub(super) fn path_now(&self) -> &Path {
        self.moved_to.as_ref().or(self.notes.restored_to.as_ref()).unwrap_or(&self.path)
    }

    /// Whether any of its `spans` is lost.
    pub fn has_lost_bytes(&self) -> bool {
        self.spans.iter().any(|span| span.severity == Severity::Lost)
    }
}

/// Bytes that another file gives to a repair.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Borrowed {
    /// A copy that the caller named, a file in one, or a file of the data itself.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::path"))]
    pub path: PathBuf,
    /// How many, to the sector.
    pub bytes: u64,
}

/// The state of the data and of its sidecar.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Report {
    /// The file, device or folder, or the path inside one that was asked about.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::path"))]
    pub path: PathBuf,
    /// Its sidecar.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::path"))]
    pub sidecar: PathBuf,
    /// What it was when it was protected.
    pub kind: Kind,
    /// The verdict, after any repair.
    pub status: Status,
    /// The length of all the files laid end to end. For one file, its size.
    pub extent: u64,
    /// The part of `extent` that the verdict is about.
    pub checked: Range<u64>,
    /// The part of the sidecar that the verdict is about.
    pub sidecar_checked: Range<u64>,
    /// Every entry that is not as it was protected.
    pub findings: Vec<Finding>,
    /// Damage to the sidecar itself. It has a `cause` only if the newest catalog is lost, or if the
    /// sidecar lies in a larger file.
    pub sidecar_damage: Option<Finding>,
    /// Flipped bits that were corrected, or that a repair would correct.
    pub bits_corrected: u64,
    /// Sectors that were rebuilt, or that a repair would rebuild.
    pub sectors_rebuilt: u64,
    /// Parity sectors in a stripe.
    pub parity: usize,
    /// How many of them the worst stripe had to spare, after damage and edits.
    pub parity_left: usize,
    /// Files with their old content and a new modification time. Rot in them looks like an edit.
    pub retimed: u64,
    /// Whether an interrupted repair is waiting to be finished.
    pub unfinished: bool,
    /// Whether a repair was interrupted, and its journal cannot be read. A finding names it.
    pub journal_unreadable: bool,
    /// Where this repair saved the bytes that it replaced.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::optional_path"))]
    pub undo: Option<PathBuf>,
    /// Sockets, pipes and devices in the folder, which are not protected.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub skipped: Vec<PathBuf>,
    /// What came from where, or would.
    pub borrowed: Vec<Borrowed>,
    /// Whether the sidecar has lost its newest catalog. All else is then of an earlier state.
    pub catalog_lost: bool,
    /// Whether the sidecar covers only chosen files of its folder.
    pub set: bool,
    /// Deleted or edited files that use up the parity which would mend something that is lost now,
    /// the largest first. With them as they were in `Options::from`, it can be mended.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::paths"))]
    pub parity_used_by: Vec<PathBuf>,
    /// If all the data is gone: what lies beside its place and may be it, under another name.
    #[cfg_attr(feature = "serde", serde(serialize_with = "super::serialize::optional_path"))]
    pub renamed_to: Option<PathBuf>,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(super) context: Context,
}

impl Report {
    /// Adds what an `earlier` round of the same repair did.
    pub(crate) fn add_earlier_round(&mut self, earlier: Self) {
        self.bits_corrected += earlier.bits_corrected;
        self.sectors_rebuilt += earlier.sectors_rebuilt;
        self.parity_left = self.parity_left.min(earlier.parity_left);
        self.findings.extend(earlier.findings.into_iter().filter(|finding| finding.mended));
        self.borrowed.extend(earlier.borrowed);
        self.undo = self.undo.take().or(earlier.undo);
        self.sidecar_damage = self.sidecar_damage.take().or(earlier.sidecar_damage);
        // What was wrong then and still is has been found again. The rest is mended.
        self.status = self.status.max(earlier.status.min(Status::Mended));
    }

    /// Adds a finding on the journal at `path`, which cannot be read.
    pub(crate) fn add_unreadable_journal(&mut self, path: PathBuf, reason: Unreadable) {
        let (kind, problem) = (Kind::File, Problem::Unreadable);
        let mut finding = Finding::new(path, kind, problem, SIDECAR_CHECKS, Mendability::Lost);
        finding.cause = Some(reason.explanation().into());
        self.findings.push(finding);
        self.journal_unreadable = true;
        self.status = self.status.max(Status::Incomplete);
    }
}
