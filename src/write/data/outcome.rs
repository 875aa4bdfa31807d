//! What came of the writing.

use std::collections::HashMap;

use crate::scan::SectorSet;
use crate::sidecar::EntryId;
use crate::units::Slot;

/// What came of the writing of one entry.
#[derive(Clone, Debug)]
pub(crate) enum Written {
    /// All of it that is not lost is written. The remark says what could not be kept, such as its time.
    Done { remark: Option<String> },
    /// All of it is in a mended copy.
    CopiedWhole,
    /// It is in a mended copy, with its lost sectors as they were found.
    CopiedWithLosses,
    /// With the error.
    Failed(String),
}

/// What a repair in place came to. The default is that nothing was written.
#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) entries: HashMap<EntryId, Written>,
    /// The sectors that are lost. They may be more than the diagnosis knew of, if the disk is dying.
    pub(crate) lost: Option<SectorSet>,
    /// The sectors that a copy has found wrong, and the diagnosis had not.
    pub(crate) failed_since_the_scan: SectorSet,
    /// The slots of the sidecar that are still wrong, if the repair went on to mend it.
    pub(crate) unmended_slots: Option<SectorSet<Slot>>,
}

/// How the sectors of a file have failed since the scan.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LateFailure {
    Unreadable,
    /// They hold other bytes, and the file has its old size and time.
    Rotten,
    Edited,
}

/// What a mended copy came to.
pub(crate) struct CopyOutcome {
    /// The entries that were written with lost sectors.
    pub(crate) incomplete: Vec<EntryId>,
    /// The entries in which sectors have failed since the scan.
    pub(crate) failed_late: HashMap<EntryId, LateFailure>,
    /// The entries that were not written, each with the error.
    pub(crate) failed: HashMap<EntryId, String>,
    pub(crate) lost: SectorSet,
    pub(crate) failed_since_the_scan: SectorSet,
}
