//! Writing the first sidecar of a file, a device, a folder or a stream.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::io::Read;
use std::path::Path;

use crate::advice::{Action, Advice};
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::job::{Job, Options};
use crate::report::Summary;
use crate::sidecar::{Catalog, Redundancy, Settings};
use crate::storage::{Access, Draft, Kind, Root, Stat, folder_of};
use crate::units::Bytes;
use crate::workspace::{Filter, PresentId, Target, Tree};
use crate::write::{
    Listing, PresentData, discard_repairs, leave_out_busy_files, let_settle, plan_full_sidecar,
    protect_stream, restrict, write_full_sidecar,
};

/// Each attempt leaves out the files that were written during the ones before.
const MOST_ATTEMPTS: usize = 4;

pub(super) struct ProtectOptions {
    redundancy: Redundancy,
    /// What the sidecar is to remember.
    pub(super) settings: Settings,
    /// Whether a sidecar, or the output of a stream, may be there already.
    may_replace: bool,
    is_dry_run: bool,
}

impl ProtectOptions {
    pub(super) fn of(options: &Options) -> Self {
        Self {
            redundancy: options.redundancy,
            settings: options.settings(),
            may_replace: options.force,
            is_dry_run: options.dry_run,
        }
    }
}

/// Writes the sidecar of a file, a block device or a folder. The data is only read.
///
/// The sidecar appears whole and synced, or not at all. A file in a folder that is written meanwhile
/// is left out, and named in [`Summary::busy`].
///
/// With `dry_run`, it only lists the data, and gives the sizes and counts that the sidecar would
/// have. It writes nothing, takes no lock and reads no content, so it does not find files that
/// cannot be read.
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
/// If there is a sidecar already and `force` is not set, if any of the data cannot be read, if
/// a single file changes meanwhile, or if the sidecar cannot be written.
pub fn protect(path: impl AsRef<Path>, options: &Options) -> Result<Summary> {
    let path = path.as_ref();
    Job::run(&options.for_encoding(), |job| {
        let options = &ProtectOptions::of(options);
        let target = Target::of_data(path, job.named_sidecar())?;
        Stat::of(&target.path).doing("open", &target.path)?;
        protect_target(
            job,
            &target,
            &Filter::new(options.settings.clone(), HashSet::new())?,
            options,
        )
    })
}

pub(super) fn protect_target(
    job: &Job,
    target: &Target,
    filter: &Filter,
    options: &ProtectOptions,
) -> Result<Summary> {
    if options.is_dry_run {
        plan_sidecar(job, target, filter, options)
    } else {
        write_sidecar(job, target, filter, options)
    }
}

/// The dry run. It makes no draft, since that would also remove one that was left over.
fn plan_sidecar(
    job: &Job,
    target: &Target,
    filter: &Filter,
    options: &ProtectOptions,
) -> Result<Summary> {
    ensure_sidecar_may_be_written(target, options)?;
    // A real run stops here if there is no folder for the draft.
    Root::folder(folder_of(&target.stored))?;
    let root = Root::new(&target.path)?;
    let tree = Tree::walk(job, target, &root, filter)?;
    let mut listing = Listing::new(&root, &tree)?;
    let catalog = plan_full_sidecar(&root, &mut listing.list, options.redundancy)?;
    Ok(summary(target, &root, &tree, &catalog, listing))
}

fn write_sidecar(
    job: &Job,
    target: &Target,
    filter: &Filter,
    options: &ProtectOptions,
) -> Result<Summary> {
    let draft = start_sidecar(target, options).map_err(advise_on_the_place)?;
    let root = Root::new(&target.path)?;
    let mut tree = Tree::walk(job, target, &root, filter)?;
    let_settle(job, &root, &mut tree)?;
    let mut attempts = 1;
    let (catalog, listing) = loop {
        match encode(job, &root, &tree, &draft, options.redundancy) {
            Err(error)
                if attempts < MOST_ATTEMPTS && leave_out_busy_files(&error, &root, &mut tree)? =>
            {
                attempts += 1;
                draft.set_len(Bytes::ZERO)?;
            }
            result => break result?,
        }
    };
    restrict(&draft, target, &tree)?;
    job.check_cancelled()?;
    draft.publish()?;
    discard_repairs(target)?;
    Ok(summary(target, &root, &tree, &catalog, listing))
}

fn summary(
    target: &Target,
    root: &Root,
    tree: &Tree,
    catalog: &Catalog,
    listing: Listing,
) -> Summary {
    let mut summary = Summary::new(target, catalog, listing.list).with_left_out(target, tree);
    summary.unmatched_patterns =
        tree.unmatched(tree.settings.excludes.iter().chain(&tree.settings.includes));
    if !tree.settings.sparse && is_mostly_holes(root, tree) {
        let purpose = "Most of this is holes. For a smaller sidecar, which gives those no parity";
        summary.advice.push(Advice::new(purpose, Action::AgainAsSparse));
    }
    summary.advice.extend(advice_on_the_root_of_a_drive(target));
    summary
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
    let (drive_of_sidecar, _) = Stat::of(folder_of(&target.sidecar)).ok()?.inode;
    if !target.is_sidecar_found_by_search || drive_of_data == drive_of_sidecar {
        return None;
    }
    let purpose = "The sidecar is not on this drive, and will not travel with it. To have one that \
                   does, remove it, and then";
    let on_the_drive = target.path.join(target.sidecar.file_name()?);
    Some(Advice { sidecar: Some(on_the_drive), ..Advice::new(purpose, Action::AgainWithSidecar) })
}

fn encode(
    job: &Job,
    root: &Root,
    tree: &Tree,
    draft: &Draft,
    redundancy: Redundancy,
) -> Result<(Catalog, Listing)> {
    let mut listing = Listing::new(root, tree)?;
    let present_data = PresentData { job, root, tree, on_bad_sector: ErrorKind::Io };
    let catalog = write_full_sidecar(present_data, &mut listing, redundancy, draft)
        .map_err(advise_on_the_place)?;
    Ok((catalog, listing))
}

/// For a place that this user may not write to, and for a mount that writes only from start to end.
fn advise_on_the_place(error: Error) -> Error {
    use std::io::ErrorKind::{NotSeekable, PermissionDenied, ReadOnlyFilesystem, Unsupported};
    match error.io_kind() {
        Some(NotSeekable | PermissionDenied | ReadOnlyFilesystem | Unsupported) => {
            let purpose =
                "To put the sidecar in another place, which has to allow writes at any offset";
            error.advise(purpose, Action::AgainWithSidecar)
        }
        _ => error,
    }
}

/// Protects a stream in one pass and in bounded memory, and stores it as `output` if that is given.
///
/// The sidecar is beside `output`, unless `options` name one. Each 192 MiB of the stream have their
/// own parity, until an [`update`](crate::update) of the stored file spreads it over all.
///
/// # Errors
/// If there is neither an output nor a sidecar, if one of them exists and `force` is not set, if
/// `dry_run` is set, or if a read or a write fails.
pub fn protect_from(
    mut reader: impl Read + Send,
    output: Option<&Path>,
    options: &Options,
) -> Result<Summary> {
    Job::run(options, |job| {
        let options = &ProtectOptions::of(options);
        ensure_options_suit_a_stream(options)?;
        let target = target_of_stream(output, job.named_sidecar(), options)?;
        let draft = start_sidecar(&target, options)?;
        let output_draft = output.map(start_output).transpose()?;
        let copy = output_draft.as_deref().zip(output);
        let (catalog, list) = protect_stream(job, &mut reader, copy, &draft, options.redundancy)
            .map_err(advise_on_the_place)?;
        // Ctrl-C ends the program that writes the stream too, which looks like its proper end.
        job.check_cancelled()?;
        if let Some(output_draft) = &output_draft {
            output_draft.publish()?;
        }
        draft.publish()?;
        discard_repairs(&target)?;
        Ok(Summary::new(&target, &catalog, list))
    })
}

fn ensure_options_suit_a_stream(options: &ProtectOptions) -> Result<()> {
    if options.is_dry_run {
        return Err(Error::invalid(
            "a stream can be read only once, so `Options::dry_run` does not go with it; store it as a file first",
        ));
    }
    if options.settings != Settings::default() {
        return Err(Error::invalid(
            "a stream has no holes and no names, so it cannot be protected as sparse, or with patterns",
        ));
    }
    Ok(())
}

fn target_of_stream(
    output: Option<&Path>,
    sidecar: Option<&Path>,
    options: &ProtectOptions,
) -> Result<Target> {
    if let Some(output) = output {
        ensure_storable(output, options)?;
        return Target::of_data(output, sidecar);
    }
    match sidecar {
        Some(sidecar) => Target::new("-".into(), sidecar.into()),
        None => Err(Error::invalid("a stream has no place beside it for a sidecar")
            .advise("To store it and protect it", Action::AgainWithOutput)
            .advise("To only protect it", Action::AgainWithSidecar)),
    }
}

/// Fails unless a stream may be stored as `output`.
fn ensure_storable(output: &Path, options: &ProtectOptions) -> Result<()> {
    // As a rule the output is not there yet. If its folder is at fault, the draft will say so.
    let existing = Stat::of(output).ok();
    let is_no_file = existing.as_ref().is_some_and(|stat| stat.kind != Some(Kind::File));
    if output == Path::new("-") || is_no_file {
        let problem = "the output must be a file; `tee` can pass the stream on";
        return Err(Error::at(ErrorKind::InvalidInput, output, problem));
    }
    if existing.is_some() && !options.may_replace {
        return Err(exists_already(output));
    }
    Ok(())
}

pub(super) fn exists_already(output: &Path) -> Error {
    let error = Error::at(ErrorKind::Refused, output, "it exists already");
    error.advise("To replace it", Action::AgainWithForce)
}

/// If `output` is a symlink, the draft is to replace the file behind it.
fn start_output(output: &Path) -> Result<Draft> {
    match output.canonicalize() {
        Ok(real_path) => Draft::new(&real_path),
        // An output that is not there yet has nothing to resolve.
        Err(_) => Draft::new(output),
    }
}

/// Makes the draft of the sidecar, which also keeps every other writer away.
fn start_sidecar(target: &Target, options: &ProtectOptions) -> Result<Draft> {
    ensure_sidecar_may_be_written(target, options)?;
    let draft = Draft::new(&target.stored)?;
    // Another writer may have finished between the first look and the lock of the draft.
    ensure_sidecar_may_be_written(target, options)?;
    // Or one may be at work in the old sidecar. Any other failure to lock that does not matter:
    // there may be none, or one that cannot be opened, and it is about to be replaced.
    if let Err(error) = target.lock_sidecar(Access::Read)
        && error.kind() == ErrorKind::Busy
    {
        return Err(error);
    }
    Ok(draft)
}

/// Refuses to replace a sidecar without `force`.
fn ensure_sidecar_may_be_written(target: &Target, options: &ProtectOptions) -> Result<()> {
    if options.may_replace || target.stored.symlink_metadata().is_err() {
        return Ok(());
    }
    let update =
        target.advice("To take in what has changed", Action::plain_update(target.path.clone()));
    let error = Error::at(ErrorKind::Refused, &target.sidecar, "it exists already");
    let purpose = "To replace it, without checking the data against it";
    Err(error
        .with_advice(target.path.exists().then_some(update))
        .advise(purpose, Action::AgainWithForce))
}
