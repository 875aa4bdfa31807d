//! Writing a sidecar for data that has none.

use std::io::Read;
use std::path::Path;

use crate::error::{Doing, Error, ErrorKind, Result};
use crate::job::{Job, Options};
use crate::report::Summary;
use crate::sidecar::Rules;
use crate::storage::{Access, Draft, Kind, Root, Stat};
use crate::workspace::{Target, Tree};
use crate::write::{
    Listing, Reading, discard_repairs, protect_stream, restrict, wait_for_the_clock, write_anew,
};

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
    Job::run(&options.for_encoding(), |job| {
        let target = Target::of_data(path, options.sidecar.as_deref())?;
        Stat::of(&target.path).doing("open", &target.path)?;
        let draft = start_sidecar(&target, options)?;
        let root = Root::new(&target.path)?;
        let rules = Rules { excludes: options.exclude.clone(), sparse: options.sparse };
        let tree = Tree::walk(job, &target, &root, rules)?;
        wait_for_the_clock(job, tree.file_times())?;
        let mut listing = Listing::new(&root, &tree, |_| None)?;
        let reading = Reading { job, root: &root, tree: &tree, on_bad_sector: ErrorKind::Io };
        let catalog = write_anew(reading, &mut listing, options.redundancy, &draft)?;
        restrict(&draft, &target, &tree)?;
        job.proceed()?;
        draft.publish()?;
        discard_repairs(&target)?;
        Ok(Summary::new(&target, &catalog, listing.list).with_skipped(&target, &tree))
    })
}

/// Protects a stream in one pass and in bounded memory, and stores it as `output` if that is given.
///
/// The sidecar is beside `output`, unless `options` name one. Each 192 MiB of the stream have their
/// own parity, until an [`update`](crate::update) of the stored file spreads it over all.
///
/// # Errors
/// If there is neither an output nor a sidecar, if one of them exists and `force` is not set, or if
/// a read or a write fails.
pub fn protect_from(
    mut reader: impl Read + Send,
    output: Option<&Path>,
    options: &Options,
) -> Result<Summary> {
    if options.sparse || !options.exclude.is_empty() {
        return Err(Error::invalid(
            "a stream has no holes and no names, so `Options::sparse` and `Options::exclude` do not go with it",
        ));
    }
    let target = match (output, &options.sidecar) {
        (Some(output), sidecar) => {
            Target::of_data(ensure_storable(output, options)?, sidecar.as_deref())?
        }
        (None, Some(sidecar)) => Target::new("-".into(), sidecar.clone())?,
        (None, None) => {
            return Err(Error::invalid(
                "a stream needs the argument `output` to store it, or `Options::sidecar` to only protect it",
            ));
        }
    };
    Job::run(options, |job| {
        let draft = start_sidecar(&target, options)?;
        let copy = output
            .map(|path| Draft::new(&path.canonicalize().unwrap_or(path.into())))
            .transpose()?;
        let (catalog, list) =
            protect_stream(job, &mut reader, copy.as_deref().zip(output), &draft)?;
        // Ctrl-C ends the program that writes the stream too, which looks like its proper end.
        job.proceed()?;
        if let Some(copy) = &copy {
            copy.publish()?;
        }
        draft.publish()?;
        discard_repairs(&target)?;
        Ok(Summary::new(&target, &catalog, list))
    })
}

fn ensure_storable<'a>(output: &'a Path, options: &Options) -> Result<&'a Path> {
    let kind = Stat::of(output).ok().map(|stat| stat.kind);
    if output == Path::new("-") || kind.is_some_and(|kind| kind != Some(Kind::File)) {
        Err(Error::at(
            ErrorKind::InvalidInput,
            output,
            "the output must be a file; `tee` can pass the stream on",
        ))
    } else if kind.is_some() && !options.force {
        Err(Error::at(
            ErrorKind::Refused,
            output,
            "it exists already; `Options::force` replaces it",
        ))
    } else {
        Ok(output)
    }
}

/// The draft keeps every other writer away from the sidecar.
fn start_sidecar(target: &Target, options: &Options) -> Result<Draft> {
    let ensure_vacant = || {
        if options.force || target.stored.symlink_metadata().is_err() {
            return Ok(());
        }
        let advice =
            "`bitmend::update` takes in changes, and `Options::force` replaces it unchecked";
        Err(Error::at(ErrorKind::Refused, &target.sidecar, "it exists already").advise(advice))
    };
    ensure_vacant()?;
    let draft = Draft::new(&target.stored)?;
    // Another writer may have finished between the first look and the lock, or be at work.
    ensure_vacant()?;
    match target.lock_sidecar(Access::Read) {
        Err(error) if error.kind() == ErrorKind::Busy => Err(error),
        _ => Ok(draft),
    }
}
