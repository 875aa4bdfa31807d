//! What `verify`, `repair` and `undo` give back.

use std::ops::Range;
use std::path::PathBuf;

use crate::storage::Kind;

/// The verdict. A later one is worse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Status {
    /// Everything is as it was protected.
    Intact,
    /// There was damage, and it has all been mended.
    Mended,
    /// No damage is left, but something was edited, added or moved.
    Changed,
    /// A file has a new time, but differs the way a bad copy does. Its finding says why.
    Suspect,
    /// There is damage, and all of it can be mended.
    Mendable,
    /// An entry could not be opened. Its finding has the cause.
    Incomplete,
    /// There is damage beyond repair.
    Lost,
}

/// What is the matter with an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    /// Other content under another modification time, but it looks like a bad copy and not an edit.
    Suspect,
    /// It is whole, but the sidecar has lost its parity.
    Unprotected,
}

/// What it takes to mend some bytes. A later one is worse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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
#[non_exhaustive]
pub struct Span {
    /// Offsets into the file as it was protected.
    pub bytes: Range<u64>,
    /// What it takes to mend them.
    pub severity: Severity,
}

/// One entry that is not as it was protected.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// Its path when it was protected, starting with the path that the caller gave.
    pub path: PathBuf,
    /// Its path now, if that is another.
    pub moved_to: Option<PathBuf>,
    /// What it was when it was protected, or what a new entry is.
    pub kind: Kind,
    /// What is the matter.
    pub problem: Problem,
    /// Whether the sidecar can bring all of it back.
    pub mendable: bool,
    /// Whether this call did so.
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
}

impl Finding {
    pub(crate) fn new(path: PathBuf, kind: Kind, problem: Problem, size: u64) -> Self {
        let (mendable, mended, offset, differing_bytes) = (true, false, 0, 0);
        let (moved_to, size_found, spans, cause) = (None, None, Vec::new(), None);
        Self {
            path,
            moved_to,
            kind,
            problem,
            mendable,
            mended,
            size,
            size_found,
            offset,
            spans,
            differing_bytes,
            cause,
        }
    }
}

/// Bytes that another file gives to a repair.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Borrowed {
    /// A copy that the caller named, a file in one, or a file of the data itself.
    pub path: PathBuf,
    /// How many, to the sector.
    pub bytes: u64,
}

/// The state of the data and of its sidecar.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The file, device or folder, or the path inside one that was asked about.
    pub path: PathBuf,
    /// Its sidecar.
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
    /// Damage to the sidecar itself. It has a `cause` only if the newest catalog is lost.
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
    pub undo: Option<PathBuf>,
    /// Sockets, pipes and devices in the folder, which are not protected.
    pub skipped: Vec<PathBuf>,
    /// What came from where, or would.
    pub borrowed: Vec<Borrowed>,
}

impl Report {
    /// Adds what an `earlier` round of the same repair did.
    pub(crate) fn after(mut self, earlier: Self) -> Self {
        self.bits_corrected += earlier.bits_corrected;
        self.sectors_rebuilt += earlier.sectors_rebuilt;
        self.parity_left = self.parity_left.min(earlier.parity_left);
        self.findings.extend(earlier.findings.into_iter().filter(|finding| finding.mended));
        self.borrowed.extend(earlier.borrowed);
        self.undo = self.undo.or(earlier.undo);
        self.sidecar_damage = self.sidecar_damage.or(earlier.sidecar_damage);
        self.status = self.status.max(earlier.status.min(Status::Mended));
        self
    }
}
