//! What only Linux has. Elsewhere a bad sector under a mapping cannot be caught, so nothing is
//! mapped, and the hints to the page cache do nothing.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;

use cap_std::fs::Dir;
use memmap2::MmapMut;

use crate::storage::{Cached, Paging};
use crate::units::Bytes;

pub(crate) enum Mapping {}

impl Mapping {
    pub(crate) fn new(_: &File, _: u64, _: usize, _: Paging) -> Option<Self> {
        None
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        match *self {}
    }

    pub(crate) fn failed(&self) -> bool {
        match *self {}
    }
}

pub(crate) fn read_cached(_: &File, _: &mut [u8], _: u64) -> Cached {
    Cached::Unknown
}

/// The system is not asked. Any computer that runs it is likely to have this much.
pub(crate) fn memory_limit() -> Bytes {
    Bytes(2 << 30)
}

pub(crate) fn fit_heaps_into_the_address_space() {}

pub(crate) fn prefers_direct_writes(_: &File) -> bool {
    false
}

pub(crate) fn reopen_for_direct_writes(_: &File) -> Option<File> {
    None
}

pub(crate) fn stop_reading_ahead(_: &File) {}

pub(crate) fn start_reading(_: &File, _: Range<u64>) {}

pub(crate) fn start_writeback(_: &File, _: Range<u64>) {}

pub(crate) fn share_blocks(_: &File, _: &File, _: Range<u64>) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(crate) fn reserve(_: &File, _: Range<u64>) -> io::Result<()> {
    Ok(())
}

pub(crate) fn prefer_huge_pages(_: &MmapMut) {}

pub(crate) fn rename_new(_: &Dir, _: &Path, _: &Path) -> Option<io::Result<()>> {
    None
}

pub(crate) fn capabilities(_: &File) -> Vec<u8> {
    Vec::new()
}

pub(crate) fn short_name(_: &File) -> Vec<u8> {
    Vec::new()
}

pub(crate) fn is_on_fuse(_: &Dir) -> bool {
    false
}

pub(crate) fn set_capabilities(_: &File, _: &[u8]) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
