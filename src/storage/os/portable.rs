//! The same calls from the standard library alone: no owners, and one permission bit.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Mutex;

use cap_fs_ext::DirExt;
use cap_std::fs::{Dir, FileType, Metadata, OpenOptions};

/// Threads share a file's position, so a seek and what follows it must not be parted.
static POSITION: Mutex<()> = Mutex::new(());

pub(crate) fn name_bytes(name: &OsStr) -> &[u8] {
    name.as_encoded_bytes()
}

pub(crate) fn name_from_bytes(bytes: &[u8]) -> Cow<'_, OsStr> {
    Cow::Owned(String::from_utf8_lossy(bytes).into_owned().into())
}

pub(crate) fn is_block_device(_: FileType) -> bool {
    false
}

pub(crate) fn details(metadata: &Metadata) -> (u16, (u32, u32), u64) {
    let writable = if metadata.permissions().readonly() { 0 } else { 0o200 };
    (if metadata.is_dir() { 0o500 } else { 0o400 } | writable, (0, 0), 0)
}

pub(crate) fn read_at(mut file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    let _held = POSITION.lock();
    file.seek(SeekFrom::Start(offset))?;
    file.read(buffer)
}

pub(crate) fn write_all_at(mut file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    let _held = POSITION.lock();
    file.seek(SeekFrom::Start(offset))?;
    file.write_all(bytes)
}

pub(crate) fn set_mode(file: &File, mode: u16) -> io::Result<()> {
    let mut permissions = file.metadata()?.permissions();
    if permissions.readonly() == (mode & 0o200 == 0) {
        return Ok(());
    }
    permissions.set_readonly(mode & 0o200 == 0);
    file.set_permissions(permissions)
}

pub(crate) fn set_owner(_: &File, _: Option<u32>, _: Option<u32>) -> io::Result<()> {
    Ok(())
}

pub(crate) fn private(_: &mut OpenOptions) {}

pub(crate) fn exclusive(_: &mut OpenOptions) {}

pub(crate) fn symlink(folder: &Dir, target: &Path, link: &Path) -> io::Result<()> {
    DirExt::symlink(folder, target, link)
}

/// Not every system can open a folder as a file.
pub(crate) fn open_folder(base: &Dir, path: &Path) -> io::Result<Option<File>> {
    Ok(base.open(path).ok().map(|folder| folder.into_std()))
}
