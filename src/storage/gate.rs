//! The one gate that every call to the file system passes, so that tests can stand in it.

use std::io;
use std::path::Path;

use super::request::Request;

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
