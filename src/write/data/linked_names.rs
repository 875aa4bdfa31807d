//! The names that a file with hard links has, so that an undo can tell whether it has gained one.

use std::collections::HashMap;

use crate::codes::sector::Checker;
use crate::storage::{Kind, path_bytes};
use crate::workspace::{PresentEntry, Tree};

/// For each inode that has several names, all of them inside the folder, a digest of those names.
pub(super) struct LinkedNames {
    digests: HashMap<(u64, u64), u64>,
}

impl LinkedNames {
    pub(super) fn new(tree: &Tree, checker: &Checker) -> Self {
        let mut by_inode = HashMap::<_, Vec<_>>::new();
        for file in tree.ids() {
            if tree[file].kind == Kind::File && tree[file].stat.links > 1 {
                by_inode.entry(tree[file].stat.inode).or_default().push(file);
            }
        }
        let mut digests = HashMap::new();
        for (inode, files) in by_inode {
            if files.len() >= tree[files[0]].stat.links as usize {
                let crcs = files.iter().map(|&file| checker.crc(&path_bytes(&tree.path(file))));
                digests.insert(inode, crcs.fold(0, u64::wrapping_add));
            }
        }
        Self { digests }
    }

    /// Gives `None` for a file that has just one name, or one outside the folder.
    pub(super) fn digest_of(&self, present: &PresentEntry) -> Option<u64> {
        if present.kind != Kind::File || present.stat.links <= 1 {
            return None;
        }
        self.digests.get(&present.stat.inode).copied()
    }
}
