//! Which present entries are names of one file. What the file system says of that is only a hint.
//!
//! - A file system that shows several disks under one mount, as bindfs does, gives the files of a disk
//!   and of its clone the same inode numbers and times.
//! - ntfs-3g counts the short DOS name of a file as a link.

use std::collections::HashMap;
use std::path::Path;

use super::tree::{PresentId, Tree};
use crate::storage::{Access, Root, Stat};

/// No real file lies on this device.
const NO_DEVICE: u64 = u64::MAX;

/// Fills in the first names of `tree`, and corrects what its entries say of their links.
pub(super) fn join_links(tree: &mut Tree, root: &Root) {
    let is_linked = |id: &PresentId| tree[*id].is_linked() && !tree.inaccessible.contains_key(id);
    let mut names_by_identity = HashMap::<_, Vec<_>>::new();
    for id in tree.ids().filter(is_linked) {
        names_by_identity.entry(tree[id].stat.identity()).or_default().push(id);
    }

    let mut is_on_fuse = HashMap::new();
    for names in names_by_identity.into_values() {
        let (device, _) = tree[names[0]].stat.inode;
        let is_on_fuse =
            *is_on_fuse.entry(device).or_insert_with(|| root.is_on_fuse(&tree.path(names[0])));
        if is_on_fuse {
            names.iter().for_each(|&id| discount_short_name(tree, root, id));
        }
        if names.len() > tree[names[0]].stat.links as usize {
            tell_apart(tree, &names);
        } else if names.len() > 1 && !is_on_fuse {
            // Under FUSE, even the right count of names may be half of them from each of two disks. So
            // each is read by itself there.
            tree.first_names.extend(names.iter().map(|&id| (id, names[0])));
        }
    }
}

/// More names than links cannot all be of one file, and nothing tells which are.
fn tell_apart(tree: &mut Tree, names: &[PresentId]) {
    for id in names {
        tree.entries[id.index()].stat.inode = (NO_DEVICE, id.index() as u64);
    }
}

fn discount_short_name(tree: &mut Tree, root: &Root, id: PresentId) {
    let path = tree.path(id);
    let Ok(medium) = root.open(&path, Access::Read) else { return };
    let short_name = medium.short_name();
    // A name that is short itself serves as both.
    let has_two_names = !short_name.is_empty() && !short_name.eq_ignore_ascii_case(&tree[id].name);
    if has_two_names && counts_short_names(medium.path(), &tree[id].stat) {
        tree.entries[id.index()].stat.links -= 1;
    }
}

/// With its option `posix_nlink`, ntfs-3g does not. Each folder then has at least two links.
fn counts_short_names(path: &Path, file: &Stat) -> bool {
    let Ok(path) = path.canonicalize() else { return false };
    let folders = path.ancestors().skip(1).filter_map(|folder| Stat::of(folder).ok());
    folders.take_while(|folder| folder.inode.0 == file.inode.0).any(|folder| folder.links == 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::Kind;

    /// The tree of a folder with so many names, which all claim to be one file with two links.
    fn joined(count: u8) -> (Tree, Vec<PresentId>) {
        let mut tree = Tree::default();
        tree.push(PresentId::ROOT, b"", Kind::Folder, Stat::default());
        let stat = Stat { inode: (1, 12), links: 2, ..Stat::default() };
        let names = Vec::from_iter(
            (0..count).map(|n| tree.push(PresentId::ROOT, &[b'a' + n], Kind::File, stat)),
        );
        let folder = tempfile::tempdir().unwrap();
        join_links(&mut tree, &Root::new(folder.path()).unwrap());
        (tree, names)
    }

    #[test]
    fn more_names_than_links_are_each_a_file_of_its_own() {
        let (tree, names) = joined(2);
        assert_eq!(tree.file_of(names[1]), names[0]);

        let (tree, names) = joined(4);
        assert!(names.iter().all(|&name| tree.file_of(name) == name));
        assert_ne!(tree[names[0]].stat.identity(), tree[names[1]].stat.identity());
    }
}
