//! Systems where a bad sector under a mapping cannot be caught. They use positioned reads.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;

use cap_std::fs::Dir;
use memmap2::MmapMut;

pub(crate) enum Mapping {}

impl Mapping {
    pub(crate) fn new(_: &File, _: u64, _: usize, _: bool) -> Option<Self> {
        None
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        match *self {}
    }

    pub(crate) fn failed(&self) -> bool {
        match *self {}
    }
}

pub(crate) fn reopen_direct(_: &File) -> Option<File> {
    None
}

pub(crate) fn forget_cached(_: &File, _: Range<u64>) {}

pub(crate) fn read_cached(_: &File, _: &mut [u8], _: u64) -> bool {
    false
}

pub(crate) fn start_writeback(_: &File, _: Range<u64>) {}

pub(crate) fn prefer_huge_pages(_: &MmapMut) {}

pub(crate) fn rename_new(_: &Dir, _: &Path, _: &Path) -> Option<io::Result<()>> {
    None
}
