//! Making entries anew, each whole under its name or not there at all.

use std::collections::{BTreeSet, HashMap};
use std::io;
use std::path::{Path, PathBuf};

use super::contents::{Proven, fill};
use crate::error::{Error, Result};
use crate::job::Meter;
use crate::recover::Reconstructor;
use crate::sidecar::{Entry, EntryId, FileList};
use crate::storage::{Kind, Medium, Root, Stat, beside, path_from_bytes};
use crate::workspace::RESTORING;

/// All of a mode but the set-user-ID and set-group-ID bits.
const WITHOUT_PRIVILEGES: u16 = 0o1777;
const ALL_FOR_THE_OWNER: u16 = 0o700;

/// Whether other entries may well be made though this one failed, say for its name or its size.
pub(super) fn concerns_one_entry(error: &Error) -> bool {
    use io::ErrorKind::{Other, QuotaExceeded, ReadOnlyFilesystem, StorageFull};
    /// EIO on Unix. On Windows this number means "access denied".
    const FAILING_MEDIUM: i32 = 5;
    let Some(cause) = error.io_error() else { return false };
    let is_medium_failing = cfg!(unix) && cause.raw_os_error() == Some(FAILING_MEDIUM);
    !is_medium_failing
        && !matches!(cause.kind(), Other | QuotaExceeded | ReadOnlyFilesystem | StorageFull)
}

/// The name that a file has in its folder until it is whole.
pub(super) fn temporary_name(entry: &Entry) -> PathBuf {
    format!("{RESTORING}{:016x}", entry.digest).into()
}

/// Gives a new file or folder its recorded time and mode.
pub(super) fn set_time_and_mode(medium: &Medium, entry: &Entry) -> Result<()> {
    if entry.kind == Kind::Device {
        return Ok(());
    }
    // Windows keeps a time only if it is set after the last write has been flushed.
    if cfg!(windows) && entry.kind == Kind::File {
        medium.sync()?;
    }
    medium.set_time(entry.modified)?;
    // The sidecar does not say whose a file was, so it must not make one set-user-ID.
    let is_folder = entry.kind == Kind::Folder;
    medium.set_mode(if is_folder { entry.mode } else { entry.mode & WITHOUT_PRIVILEGES })
}

/// What becomes of a new file.
#[derive(Clone, Copy)]
pub(super) enum Placing<'a> {
    /// If it is whole, it takes its name, which is free.
    IfWhole,
    /// The same, and otherwise it is kept as `NAME.partial`.
    OrPartial,
    /// If it is whole, it takes the name, the owner and the mode of this file.
    Over(&'a Stat),
}

/// Where one entry is made.
struct Destination<'a> {
    folder: Root,
    name: PathBuf,
    placing: Placing<'a>,
    /// The user and the group to give it.
    owner: Option<(u32, u32)>,
}

impl Destination<'_> {
    /// Only root may do this. For anyone else the entry stays their own.
    fn give_to_owner(&self, medium: &Medium) {
        if let Some((user, group)) = self.owner {
            medium.give(Some(user), Some(group));
        }
    }
}

pub(super) struct Restorer<'a> {
    root: &'a Root,
    list: &'a FileList,
    /// Their modes and times are set last, since filling them needs the one and changes the other.
    new_folders: Vec<(EntryId, PathBuf)>,
    /// The folders that have new names in them.
    unsynced: BTreeSet<PathBuf>,
    is_root_new: bool,
    /// For a file with several names, by the first of them: a path at which it is whole.
    originals: HashMap<EntryId, PathBuf>,
}

impl<'a> Restorer<'a> {
    pub(super) fn new(root: &'a Root, list: &'a FileList) -> Self {
        Self {
            root,
            list,
            new_folders: Vec::new(),
            unsynced: BTreeSet::new(),
            is_root_new: false,
            originals: HashMap::new(),
        }
    }

    /// Says that the file of this entry is whole at `path`, so that its other names can be links to that.
    pub(super) fn offer_original(&mut self, id: EntryId, path: &Path) {
        if self.list.has_several_names(id) {
            self.originals.insert(self.list.first_name(id), path.into());
        }
    }

    /// Says whether it has made a hard link. Where the file system cannot, a copy has to do.
    fn try_link(&self, id: EntryId, path: &Path) -> bool {
        let original = self.originals.get(&self.list.first_name(id));
        original.is_some_and(|original| self.root.create_link(path, original).is_ok())
    }

    /// The entry stands at `path` afterwards if all of it is proven.
    pub(super) fn restore(
        &mut self,
        reconstructor: &mut Reconstructor,
        id: EntryId,
        path: &Path,
        placing: Placing,
        meter: &Meter,
    ) -> Result<Proven> {
        let entry = &self.list[id];
        let (folder, name) = self.root.split(path)?;
        let owner = match placing {
            Placing::Over(old) => Some(old.owner),
            _ => folder.stat(Path::new(""))?.map(|stat| stat.owner),
        };
        let destination = Destination { folder, name, placing, owner };
        let mut proven = Proven::All;
        match entry.kind {
            Kind::Symlink => make_symlink(&destination, entry)?,
            Kind::Folder => make_folder(&destination, entry)?,
            Kind::File | Kind::Device => {
                let is_name_free = !matches!(placing, Placing::Over(_));
                let has_made_a_link = is_name_free && self.try_link(id, path);
                if !has_made_a_link {
                    proven = make_file(&destination, reconstructor, id, meter)?;
                    if proven == Proven::All {
                        self.offer_original(id, path);
                    }
                }
            }
        }
        self.adopt(id, path)?;
        Ok(proven)
    }

    /// Takes on an entry that has been made, and may lack its time, its mode or a sync.
    pub(super) fn adopt(&mut self, id: EntryId, path: &Path) -> Result<()> {
        if let Some(parent) = path.parent() {
            self.unsynced.insert(parent.into());
        } else {
            self.is_root_new = true;
        }
        match self.list[id].kind {
            Kind::Folder => self.new_folders.push((id, path.into())),
            Kind::Symlink => self.root.set_symlink_time(path, self.list[id].modified)?,
            _ => {}
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<()> {
        for folder in &self.unsynced {
            self.root.sync_folder(folder)?;
        }
        if self.is_root_new {
            self.root.sync_parent()?;
        }
        // The deepest go first, since the mode of a folder may shut us out of those in it.
        self.new_folders.sort();
        for (id, path) in self.new_folders.iter().rev() {
            set_time_and_mode(&self.root.open_folder(path)?, &self.list[*id])?;
            self.root.sync_folder(path)?;
        }
        Ok(())
    }
}

fn make_symlink(destination: &Destination, entry: &Entry) -> Result<()> {
    let Destination { folder, name, placing, .. } = destination;
    if let Placing::Over(_) = placing {
        folder.remove(name)?;
    }
    folder.create_symlink(name, &path_from_bytes(&entry.target))
}

fn make_folder(destination: &Destination, entry: &Entry) -> Result<()> {
    destination.folder.create_folder(&destination.name)?;
    let medium = destination.folder.open_folder(&destination.name)?;
    destination.give_to_owner(&medium);
    medium.set_mode(entry.mode | ALL_FOR_THE_OWNER)
}

fn make_file(
    destination: &Destination,
    reconstructor: &mut Reconstructor,
    id: EntryId,
    meter: &Meter,
) -> Result<Proven> {
    let entry = &reconstructor.recovery.workspace.sidecar.list[id];
    let temporary = temporary_name(entry);
    destination.folder.remove(&temporary)?;
    let medium = destination.folder.create(&temporary)?;
    destination.give_to_owner(&medium);
    let placed = fill(reconstructor, id, &medium, meter).and_then(|proven| {
        set_time_and_mode(&medium, entry)?;
        reconstructor.recovery.close_files();
        put_in_place(destination, medium, &temporary, proven)?;
        Ok(proven)
    });
    // It is still there if it was not whole, or if a write failed.
    let removed = destination.folder.remove(&temporary);
    let proven = placed?;
    removed?;
    Ok(proven)
}

fn put_in_place(
    destination: &Destination,
    medium: Medium,
    temporary: &Path,
    proven: Proven,
) -> Result<()> {
    let Destination { folder, name, placing, .. } = destination;
    if let Placing::Over(old) = placing {
        medium.set_mode(old.mode & WITHOUT_PRIVILEGES)?;
    }
    medium.sync()?;
    drop(medium);
    match (proven, placing) {
        (Proven::All, Placing::Over(_)) => folder.rename_over(temporary, name),
        (Proven::All, _) => folder.rename_new(temporary, name),
        (Proven::NotAll, Placing::OrPartial) => {
            folder.rename_new(temporary, &beside(name, ".partial"))
        }
        (Proven::NotAll, _) => Ok(()),
    }
}
