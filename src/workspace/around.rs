//! Looking around a path for the folder that a sidecar belongs to, and the other way round.

use std::path::{Path, PathBuf};

use super::locate::Purpose;
use super::target::Target;
use crate::job::Job;
use crate::sidecar::{EntryId, FileList};
use crate::storage::{self, Kind, beside, folder_of, name_from_bytes};

/// How many sidecars in one folder are opened to see whether they are that folder's own.
const MOST_TRIED: usize = 8;

/// The absolute path, past the symlinks in as much of it as exists.
fn real(path: &Path) -> PathBuf {
    match (path.canonicalize(), path.file_name()) {
        (Ok(real), _) => real,
        (_, Some(name)) => real(folder_of(path)).join(name),
        _ => path.into(),
    }
}

/// As `real`, but a symlink at the very end stands for itself.
pub(crate) fn resolve(path: &Path) -> PathBuf {
    path.file_name().map_or_else(|| real(path), |name| real(folder_of(path)).join(name))
}

/// `path` as seen from `folder`, if it lies inside or is the folder. Neither need exist.
pub(crate) fn inside(path: &Path, folder: &Path) -> Option<PathBuf> {
    let folder = real(folder);
    [resolve(path), real(path)]
        .iter()
        .find_map(|path| Some(path.strip_prefix(&folder).ok()?.into()))
}

/// The folders above `path`, nearest first: as the caller spelled them, and then as they are.
fn folders_above(path: &Path) -> Vec<PathBuf> {
    let spelled = path.ancestors().skip(1).filter(|folder| folder.file_name().is_some());
    let mut folders = Vec::from_iter(spelled.map(PathBuf::from));
    folders.extend(resolve(path).ancestors().skip(1).map(PathBuf::from));
    folders
}

/// How many of the names at the top of `list` stand in `folder`, and how many were looked for.
fn presence(list: &FileList, folder: &Path) -> (usize, usize) {
    let top = list.ids().skip(1).filter(|&id| list[id].parent == EntryId::ROOT).take(256);
    let is_there = |id| folder.join(name_from_bytes(&list[id].name)).symlink_metadata().is_ok();
    (top.clone().filter(|&id| is_there(id)).count(), top.count())
}

fn has_root_name(list: &FileList, folder: &Path) -> bool {
    real(folder).file_name() == Some(&*name_from_bytes(&list[EntryId::ROOT].name))
}

/// The sidecar beside a folder above `path`, or else one inside `path` or such a folder.
pub(crate) fn sidecar_above(job: &Job, path: &Path) -> Option<Target> {
    let target = |folder: &Path, sidecar: &Path| {
        let mut target = Target::of_data(folder, Some(sidecar)).ok()?;
        target.narrow(path, inside(path, folder)?);
        Some(target)
    };
    let folders = folders_above(path);
    let beside_folder = |folder: &PathBuf| {
        let sidecar = beside(folder, ".mend");
        (folder.file_name().is_some() && sidecar.is_file()).then(|| target(folder, &sidecar))?
    };
    let within_folder = |folder: &PathBuf| {
        let paths = folder.read_dir().ok()?.filter_map(|entry| Some(entry.ok()?.path()));
        let sidecars = paths.filter(|at| {
            super::locate::is_named_as_sidecar(at) && !at.with_extension("").is_file()
        });
        let mut targets = sidecars.take(MOST_TRIED).filter_map(|sidecar| target(folder, &sidecar));
        targets.find(|target| is_its_own(job, target))
    };
    let own_first = || std::iter::once(path.to_owned()).chain(folders.clone());
    folders.iter().find_map(beside_folder).or_else(|| own_first().find_map(|at| within_folder(&at)))
}

/// Whether a sidecar that lies in a folder was made for that folder.
fn is_its_own(job: &Job, target: &Target) -> bool {
    let (Ok(sidecar), Ok(named)) =
        (super::locate::open(job, target, Purpose::Read), Target::of_sidecar(&target.sidecar))
    else {
        return false;
    };
    storage::same_file(&data_of(&named, &sidecar.list), &target.path)
}

/// The data of a sidecar that was named itself: beside it, under either name, or around it.
pub(crate) fn data_of(target: &Target, list: &FileList) -> PathBuf {
    let root = &list[EntryId::ROOT];
    let (around, by_name) =
        (folder_of(&target.sidecar), target.sidecar.with_file_name(name_from_bytes(&root.name)));
    let is_data = |path: &&Path| {
        !root.name.is_empty() && path.exists() && !storage::same_file(path, &target.sidecar)
    };
    let next_to = [&*target.path, &by_name].into_iter().find(is_data);
    let (there, all) = presence(list, around);
    let is_around = match next_to {
        _ if root.kind != Kind::Folder => false,
        Some(next_to) => there > presence(list, next_to).0 && 2 * there > all,
        None => 2 * there > all || has_root_name(list, around),
    };
    if is_around { around.into() } else { next_to.unwrap_or(&target.path).into() }
}

/// Takes the path of `target` for a part of the protected folder, if a folder above it fits better.
pub(crate) fn widen_to_root(target: &mut Target, list: &FileList) {
    let path = target.path.clone();
    let (mut best, all) = presence(list, &path);
    if list[EntryId::ROOT].kind != Kind::Folder || 2 * best > all || has_root_name(list, &path) {
        return;
    }
    for folder in folders_above(&path) {
        let Some(scope) = inside(&path, &folder) else { continue };
        let is_top = |id: EntryId| {
            list[id].parent == EntryId::ROOT && scope.starts_with(name_from_bytes(&list[id].name))
        };
        let is_root = has_root_name(list, &folder)
            || storage::same_file(&beside(&folder, ".mend"), &target.sidecar);
        let there = presence(list, &folder).0;
        if there > best && (is_root || 2 * there > all && list.ids().skip(1).any(is_top)) {
            (best, target.path) = (there, folder);
            target.narrow(&path, scope);
        }
    }
}
