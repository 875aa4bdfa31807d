//! Files that appear whole or not at all, and the locks that keep writers apart.

use std::fs::{self, TryLockError};
use std::io;
use std::ops::Deref;
use std::path::{Path, PathBuf};

use super::gate::{announce, perform};
use super::request::Request;
use super::retry::until_released;
use super::{Access, Medium, Root, Stat, folder_of, open_file, os};
use crate::advice::Action;
use crate::codes::crc::Crc;
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::units::Bytes;

/// Ends the name of a file that is still being written.
pub(crate) const DRAFT: &str = ".bitmend-tmp";

/// `path` with `suffix` added. A name that would grow too long gives way to its CRC.
pub(crate) fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.file_name().unwrap_or_default().to_owned();
    if name.len() + suffix.len() > 255 {
        let crc = Crc::nvme(Default::default()).checksum(name.as_encoded_bytes());
        name = format!("{crc:016x}").into();
    }
    name.push(suffix);
    path.with_file_name(name)
}

/// Whether both exist and are one file. Neither is opened unless it is a file or a folder.
pub(crate) fn same_file(a: &Path, b: &Path) -> bool {
    let plain = |path: &Path| path.is_file() || path.is_dir();
    match (a.canonicalize(), b.canonicalize()) {
        (Ok(a), Ok(b)) if a == b => true,
        _ => plain(a) && plain(b) && same_file::is_same_file(a, b).unwrap_or(false),
    }
}

/// Holds `medium` against other writers until it is closed. `subject` is named if one has it.
///
/// NFS locks only what is open for writing. SMB then shuts out every other handle of the file.
pub(crate) fn lock_file(medium: &Medium, subject: &Path) -> Result<()> {
    let locked = announce(Request::Lock, medium.path()).map_err(TryLockError::Error);
    match locked.and_then(|()| os::try_lock(&medium.file)) {
        Err(TryLockError::WouldBlock) => return Err(busy(subject)),
        Err(TryLockError::Error(cause)) if cause.kind() != io::ErrorKind::Unsupported => {
            let purpose = "To keep the sidecar on a file system that has locks";
            return Err(Error::io("lock", subject, cause).advise(purpose, Action::AgainWithSidecar));
        }
        _ => {}
    }
    // Between the open and the lock, the last holder may have renamed or removed the file.
    if has_its_name(medium) { Ok(()) } else { Err(busy(subject)) }
}

fn has_its_name(medium: &Medium) -> bool {
    let named = Stat::of(medium.path());
    medium.stat().is_ok_and(|held| named.is_ok_and(|named| named.inode == held.inode))
}

fn busy(subject: &Path) -> Error {
    Error::at(
        ErrorKind::Busy,
        subject,
        "another bitmend is writing it; wait until that has finished",
    )
}

/// Renames for good: the folder is synced.
#[track_caller]
pub(crate) fn rename(from: &Path, to: &Path) -> Result<()> {
    perform(Request::Rename { from }, to, || until_released(|| fs::rename(from, to)))
        .doing("rename a file to", to)?;
    sync_name(to)
}

/// Gives the file `original` the name `path` too, for good.
#[track_caller]
pub(crate) fn link_or_copy(original: &Path, path: &Path) -> Result<()> {
    let linked = perform(Request::Link { original }, path, || fs::hard_link(original, path));
    if linked.is_ok() {
        return sync_name(path);
    }
    // FAT has no hard links, and a system may refuse one to another user's file.
    let source = open_file(original)?;
    let draft = Draft::new(path)?;
    draft.copy_from(&source, Bytes::ZERO..source.stat()?.size, Bytes::ZERO)?;
    draft.publish()
}

/// Makes it last that `path` is there, or that it is gone.
#[track_caller]
pub(crate) fn sync_name(path: &Path) -> Result<()> {
    Root::folder(folder_of(path))?.sync_folder(Path::new(""))
}

/// Removes a file if it is there.
pub(crate) fn remove(path: &Path) -> Result<()> {
    if path.symlink_metadata().is_err() {
        return Ok(());
    }
    perform(Request::Remove, path, || fs::remove_file(path)).doing("remove", path)
}

/// Locks what a writer of `target` left when it was killed, if anything. Fails if one is at work.
pub(crate) fn lock_stale_draft(target: &Path) -> Result<Option<Medium>> {
    let path = beside(target, DRAFT);
    if !path.symlink_metadata().is_ok_and(|metadata| metadata.is_file()) {
        return Ok(None);
    }
    let draft = match fs::File::options().read(true).write(true).open(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        file => Medium::new(file.doing("open", &path)?, path, Access::Read),
    };
    lock_file(&draft, target).map(|()| Some(draft))
}

/// Removes it too.
pub(crate) fn remove_stale_draft(target: &Path) -> Result<()> {
    let path = beside(target, DRAFT);
    let locked = lock_stale_draft(target)?;
    if locked.is_some() || path.is_symlink() { remove(&path) } else { Ok(()) }
}

/// A private, locked file that takes its real name when it is published, and is removed otherwise.
pub(crate) struct Draft {
    medium: Medium,
    target: PathBuf,
    /// It comes after `medium`, so that it is dropped when the file has been closed.
    abandoned: Abandoned,
}

/// The target of a draft that was given up. A mount that uploads each file as it is closed brings
/// such a draft back, so it is removed once more.
struct Abandoned(Option<PathBuf>);

impl Drop for Abandoned {
    fn drop(&mut self) {
        if let Some(target) = &self.0 {
            // What stays is removed by the next writer.
            let _ = remove_stale_draft(target);
        }
    }
}

impl Draft {
    pub(crate) fn new(target: &Path) -> Result<Self> {
        remove_stale_draft(target)?;
        let path = beside(target, DRAFT);
        let name = Path::new(path.file_name().unwrap_or_default());
        let medium = Root::folder(folder_of(target))?.create(name).map_err(|error| match error
            .io_kind()
        {
            Some(io::ErrorKind::AlreadyExists) if path.is_file() => busy(target),
            _ => error,
        })?;
        match lock_file(&medium, target) {
            Err(error) if error.kind() == ErrorKind::Busy => Err(error),
            // The file is ours, and goes with the draft if it cannot be locked.
            locked => {
                locked.and(Ok(Self { medium, target: target.into(), abandoned: Abandoned(None) }))
            }
        }
    }

    /// Syncs the file, renames it, and syncs the folder.
    #[track_caller]
    pub(crate) fn publish(&self) -> Result<()> {
        self.medium.sync()?;
        rename(self.medium.path(), &self.target)
    }
}

impl Deref for Draft {
    type Target = Medium;

    fn deref(&self) -> &Medium {
        &self.medium
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // After a rename the name is free, and may already be another writer's.
        if has_its_name(&self.medium) && remove(self.medium.path()).is_ok() {
            self.abandoned.0 = Some(self.target.clone());
        }
    }
}
