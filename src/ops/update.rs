//! Replacing a sidecar so that it covers the edits since, and never the damage.

use std::path::Path;

use super::encode::{encode, listing};
use super::exclude::Excludes;
use super::job::Job;
use super::matching::{Home, Matching, foreign};
use super::protect::{list_for_sidecar, publish};
use super::target::{Companion, Target};
use super::{Accepted, Options, Summary};
use crate::error::{Error, ErrorKind, Result, escape};
use crate::sidecar::EntryId;
use crate::storage::{Draft, Kind, Root};

/// Takes new, edited and moved files into the sidecar, and keeps its parameters.
///
/// The old sidecar stays until the new one is whole.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let photos = folder.path().join("photos");
/// # std::fs::create_dir(&photos)?;
/// let options = bitmend::Options::default();
/// bitmend::protect(&photos, &options)?;
/// std::fs::write(photos.join("new.jpg"), "a picture")?;
/// assert_eq!(bitmend::update(&photos, &options)?.accepted.new, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// [`ErrorKind::Damaged`] if anything is damaged, or is missing and `prune` is not set.
/// Otherwise as for [`protect`](crate::protect) and [`verify`](crate::verify).
pub fn update(path: impl AsRef<Path>, options: &Options) -> Result<Summary> {
    let path = path.as_ref();
    Job::run(options, |job| {
        let (target, sidecar) = Target::open(path, job, true)?;
        let (old, root) = (&sidecar.list, Root::new(&target.path)?);
        if target.open_companion(Companion::Journal).is_some() {
            let error = Error::at(ErrorKind::Damaged, &target.path, "a repair was interrupted");
            return Err(error.advise("run `bitmend repair` to finish it first"));
        }
        let draft = Draft::new(&target.stored)?;
        let mut excludes = old.excludes.clone();
        excludes.extend(options.exclude.iter().filter(|&new| !old.excludes.contains(new)).cloned());
        let mut tree = list_for_sidecar(job, &target, &root, &excludes)?;
        let matching = Matching::new(job, &target, &root, &sidecar, &tree)?;
        if matching.doubtful {
            return Err(foreign(&target, old));
        }
        let refuse = |ids: Vec<EntryId>, headline: &str, advice: &str| {
            let names = Vec::from_iter(ids.iter().map(|&id| escape(root.shown(&old.path(id)))));
            if ids.is_empty() {
                Ok(())
            } else {
                Err(listing(ErrorKind::Damaged, headline, &names, advice))
            }
        };

        let excludes = Excludes::new(&excludes)?;
        let left_out = |&id: &EntryId| {
            let path = old.path(id);
            let mut steps = path.ancestors().filter(|step| !step.as_os_str().is_empty());
            steps.any(|step| excludes.matches(step, step != path || old[id].kind == Kind::Folder))
        };
        let gone: Vec<_> = old
            .ids()
            .filter(|&id| matches!(matching.home(id), Home::Missing | Home::Blocked))
            .collect();
        let mut accepted = Accepted { pruned: gone.len() as u64, ..Accepted::default() };
        if !options.prune {
            let missing = gone.into_iter().filter(|id| !left_out(id)).collect();
            let advice = "`bitmend repair` restores them, and `bitmend update --prune` accepts that they are gone.";
            refuse(missing, "not updated, because these are missing", advice)?;
        }

        let geometry = encode(
            job,
            &root,
            &mut tree,
            sidecar.geometry.redundancy(),
            &draft,
            ErrorKind::Damaged,
        )?;
        let mut damaged = Vec::new();
        for id in old.ids() {
            let Home::At(live) = matching.home(id) else {
                accepted.edited += u64::from(matching.home(id) == Home::Replaced);
                continue;
            };
            let (before, now) = (&old[id], &tree.list[live]);
            accepted.moved += u64::from(matching.is_moved(id));
            if (before.size, before.digest, &before.target) != (now.size, now.digest, &now.target) {
                if now.has_time_of(before) { damaged.push(id) } else { accepted.edited += 1 }
            }
        }
        let advice = "`bitmend repair` mends them. If the changes are yours, `touch` the files and update again.";
        refuse(damaged, "not updated, because these are damaged", advice)?;
        accepted.new = matching.new.len() as u64;
        let mut summary = publish(job, target, &root, tree, geometry, &draft)?;
        summary.accepted = accepted;
        Ok(summary)
    })
}
