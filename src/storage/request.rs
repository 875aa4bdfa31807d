//! The calls to the file system, as values that tests can look at. `gate` carries them out.

use std::ops::Range;
use std::panic::Location;
use std::path::Path;

use super::Time;

/// What is asked of the file system, for one path.
#[cfg_attr(not(all(test, unix)), allow(dead_code, reason = "only the simulated disk looks inside"))]
pub(super) enum Request<'a> {
    Open,
    Examine,
    Lock,
    /// Whether the file system still answers.
    Probe,
    Read(Range<u64>),
    Write {
        offset: u64,
        bytes: &'a [u8],
    },
    PunchHole(Range<u64>),
    /// A run of another file is to be a part of this one too.
    ShareBlocks,
    Reserve(Range<u64>),
    Resize(u64),
    SetMode,
    SetTime(Time),
    /// With the line of ours that relies on it.
    Sync(&'static Location<'static>),
    CreateFile,
    CreateFolder,
    CreateSymlink {
        target: &'a Path,
    },
    /// The path is the new name, and `original` one that the file has already.
    Link {
        original: &'a Path,
    },
    /// The path is the new name.
    Rename {
        from: &'a Path,
    },
    Remove,
}
