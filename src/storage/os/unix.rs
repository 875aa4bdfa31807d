//! Modes, owners, raw names and positioned I/O.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::{File, Permissions};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::Path;

use cap_std::fs::{Dir, FileType, FileTypeExt, Metadata, MetadataExt, OpenOptions, OpenOptionsExt};

pub(crate) fn name_bytes(name: &OsStr) -> &[u8] {
    name.as_bytes()
}

pub(crate) fn name_from_bytes(bytes: &[u8]) -> Cow<'_, OsStr> {
    Cow::Borrowed(OsStr::from_bytes(bytes))
}

pub(crate) fn is_block_device(kind: FileType) -> bool {
    kind.is_block_device()
}

/// The mode, the owner, and a stamp that any change to the entry changes.
pub(crate) fn details(metadata: &Metadata) -> (u16, (u32, u32), u64) {
    let mut stamp = DefaultHasher::new();
    (metadata.ino(), metadata.ctime(), metadata.ctime_nsec()).hash(&mut stamp);
    ((metadata.mode() & 0o7777) as u16, (metadata.uid(), metadata.gid()), stamp.finish())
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
pub(crate) fn open_folder(base: &Dir, path: &Path) -> io::Result<Option<File>> {
    let mut options = OpenOptions::new();
    options.read(true).custom_flags(libc::O_DIRECTORY);
    Ok(Some(base.open_with(path, &options)?.into_std()))
}
