//! Writing the first sidecar of a stream.

use std::io::Read;
use std::path::Path;

use super::protect::{
    ProtectOptions, advise_on_the_place, exists_already, publish_sidecar, start_sidecar,
};
use crate::advice::Action;
use crate::error::{Error, ErrorKind, Result};
use crate::job::{Job, Options};
use crate::report::Summary;
use crate::sidecar::Settings;
use crate::storage::{Draft, Kind, Stat};
use crate::workspace::Target;
use crate::write::protect_stream;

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
        let draft = start_sidecar(job, &target, options)?;
        let output_draft = output.map(start_output).transpose()?;
        let copy = output_draft.as_deref().zip(output);
        let (catalog, list) = protect_stream(job, &mut reader, copy, &draft, options.redundancy)
            .map_err(advise_on_the_place)?;
        // Ctrl-C ends the program that writes the stream too, which looks like its proper end.
        job.check_cancelled()?;
        if let Some(output_draft) = &output_draft {
            output_draft.publish()?;
        }
        let undo = publish_sidecar(job, &target, &draft, &catalog, &list, options)?;
        let mut summary = Summary::new(&target, &catalog, list);
        summary.undo = undo;
        Ok(summary)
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

/// If `output` is a symlink, the draft is to replace the file behind it.
fn start_output(output: &Path) -> Result<Draft> {
    match output.canonicalize() {
        Ok(real_path) => Draft::new(&real_path),
        // An output that is not there yet has nothing to resolve.
        Err(_) => Draft::new(output),
    }
}
