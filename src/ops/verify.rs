//! Checking data against its sidecar.

use std::io::Read;
use std::path::Path;

use super::jobs::{
    Command, Results, fail_if_updated_meanwhile, on_each_path, on_one_path,
    report_unreadable_journal, reports,
};
use crate::advice::Action;
use crate::diagnose::{Consent, Examination, Scope, StreamExamination, Subject, TakenNames};
use crate::error::{Error, ErrorKind, Result};
use crate::job::{Job, Options, Part};
use crate::journal::JournalState;
use crate::recover::{Reconstructor, Spool, prove};
use crate::report::{Report, Reporter};
use crate::sidecar::EntryId;
use crate::storage::Kind;
use crate::workspace::{Located, Purpose, Target, Workspace, open_sidecar};
use crate::write::Outcome;

/// Reports what is damaged, where, and whether it can be mended. Nothing is written.
///
/// `path` is a file, a device or a folder, or its sidecar, or a path inside a protected folder.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("disk.img");
/// # std::fs::write(&path, vec![7; 100_000])?;
/// let options = bitmend::Options::default();
/// bitmend::protect(&path, &options)?;
/// assert_eq!(bitmend::verify(&path, &options)?.status, bitmend::Status::Intact);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the sidecar is missing, unusable, foreign or newer, or it or a file changes meanwhile.
/// Damage and read errors are not errors: they are in the report.
pub fn verify(path: impl AsRef<Path>, options: &Options) -> Result<Report> {
    on_one_path(path.as_ref(), options, VerifyOptions::of(options))
}

/// As [`verify`] for each of `paths`, with the results in their order.
///
/// The paths inside one protected folder are one job, which lists that folder once. A job runs when
/// the iterator comes to its first path.
pub fn verify_each(
    paths: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &Options,
) -> impl Iterator<Item = Result<Report>> {
    let paths = paths.into_iter().map(|path| path.as_ref().into()).collect();
    on_each_path(paths, options, VerifyOptions::of(options))
}

struct VerifyOptions {
    is_deep: bool,
    part: Option<Part>,
}

impl VerifyOptions {
    fn of(options: &Options) -> Self {
        Self { is_deep: options.deep, part: options.part }
    }
}

impl Command for VerifyOptions {
    type Output = Report;

    fn run(&self, job: &Job, located: &[Located]) -> Result<Results<Report>> {
        let workspace = Workspace::open(job, located, Purpose::Read)?;
        fail_if_updated_meanwhile(&workspace.sidecar, verify_workspace(&workspace, self))
    }
}

/// For a command that holds the lock. On SMB, that shuts out a second handle of the sidecar.
pub(super) fn verify_opened(workspace: &Workspace) -> Result<Report> {
    verify_workspace(workspace, &VerifyOptions { is_deep: false, part: None })?.remove(0)
}

fn verify_workspace(workspace: &Workspace, options: &VerifyOptions) -> Result<Results<Report>> {
    let scopes = workspace.requests.iter().map(|request| scope(request, options));
    let scopes = scopes.collect::<Result<_>>()?;
    let journal = JournalState::load(workspace);
    // Under a lost catalog the parity is that of a later state, and would prove nothing.
    let is_deep = options.is_deep && !workspace.sidecar.has_lost_its_catalog();
    let spool = is_deep.then(|| Spool::new(&std::env::temp_dir()));
    let for_the_proof = spool.as_ref().map(|spool| (spool, Consent::RotOnly));
    let examination = Examination::in_full(workspace, journal.unfinished(), scopes, for_the_proof)?;
    if let Some(spool) = &spool {
        prove(&Reconstructor::new(&examination.recovery, spool))?;
    }
    let diagnosis = examination.diagnosis();
    let nothing_written = Outcome::default();
    let mut reports =
        reports(workspace, &Reporter::new(&diagnosis, Consent::RotOnly, &nothing_written));
    report_unreadable_journal(workspace, &journal, &mut reports);
    Ok(reports)
}

fn scope(request: &Target, options: &VerifyOptions) -> Result<Scope> {
    if options.is_deep && options.part.is_some() {
        return Err(Error::invalid(
            "a deep check recomputes parity that spans all the parts, so it cannot be done in parts",
        ));
    }
    if request.inner.is_some() && (options.is_deep || options.part.is_some()) {
        let problem = "a deep check and a check in parts go with this whole folder, and not with a path inside it";
        return Err(Error::at(ErrorKind::InvalidInput, &request.path, problem));
    }
    Ok(Scope::of(
        request,
        TakenNames::MeanThePresentFile,
        options.part.map_or(Scope::Whole, Scope::Part),
    ))
}

/// Checks a stream, such as a tape, against the sidecar that `options` name.
///
/// A stream has no time, so every difference counts as damage, except zeros after its end. It is
/// read only once, so a stripe with more wrong sectors than parity counts as lost, though a stored
/// copy might still be decoded.
///
/// # Errors
/// As for [`verify`], and if no sidecar is named, it is that of a folder, or a read fails.
pub fn verify_from(mut reader: impl Read + Send, options: &Options) -> Result<Report> {
    let Some(named) = options.sidecar.clone() else {
        let error = Error::invalid("a stream has no sidecar beside it");
        return Err(error.advise("To name one", Action::AgainWithSidecar));
    };
    if options.deep || options.part.is_some() || !options.from.is_empty() {
        return Err(Error::invalid(
            "a stream is read once and in order, so it cannot be checked deeply, in parts or with a copy",
        ));
    }
    Job::run(options, |job| {
        let target = Target::new("-".into(), named)?;
        let sidecar = open_sidecar(job, &target, Purpose::Read)?;
        if sidecar.list[EntryId::ROOT].kind == Kind::Folder {
            let problem = "it was made for a folder, not for a stream";
            return Err(Error::at(ErrorKind::SidecarForeign, &target.sidecar, problem));
        }
        let examination = StreamExamination::new(job, &sidecar, &mut reader)?;
        let diagnosis = examination.diagnosis();
        let nothing_written = Outcome::default();
        let reporter = Reporter::new(&diagnosis, Consent::RotOnly, &nothing_written);
        let report = reporter.report(&target, &Subject::Everything);
        fail_if_updated_meanwhile(&sidecar, Ok(vec![Ok(report)]))?.remove(0)
    })
}
