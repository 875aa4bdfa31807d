//! Windows: files and folders, with no owners and one permission bit.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::{File, TryLockError};
use std::ops::Range;
use std::os::windows::fs::{FileExt, MetadataExt, OpenOptionsExt as _};
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::path::{Path, PathBuf};
use std::{io, mem, ptr};

use cap_fs_ext::{DirExt, FollowSymlinks, OpenOptionsFollowExt};
use cap_std::fs::{Dir, OpenOptions, OpenOptionsExt};
use windows_sys::Win32::Foundation::*;
use windows_sys::Win32::Storage::FileSystem::*;
use windows_sys::Win32::System::IO::{DeviceIoControl, OVERLAPPED};
use windows_sys::Win32::System::Ioctl::*;

pub(crate) use super::windows_names::can_hold;
use crate::storage::stat::{Kind, Stat, Time};
use crate::units::Bytes;

pub(crate) const CAN_BYPASS_CACHE: bool = true;

fn checked(result: i32) -> io::Result<()> {
    if result == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

pub(crate) fn name_bytes(name: &OsStr) -> &[u8] {
    name.as_encoded_bytes()
}

pub(crate) fn name_from_bytes(bytes: &[u8]) -> Cow<'_, OsStr> {
    Cow::Owned(super::windows_names::without_separators(bytes).into())
}

/// A path as sidecars and undo files hold it, with slashes.
pub(crate) fn path_bytes(path: &Path) -> Vec<u8> {
    let bytes = path.as_os_str().as_encoded_bytes();
    bytes.iter().map(|&byte| if byte == b'\\' { b'/' } else { byte }).collect()
}

pub(crate) fn path_from_bytes(bytes: &[u8]) -> PathBuf {
    String::from_utf8_lossy(bytes).replace('/', "\\").into()
}

pub(crate) fn stat_file(file: &File) -> io::Result<Stat> {
    let metadata = file.metadata()?;
    // SAFETY: both structures are plain numbers, and each call is given the size of its own.
    let (details, basic) = unsafe {
        let (mut details, mut basic): (BY_HANDLE_FILE_INFORMATION, FILE_BASIC_INFO) = mem::zeroed();
        checked(GetFileInformationByHandle(file.as_raw_handle(), &mut details))?;
        let (place, size) = ((&raw mut basic).cast(), size_of_val(&basic) as u32);
        GetFileInformationByHandleEx(file.as_raw_handle(), FileBasicInfo, place, size);
        (details, basic)
    };
    let (kind, mode) = match metadata.file_type() {
        kind if kind.is_symlink() => (Kind::Symlink, 0o777),
        kind if kind.is_dir() => (Kind::Folder, 0o700),
        _ => (Kind::File, if metadata.permissions().readonly() { 0o400 } else { 0o600 }),
    };
    let index = u64::from(details.nFileIndexHigh) << 32 | u64::from(details.nFileIndexLow);
    Ok(Stat {
        kind: Some(kind),
        size: if kind == Kind::File { Bytes(metadata.len()) } else { Bytes::ZERO },
        modified: Time::from_system(metadata.modified()?),
        mode,
        owner: (0, 0),
        stamp: basic.ChangeTime as u64,
        inode: (details.dwVolumeSerialNumber.into(), index),
        links: details.nNumberOfLinks,
        has_holes: details.dwFileAttributes & FILE_ATTRIBUTE_SPARSE_FILE != 0,
    })
}

pub(crate) fn stat_path(path: &Path) -> io::Result<Stat> {
    let mut options = File::options();
    options.access_mode(FILE_READ_ATTRIBUTES).custom_flags(FILE_FLAG_BACKUP_SEMANTICS);
    let file = options.open(path)?;
    // SAFETY: the handle is open.
    if unsafe { GetFileType(file.as_raw_handle()) } != FILE_TYPE_DISK {
        return Ok(Stat::default());
    }
    stat_file(&file)
}

/// The times in a folder's listing may lag behind, so each entry is opened.
pub(crate) fn stat_at(folder: &Dir, name: &Path) -> io::Result<Stat> {
    let mut options = OpenOptions::new();
    options.access_mode(FILE_READ_ATTRIBUTES).follow(FollowSymlinks::No);
    options.custom_flags(FILE_FLAG_BACKUP_SEMANTICS | FILE_FLAG_OPEN_REPARSE_POINT);
    stat_file(&folder.open_with(name, &options)?.into_std())
}

pub(crate) fn device_size(_: &File) -> io::Result<u64> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(crate) fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.seek_read(buffer, offset)
}

pub(crate) fn write_all_at(file: &File, mut bytes: &[u8], mut offset: u64) -> io::Result<()> {
    while !bytes.is_empty() {
        match file.seek_write(bytes, offset)? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            count => (bytes, offset) = (&bytes[count..], offset + count as u64),
        }
    }
    Ok(())
}

/// Needs a handle that may write.
pub(crate) fn sync(file: &File) -> io::Result<()> {
    file.sync_all()
}

fn reopen(file: &File, access: u32, flags: u32) -> io::Result<File> {
    let sharing = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;
    // SAFETY: the handle is open, and a new one is owned by nothing else.
    match unsafe { ReOpenFile(file.as_raw_handle(), access, sharing, flags) } {
        INVALID_HANDLE_VALUE => Err(io::Error::last_os_error()),
        // SAFETY: as above.
        handle => Ok(unsafe { File::from_raw_handle(handle) }),
    }
}

pub(crate) fn reopen_direct(file: &File) -> Option<File> {
    reopen(file, GENERIC_READ, FILE_FLAG_NO_BUFFERING).ok()
}

/// There is no such call. An unbuffered read goes past the cache anyway.
pub(crate) fn forget_cached(_: &File) {}

/// Locks are mandatory here, so the one byte that is locked lies past the end of any file.
pub(crate) fn try_lock(file: &File) -> Result<(), TryLockError> {
    let flags = LOCKFILE_EXCLUSIVE_LOCK | LOCKFILE_FAIL_IMMEDIATELY;
    // SAFETY: the structure is plain numbers, and the call ends before it does.
    let locked = unsafe {
        let mut place: OVERLAPPED = mem::zeroed();
        place.Anonymous.Anonymous.OffsetHigh = 1 << 30;
        checked(LockFileEx(file.as_raw_handle(), flags, 0, 1, 0, &mut place))
    };
    locked.map_err(|error| match error.raw_os_error() {
        Some(code) if code as u32 == ERROR_LOCK_VIOLATION => TryLockError::WouldBlock,
        _ => TryLockError::Error(error),
    })
}

/// Sends a range, as two numbers, to the file system. Gives the range that comes back, if any.
fn control(file: &File, code: u32, input: &[i64]) -> io::Result<Option<[i64; 2]>> {
    let (mut output, mut length) = ([0i64; 2], 0);
    let (from, size) = (input.as_ptr().cast(), size_of_val(input) as u32);
    let (handle, to) = (file.as_raw_handle(), output.as_mut_ptr().cast());
    // SAFETY: both buffers have the sizes given, and the handle is not overlapped.
    let done =
        unsafe { DeviceIoControl(handle, code, from, size, to, 16, &mut length, ptr::null_mut()) };
    match checked(done) {
        Err(error) if error.raw_os_error() != Some(ERROR_MORE_DATA as i32) => Err(error),
        _ => Ok((length == 16).then_some(output)),
    }
}

pub(crate) fn next_data(file: &File, from: u64) -> io::Result<Option<Range<u64>>> {
    let rest = [from as i64, i64::MAX - from as i64];
    let found = control(file, FSCTL_QUERY_ALLOCATED_RANGES, &rest)?;
    Ok(found.map(|[start, length]| from.max(start as u64)..(start + length) as u64))
}

/// Asks for the volume, which fails once that is gone.
pub(crate) fn probe(file: &impl AsRawHandle) -> io::Result<()> {
    // SAFETY: the structure is plain numbers, and the handle is open.
    unsafe {
        let mut details: BY_HANDLE_FILE_INFORMATION = mem::zeroed();
        checked(GetFileInformationByHandle(file.as_raw_handle(), &mut details))
    }
}

fn is_one_of(error: &io::Error, codes: &[u32]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&(code as u32)))
}

/// Whether the file system has no such call, as an SMB share has none to sync a folder.
pub(crate) fn is_not_offered(error: &io::Error) -> bool {
    is_one_of(error, &[ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED])
}

/// Whether a rename may have failed only because another program has one of the files open.
pub(crate) fn may_be_held(error: &io::Error) -> bool {
    is_one_of(error, &[ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION, ERROR_LOCK_VIOLATION])
}

/// Whether the bytes of the file are in a cloud, from which a read would fetch them.
pub(crate) fn is_placeholder(file: &File) -> bool {
    file.metadata().is_ok_and(|it| it.file_attributes() & FILE_ATTRIBUTE_RECALL_ON_DATA_ACCESS != 0)
}

pub(crate) fn allow_holes(file: &File) {
    let _ = control(file, FSCTL_SET_SPARSE, &[]);
}

pub(crate) fn punch_hole(file: &File, range: Range<u64>) -> io::Result<()> {
    control(file, FSCTL_SET_ZERO_DATA, &[range.start as i64, range.end as i64]).map(drop)
}

pub(crate) fn set_mode(file: &File, mode: u16) -> io::Result<()> {
    let metadata = file.metadata()?;
    let (mut permissions, is_read_only) = (metadata.permissions(), mode & 0o200 == 0);
    if metadata.is_dir() || permissions.readonly() == is_read_only {
        return Ok(());
    }
    permissions.set_readonly(is_read_only);
    file.set_permissions(permissions.clone())
        .or_else(|_| reopen(file, FILE_WRITE_ATTRIBUTES, 0)?.set_permissions(permissions))
}

pub(crate) fn set_owner(_: &File, _: Option<u32>, _: Option<u32>) -> io::Result<()> {
    Ok(())
}

pub(crate) fn private(_: &mut OpenOptions) {}

pub(crate) fn exclusive(_: &mut OpenOptions) {}

pub(crate) fn symlink(folder: &Dir, target: &Path, link: &Path) -> io::Result<()> {
    DirExt::symlink(folder, target, link)?;
    // Wine reports success and makes nothing.
    stat_at(folder, link).map(drop)
}

/// Opens a folder so that it can be synced and its time set.
pub(crate) fn open_folder(base: &Dir, path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    options.access_mode(GENERIC_READ | GENERIC_WRITE).custom_flags(FILE_FLAG_BACKUP_SEMANTICS);
    Ok(base.open_with(path, &options)?.into_std())
}

#[cfg(feature = "cli")]
#[doc(hidden)]
pub fn is_signal_ignored(_: i32) -> bool {
    false
}
