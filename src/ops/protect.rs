//! Writing a sidecar for data that has none.

use std::io;
use std::path::Path;

use super::encode::encode;
use super::job::Job;
use super::target::{Companion, Target};
use super::walk::Tree;
use super::{Options, Summary};
use crate::error::{Error, ErrorKind, Result};
use crate::sidecar::{EntryId, Geometry};
use crate::storage::{self, Access, Draft, Kind, Root, Stat};

/// Writes the sidecar of a file, a block device or a folder. The data is only read.
///
/// The sidecar appears whole and synced, or not at all.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("disk.img");
/// # std::fs::write(&path, vec![7; 100_000])?;
/// let summary = bitmend::protect(&path, &bitmend::Options::default())?;
/// assert!(summary.sidecar.ends_with("disk.img.mend"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If there is a sidecar already and `force` is not set, if any of the data cannot be read or
/// changes meanwhile, or if the sidecar cannot be written.
pub fn protect(path: impl AsRef<Path>, options: &Options) -> Result<Summary> {
    let path = path.as_ref();
    // Spare threads keep the cores busy while others wait for a mapping to fill.
    let threads = if options.threads == 0 { options.thread_count() + 2 } else { options.threads };
    Job::run(&Options { threads, ..options.clone() }, |job| {
        let target = Target::of_data(path, job)?;
        Stat::of(&target.path).map_err(|cause| Error::io("open", &target.path, cause))?;
        let vacant = || match target.stored.symlink_metadata().is_ok() && !options.force {
            true => {
                let advice = "`bitmend update` takes in changes, and --force replaces it unchecked";
                Err(Error::at(ErrorKind::Refused, &target.sidecar, "it exists already")
                    .advise(advice))
            }
            false => Ok(()),
        };
        vacant()?;
        let draft = Draft::new(&target.stored)?;
        // Another writer may have finished between the first look and the lock.
        vacant()?;
        let old = target.open_sidecar(Access::Read).ok();
        old.iter().try_for_each(|old| storage::lock(old, &target.sidecar))?;
        let root = Root::new(&target.path)?;
        let mut tree = list_for_sidecar(job, &target, &root, &options.exclude)?;
        let geometry = encode(job, &root, &mut tree, options.redundancy, &draft, ErrorKind::Io)?;
        publish(job, target, &root, tree, geometry, &draft)
    })
}

pub(super) fn list_for_sidecar(
    job: &Job,
    target: &Target,
    root: &Root,
    excludes: &[String],
) -> Result<Tree> {
    let mut tree = Tree::walk(job, target, root, excludes)?;
    if tree.list.entries.is_empty() {
        return Err(Error::io("open", &target.path, io::ErrorKind::NotFound.into()));
    }
    tree.arrange();
    if tree.closed.is_empty() {
        tree.list
            .settle()
            .map_err(|problem| Error::at(ErrorKind::Refused, &target.path, problem))?;
    }
    Ok(tree)
}

pub(super) fn publish(
    job: &Job,
    target: Target,
    root: &Root,
    tree: Tree,
    geometry: Geometry,
    draft: &Draft,
) -> Result<Summary> {
    let (user, group) = Stat::of(&target.path).map_or((0, 0), |stat| stat.owner);
    draft.give(Some(user), None);
    let shared_group = draft.give(None, Some(group)).then_some(group);
    draft.set_mode_and_time(0o600 | readers(&target, &tree, shared_group), None)?;
    job.proceed()?;
    draft.publish()?;
    // They belong to a repair from the sidecar that has just been replaced.
    storage::remove(&target.companion(Companion::Journal))?;
    storage::remove(&target.companion(Companion::Stage))?;
    let skipped = tree.skipped.iter().map(|path| root.shown(path)).collect();
    let mut summary = Summary::new(target, geometry, tree.list);
    summary.skipped = skipped;
    Ok(summary)
}

/// The read bits for a sidecar of `group` that let in nobody who is shut out of any of the data.
fn readers(target: &Target, tree: &Tree, group: Option<u32>) -> u16 {
    let allowed = |mode: u16, needed: u16, of_group: u32| {
        let (members, others) = (mode >> 3 & needed == needed, mode & needed == needed);
        match group == Some(of_group) {
            true => (u16::from(members) * 0o040) | (u16::from(others) * 0o004),
            false => u16::from(members && others) * 0o044,
        }
    };
    let entries = tree.list.ids().map(|id: EntryId| match tree.list[id].kind {
        Kind::Symlink => 0o044,
        Kind::Folder => allowed(tree.list[id].mode, 0o5, tree.group(id)),
        _ => allowed(tree.list[id].mode, 0o4, tree.group(id)),
    });
    // A folder above the data guards it too, unless it guards the sidecar as well.
    let real = |path: &Path| path.canonicalize().unwrap_or_default();
    let (data, place) = (real(&target.path), real(storage::folder_of(&target.stored)));
    let above = data.ancestors().skip(1).take_while(|folder| !place.starts_with(folder));
    let above = above
        .map(|folder| Stat::of(folder).map_or(0, |stat| allowed(stat.mode, 0o1, stat.owner.1)));
    entries.chain(above).fold(0o044, |all, one| all & one)
}
