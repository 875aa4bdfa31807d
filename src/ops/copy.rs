//! Writing a mended copy elsewhere, and touching neither the source nor the sidecar.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::read_only::unless_updated;
use crate::diagnose::{Consent, Examination, Scope};
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::job::{Job, Options, Stage};
use crate::journal::JournalState;
use crate::recover::{Reconstructor, Spool};
use crate::report::Report;
use crate::sidecar::EntryId;
use crate::storage::{self, DRAFT, Kind, Stat, folder_of};
use crate::workspace::{Purpose, Workspace, inside};
use crate::write::Output;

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
    let (path, output) = (path.as_ref(), &output.as_ref().components().collect::<PathBuf>());
    Job::run(options, |job| {
        let workspace = Workspace::open(job, path, Purpose::Read)?;
        let refuse = |problem| Err(Error::at(ErrorKind::Refused, output, problem));
        let mut inputs =
            [&workspace.target.path, &workspace.target.stored].into_iter().chain(&options.from);
        if inputs.any(|input| storage::same_file(input, output) || inside(output, input).is_some())
        {
            return refuse("the output must lie apart from the source, the sidecar and the copies");
        }
        let is_vacant = || {
            output.join(DRAFT).is_file()
                || output.read_dir().is_ok_and(|mut all| all.next().is_none())
        };
        let (is_folder, temporary) =
            (workspace.sidecar.list[top(&workspace)?].kind == Kind::Folder, std::env::temp_dir());
        match (is_folder, Stat::of(output).ok().map(|stat| stat.kind)) {
            (true, None) => copy(&workspace, folder_of(output), |to| to.write_folder(output)),
            (true, Some(_)) if is_vacant() => {
                copy(&workspace, output, |to| to.write_folder(output))
            }
            (true, _) => refuse("it exists, and is not an empty folder"),
            (_, Some(Some(Kind::Folder))) => refuse("it is a folder; name a file"),
            (_, Some(Some(_))) if !options.force => {
                refuse("it exists already; `Options::force` replaces it")
            }
            (_, Some(Some(Kind::Device))) => {
                copy(&workspace, &temporary, |to| to.write_device(output))
            }
            (_, Some(None)) => copy(&workspace, &temporary, |to| {
                to.write_stream(
                    std::fs::File::options().write(true).open(output).doing("open", output)?,
                    output,
                )
            }),
            _ => copy(&workspace, folder_of(output), |to| to.write_file(output)),
        }
    })
}

/// Writes a file as it was protected to `writer`. Lost sectors come as they were found.
///
/// # Errors
/// As for [`verify`](crate::verify), and if `path` is a folder or a write fails.
pub fn repair_into(
    path: impl AsRef<Path>,
    writer: impl Write + Send,
    options: &Options,
) -> Result<Report> {
    let path = path.as_ref();
    Job::run(options, |job| {
        let workspace = Workspace::open(job, path, Purpose::Read)?;
        if workspace.sidecar.list[top(&workspace)?].kind == Kind::Folder {
            return Err(Error::at(
                ErrorKind::InvalidInput,
                path,
                "a folder cannot be written to a stream",
            ));
        }
        copy(&workspace, &std::env::temp_dir(), |to| {
            to.write_stream(writer, Path::new("the output"))
        })
    })
}

/// The recorded file or folder that the caller named.
fn top(workspace: &Workspace) -> Result<EntryId> {
    let Some((asked, path)) = &workspace.target.part else { return Ok(EntryId::ROOT) };
    let found = workspace
        .sidecar
        .list
        .index_by_name()
        .find(path)
        .filter(|&id| workspace.sidecar.list[id].kind != Kind::Symlink);
    found.ok_or_else(|| {
        Error::at(ErrorKind::InvalidInput, asked, "no file or folder was protected under this name")
    })
}

/// Rebuilt sectors that do not fit in memory wait in `scratch`.
fn copy(
    workspace: &Workspace,
    scratch: &Path,
    write: impl FnOnce(&mut Output) -> Result<()>,
) -> Result<Report> {
    unless_updated(&workspace.sidecar, examine_and_write(workspace, scratch, write))
}

fn examine_and_write(
    workspace: &Workspace,
    scratch: &Path,
    write: impl FnOnce(&mut Output) -> Result<()>,
) -> Result<Report> {
    let (spool, is_dry) = (Spool::new(scratch), workspace.job.options.dry_run);
    let journal = JournalState::load(workspace);
    let examination = Examination::new(
        workspace,
        journal.unfinished(),
        workspace.scope_or(Scope::Whole),
        (!is_dry).then_some(&spool),
    )?;
    let plan = examination.plan(Consent::Forced);
    if is_dry {
        return Ok(plan.report(&workspace.target, &Default::default()));
    }
    let reconstructor = Reconstructor::new(&examination.recovery, &spool)?;
    reconstructor.prepare(
        plan.verdicts.iter().flat_map(|verdict| plan.facts.wrong_sectors(verdict.id)),
        std::iter::empty(),
    )?;
    let meter = workspace.job.meter(Stage::Writing, workspace.sidecar.list.data_bytes());
    let mut output =
        Output { reconstructor, top: top(workspace)?, meter, failures: Default::default() };
    write(&mut output)?;
    Ok(plan.report_on_copy(&workspace.target, output.failures, output.reconstructor.lost))
}
