//! Paths past their symlinks, whether or not they exist.

use std::path::{Path, PathBuf};

use crate::storage::folder_of;

/// The absolute path, past the symlinks in as much of it as exists.
pub(super) fn real(path: &Path) -> PathBuf {
    if let Ok(real) = path.canonicalize() {
        return real;
    }
    match path.file_name() {
        Some(name) => real(folder_of(path)).join(name),
        None => path.into(),
    }
}

/// As `real`, but a symlink at the very end stands for itself.
pub(super) fn in_real_folder(path: &Path) -> PathBuf {
    match path.file_name() {
        Some(name) => real(folder_of(path)).join(name),
        None => real(path),
    }
}

/// `path` as seen from `folder`, if it lies inside or is the folder.
pub(crate) fn inside(path: &Path, folder: &Path) -> Option<PathBuf> {
    let folder = real(folder);
    let from_folder = |path: PathBuf| path.strip_prefix(&folder).ok().map(PathBuf::from);
    from_folder(in_real_folder(path)).or_else(|| from_folder(real(path)))
}

/// The folders above `path`, nearest first: as the caller spelled them, and then as they are.
pub(super) fn folders_above(path: &Path) -> Vec<PathBuf> {
    let spelled = path.ancestors().skip(1).filter(|folder| folder.file_name().is_some());
    let mut folders = Vec::from_iter(spelled.map(PathBuf::from));
    folders.extend(in_real_folder(path).ancestors().skip(1).map(PathBuf::from));
    folders
}
