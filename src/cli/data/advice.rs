//! What to do next. Only steps that would work are named.

use std::path::Path;

use bitmend::{
    Finding, Kind, Mendability, Options, Problem, Report, Severity, Status, Summary, escape,
};

use crate::cli::units::count;

/// `repaired` says whether this report is on a repair that has just run.
pub(super) fn lines(report: &Report, options: &Options, repaired: bool) -> Vec<String> {
    let open = Open(report);
    let mut lines = Vec::from_iter(
        on_damage(open, options, repaired).chain(on_changes(open)).map(String::from),
    );
    if has_lost_catalog(report) {
        // What is called new or edited may only be so to the earlier state.
        lines = on_damage(open, options, repaired).map(String::from).collect();
        lines.push(on_lost_catalog(report, options));
    }
    if report.journal_unreadable && (open.has(Problem::Edited) || open.has(Problem::Suspect)) {
        // Both `repair` and `update` refuse then. The finding on the journal names the ways on.
        lines.clear();
    }
    if report.retimed > 0 {
        let files = count(report.retimed, "file");
        lines.push(format!("Only the time is new on {files}. Until `bitmend update` records it, rot there is hard to tell from an edit."));
    }
    if let Some(undo) = &report.undo {
        lines.push(format!(
            "The replaced bytes are in {}. `bitmend repair --undo` puts them back.",
            escape(undo)
        ));
    }
    lines
}

/// The usual place of a sidecar is beside its folder, which for a mount point is another drive.
pub(super) fn on_root_of_a_drive(summary: &Summary) -> Option<String> {
    let is_elsewhere = drive_of(&summary.path)? != drive_of(&summary.sidecar)?;
    if summary.kind != Kind::Folder || !is_elsewhere {
        return None;
    }
    let on_the_drive = escape(summary.path.join(summary.sidecar.file_name()?));
    Some(format!(
        "The sidecar is not on this drive, and will not travel with it. `--sidecar {on_the_drive}` puts it there."
    ))
}

#[cfg(unix)]
fn drive_of(path: &Path) -> Option<u64> {
    Some(std::os::unix::fs::MetadataExt::dev(&path.metadata().ok()?))
}

/// The root of a drive has no place beside it here, and the library says so.
#[cfg(not(unix))]
fn drive_of(_: &Path) -> Option<u64> {
    None
}

fn on_lost_catalog(report: &Report, options: &Options) -> String {
    let sidecar = escape(&report.sidecar);
    let by_copy = if options.from.is_empty() {
        "`bitmend repair --from COPY` takes the catalog from a copy of the sidecar.".into()
    } else {
        format!(
            "No --from copy is provably of the same state as the sidecar. If you know one to be the newest, put it in the place of {sidecar}."
        )
    };
    format!(
        "{by_copy} Without one, check the files above: `bitmend update --accept {sidecar}` then protects them as they are."
    )
}

/// No other damage to a sidecar comes with a cause.
pub(super) fn has_lost_catalog(report: &Report) -> bool {
    report.sidecar_damage.as_ref().is_some_and(|damage| damage.cause.is_some())
}

/// The findings that are still there.
#[derive(Clone, Copy)]
struct Open<'a>(&'a Report);

impl<'a> Open<'a> {
    fn all(self) -> impl Iterator<Item = &'a Finding> {
        self.0.findings.iter().chain(&self.0.sidecar_damage).filter(|finding| !finding.mended)
    }

    fn with(self, problem: Problem) -> impl Iterator<Item = &'a Finding> {
        self.all().filter(move |finding| finding.problem == problem)
    }

    fn has(self, problem: Problem) -> bool {
        self.with(problem).next().is_some()
    }

    fn can_revert(self, problem: Problem) -> bool {
        self.with(problem).any(|finding| finding.mendable)
    }
}

fn is_damage(finding: &&Finding) -> bool {
    matches!(
        finding.problem,
        Problem::Damaged | Problem::Missing | Problem::Unreadable | Problem::Unprotected
    )
}

/// Whether a plain repair would mend any of it. One that has a cause is left to `--force`.
fn can_gain(finding: &Finding) -> bool {
    matches!(finding.mendability, Mendability::Whole | Mendability::Partial)
        && finding.cause.is_none()
}

pub(super) fn has_lost_bytes(finding: &Finding) -> bool {
    finding.spans.iter().any(|span| span.severity == Severity::Lost)
}

fn those_that_apply<const N: usize>(lines: [(bool, &str); N]) -> impl Iterator<Item = &str> {
    lines.into_iter().filter_map(|(applies, line)| applies.then_some(line))
}

fn on_damage(open: Open, options: &Options, repaired: bool) -> impl Iterator<Item = &'static str> {
    let report = open.0;
    let has_lost = |problem| {
        report.findings.iter().any(|finding| finding.problem == problem && has_lost_bytes(finding))
    };
    let is_blocked =
        |finding: &Finding| finding.mendability == Mendability::Blocked && !has_lost_bytes(finding);
    let repair = match options.from.is_empty() {
        true => "`bitmend repair` mends what can be mended.",
        false => "`bitmend repair`, with the same --from, mends what can be mended.",
    };
    those_that_apply([
        (report.unfinished, "A repair was interrupted. `bitmend repair` finishes it."),
        (!repaired && !report.unfinished && open.all().filter(is_damage).any(can_gain), repair),
        (
            report.status == Status::Lost && open.all().any(has_lost_bytes),
            "What is lost must come from another copy: `bitmend repair --from COPY` uses even a damaged one.",
        ),
        (
            has_lost(Problem::Damaged),
            "If there is none, `bitmend update --accept PATH` then takes a file in as it is.",
        ),
        (
            report.status == Status::Lost && open.all().filter(is_damage).any(is_blocked),
            "What cannot be written in place can go to a copy: `bitmend repair --output PATH`.",
        ),
        (
            open.has(Problem::Missing) && report.kind == Kind::Folder,
            "If the missing files were deleted on purpose, `bitmend update --prune` accepts that.",
        ),
    ])
}

fn on_changes(open: Open) -> impl Iterator<Item = &'static str> {
    let report = open.0;
    let (is_edited, is_suspect) = (open.has(Problem::Edited), open.has(Problem::Suspect));
    let has_spent = report.parity > 0 && report.parity_left == 0 && report.kind == Kind::Folder;
    those_that_apply([
        (
            has_spent && (is_edited || is_suspect || open.has(Problem::Missing)),
            "These changes have used up the parity: other files are unprotected until the sidecar is updated.",
        ),
        (
            open.can_revert(Problem::Suspect),
            "If a suspect file is damaged, `bitmend repair --force` mends it.",
        ),
        (is_suspect, "If it was changed on purpose, `bitmend update --accept PATH` takes it in."),
        (is_edited && report.status == Status::Changed, "`bitmend update` accepts an edit."),
        (
            is_edited && report.status != Status::Changed,
            "After that, `bitmend update` accepts an edit.",
        ),
        (
            open.can_revert(Problem::Edited),
            "`bitmend repair --force` reverts those that can be reverted.",
        ),
        (
            !is_edited
                && report.status == Status::Changed
                && (open.has(Problem::New) || open.has(Problem::Moved)),
            "`bitmend update` takes in what is new or moved.",
        ),
    ])
}
