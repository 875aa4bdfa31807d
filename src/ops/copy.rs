//! Writing a mended copy elsewhere, and touching neither the source nor the sidecar.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::job::{Job, Meter};
use super::rebuild::Truth;
use super::restore::{Restorer, fill, read_out};
use super::survey::{Site, Survey};
use super::{Options, Part, Problem, Report, Stage, Status};
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::sidecar::EntryId;
use crate::storage::{self, DRAFT, Draft, Kind, Root, Stat, folder_of};

/// Writes the data as it was protected to `output`, a new file or folder, or a pipe.
///
/// A single file is written even if sectors are lost: they come as they were found, and the
/// report lists them. In a folder, such a file is named `NAME.partial`.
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
        let site = Site::open(job, path, false)?;
        let refuse = |problem| Err(Error::at(ErrorKind::Refused, output, problem));
        let is_source = [&site.target.path, &site.target.stored]
            .iter()
            .any(|own| storage::same_file(own, output));
        if is_source
            || site.target.relative(&output.canonicalize().unwrap_or(output.clone())).is_some()
        {
            return refuse("the output must lie apart from the source and the sidecar");
        }
        let entry = &site.sidecar.list[EntryId::ROOT];
        let is_vacant = || {
            output.join(DRAFT).is_file()
                || output.read_dir().is_ok_and(|mut all| all.next().is_none())
        };
        let temporary = std::env::temp_dir();
        match (entry.kind == Kind::Folder, Stat::of(output).ok().map(|stat| stat.kind)) {
            (true, None) => copy(&site, folder_of(output), |truth, meter| {
                copy_folder(&site, output, truth, meter)
            }),
            (true, Some(_)) if is_vacant() => {
                copy(&site, output, |truth, meter| copy_folder(&site, output, truth, meter))
            }
            (true, _) => refuse("it exists, and is not an empty folder"),
            (_, Some(Some(Kind::Folder))) => refuse("it is a folder; name a file"),
            (_, Some(Some(_))) if !options.force => {
                refuse("it exists already; --force replaces it")
            }
            (_, Some(Some(Kind::Device))) => copy(&site, &temporary, |truth, meter| {
                let device = Root::new(output)?.claim_device()?;
                if device.stat()?.size < entry.size {
                    return Err(Error::at(ErrorKind::Refused, output, "the device is too small"));
                }
                let mut batch = super::mend::Batch::new(&device);
                read_out(truth, entry, meter, |at, bytes| batch.put(at, bytes))?;
                batch.flush().and_then(|()| device.sync())
            }),
            (_, Some(None)) => copy(&site, &temporary, |truth, meter| {
                let pipe =
                    std::fs::File::options().write(true).open(output).doing("open", output)?;
                stream(&site, pipe, output, truth, meter)
            }),
            _ => copy(&site, folder_of(output), |truth, meter| {
                let draft = Draft::new(&output.canonicalize().unwrap_or(output.clone()))?;
                fill(truth, entry, &draft, meter).and_then(|_| draft.publish())
            }),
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
        let site = Site::open(job, path, false)?;
        if site.sidecar.list[EntryId::ROOT].kind == Kind::Folder {
            return Err(Error::at(
                ErrorKind::InvalidInput,
                path,
                "a folder cannot be written to a stream",
            ));
        }
        copy(&site, &std::env::temp_dir(), |truth, meter| {
            stream(&site, writer, Path::new("the output"), truth, meter)
        })
    })
}

fn copy(
    site: &Site,
    scratch: &Path,
    write: impl FnOnce(&mut Truth, &Meter) -> Result<()>,
) -> Result<Report> {
    let survey = Survey::new(site, Part::WHOLE)?;
    if site.job.options.dry_run {
        return Ok(survey.verdict(true));
    }
    let mut truth = Truth::new(&survey, &survey.damage.erased, false, scratch.into())?;
    write(&mut truth, &site.job.meter(Stage::Writing, site.sidecar.list.data_bytes()))?;
    // The verdict is on the copy, which holds every recorded entry in its old place.
    let mut cases = survey.cases();
    cases.retain(|case| case.problem != Problem::Moved);
    cases.iter_mut().for_each(|case| case.treated = true);
    let mut report = survey.report(&cases, &truth.lost, true);
    survey.report_sidecar(
        &mut report,
        |stream, number| survey.is_beyond_repair(stream, number),
        false,
    );
    let copied = report.findings.iter().filter(|finding| finding.problem != Problem::New);
    let statuses = copied.map(|finding| if finding.mended { Status::Mended } else { Status::Lost });
    let incomplete = if truth.incomplete { Status::Lost } else { Status::Intact };
    report.status = statuses.fold(incomplete, Status::max);
    Ok(report)
}

fn stream(
    site: &Site,
    writer: impl Write,
    name: &Path,
    truth: &mut Truth,
    meter: &Meter,
) -> Result<()> {
    let mut writer = std::io::BufWriter::with_capacity(1 << 20, writer);
    read_out(truth, &site.sidecar.list[EntryId::ROOT], meter, |_, bytes| {
        writer.write_all(bytes).doing("write", name)
    })?;
    writer.flush().doing("write", name)
}

/// A marker stands in the folder until the copy is complete, and lets a second run take it over.
fn copy_folder(site: &Site, output: &Path, truth: &mut Truth, meter: &Meter) -> Result<()> {
    let (list, top) = (&site.sidecar.list, Path::new(""));
    if !output.exists() {
        Root::new(output)?.create_folder(top)?;
    }
    let (root, marker) = (Root::folder(output)?, Path::new(DRAFT));
    root.open_folder(top)?.map_or(Ok(()), |folder| folder.set_mode_and_time(0o700, None))?;
    let held = if output.join(marker).is_file() {
        root.open_to_write(marker)?
    } else {
        root.create(marker)?
    };
    storage::lock(&held, output)?;
    let mut restorer = Restorer::new(&root, list);
    restorer.keeps_partial = true;
    for id in list.ids().skip(1) {
        let path = list.path(id);
        if list[id].kind == Kind::Folder && root.stat(&path)?.is_some() {
            restorer.adopt(id, &path)?;
            continue;
        }
        root.remove(&path)?;
        if truth.lost.meets(list[id].sectors()) {
            root.remove(&storage::beside(&path, ".partial"))?;
        }
        restorer.restore(truth, id, &path, meter)?;
    }
    restorer.finish()?;
    root.remove(marker)?;
    let mut restorer = Restorer::new(&root, list);
    restorer.adopt(EntryId::ROOT, top)?;
    restorer.finish()
}
