//! A Unix that is neither Linux nor Apple's: only what POSIX has.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;

pub(crate) const CAN_BYPASS_CACHE: bool = false;

pub(crate) fn reopen_direct(_: &File) -> Option<File> {
    None
}

pub(crate) fn forget_cached(_: &File) {}

pub(crate) fn is_placeholder(_: &File) -> bool {
    false
}

pub(crate) fn device_size(mut file: &File) -> io::Result<u64> {
    file.seek(SeekFrom::End(0))
}

pub(crate) fn sync(file: &File) -> io::Result<()> {
    file.sync_all()
}

pub(crate) fn punch_hole(_: &File, _: Range<u64>) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
