//! macOS: the page cache, the size of a disk, and syncs that reach the platters.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;

use rustix::io::Errno;

pub(crate) const CAN_BYPASS_CACHE: bool = true;

/// From `<sys/disk.h>`: `_IOR('d', 24, uint32_t)` and `_IOR('d', 25, uint64_t)`.
const DKIOCGETBLOCKSIZE: libc::c_ulong = 0x4004_6418;
const DKIOCGETBLOCKCOUNT: libc::c_ulong = 0x4008_6419;

fn checked(result: libc::c_int) -> io::Result<()> {
    if result == -1 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// `F_NOCACHE` keeps reads from filling the cache, but they still take what it holds already.
pub(crate) fn reopen_direct(file: &File) -> Option<File> {
    forget_cached(file);
    let twin = file.try_clone().ok()?;
    rustix::fs::fcntl_nocache(&twin, true).ok().map(|()| twin)
}

pub(crate) fn forget_cached(file: &File) {
    // SAFETY: the mapping is never read.
    if let Ok(map) = unsafe { memmap2::Mmap::map(file) } {
        // SAFETY: the range is exactly that mapping.
        unsafe { libc::msync(map.as_ptr().cast_mut().cast(), map.len(), libc::MS_INVALIDATE) };
    }
}

/// Whether the bytes of the file are in a cloud, from which a read would fetch them.
pub(crate) fn is_placeholder(file: &File) -> bool {
    /// From `<sys/stat.h>`.
    const SF_DATALESS: u32 = 0x4000_0000;
    rustix::fs::fstat(file).is_ok_and(|stat| stat.st_flags & SF_DATALESS != 0)
}

/// A seek to the end of a disk gives zero here.
pub(crate) fn device_size(file: &File) -> io::Result<u64> {
    let (mut size, mut count) = (0u32, 0u64);
    // SAFETY: each request writes one number of the type that it is given.
    unsafe {
        checked(libc::ioctl(file.as_raw_fd(), DKIOCGETBLOCKSIZE, &raw mut size))?;
        checked(libc::ioctl(file.as_raw_fd(), DKIOCGETBLOCKCOUNT, &raw mut count))?;
    }
    Ok(count.saturating_mul(size.into()))
}

/// Shares and devices may lack `F_FULLFSYNC`. A plain sync is then the most that they offer.
pub(crate) fn sync(file: &File) -> io::Result<()> {
    match rustix::fs::fcntl_fullfsync(file) {
        Err(Errno::NOTSUP | Errno::OPNOTSUPP | Errno::NOTTY | Errno::INVAL) => {
            Ok(rustix::fs::fsync(file)?)
        }
        result => Ok(result?),
    }
}

pub(crate) fn punch_hole(file: &File, range: Range<u64>) -> io::Result<()> {
    let (fp_offset, fp_length) = (range.start as _, (range.end - range.start) as _);
    let hole = libc::fpunchhole_t { fp_flags: 0, reserved: 0, fp_offset, fp_length };
    // SAFETY: the request only reads the structure.
    checked(unsafe { libc::fcntl(file.as_raw_fd(), libc::F_PUNCHHOLE, &raw const hole) })
}
