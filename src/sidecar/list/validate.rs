//! The rules and limits that the format sets for a file list. Each error says which is broken.

use std::collections::HashSet;

use super::{FileList, LONGEST_PATH, MOST_DATA_BYTES, MOST_ENTRIES, MOST_PATTERNS, TOO_MUCH_DATA};
use crate::sidecar::{Entry, EntryId};
use crate::storage::Kind;
use crate::units::Bytes;

const MOST_NAME_BYTES: usize = 1024;
const MOST_PATTERN_BYTES: usize = 1024;

/// Checks all that can be checked before the files have been sorted by address.
pub(super) fn check_entries(list: &FileList) -> Result<(), &'static str> {
    let root = list.entries.first().ok_or("the file list is empty")?;
    if root.parent != EntryId::ROOT || root.kind == Kind::Symlink {
        return Err("the file list has no proper root");
    }
    if list.entries.len() > MOST_ENTRIES {
        return Err("there are more than 67,108,864 entries");
    }
    check_patterns(&list.settings.excludes)?;
    check_patterns(&list.settings.includes)?;
    check_tree(list)?;
    check_links(list)?;
    check_sizes(list)
}

/// Checks that every file is aligned, and that no two overlap.
pub(super) fn check_addresses(list: &FileList) -> Result<(), &'static str> {
    let mut first_free_address = Bytes::ZERO;
    for &id in &list.by_address {
        let entry = &list[id];
        let alignment = entry.alignment_bytes();
        if entry.address < first_free_address || !entry.address.is_multiple_of(alignment) {
            return Err("two files have the same address");
        }
        first_free_address = entry.addresses().end.next_multiple_of(alignment);
    }
    Ok(())
}

fn check_patterns(patterns: &[String]) -> Result<(), &'static str> {
    let is_too_long = |pattern: &String| pattern.len() > MOST_PATTERN_BYTES;
    if patterns.len() > MOST_PATTERNS || patterns.iter().any(is_too_long) {
        return Err(
            "there are more than 1,024 exclude or include patterns, or one has over 1,024 bytes",
        );
    }
    Ok(())
}

/// Checks that the entries form a tree, in which each has a path of its own below the root.
fn check_tree(list: &FileList) -> Result<(), &'static str> {
    // The length of each entry's path, with a slash after every name. A path lacks the last slash.
    let mut path_bytes = vec![0u16; list.entries.len()];
    let mut names_in_folders = HashSet::with_capacity(list.entries.len());
    for id in list.ids() {
        let entry = &list[id];
        let is_unnamed_root = id == EntryId::ROOT && entry.name.is_empty();
        if !is_unnamed_root && !is_plain_name(&entry.name) {
            return Err("an entry's name is too long, or is not a plain name");
        }
        if !has_valid_target(entry) {
            return Err("a symlink's target is impossible");
        }
        if id == EntryId::ROOT {
            continue;
        }
        let follows_its_folder = entry.parent < id && list[entry.parent].kind == Kind::Folder;
        if !follows_its_folder || entry.kind == Kind::Device {
            return Err("an entry does not lie in a folder, or is a device");
        }
        path_bytes[id.index()] = path_bytes[entry.parent.index()] + entry.name.len() as u16 + 1;
        if usize::from(path_bytes[id.index()]) > LONGEST_PATH + 1 {
            return Err("a path is longer than 4,095 bytes");
        }
        let is_new = names_in_folders.insert((&entry.parent, &entry.name));
        if !is_new {
            return Err("two entries have the same path");
        }
    }
    Ok(())
}

/// Whether `name` can stand for one entry of a folder, and cannot lead anywhere else.
fn is_plain_name(name: &[u8]) -> bool {
    name.len() <= MOST_NAME_BYTES
        && !matches!(name, b"" | b"." | b"..")
        && !name.contains(&b'/')
        && !name.contains(&0)
}

/// A symlink has a target, and no other entry has one.
fn has_valid_target(entry: &Entry) -> bool {
    let target = &entry.target;
    if entry.kind != Kind::Symlink {
        return target.is_empty();
    }
    !target.is_empty() && target.len() <= LONGEST_PATH && !target.contains(&0)
}

fn check_links(list: &FileList) -> Result<(), &'static str> {
    let follows_its_file = |pair: &[Entry]| {
        let (file, link) = (&pair[0], &pair[1]);
        !link.is_later_name
            || file.kind == Kind::File && file.size == link.size && file.extents.is_none()
    };
    if list[EntryId::ROOT].is_later_name || !list.entries.windows(2).all(follows_its_file) {
        return Err("a hard link does not follow a file of its size");
    }
    Ok(())
}

fn check_sizes(list: &FileList) -> Result<(), &'static str> {
    let mut total_bytes = Bytes::ZERO;
    for entry in &list.entries {
        if entry.size > Bytes::ZERO && !entry.kind.has_data() {
            return Err("a folder or symlink has a size");
        }
        if entry.size > MOST_DATA_BYTES - total_bytes || entry.address > MOST_DATA_BYTES {
            return Err(TOO_MUCH_DATA);
        }
        total_bytes += entry.size;
    }
    Ok(())
}
