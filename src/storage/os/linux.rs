//! Control over the page cache, capabilities, and a rename that replaces nothing.

use std::fs::{File, OpenOptions};
use std::io::{self, IoSliceMut, Seek, SeekFrom};
use std::num::NonZeroU64;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use cap_std::fs::Dir;
use memmap2::MmapMut;
use rustix::fs::{Advice, FallocateFlags, RenameFlags, XattrFlags, fadvise, renameat_with};
use rustix::io::{Errno, ReadWriteFlags, preadv2};

use crate::storage::Cached;
use crate::units::UnitRange;

pub(crate) const CAN_BYPASS_CACHE: bool = true;
const CAPABILITIES: &str = "security.capability";

/// A second handle on `file` whose reads go to the medium.
pub(crate) fn reopen_direct(file: &File) -> Option<File> {
    reopen_past_the_cache(file, File::options().read(true))
}

pub(crate) fn reopen_for_direct_writes(file: &File) -> Option<File> {
    reopen_past_the_cache(file, File::options().write(true))
}

fn reopen_past_the_cache(file: &File, options: &mut OpenOptions) -> Option<File> {
    let path = format!("/proc/self/fd/{}", file.as_raw_fd());
    options.custom_flags(libc::O_DIRECT).open(path).ok()
}

/// Only a file system that lies on one block device gives a yes.
pub(crate) fn prefers_direct_writes(file: &File) -> bool {
    let Ok(metadata) = file.metadata() else { return false };
    let (major, minor) = (rustix::fs::major(metadata.dev()), rustix::fs::minor(metadata.dev()));
    let mut drive = PathBuf::from(format!("/sys/dev/block/{major}:{minor}"));
    if drive.join("partition").exists() {
        drive.push("..");
    }
    // The disk of a virtual machine claims to rotate, whatever the host has.
    let is_virtual =
        drive.join("device/driver").read_link().is_ok_and(|it| it.ends_with("virtio_blk"));
    is_virtual || std::fs::read(drive.join("queue/rotational")).is_ok_and(|flag| flag == b"0\n")
}

pub(crate) fn forget_cached(file: &File) {
    let _ = fadvise(file, 0, None, Advice::DontNeed);
}

pub(crate) fn stop_reading_ahead(file: &File) {
    let _ = fadvise(file, 0, None, Advice::Random);
}

pub(crate) fn start_reading(file: &File, range: Range<u64>) {
    // The kernel takes only so much in one call.
    for piece in range.chunks(1 << 20) {
        let _ = fadvise(file, piece.start, NonZeroU64::new(piece.length()), Advice::WillNeed);
    }
}

pub(crate) fn is_placeholder(_: &File) -> bool {
    false
}

pub(crate) fn device_size(mut file: &File) -> io::Result<u64> {
    file.seek(SeekFrom::End(0))
}

pub(crate) fn sync(file: &File) -> io::Result<()> {
    file.sync_all()
}

pub(crate) fn punch_hole(file: &File, range: Range<u64>) -> io::Result<()> {
    let mode = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
    Ok(rustix::fs::fallocate(file, mode, range.start, range.end - range.start)?)
}

/// What the kernel takes from a file that is written. It is empty for most files.
pub(crate) fn capabilities(file: &File) -> Vec<u8> {
    let mut value = [0; 64];
    let length = rustix::fs::fgetxattr(file, CAPABILITIES, &mut value[..]).unwrap_or(0);
    value[..length].into()
}

/// The DOS name that ntfs-3g knows a file by. It is empty on any other file system.
pub(crate) fn short_name(file: &File) -> Vec<u8> {
    let mut value = [0; 64];
    let length = rustix::fs::fgetxattr(file, "system.ntfs_dos_name", &mut value[..]).unwrap_or(0);
    value[..length].into()
}

pub(crate) fn is_on_fuse(folder: &Dir) -> bool {
    const FUSE_SUPER_MAGIC: rustix::fs::FsWord = 0x6573_5546;
    rustix::fs::fstatfs(folder).is_ok_and(|system| system.f_type == FUSE_SUPER_MAGIC)
}

pub(crate) fn set_capabilities(file: &File, value: &[u8]) -> io::Result<()> {
    Ok(rustix::fs::fsetxattr(file, CAPABILITIES, value, XattrFlags::empty())?)
}

/// Fills `buffer` if that takes no wait for the medium.
pub(crate) fn read_cached(file: &File, buffer: &mut [u8], offset: u64) -> Cached {
    let length = buffer.len();
    match preadv2(file, &mut [IoSliceMut::new(buffer)], offset, ReadWriteFlags::NOWAIT) {
        Ok(count) if count == length => Cached::Yes,
        Err(Errno::AGAIN) => Cached::No,
        _ => Cached::Unknown,
    }
}

/// Starts the writing that a later sync will wait for.
pub(crate) fn start_writeback(file: &File, range: Range<u64>) {
    let (offset, length) = (range.start as _, (range.end - range.start) as _);
    // SAFETY: the call takes no pointer, and the descriptor is open.
    unsafe { libc::sync_file_range(file.as_raw_fd(), offset, length, libc::SYNC_FILE_RANGE_WRITE) };
}

/// Takes the room for `range` at once, which also makes the writes to it a third cheaper. Only a
/// lack of room is an error, since many file systems have no such call.
pub(crate) fn reserve(file: &File, range: Range<u64>) -> io::Result<()> {
    let length = range.end - range.start;
    match rustix::fs::fallocate(file, FallocateFlags::KEEP_SIZE, range.start, length) {
        Err(error @ (Errno::NOSPC | Errno::DQUOT)) => Err(error.into()),
        _ => Ok(()),
    }
}

/// Makes `range` of `file` the same blocks as that of `source`.
pub(crate) fn share_blocks(file: &File, source: &File, range: Range<u64>) -> io::Result<()> {
    let request = libc::file_clone_range {
        src_fd: source.as_raw_fd().into(),
        src_offset: range.start,
        src_length: range.end - range.start,
        dest_offset: range.start,
    };
    // SAFETY: the call only reads the structure, and both descriptors are open.
    match unsafe { libc::ioctl(file.as_raw_fd(), libc::FICLONERANGE, &raw const request) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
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
