//! Control over the page cache, and a rename that replaces nothing.

use std::fs::File;
use std::io::{self, IoSliceMut};
use std::num::NonZero;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use cap_std::fs::Dir;
use memmap2::MmapMut;
use rustix::fs::{Advice, RenameFlags, fadvise, renameat_with};
use rustix::io::{Errno, ReadWriteFlags, preadv2};

/// A second handle on `file` whose reads go to the medium.
pub(crate) fn reopen_direct(file: &File) -> Option<File> {
    let path = format!("/proc/self/fd/{}", file.as_raw_fd());
    File::options().read(true).custom_flags(libc::O_DIRECT).open(path).ok()
}

pub(crate) fn forget_cached(file: &File, range: Range<u64>) {
    // The kernel keeps a large page that lies only partly in the range.
    const LARGEST_PAGE: u64 = 2 << 20;
    let start = range.start / LARGEST_PAGE * LARGEST_PAGE;
    let length = NonZero::new(range.end.next_multiple_of(LARGEST_PAGE) - start);
    let _ = fadvise(file, start, length, Advice::DontNeed);
}

/// Fills `buffer` if that takes no wait for the medium.
pub(crate) fn read_cached(file: &File, buffer: &mut [u8], offset: u64) -> bool {
    let length = buffer.len();
    preadv2(file, &mut [IoSliceMut::new(buffer)], offset, ReadWriteFlags::NOWAIT) == Ok(length)
}

/// Starts the writing that a later sync will wait for.
pub(crate) fn start_writeback(file: &File, range: Range<u64>) {
    let (offset, length) = (range.start as _, (range.end - range.start) as _);
    // SAFETY: the call takes no pointer, and the descriptor is open.
    unsafe { libc::sync_file_range(file.as_raw_fd(), offset, length, libc::SYNC_FILE_RANGE_WRITE) };
}

pub(crate) fn prefer_huge_pages(memory: &MmapMut) {
    let _ = memory.advise(memmap2::Advice::HugePage);
}

/// Gives `None` where the file system has no such call.
pub(crate) fn rename_new(folder: &Dir, from: &Path, to: &Path) -> Option<io::Result<()>> {
    match renameat_with(folder, from, folder, to, RenameFlags::NOREPLACE) {
        Err(Errno::INVAL | Errno::NOSYS | Errno::OPNOTSUPP) => None,
        result => Some(result.map_err(Into::into)),
    }
}
