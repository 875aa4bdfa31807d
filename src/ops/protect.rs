//! Writing the first sidecar of a file, a device or a folder.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::protect_hints::hints;
use crate::advice::{Action, Advice};
use crate::error::{Doing, Error, ErrorKind, Result, escape};
use crate::history::{HistoryFolder, Loss, Occupant};
use crate::job::{Job, Options};
use crate::journal::OldBytes;
use crate::report::Summary;
use crate::sidecar::{Catalog, FileList, Redundancy, Settings, is_named_as_a_sidecar};
use crate::storage::{Access, Draft, Root, Stat, folder_of};
use crate::units::Bytes;
use crate::workspace::{Filter, Locator, Target, Tree};
use crate::write::{
    Listing, PresentData, Replaced, leave_out_busy_files, let_settle, plan_full_sidecar,
    replace_sidecar, restrict, write_full_sidecar,
};

/// Each attempt leaves out the files that were written during the ones before.
const MOST_ATTEMPTS: usize = 4;

pub(super) struct ProtectOptions {
    pub(super) redundancy: Redundancy,
    /// What the sidecar is to remember.
    pub(super) settings: Settings,
    /// Whether a sidecar, or the output of a stream, may be there already.
    pub(super) may_replace: bool,
    old_bytes: OldBytes,
    pub(super) is_dry_run: bool,
}

impl ProtectOptions {
    pub(super) fn of(options: &Options) -> Self {
        Self {
            redundancy: options.redundancy,
            settings: options.settings(),
            may_replace: options.force,
            old_bytes: OldBytes::of(options),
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
/// If there is a sidecar already, beside the data or inside it, and `force` is not set. Also if a file that is
/// no sidecar has its path, if any of the data cannot be read, if a single file changes meanwhile, or if the
/// sidecar cannot be written.
pub fn protect(path: impl AsRef<Path>, options: &Options) -> Result<Summary> {
    let path = path.as_ref();
    Job::run(&options.for_encoding(), |job| {
        let options = &ProtectOptions::of(options);
        let target = Target::of_data(path, job.named_sidecar())?;
        Stat::of(&target.path).doing("open", &target.path)?;
        if job.named_sidecar().is_none() && !options.may_replace {
            ensure_no_sidecar_is_hidden(job, &target)?;
        }
        protect_target(
            job,
            &target,
            &Filter::new(options.settings.clone(), HashSet::new())?,
            options,
        )
    })
}

/// A sidecar beside a folder is preferred to one inside it. A new one would hide the old, and record any
/// damage as intact.
fn ensure_no_sidecar_is_hidden(job: &Job, target: &Target) -> Result<()> {
    if target.sidecar.exists() {
        return Ok(());
    }
    let Some(inner) = Locator::new(job).sidecar_inside(&target.path)? else { return Ok(()) };
    let problem = format!("it is protected already, by {}", escape(&inner));
    let purpose = "To write a new sidecar beside the folder, which is then used instead";
    Err(Error::at(ErrorKind::Refused, &target.path, problem)
        .with_advice([advice_to_update(target)])
        .advise(purpose, Action::AgainWithForce))
}

fn advice_to_update(target: &Target) -> Advice {
    target.advice("To take in changes to what it covers", Action::plain_update(target.path.clone()))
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
    ensure_sidecar_may_be_written(job, target, options)?;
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
    let draft = start_sidecar(job, target, options).map_err(advise_on_the_place)?;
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
    let undo = publish_sidecar(job, target, &draft, &catalog, &listing.list, options)?;
    let mut summary = summary(target, &root, &tree, &catalog, listing);
    summary.undo = undo;
    Ok(summary)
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
    summary.advice.extend(hints(target, root, tree));
    summary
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
pub(super) fn advise_on_the_place(error: Error) -> Error {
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

pub(super) fn exists_already(output: &Path) -> Error {
    let error = Error::at(ErrorKind::Refused, output, "it exists already");
    error.advise("To replace it", Action::AgainWithForce)
}

/// Makes the draft of the sidecar, which also keeps every other writer away.
pub(super) fn start_sidecar(job: &Job, target: &Target, options: &ProtectOptions) -> Result<Draft> {
    ensure_sidecar_may_be_written(job, target, options)?;
    let draft = Draft::new(&target.stored)?;
    // Another writer may have finished between the first look and the lock of the draft.
    ensure_sidecar_may_be_written(job, target, options)?;
    // Or one may be at work in the old sidecar. Any other failure to lock that does not matter:
    // there may be none, or one that cannot be opened, and it is about to be replaced.
    if let Err(error) = target.lock_sidecar(Access::Read)
        && error.kind() == ErrorKind::Busy
    {
        return Err(error);
    }
    Ok(draft)
}

/// Gives the record of what the new sidecar has replaced, if that held anything which `list` lacks.
pub(super) fn publish_sidecar(
    job: &Job,
    target: &Target,
    draft: &Draft,
    catalog: &Catalog,
    list: &FileList,
    options: &ProtectOptions,
) -> Result<Option<PathBuf>> {
    let replaced = match Occupant::of(job, target) {
        Occupant::Nothing => Replaced::Nothing,
        Occupant::Sidecar(old) => {
            let has_lost = old.has_lost_its_catalog() || !old.list.contents_not_in(list).is_empty();
            Replaced::State(old.state_id(), if has_lost { Loss::Content } else { Loss::Nothing })
        }
        Occupant::InDoubt => Replaced::ForeignFile,
        Occupant::OtherFile => return Err(no_sidecar(target)),
    };
    let history = &mut HistoryFolder::open(job, target)?;
    replace_sidecar(history, draft, replaced, catalog.state_id(&job.checker), options.old_bytes)
}

fn no_sidecar(target: &Target) -> Error {
    let problem = "it is there already and is no sidecar; give the sidecar another name";
    Error::at(ErrorKind::InvalidInput, &target.sidecar, problem)
}

/// Refuses to replace a sidecar without `force`, and any other file at all.
fn ensure_sidecar_may_be_written(
    job: &Job,
    target: &Target,
    options: &ProtectOptions,
) -> Result<()> {
    // The first test only spares the reading of a sidecar.
    if !is_named_as_a_sidecar(&target.stored)
        && matches!(Occupant::of(job, target), Occupant::OtherFile)
    {
        return Err(no_sidecar(target));
    }
    if options.may_replace || target.stored.symlink_metadata().is_err() {
        return Ok(());
    }
    let error = Error::at(ErrorKind::Refused, &target.sidecar, "it exists already");
    let purpose = "To replace it, without checking the data against it or keeping its settings";
    Err(error
        .with_advice(target.path.exists().then(|| advice_to_update(target)))
        .advise(purpose, Action::AgainWithForce))
}
