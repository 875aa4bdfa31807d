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
use crate::workspace::{RESTORING, changed_meanwhile};

/// All of a mode but the set-user-ID and set-group-ID bits.
const WITHOUT_PRIVILEGES: u16 = 0o1777;
const ALL_FOR_THE_OWNER: u16 = 0o700;
/// Ends the name of a copy that is not whole.
pub(super) const PARTIAL: &str = ".partial";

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

/// Makes the name `path` of `entry` a hard link to `original`, in the place of the file that has it.
/// Says whether that worked. If not, nothing has changed, and a copy has to do.
pub(super) fn link_over(root: &Root, entry: &Entry, path: &Path, original: &Path) -> Result<bool> {
    let temporary = path.with_file_name(temporary_name(entry));
    let link = || {
        let (folder, name) = root.split(path)?;
        root.remove(&temporary)?;
        root.create_link(&temporary, original)?;
        folder.rename_over(&temporary_name(entry), &name)
    };
    match link() {
        Ok(()) => Ok(true),
        // Making the copy removes a link that is left under the temporary name.
        Err(error) if concerns_one_entry(&error) => Ok(false),
        Err(error) => Err(error),
    }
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
    /// Likewise, where one that is not whole has been kept.
    partial_files: HashMap<EntryId, PathBuf>,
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
            partial_files: HashMap::new(),
        }
    }

    /// Says that the file of this entry is whole at `path`, so that its other names can be links to that.
    pub(super) fn offer_original(&mut self, id: EntryId, path: &Path) {
        if self.list.has_several_names(id) {
            self.originals.insert(self.list.first_name(id), path.into());
        }
    }

    /// Makes a hard link to what another name of the file has, and says how much of that is proven.
    /// Gives `None` if there is no such name or the file system cannot, so that a copy has to do.
    fn try_link(&self, id: EntryId, path: &Path, placing: Placing) -> Option<Proven> {
        if let Placing::Over(_) = placing {
            return None;
        }
        let first_name = self.list.first_name(id);
        if let Some(original) = self.originals.get(&first_name) {
            self.root.create_link(path, original).ok()?;
            return Some(Proven::All);
        }
        self.root.create_link(&beside(path, PARTIAL), self.partial_files.get(&first_name)?).ok()?;
        Some(Proven::NotAll)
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
                proven = match self.try_link(id, path, placing) {
                    Some(proven) => proven,
                    None => make_file(&destination, reconstructor, id, meter)?,
                };
                if proven == Proven::All {
                    self.offer_original(id, path);
                } else if matches!(placing, Placing::OrPartial) && !entry.is_packed() {
                    // Another name of a small file has sectors of its own, and may come out whole.
                    self.partial_files.insert(self.list.first_name(id), beside(path, PARTIAL));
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

    /// Makes the names last that have been given so far.
    pub(super) fn sync_names(&mut self) -> Result<()> {
        for folder in std::mem::take(&mut self.unsynced) {
            self.root.sync_folder(&folder)?;
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.sync_names()?;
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
        (Proven::All, Placing::Over(old)) => {
            // Making the new file has taken a while, and the journal lacks any write since.
            if !folder.stat(name)?.is_some_and(|now| now.looks_like(old)) {
                return Err(changed_meanwhile(&folder.shown(name)));
            }
            folder.rename_over(temporary, name)
        }
        (Proven::All, _) => folder.rename_new(temporary, name),
        (Proven::NotAll, Placing::OrPartial) => {
            folder.rename_new(temporary, &beside(name, PARTIAL))
        }
        (Proven::NotAll, _) => Ok(()),
    }
}
