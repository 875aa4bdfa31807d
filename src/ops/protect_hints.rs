//! Advice on a sidecar that was written, and could be smaller or better placed.

use std::cmp::Reverse;

use crate::advice::{Action, Advice};
use crate::storage::{Access, Kind, Root, Stat};
use crate::units::Bytes;
use crate::workspace::{PresentId, Target, Tree};

pub(super) fn hints(target: &Target, root: &Root, tree: &Tree) -> Vec<Advice> {
    let mut hints = Vec::new();
    if !tree.settings.sparse && is_mostly_holes(root, tree) {
        let purpose = "Most of this is holes. For a smaller sidecar, which gives those no parity";
        hints.push(Advice::new(purpose, Action::AgainAsSparse));
    }
    hints.extend(advice_on_the_root_of_a_drive(target));
    hints
}

/// Whether over half of the data is holes of sparse files. Only the largest few files are asked.
fn is_mostly_holes(root: &Root, tree: &Tree) -> bool {
    const MOST_FILES_ASKED: usize = 16;
    let size = |file| tree[file].stat.size;
    let half = tree.ids().map(size).sum::<Bytes>() / 2;
    let mut files = Vec::from_iter(tree.ids().filter(|&file| tree[file].stat.has_holes));
    files.sort_by_key(|&file| Reverse(size(file)));
    files.truncate(MOST_FILES_ASKED);
    let hole_bytes = |&file: &PresentId| {
        let medium = root.open(&tree.path(file), Access::Read).ok()?;
        let data = medium.extents(Bytes::ZERO..size(file)).ok()?;
        Some(size(file) - data.iter().map(|bytes| bytes.end - bytes.start).sum())
    };
    files.iter().filter_map(hole_bytes).sum::<Bytes>() > half
}

/// The usual place of a sidecar is beside its folder, which for a mount point is another drive.
fn advice_on_the_root_of_a_drive(target: &Target) -> Option<Advice> {
    let data = Stat::of(&target.path).ok().filter(|stat| stat.kind == Some(Kind::Folder))?;
    let (drive_of_data, _) = data.inode;
    let (drive_of_sidecar, _) = Stat::of(&target.sidecar).ok()?.inode;
    if !target.is_sidecar_found_by_search || drive_of_data == drive_of_sidecar {
        return None;
    }
    let purpose = "The sidecar is not on this drive, and will not travel with it. To have one that \
                   does, remove it, and then";
    let on_the_drive = target.path.join(target.sidecar.file_name()?);
    Some(Advice { sidecar: Some(on_the_drive), ..Advice::new(purpose, Action::AgainWithSidecar) })
}
