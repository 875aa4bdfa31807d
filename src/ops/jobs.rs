//! Running a command on one path or on many, and giving each path its own result.
//!
//! A *job* is one run of a command over all the paths that share a sidecar.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::diagnose::Subject;
use crate::error::{Error, ErrorKind, Result, escape};
use crate::job::{Job, Options};
use crate::journal::JournalState;
use crate::report::{Report, Reporter, Status};
use crate::sidecar::Sidecar;
use crate::workspace::{Companion, Located, Locator, Requests, Target, Workspace, group_into_jobs};

/// One result for each path of a job.
pub(super) type Results<T> = Vec<Result<T>>;

/// Does one job. An error of the job as a whole is that of each of its paths.
pub(super) trait Command: Sync {
    type Output: Send;

    fn run(&self, job: &Job, located: &[Located]) -> Result<Results<Self::Output>>;
}

pub(super) fn on_one_path<C: Command>(
    path: &Path,
    options: &Options,
    command: C,
) -> Result<C::Output> {
    Job::run(options, |job| command.run(job, &[Locator::new(job).locate(path)?])?.remove(0))
}

/// Gives the results in the order of the paths. A job runs when its first result is asked for.
pub(super) fn on_each_path<C: Command>(
    paths: Vec<PathBuf>,
    options: &Options,
    command: C,
) -> impl Iterator<Item = Result<C::Output>> {
    let count = paths.len();
    let mut jobs = sort_into_jobs(&paths, options).into_iter();
    let mut finished = HashMap::new();
    (0..count).filter_map(move |position| {
        while !finished.contains_key(&position) {
            let Requests { positions, located } = jobs.next()?;
            let results =
                located.and_then(|located| Job::run(options, |job| command.run(job, &located)));
            let results = results
                .unwrap_or_else(|error| positions.iter().map(|_| Err(error.duplicate())).collect());
            finished.extend(positions.into_iter().zip(results));
        }
        finished.remove(&position)
    })
}

fn sort_into_jobs(paths: &[PathBuf], options: &Options) -> Vec<Requests> {
    let jobs = Job::run(&Options { threads: 1, ..options.clone() }, |job| {
        let jobs = group_into_jobs(job, paths);
        if job.named_sidecar().is_some() && jobs.len() > 1 {
            let problem =
                "a sidecar that is named goes with one path, or with paths inside its folder";
            return Err(Error::invalid(problem));
        }
        Ok(jobs)
    });
    let positions = (0..paths.len()).collect();
    jobs.unwrap_or_else(|error| vec![Requests { positions, located: Err(error) }])
}

pub(super) fn is_not_covered(request: &Target, subject: &Subject) -> bool {
    request.inner.is_some() && subject.is_empty()
}

/// The error for a path inside a protected folder under which nothing is, and nothing was recorded.
pub(super) fn not_covered(request: &Target) -> Error {
    let sidecar = escape(&request.sidecar);
    let problem =
        format!("{sidecar} does not cover it: it is excluded, or was not there at the last update");
    Error::at(ErrorKind::SidecarMissing, request.asked(), problem)
}

/// The report on each path of a job.
pub(super) fn reports(workspace: &Workspace, reporter: &Reporter) -> Results<Report> {
    let report = |(request, subject): (&Target, &Subject)| {
        if is_not_covered(request, subject) {
            return Err(not_covered(request));
        }
        Ok(reporter.report(request, subject))
    };
    workspace.requests.iter().zip(reporter.subjects()).map(report).collect()
}

/// Adds to each report that the journal cannot be read, if that is so.
pub(super) fn report_unreadable_journal(
    workspace: &Workspace,
    journal: &JournalState,
    reports: &mut Results<Report>,
) {
    if let JournalState::Unreadable(reason) = *journal {
        for report in reports.iter_mut().flatten() {
            report.add_unreadable_journal(workspace.target.companion(Companion::Journal), reason);
        }
    }
}

/// A command that only reads takes no lock, so a quick update may write the sidecar under it, and
/// that would look like damage. This fails if `outcome` tells of any trouble and such an update has
/// run. Otherwise it gives `outcome` back.
pub(super) fn fail_if_updated_meanwhile(
    sidecar: &Sidecar,
    outcome: Result<Results<Report>>,
) -> Result<Results<Report>> {
    let is_intact =
        |result: &Result<Report>| result.as_ref().is_ok_and(|it| it.status == Status::Intact);
    if !outcome.as_ref().is_ok_and(|results| results.iter().all(is_intact)) {
        sidecar.ensure_no_commit_since_opening()?;
    }
    outcome
}
