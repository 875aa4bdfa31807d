//! Making entries anew, each whole under its name or not there at all.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

use super::job::Meter;
use super::mend::Batch;
use super::rebuild::Truth;
use super::walk::RESTORING;
use crate::error::{Error, Result};
use crate::sidecar::{Entry, EntryId, FileList, SECTOR_BYTES};
use crate::storage::{Kind, Medium, Root, name_from_bytes};

/// Whether other entries may well be restored though this one failed.
pub(super) fn concerns_one_entry(error: &Error) -> bool {
    use io::ErrorKind::{
        AlreadyExists, InvalidFilename, NotADirectory, NotFound, PermissionDenied,
    };
    let kind = error.io_error().map(io::Error::kind);
    matches!(
        kind,
        Some(AlreadyExists | InvalidFilename | NotADirectory | NotFound | PermissionDenied)
    )
}

/// Hands a file to `put` piece by piece. Lost sectors come as they were found.
/// Says whether there were none.
pub(super) fn read_out(
    truth: &mut Truth,
    entry: &Entry,
    meter: &Meter,
    mut put: impl FnMut(u64, &[u8]) -> Result<()>,
) -> Result<bool> {
    if entry.is_packed()
        && let Some(content) = truth.small_file(entry)?
    {
        put(0, &content[..entry.size as usize])?;
        return meter.advance(entry.size).map(|()| true);
    }
    let mut whole = true;
    for sector in entry.sectors() {
        let (right, bytes) = (truth.right(sector)?, entry.bytes_in(sector));
        whole &= right.is_some();
        put(
            bytes.start,
            &right.unwrap_or_else(|| truth.found(sector))[entry.part_of(sector, &bytes)],
        )?;
        meter.advance(SECTOR_BYTES.min(entry.size))?;
    }
    truth.incomplete |= !whole;
    Ok(whole)
}

/// Fills a new file, and says whether all of it is proven.
pub(super) fn fill(
    truth: &mut Truth,
    entry: &Entry,
    medium: &Medium,
    meter: &Meter,
) -> Result<bool> {
    let mut batch = Batch::new(medium);
    let sparse = |at, bytes: &[u8]| {
        if bytes.iter().any(|&byte| byte != 0) { batch.put(at, bytes) } else { Ok(()) }
    };
    let whole = read_out(truth, entry, meter, sparse)?;
    batch.flush()?;
    medium.set_len(entry.size)?;
    dress(medium, entry).map(|()| whole)
}

/// The sidecar does not say whose a file was, so it must not make one set-user-ID.
fn dress(medium: &Medium, entry: &Entry) -> Result<()> {
    match entry.kind {
        Kind::Device => Ok(()),
        Kind::Folder => medium.set_mode_and_time(entry.mode, Some(entry.modified)),
        _ => medium.set_mode_and_time(entry.mode & 0o1777, Some(entry.modified)),
    }
}

pub(super) struct Restorer<'a> {
    root: &'a Root,
    list: &'a FileList,
    /// Whether a file with lost sectors is kept, as `NAME.partial`.
    pub(super) keeps_partial: bool,
    /// Their modes and times are set last, since filling them needs the one and changes the other.
    folders: Vec<(EntryId, PathBuf)>,
    /// Folders with new names in them.
    unsynced: BTreeSet<PathBuf>,
    root_is_new: bool,
}

impl<'a> Restorer<'a> {
    pub(super) fn new(root: &'a Root, list: &'a FileList) -> Self {
        Self {
            root,
            list,
            keeps_partial: false,
            folders: vec![],
            unsynced: BTreeSet::new(),
            root_is_new: false,
        }
    }

    /// Says whether the entry now stands at `path`. Nothing that is there is replaced.
    pub(super) fn restore(
        &mut self,
        truth: &mut Truth,
        id: EntryId,
        path: &Path,
        meter: &Meter,
    ) -> Result<bool> {
        let entry = &self.list[id];
        let (folder, name) = self.root.split(path)?;
        let owner = folder.stat(Path::new(""))?.map(|stat| stat.owner);
        let inherit =
            |medium: &Medium| owner.map(|(user, group)| medium.give(Some(user), Some(group)));
        let mut whole = true;
        match entry.kind {
            Kind::Symlink => {
                folder.create_symlink(&name, Path::new(&name_from_bytes(&entry.target)))?
            }
            Kind::Folder => {
                folder.create_folder(&name)?;
                if let Some(medium) = folder.open_folder(&name)? {
                    inherit(&medium);
                    medium.set_mode_and_time(entry.mode | 0o700, None)?;
                }
            }
            _ => {
                let draft = PathBuf::from(format!("{RESTORING}{:016x}", entry.digest));
                folder.remove(&draft)?;
                let medium = folder.create(&draft)?;
                inherit(&medium);
                let placed = fill(truth, entry, &medium, meter).and_then(|proven| {
                    whole = proven;
                    medium.sync()?;
                    match (whole, self.keeps_partial) {
                        (true, _) => folder.rename_new(&draft, &name),
                        (_, true) => {
                            folder.rename_new(&draft, &crate::storage::beside(&name, ".partial"))
                        }
                        _ => Ok(()),
                    }
                });
                placed.and(folder.remove(&draft))?;
            }
        }
        self.adopt(id, path).map(|()| whole)
    }

    /// Takes on an entry that has been created, and may lack its time, its mode or a sync.
    pub(super) fn adopt(&mut self, id: EntryId, path: &Path) -> Result<()> {
        match path.parent() {
            Some(parent) => _ = self.unsynced.insert(parent.into()),
            None => self.root_is_new = true,
        }
        match self.list[id].kind {
            Kind::Folder => self.folders.push((id, path.into())),
            Kind::Symlink => self.root.set_symlink_time(path, self.list[id].modified)?,
            _ => {}
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.unsynced.iter().try_for_each(|path| self.root.sync_folder(path))?;
        if self.root_is_new {
            self.root.sync_parent()?;
        }
        self.folders.sort();
        for (id, path) in self.folders.iter().rev() {
            if let Some(medium) = self.root.open_folder(path)? {
                dress(&medium, &self.list[*id])?;
                self.root.sync_folder(path)?;
            }
        }
        Ok(())
    }
}
