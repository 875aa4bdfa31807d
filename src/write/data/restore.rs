//! Making entries anew, each whole under its name or not there at all.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

use crate::codes::sector::BLANK;
use crate::error::{Error, Result};
use crate::job::Meter;
use crate::recover::Reconstructor;
use crate::sidecar::{Entry, EntryId, FileList, SECTOR_BYTES};
use crate::storage::{Batch, Kind, Medium, Root, Stat, beside, path_from_bytes};
use crate::workspace::RESTORING;

/// Whether other entries may well be made though this one failed: for its name, kind or size.
pub(crate) fn concerns_one_entry(error: &Error) -> bool {
    use io::ErrorKind::{Other, QuotaExceeded, ReadOnlyFilesystem, StorageFull};
    /// EIO on Unix. On Windows it is "access denied".
    const FAILING_MEDIUM: i32 = 5;
    let is_failing =
        cfg!(unix) && error.io_error().and_then(io::Error::raw_os_error) == Some(FAILING_MEDIUM);
    !is_failing
        && !matches!(
            error.io_kind(),
            None | Some(Other | QuotaExceeded | ReadOnlyFilesystem | StorageFull)
        )
}

/// Hands `put` the sectors of a file that are no recorded holes. Lost ones come as they were found.
/// Says whether there were none.
pub(crate) fn read_out(
    reconstructor: &mut Reconstructor,
    id: EntryId,
    meter: &Meter,
    mut put: impl FnMut(u64, &[u8]) -> Result<()>,
) -> Result<bool> {
    let (entry, mut whole) = (&reconstructor.recovery.scanner.data.list[id], true);
    for sector in entry.sectors().take(if entry.is_packed() { 1 } else { usize::MAX }) {
        let index = entry.index_of(sector);
        let (right, bytes) = (reconstructor.of_file(id, index)?, entry.bytes_at(index));
        whole &= right.is_some();
        let content = match right {
            Some(right) => right,
            None if entry.is_packed() => reconstructor.best_of_small(id)?.into(),
            None => reconstructor.found(sector).into(),
        };
        put(bytes.start, &content[..(bytes.end - bytes.start) as usize])?;
        meter.advance(SECTOR_BYTES.min(entry.size))?;
    }
    Ok(whole)
}

/// Fills a new file, and says whether all of it is proven.
pub(crate) fn fill(
    reconstructor: &mut Reconstructor,
    id: EntryId,
    medium: &Medium,
    meter: &Meter,
) -> Result<bool> {
    let (entry, mut batch) = (&reconstructor.recovery.scanner.data.list[id], Batch::new(medium));
    if entry.extents.is_some() {
        medium.allow_holes();
    }
    let sparse = |at, bytes: &[u8]| {
        if *bytes == BLANK[..bytes.len()] { Ok(()) } else { batch.put(at, bytes) }
    };
    let whole = read_out(reconstructor, id, meter, sparse)?;
    batch.flush()?;
    medium.set_len(entry.size)?;
    dress(medium, entry).map(|()| whole)
}

/// The sidecar does not say whose a file was, so it must not make one set-user-ID.
fn dress(medium: &Medium, entry: &Entry) -> Result<()> {
    if entry.kind == Kind::Device {
        return Ok(());
    }
    // Windows keeps a time only if it is set after the last write has been flushed.
    if cfg!(windows) && entry.kind == Kind::File {
        medium.sync()?;
    }
    medium.set_time(entry.modified)?;
    medium.set_mode(if entry.kind == Kind::Folder { entry.mode } else { entry.mode & 0o1777 })
}

/// What becomes of a new file.
#[derive(Clone, Copy)]
pub(crate) enum Placing<'a> {
    /// It takes a free name, if it is whole.
    IfWhole,
    /// The same, and else it is kept as `NAME.partial`.
    OrPartial,
    /// If it is whole, it takes the name, the owner and the mode of this file.
    Over(&'a Stat),
}

pub(crate) struct Restorer<'a> {
    root: &'a Root,
    list: &'a FileList,
    /// Their modes and times are set last, since filling them needs the one and changes the other.
    folders: Vec<(EntryId, PathBuf)>,
    /// Folders with new names in them.
    unsynced: BTreeSet<PathBuf>,
    root_is_new: bool,
}

impl<'a> Restorer<'a> {
    pub(crate) fn new(root: &'a Root, list: &'a FileList) -> Self {
        Self { root, list, folders: vec![], unsynced: BTreeSet::new(), root_is_new: false }
    }

    /// Says whether the entry now stands at `path`.
    pub(crate) fn restore(
        &mut self,
        reconstructor: &mut Reconstructor,
        id: EntryId,
        path: &Path,
        placing: Placing,
        meter: &Meter,
    ) -> Result<bool> {
        let (entry, (folder, name)) = (&self.list[id], self.root.split(path)?);
        let owner = match placing {
            Placing::Over(old) => Some(old.owner),
            _ => folder.stat(Path::new(""))?.map(|stat| stat.owner),
        };
        let inherit =
            |medium: &Medium| owner.map(|(user, group)| medium.give(Some(user), Some(group)));
        let mut whole = true;
        match entry.kind {
            Kind::Symlink => {
                if let Placing::Over(_) = placing {
                    folder.remove(&name)?;
                }
                folder.create_symlink(&name, &path_from_bytes(&entry.target))?
            }
            Kind::Folder => {
                folder.create_folder(&name)?;
                let medium = folder.open_folder(&name)?;
                inherit(&medium);
                medium.set_mode(entry.mode | 0o700)?;
            }
            _ => {
                let draft = PathBuf::from(format!("{RESTORING}{:016x}", entry.digest));
                folder.remove(&draft)?;
                let medium = folder.create(&draft)?;
                inherit(&medium);
                let placed = fill(reconstructor, id, &medium, meter).and_then(|proven| {
                    whole = proven;
                    reconstructor.recovery.close_files();
                    place(&folder, medium, [&draft, &name], placing, whole)
                });
                placed.and(folder.remove(&draft))?;
            }
        }
        self.adopt(id, path).map(|()| whole)
    }

    /// Takes on an entry that has been created, and may lack its time, its mode or a sync.
    pub(crate) fn adopt(&mut self, id: EntryId, path: &Path) -> Result<()> {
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

    pub(crate) fn finish(mut self) -> Result<()> {
        self.unsynced.iter().try_for_each(|path| self.root.sync_folder(path))?;
        if self.root_is_new {
            self.root.sync_parent()?;
        }
        self.folders.sort();
        for (id, path) in self.folders.iter().rev() {
            dress(&self.root.open_folder(path)?, &self.list[*id])?;
            self.root.sync_folder(path)?;
        }
        Ok(())
    }
}

fn place(
    folder: &Root,
    medium: Medium,
    [draft, name]: [&Path; 2],
    placing: Placing,
    whole: bool,
) -> Result<()> {
    if let Placing::Over(old) = placing {
        medium.set_mode(old.mode & 0o1777)?;
    }
    medium.sync()?;
    drop(medium);
    match placing {
        Placing::Over(_) if whole => folder.rename_over(draft, name),
        _ if whole => folder.rename_new(draft, name),
        Placing::OrPartial => folder.rename_new(draft, &beside(name, ".partial")),
        _ => Ok(()),
    }
}
