//! The one gate that every call to the file system passes, so that tests can stand in it.

use std::io;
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
    /// The path is the new name. The old one is in the same folder.
    Rename {
        from: &'a Path,
    },
    Remove,
}

/// Makes the `call` that carries out `request`.
#[cfg(not(test))]
#[inline(always)]
pub(super) fn perform(
    _: Request,
    _: &Path,
    call: impl FnOnce() -> io::Result<()>,
) -> io::Result<()> {
    call()
}

/// Makes the `call` that carries out `request`, unless a test has it fail.
#[cfg(test)]
pub(super) fn perform(
    request: Request,
    path: &Path,
    call: impl FnOnce() -> io::Result<()>,
) -> io::Result<()> {
    #[cfg(unix)]
    if let Some(disk) = super::simulated::Disk::of_this_thread() {
        return disk.perform(request, path, call);
    }
    super::faults::attempt(&request, path)?;
    call()
}

/// Lets a test fail a request whose call gives a value, and so is made apart.
#[inline(always)]
pub(super) fn announce(request: Request, path: &Path) -> io::Result<()> {
    perform(request, path, || Ok(()))
}
