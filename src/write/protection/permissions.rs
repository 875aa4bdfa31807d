//! Keeping a sidecar no more readable than its data, since parity reveals content.

use std::path::{Path, PathBuf};

use crate::error::{Doing, Result};
use crate::storage::{self, Kind, Medium, Stat};
use crate::workspace::{Target, Tree};

const OWNER_READS_AND_WRITES: u16 = 0o600;
const GROUP_READS: u16 = 0o040;
const OTHERS_READ: u16 = 0o004;
const EVERYONE_READS: u16 = GROUP_READS | OTHERS_READ;
const NOBODY_READS: u16 = 0;

/// The rights that one class of users has, as the lowest three bits of a mode.
const READ: u16 = 0o4;
const ENTER: u16 = 0o1;
/// The rights of the group stand so many bits higher.
const GROUP_SHIFT: u16 = 3;

/// The user and the group of the superuser.
const SUPERUSER: (u32, u32) = (0, 0);

/// Gives a sidecar the owner of the data, and lets nobody read it who may not read all of that.
pub(crate) fn restrict(medium: &Medium, target: &Target, tree: &Tree) -> Result<()> {
    // If the owner of the data cannot be told, the superuser is the one who surely may read it.
    let (user, group) = Stat::of(&target.path).map_or(SUPERUSER, |stat| stat.owner);
    // Only the superuser can give a file away. Anyone else keeps it, and has just read the data.
    medium.give(Some(user), None);
    let has_group_of_data = medium.give(None, Some(group));
    let sidecar_group = if has_group_of_data { Some(group) } else { None };
    let mode = OWNER_READS_AND_WRITES | allowed_read_bits(target, tree, sidecar_group);
    if medium.stat()?.mode != mode {
        medium.set_mode(mode)?;
    }
    Ok(())
}

/// Gives a new file the owner and the mode of the sidecar that it is to replace, as far as this user may.
pub(crate) fn keep_permissions(medium: &Medium, target: &Target) -> Result<()> {
    let Stat { mode, owner: (user, group), .. } =
        Stat::of(&target.stored).doing("examine", &target.stored)?;
    medium.give(Some(user), None);
    let has_its_group = medium.give(None, Some(group));
    medium.set_mode(if has_its_group { mode } else { mode & OWNER_READS_AND_WRITES })
}

/// Shuts out of the `old` sidecar those who may not read the one that it is to replace.
pub(crate) fn restrict_as_the_sidecar(old: &Path, target: &Target) -> Result<()> {
    let newer = Stat::of(&target.stored).doing("examine", &target.stored)?;
    let medium = storage::open_file(old)?;
    let (_, group) = medium.stat()?.owner;
    keep_only_read_bits(&medium, if group == newer.owner.1 { newer.mode } else { NOBODY_READS })
}

/// Shuts out those who may not read the data, and lets nobody new in. This is for a sidecar that is
/// about to hold the parity of both its old files and those in `tree`.
pub(crate) fn restrict_further(medium: &Medium, target: &Target, tree: &Tree) -> Result<()> {
    let (_, group) = medium.stat()?.owner;
    keep_only_read_bits(medium, allowed_read_bits(target, tree, Some(group)))
}

fn keep_only_read_bits(medium: &Medium, allowed: u16) -> Result<()> {
    let mode = medium.stat()?.mode;
    let forbidden_bits = EVERYONE_READS & !allowed;
    if mode & forbidden_bits != 0 {
        medium.set_mode(mode & !forbidden_bits)?;
    }
    Ok(())
}

/// The read bits for the group and for others that let in nobody who is shut out of any of the data.
/// `sidecar_group` is `None` if it is not known.
fn allowed_read_bits(target: &Target, tree: &Tree, sidecar_group: Option<u32>) -> u16 {
    let mut bits = EVERYONE_READS;
    for entry in &tree.entries {
        bits &= match entry.kind {
            Kind::Symlink => EVERYONE_READS,
            Kind::Folder => read_bits_behind(&entry.stat, READ | ENTER, sidecar_group),
            Kind::File | Kind::Device => read_bits_behind(&entry.stat, READ, sidecar_group),
        };
    }
    // A folder above the data guards it too. That does not matter if it guards the sidecar as well.
    let data = real_path(&target.path);
    let sidecar_folder = real_path(storage::folder_of(&target.stored));
    for folder in data.ancestors().skip(1) {
        if sidecar_folder.starts_with(folder) {
            break;
        }
        bits &= match Stat::of(folder) {
            Ok(stat) => read_bits_behind(&stat, ENTER, sidecar_group),
            // It may shut out anyone, so the safe guess is that it shuts out all.
            Err(_) => NOBODY_READS,
        };
    }
    bits
}

/// The read bits that let in only users who have the `needed` rights on the entry with this `stat`.
fn read_bits_behind(stat: &Stat, needed: u16, sidecar_group: Option<u32>) -> u16 {
    let (_, entry_group) = stat.owner;
    let admits_group = (stat.mode >> GROUP_SHIFT) & needed == needed;
    let admits_others = stat.mode & needed == needed;
    if sidecar_group != Some(entry_group) {
        // Either class of the sidecar may then have users of either class of the entry.
        return if admits_group && admits_others { EVERYONE_READS } else { NOBODY_READS };
    }
    let mut bits = NOBODY_READS;
    if admits_group {
        bits |= GROUP_READS;
    }
    if admits_others {
        bits |= OTHERS_READ;
    }
    bits
}

/// The path past all symlinks. One that cannot be resolved comes back empty, and so lies in no
/// folder: there is none whose mode could be asked for.
fn real_path(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_default()
}
