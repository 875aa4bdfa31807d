//! Writing a mended copy elsewhere, and touching neither the source nor the sidecar.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::jobs::fail_if_updated_meanwhile;
use crate::diagnose::{Consent, Examination, Facts, Scope, TakenNames};
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::job::{Job, Options};
use crate::journal::JournalState;
use crate::recover::{Reconstructor, Spool};
use crate::report::{Report, Reporter, report_on_copy};
use crate::sidecar::EntryId;
use crate::storage::{self, DRAFT, Kind, Stat, folder_of};
use crate::workspace::{Purpose, Workspace, inside};
use crate::write::{Outcome, Output};

struct CopyOptions {
    may_replace_the_output: bool,
    is_dry_run: bool,
}

impl CopyOptions {
    fn of(options: &Options) -> Self {
        Self { may_replace_the_output: options.force, is_dry_run: options.dry_run }
    }
}

/// What a copy is written to.
enum Destination<'a> {
    File(&'a Path),
    /// One that is new, empty, or has an unfinished copy in it.
    Folder(&'a Path),
    Device(&'a Path),
    Pipe(&'a Path),
    Writer(&'a mut (dyn Write + Send)),
}

/// Writes the data as it was protected to `output`, a new file or folder, or a pipe.
///
/// A single file is written even if sectors are lost: they come as they were found, and the
/// report lists them. In a folder, such a file is named `NAME.partial`, and an entry that the
/// output cannot hold is listed and left out.
///
/// # Errors
/// As for [`verify`](crate::verify), and if `output` cannot be written, is the source or the
/// sidecar, or exists. With `force`, an existing file or a device is overwritten.
pub fn repair_to(
    path: impl AsRef<Path>,
    output: impl AsRef<Path>,
    options: &Options,
) -> Result<Report> {
    let path = path.as_ref();
    let output: PathBuf = output.as_ref().components().collect();
    Job::run(options, |job| {
        let options = &CopyOptions::of(options);
        let workspace = Workspace::open_path(job, path, Purpose::Read)?;
        ensure_apart(&workspace, &output)?;
        let destination = Destination::choose(&output, source_kind(&workspace)?, options)?;
        copy(&workspace, destination, options)
    })
}

/// Writes a file as it was protected to `writer`. Lost sectors come as they were found.
///
/// # Errors
/// As for [`verify`](crate::verify), and if `path` is a folder or a write fails.
pub fn repair_into(
    path: impl AsRef<Path>,
    mut writer: impl Write + Send,
    options: &Options,
) -> Result<Report> {
    let path = path.as_ref();
    Job::run(options, |job| {
        let workspace = Workspace::open_path(job, path, Purpose::Read)?;
        if source_kind(&workspace)? == Kind::Folder {
            let problem = "a folder cannot be written to a stream";
            return Err(Error::at(ErrorKind::InvalidInput, path, problem));
        }
        copy(&workspace, Destination::Writer(&mut writer), &CopyOptions::of(options))
    })
}

fn ensure_apart(workspace: &Workspace, output: &Path) -> Result<()> {
    let target = &workspace.target;
    let mut inputs = [&target.path, &target.stored].into_iter().chain(workspace.job.copies());
    if inputs.any(|input| storage::same_file(input, output) || inside(output, input).is_some()) {
        let problem = "the output must lie apart from the source, the sidecar and the copies";
        return Err(Error::at(ErrorKind::Refused, output, problem));
    }
    Ok(())
}

impl<'a> Destination<'a> {
    /// `source` is the kind of what is copied.
    fn choose(output: &'a Path, source: Kind, options: &CopyOptions) -> Result<Self> {
        let refusal = |problem| Err(Error::at(ErrorKind::Refused, output, problem));
        let Ok(Stat { kind: existing, .. }) = Stat::of(output) else {
            return Ok(if source == Kind::Folder {
                Self::Folder(output)
            } else {
                Self::File(output)
            });
        };
        if source == Kind::Folder {
            let is_unfinished_copy = output.join(DRAFT).is_file();
            let is_empty = output.read_dir().is_ok_and(|mut entries| entries.next().is_none());
            return match is_unfinished_copy || is_empty {
                true => Ok(Self::Folder(output)),
                false => refusal("it exists, and is not an empty folder"),
            };
        }
        match existing {
            None => Ok(Self::Pipe(output)),
            Some(Kind::Folder) => refusal("it is a folder; name a file"),
            Some(_) if !options.may_replace_the_output => {
                Err(super::protect::exists_already(output))
            }
            Some(Kind::Device) => Ok(Self::Device(output)),
            Some(_) => Ok(Self::File(output)),
        }
    }

    /// Where rebuilt sectors wait that do not fit in memory: on the output's disk, if it has one.
    fn scratch_folder(&self) -> PathBuf {
        match self {
            Self::Folder(path) if path.exists() => path.into(),
            Self::File(path) | Self::Folder(path) => folder_of(path).into(),
            Self::Device(_) | Self::Pipe(_) | Self::Writer(_) => std::env::temp_dir(),
        }
    }

    fn write(self, output: &mut Output) -> Result<()> {
        match self {
            Self::File(path) => output.write_file(path),
            Self::Folder(path) => output.write_folder(path),
            Self::Device(path) => output.write_device(path),
            Self::Pipe(path) => output
                .write_stream(File::options().write(true).open(path).doing("open", path)?, path),
            Self::Writer(writer) => output.write_stream(writer, Path::new("the output")),
        }
    }
}

fn never_protected(workspace: &Workspace) -> Error {
    let problem = "no file or folder was protected under this name";
    Error::at(ErrorKind::InvalidInput, workspace.target.asked(), problem)
}

/// The entry that was recorded under the path which the caller named, if any.
fn recorded_source(workspace: &Workspace) -> Option<EntryId> {
    match &workspace.target.inner {
        Some(inner) => workspace.sidecar.list.index_by_name().find(&inner.from_root),
        None => Some(EntryId::ROOT),
    }
}

/// The kind of what is copied. It is known before any data is read, so a bad output is refused at once.
fn source_kind(workspace: &Workspace) -> Result<Kind> {
    let recorded = recorded_source(workspace).map(|id| workspace.sidecar.list[id].kind);
    let present = || {
        let file = workspace.tree.find(&workspace.target.inner.as_ref()?.from_root)?;
        Some(workspace.tree[file].kind)
    };
    // What is neither is a missing file in a renamed folder, or nothing at all. `source` tells.
    match recorded.or_else(present).unwrap_or(Kind::File) {
        Kind::Symlink => Err(never_protected(workspace)),
        kind => Ok(kind),
    }
}

/// The entry that the caller named, by its recorded path or else by the one that it has now.
fn source(workspace: &Workspace, facts: &Facts) -> Result<EntryId> {
    let kind = source_kind(workspace)?;
    let by_new_path = || {
        let path = &workspace.target.inner.as_ref()?.from_root;
        facts.selected().find(|&id| facts.list[id].kind == kind && facts.path_now(id) == *path)
    };
    recorded_source(workspace).or_else(by_new_path).ok_or_else(|| never_protected(workspace))
}

fn copy(workspace: &Workspace, destination: Destination, options: &CopyOptions) -> Result<Report> {
    let outcome = examine_and_write(workspace, destination, options).map(|report| vec![Ok(report)]);
    fail_if_updated_meanwhile(&workspace.sidecar, outcome)?.remove(0)
}

fn examine_and_write(
    workspace: &Workspace,
    destination: Destination,
    options: &CopyOptions,
) -> Result<Report> {
    let target = &workspace.target;
    let journal = JournalState::load(workspace);
    let spool = Spool::new(&destination.scratch_folder());
    let spool_if_writing = (!options.is_dry_run).then_some((&spool, Consent::Forced));
    let examine = |scope| {
        Examination::in_full(workspace, journal.unfinished(), vec![scope], spool_if_writing)
    };
    let mut examination = examine(Scope::of(target, TakenNames::MeanBoth, Scope::Whole))?;
    let top = source(workspace, &examination.facts())?;
    if recorded_source(workspace).is_none() {
        // The caller named it by its new path. The copy gets all that was recorded in it, and some
        // of that may have moved elsewhere, so it is examined again by its recorded path.
        examination = examine(Scope::Path(workspace.sidecar.list.path(top), TakenNames::MeanBoth))?;
    }
    let diagnosis = examination.diagnosis();
    let subject = &diagnosis.facts.selection.subjects[0];

    if options.is_dry_run {
        let nothing_written = Outcome::default();
        let reporter = Reporter::new(&diagnosis, Consent::Forced, &nothing_written);
        return Ok(reporter.report(target, subject).without_advice());
    }

    let reconstructor = Reconstructor::new(&examination.recovery, &spool);
    let wrong = diagnosis
        .verdicts
        .iter()
        .flat_map(|verdict| diagnosis.facts.file(verdict.id).wrong_sectors());
    reconstructor.prepare(wrong, std::iter::empty())?;
    let mut output = Output::new(reconstructor, top);
    destination.write(&mut output)?;
    Ok(report_on_copy(&diagnosis, target, subject, output.into_outcome()?))
}
