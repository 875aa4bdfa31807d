//! Writing one sidecar for several files.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::protect::{ProtectOptions, protect_target};
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::job::{Job, Options};
use crate::report::Summary;
use crate::sidecar::{Settings, has_pages};
use crate::storage::{Access, folder_of, same_file};
use crate::workspace::{Filter, Target};

/// Protects just these files, together, as for the volumes of an archive. `options` name the sidecar.
///
/// It is the sidecar of a folder, of which it ignores all else. That is the sidecar's own folder if
/// all the files lie under it, and the other operations then take the path of the sidecar.
/// Otherwise it is the nearest folder that has them all, and they take that and `Options::sidecar`.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// let volumes = ["a.7z.001", "a.7z.002"].map(|name| folder.path().join(name));
/// # for volume in &volumes { std::fs::write(volume, "a volume")?; }
/// let mut options = bitmend::Options::default();
/// options.sidecar = Some(folder.path().join("a.mend"));
/// assert_eq!(bitmend::protect_set(&volumes, &options)?.files, 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As for [`protect`](crate::protect), and if there is no file, no sidecar is named, or a path is no
/// regular file.
pub fn protect_set(
    files: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &Options,
) -> Result<Summary> {
    let Some(sidecar) = &options.sidecar else {
        return Err(Error::invalid("a set of files needs `Options::sidecar`"));
    };
    let files =
        files.into_iter().map(|file| real_path(file.as_ref())).collect::<Result<Vec<_>>>()?;
    let top = TopFolder::of(&files, folder_of(sidecar))?;
    let from_top = files.iter().filter_map(|file| file.strip_prefix(&top.real).ok());
    let members: HashSet<_> = from_top.flat_map(Path::ancestors).map(PathBuf::from).collect();
    let own_options = &ProtectOptions::of(options);
    let filter = Filter::new(Settings { is_set: true, ..own_options.settings.clone() }, members)?;
    let target = Target::of_data(&top.shown, Some(sidecar))?;
    Job::run(&options.for_encoding(), |job| {
        ensure_no_member_is_replaced(job, &target, &files)?;
        protect_target(job, &target, &filter, own_options)
    })
}

/// With a `*` for the files, it is easy to name one of them as the sidecar. That `*` also matches the
/// sidecar of an earlier run, which is passed over.
fn ensure_no_member_is_replaced(job: &Job, target: &Target, files: &[PathBuf]) -> Result<()> {
    let is_a_member = files.iter().any(|file| same_file(file, &target.sidecar));
    if !is_a_member || has_pages(&target.open_sidecar(Access::Read)?, &job.checker) {
        return Ok(());
    }
    let problem = "it is one of the files, so it cannot be their sidecar";
    Err(Error::at(ErrorKind::InvalidInput, &target.sidecar, problem))
}

fn real_path(file: &Path) -> Result<PathBuf> {
    if !file.symlink_metadata().doing("open", file)?.is_file() {
        let problem = "only regular files can share one sidecar";
        return Err(Error::at(ErrorKind::InvalidInput, file, problem));
    }
    file.canonicalize().doing("open", file)
}

/// The folder that the paths in the sidecar start from.
struct TopFolder {
    real: PathBuf,
    shown: PathBuf,
}

impl TopFolder {
    fn of(files: &[PathBuf], folder_of_sidecar: &Path) -> Result<Self> {
        let first = files.first().ok_or_else(|| Error::invalid("a set needs at least one file"))?;
        let has_them_all = |folder: &Path| files.iter().all(|file| file.starts_with(folder));
        let real = folder_of_sidecar.canonicalize().doing("open", folder_of_sidecar)?;
        if has_them_all(&real) {
            return Ok(Self { real, shown: folder_of_sidecar.into() });
        }
        let nearest = first.ancestors().skip(1).find(|folder| has_them_all(folder));
        let nearest =
            nearest.ok_or_else(|| Error::invalid("the files of a set must lie on one drive"))?;
        Ok(Self { real: nearest.into(), shown: nearest.into() })
    }
}
