//! Guessing from recorded names where the root of some data is.
//!
//! A sidecar records the name of its root, and no path to it. So the root has to be looked for when
//! the caller names the sidecar: a folder fits if it has that name, or most of the names in it.

use std::path::{Path, PathBuf};

use super::real_paths::{folders_above, inside, real};
use super::target::Target;
use crate::sidecar::{EntryId, FileList};
use crate::storage::{self, Kind, Stat, beside, folder_of, name_from_bytes};

/// So many of the names at the top of a recorded folder are looked for.
const MOST_NAMES_TRIED: usize = 256;
/// A new name is looked for among so many, since a folder may hold thousands of sidecars without data.
const MOST_NEIGHBOURS_TRIED: usize = 2000;

/// Takes the path of `target` for a part of the protected folder, if a folder above it fits better.
pub(super) fn widen_to_root(target: &mut Target, list: &FileList) {
    let asked = target.asked().to_owned();
    let guess = target.path.clone();
    let mut best = NamesFound::in_folder(list, &guess);
    if list[EntryId::ROOT].kind != Kind::Folder || best.count == best.tried {
        return;
    }
    let does_guess_fit = has_root_name(list, &guess) || best.are_most();
    for folder in folders_above(&guess) {
        let Some(from_root) = inside(&asked, &folder) else { continue };
        let is_named_as_root = has_root_name(list, &folder)
            || storage::same_file(&beside(&folder, ".mend"), &target.sidecar);
        let starts_with_recorded_name =
            top_entries(list).any(|id| from_root.starts_with(name_from_bytes(&list[id].name)));
        let found = NamesFound::in_folder(list, &folder);
        let is_likely = if does_guess_fit {
            // It may still be a sub-folder with the root's name, or with copies of its files. Only a
            // folder that is named as the root and records the way down can be that instead.
            is_named_as_root && starts_with_recorded_name
        } else {
            is_named_as_root || found.are_most() && starts_with_recorded_name
        };
        if is_likely && found.count > best.count {
            best = found;
            target.path = folder;
            target.narrow(&asked, from_root);
        }
    }
}

/// `d/trip.mend` may cover all of `d`, though it looks like the sidecar of `d/trip`. If so, this makes `d`
/// the root of `target`, and `d/trip` the part that is asked about.
pub(super) fn widen_to_folder_of_sidecar(target: &mut Target, list: &FileList) {
    let asked = target.asked().to_owned();
    let around_it = folder_of(&target.sidecar).to_owned();
    if list[EntryId::ROOT].kind != Kind::Folder
        || has_root_name(list, &target.path) && !has_root_name(list, &around_it)
    {
        return;
    }
    if !is_top_entry_of(list, &target.path, &around_it) {
        return;
    }
    let found = NamesFound::in_folder(list, &around_it);
    if found.are_most()
        && found.count > NamesFound::in_folder(list, &target.path).count
        && let Some(from_root) = inside(&asked, &around_it)
    {
        target.path = around_it;
        target.narrow(&asked, from_root);
    }
}

/// The data of a sidecar that was named itself. It lies beside the sidecar, under the sidecar's name
/// or the recorded one, or it is the folder around the sidecar.
pub(super) fn data_of(target: &Target, list: &FileList) -> PathBuf {
    if list.settings.is_set {
        return folder_of(&target.sidecar).into();
    }
    let root = &list[EntryId::ROOT];
    let by_recorded_name = target.sidecar.with_file_name(name_from_bytes(&root.name));
    let could_be_the_data = |path: &&PathBuf| {
        !root.name.is_empty() && path.exists() && !storage::same_file(path, &target.sidecar)
    };
    let next_to_it = [&target.path, &by_recorded_name].into_iter().find(could_be_the_data);
    let around_it = folder_of(&target.sidecar);
    let found = NamesFound::in_folder(list, around_it);
    // The folder around may have the same files, such as the originals of a backup.
    let is_plainly_the_data = |path: &Path| {
        has_root_name(list, path)
            && !has_root_name(list, around_it)
            && !is_top_entry_of(list, path, around_it)
    };
    let fits_around = match next_to_it {
        Some(path) if is_plainly_the_data(path) => false,
        Some(path) => found.are_most() && found.count > NamesFound::in_folder(list, path).count,
        None => found.are_most() || has_root_name(list, around_it),
    };
    if root.kind == Kind::Folder && fits_around {
        return around_it.into();
    }
    next_to_it.unwrap_or(&target.path).clone()
}

/// For data that is gone: what lies beside its place and may be it, under another name. That is a
/// file with its size and time, or a folder with most of its names.
pub(crate) fn new_name_of(path: &Path, list: &FileList) -> Option<PathBuf> {
    let root = &list[EntryId::ROOT];
    let may_be_it = |other: &PathBuf| match Stat::of(other) {
        Ok(Stat { kind: Some(Kind::File), size, modified, .. }) => {
            root.kind == Kind::File && size == root.size && modified.is_copy_of(root.modified)
        }
        Ok(Stat { kind: Some(Kind::Folder), .. }) => NamesFound::in_folder(list, other).are_most(),
        _ => false,
    };
    let names = folder_of(path).read_dir().ok()?.filter_map(|entry| Some(entry.ok()?.file_name()));
    let names = names.take(MOST_NEIGHBOURS_TRIED);
    names.map(|name| path.with_file_name(name)).filter(may_be_it).min()
}

fn top_entries(list: &FileList) -> impl Iterator<Item = EntryId> {
    list.ids().filter(|&id| id != EntryId::ROOT && list[id].parent == EntryId::ROOT)
}

/// Whether `path` would be one of the top entries, if `folder` were the root.
fn is_top_entry_of(list: &FileList, path: &Path, folder: &Path) -> bool {
    let Some(from_folder) = inside(path, folder) else { return false };
    top_entries(list).any(|id| from_folder == Path::new(&name_from_bytes(&list[id].name)))
}

/// How many of the names at the top of a recorded folder stand in some folder.
#[derive(Clone, Copy)]
struct NamesFound {
    count: usize,
    tried: usize,
}

impl NamesFound {
    fn in_folder(list: &FileList, folder: &Path) -> Self {
        let mut found = Self { count: 0, tried: 0 };
        for id in top_entries(list).take(MOST_NAMES_TRIED) {
            found.tried += 1;
            if folder.join(name_from_bytes(&list[id].name)).symlink_metadata().is_ok() {
                found.count += 1;
            }
        }
        found
    }

    fn are_most(self) -> bool {
        2 * self.count > self.tried
    }
}

fn has_root_name(list: &FileList, folder: &Path) -> bool {
    real(folder).file_name() == Some(&*name_from_bytes(&list[EntryId::ROOT].name))
}
