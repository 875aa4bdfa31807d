//! The one gate that every call to the file system passes, so that tests can stand in it.

use std::io;
use std::path::Path;

use super::request::Request;

/// Makes the `call` that carries out `request`.
#[cfg(not(all(test, unix)))]
#[inline(always)]
pub(super) fn perform(
    _: Request,
    _: &Path,
    call: impl FnOnce() -> io::Result<()>,
) -> io::Result<()> {
    call()
}

/// Makes the `call` that carries out `request`, unless a test has it fail.
#[cfg(all(test, unix))]
pub(super) fn perform(
    request: Request,
    path: &Path,
    call: impl FnOnce() -> io::Result<()>,
) -> io::Result<()> {
    match super::simulated::Disk::holding(path) {
        Some(disk) => disk.perform(request, path, call),
        None => call(),
    }
}

/// Lets a test fail a request whose call gives a value, and so is made apart.
#[inline(always)]
pub(super) fn announce(request: Request, path: &Path) -> io::Result<()> {
    perform(request, path, || Ok(()))
}
