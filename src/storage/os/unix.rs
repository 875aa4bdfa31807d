//! Modes, owners, raw names, holes, locks and positioned I/O.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::{File, Permissions, TryLockError};
use std::io;
use std::ops::Range;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};

use cap_std::fs::{Dir, OpenOptions, OpenOptionsExt};
use rustix::fs::{AtFlags, FileType, SeekFrom};
use rustix::io::Errno;

use crate::storage::stat::{Kind, Stat, Time};
use crate::units::Bytes;

pub(crate) fn name_bytes(name: &OsStr) -> &[u8] {
    name.as_bytes()
}

pub(crate) fn name_from_bytes(bytes: &[u8]) -> Cow<'_, OsStr> {
    Cow::Borrowed(OsStr::from_bytes(bytes))
}

/// A path as sidecars and undo files hold it, with slashes.
pub(crate) fn path_bytes(path: &Path) -> Vec<u8> {
    path.as_os_str().as_bytes().into()
}

pub(crate) fn path_from_bytes(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}

pub(crate) fn can_hold(_: &[u8]) -> bool {
    true
}

/// This takes the raw numbers, since cap-std panics on the smallest time.
#[allow(clippy::unnecessary_cast, reason = "the types of the fields differ by system")]
fn convert(raw: rustix::fs::Stat) -> Stat {
    let kind = match FileType::from_raw_mode(raw.st_mode) {
        FileType::RegularFile => Some(Kind::File),
        FileType::Directory => Some(Kind::Folder),
        FileType::Symlink => Some(Kind::Symlink),
        FileType::BlockDevice => Some(Kind::Device),
        _ => None,
    };
    let nanos = (raw.st_mtime_nsec as u32).min(999_999_999);
    let size = if kind == Some(Kind::File) { raw.st_size as u64 } else { 0 };
    let mut stat = Stat {
        kind,
        size: Bytes(size),
        modified: Time { seconds: raw.st_mtime as i64, nanos },
        mode: (raw.st_mode & 0o7777) as u16,
        owner: (raw.st_uid, raw.st_gid),
        stamp: (raw.st_ctime as u64) << 30 ^ raw.st_ctime_nsec as u64,
        inode: (raw.st_dev as u64, raw.st_ino as u64),
        links: raw.st_nlink as u32,
        has_holes: (raw.st_blocks as u64).saturating_mul(512) < size,
    };
    if kind == Some(Kind::Device) {
        (stat.modified, stat.stamp) = Default::default();
    }
    stat
}

pub(crate) fn stat_file(file: &File) -> io::Result<Stat> {
    Ok(convert(rustix::fs::fstat(file)?))
}

pub(crate) fn stat_path(path: &Path) -> io::Result<Stat> {
    Ok(convert(rustix::fs::stat(path)?))
}

/// `name` is one step, and no symlink is followed.
pub(crate) fn stat_at(folder: &Dir, name: &Path) -> io::Result<Stat> {
    Ok(convert(rustix::fs::statat(folder, name, AtFlags::SYMLINK_NOFOLLOW)?))
}

/// The first run of bytes from `from` on that is no hole.
pub(crate) fn next_data(file: &File, from: u64) -> io::Result<Option<Range<u64>>> {
    match rustix::fs::seek(file, SeekFrom::Data(from)) {
        Ok(start) => Ok(Some(start..rustix::fs::seek(file, SeekFrom::Hole(start))?)),
        Err(Errno::NXIO) => Ok(None),
        Err(error) => Err(error.into()),
    }
}

/// Asks the file system something that no cache answers for it.
pub(crate) fn probe(file: impl AsFd) -> io::Result<()> {
    match rustix::fs::fstatvfs(file) {
        // To refuse the question is an answer too.
        Ok(_)
        | Err(
            Errno::NOSYS
            | Errno::NOTSUP
            | Errno::OVERFLOW
            | Errno::ACCESS
            | Errno::PERM
            | Errno::BADF,
        ) => Ok(()),
        Err(error) => Err(error.into()),
    }
}

/// Whether the file system has no such call. On macOS, SMB says so with a number of its own.
pub(crate) fn is_not_offered(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::ENOTSUP)
}

/// An open file never keeps its name from changing here.
pub(crate) fn may_be_held(_: &io::Error) -> bool {
    false
}

pub(crate) fn allow_holes(_: &File) {}

pub(crate) fn try_lock(file: &File) -> Result<(), TryLockError> {
    file.try_lock()
}

/// Whether whoever started this process wants `signal` to have no effect on it.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub fn is_signal_ignored(signal: i32) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and without a new action the call only reads.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

pub(crate) fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(buffer, offset)
}

pub(crate) fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

pub(crate) fn set_mode(file: &File, mode: u16) -> io::Result<()> {
    file.set_permissions(Permissions::from_mode(mode.into()))
}

pub(crate) fn set_owner(file: &File, user: Option<u32>, group: Option<u32>) -> io::Result<()> {
    std::os::unix::fs::fchown(file, user, group)
}

/// A new file is for its owner alone.
pub(crate) fn private(options: &mut OpenOptions) {
    options.mode(0o600);
}

/// Linux refuses to open a block device this way while it is mounted or otherwise claimed.
pub(crate) fn exclusive(options: &mut OpenOptions) {
    options.custom_flags(libc::O_EXCL);
}

pub(crate) fn symlink(folder: &Dir, target: &Path, link: &Path) -> io::Result<()> {
    folder.symlink_contents(target, link)
}

/// Opens a folder so that it can be synced and its mode and time set.
pub(crate) fn open_folder(base: &Dir, path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    options.read(true).custom_flags(libc::O_DIRECTORY);
    Ok(base.open_with(path, &options)?.into_std())
}
