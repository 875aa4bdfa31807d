//! The names that a file with hard links has, so that an undo can tell whether it has gained one.

use std::collections::{HashMap, HashSet};

use crate::codes::sector::Checker;
use crate::storage::path_bytes;
use crate::workspace::{PresentEntry, PresentId, Tree};

/// The names that one file has in the folder.
#[derive(Default)]
struct Names {
    counted: u32,
    left_out: u32,
    /// Of the paths that are counted.
    digest: u64,
}

pub(super) struct LinkedNames {
    by_inode: HashMap<(u64, u64), Names>,
}

impl LinkedNames {
    /// As if the names `left_out` were gone.
    pub(super) fn without(tree: &Tree, checker: &Checker, left_out: &HashSet<PresentId>) -> Self {
        let mut by_inode = HashMap::<_, Names>::new();
        for file in tree.ids().filter(|&file| tree[file].is_linked()) {
            let names = by_inode.entry(tree[file].stat.inode).or_default();
            if left_out.contains(&file) {
                names.left_out += 1;
            } else {
                names.counted += 1;
                let crc = checker.crc(&path_bytes(&tree.path(file)));
                names.digest = names.digest.wrapping_add(crc);
            }
        }
        Self { by_inode }
    }

    pub(super) fn has_other_names(&self, present: &PresentEntry) -> bool {
        let left_out = self.by_inode.get(&present.stat.inode).map_or(0, |names| names.left_out);
        present.stat.links > left_out + 1
    }

    /// A digest of all names of a file. It is `None` if there is just one, or one outside the folder.
    pub(super) fn digest_of(&self, present: &PresentEntry) -> Option<u64> {
        let names = self.by_inode.get(&present.stat.inode).filter(|_| present.is_linked())?;
        let are_all_inside = names.counted + names.left_out >= present.stat.links;
        (are_all_inside && names.counted > 1).then_some(names.digest)
    }
}
