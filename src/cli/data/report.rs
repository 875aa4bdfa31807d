//! A report in words: the verdict, the findings, the counts, and what to do next.

use std::path::{Path, PathBuf};

use bitmend::{Finding, Kind, Options, Problem, Report, Severity, Status, escape};

use super::name;
use crate::cli::console::Console;
use crate::cli::units::{count, grouped, percent, size};

const MOST_LINES: usize = 100;
const MOST_MENDABLE_SPANS: usize = 5;

/// Prints the first lines, and says how many more there are.
pub(super) fn print_some(console: &Console, mut lines: impl Iterator<Item = String>) {
    lines.by_ref().take(MOST_LINES).for_each(|line| console.say(line));
    if let more @ 1.. = lines.count() {
        console.say(format_args!("  and {} more; --json lists them", grouped(more as u64)));
    }
}

pub(super) fn print_skipped(console: &Console, skipped: &[PathBuf]) {
    print_some(
        console,
        skipped.iter().map(|path| format!("  skipped {}: a socket, pipe or device", escape(path))),
    );
}

/// `repaired` says whether anything may have been written, and `copy` where, if not in place.
pub(super) fn print(
    console: &Console,
    report: &Report,
    options: &Options,
    repaired: bool,
    copy: Option<&Path>,
) {
    let share = options.part.map(|part| format!(", part {part}")).unwrap_or_default();
    let verdict = match report.status {
        Status::Intact if options.deep => "intact, and the sidecar is proven to repair it",
        Status::Intact => "intact",
        Status::Mended => "mended",
        Status::Changed if report.findings.iter().any(|finding| finding.mended) => {
            "mended, apart from what was changed on purpose"
        }
        Status::Changed => "changed since it was protected, with no sign of damage",
        Status::Mendable if report.findings.is_empty() => {
            "the data is intact, but its sidecar is damaged and can be mended"
        }
        Status::Mendable => "damaged, and all of it can be mended",
        Status::Incomplete => "some of it could not be read or written",
        _ => "damaged beyond full repair",
    };
    match copy {
        Some(copy) => console.say(format_args!(
            "{}: copied to {}, {verdict}",
            escape(&report.path),
            escape(copy)
        )),
        None => console.say(format_args!("{}{share}: {verdict}", escape(&report.path))),
    }
    for finding in report.findings.iter().chain(&report.sidecar_damage) {
        print_finding(console, finding, report.kind != Kind::Folder && !repaired);
    }
    print_skipped(console, &report.skipped);
    let (bits, sectors) =
        (count(report.bits_corrected, "bit"), count(report.sectors_rebuilt, "sector"));
    match (report.bits_corrected + report.sectors_rebuilt, repaired) {
        (0, _) => {}
        (_, true) => console.say(format_args!("  {bits} corrected, {sectors} rebuilt")),
        (_, false) => console.say(format_args!("  {bits} to correct, {sectors} to rebuild")),
    }
    if report.bits_corrected > 0 || report.parity_left < report.parity {
        let verb = if repaired { "had" } else { "has" };
        console.say(format_args!(
            "  the worst stripe {verb} {} of its {} left",
            report.parity_left,
            count(report.parity as u64, "parity sector")
        ));
    }
    if copy.is_none() {
        advise(console, report, repaired);
    }
}

fn print_finding(console: &Console, finding: &Finding, with_mendable_spans: bool) {
    let mut details =
        Vec::from_iter(finding.moved_to.iter().map(|path| format!("now at {}", escape(path))));
    if !matches!(finding.problem, Problem::New | Problem::Moved) {
        if let Some(found) = finding.size_found.filter(|&found| found != finding.size) {
            details.push(format!("{} instead of {}", count(found, "byte"), grouped(finding.size)));
        }
        if finding.differing_bytes > 0 && finding.problem != Problem::Missing {
            let differing = finding.differing_bytes;
            details.push(format!(
                "{} ({}) in sectors that differ",
                size(differing),
                percent(differing, finding.size)
            ));
        }
        details.push(String::from(match (finding.problem, finding.mended, finding.mendable) {
            (Problem::Missing, true, _) => "restored",
            (Problem::Edited, true, _) => "reverted",
            (_, true, _) => "mended",
            (Problem::Edited, _, true) => "can be reverted",
            (Problem::Edited, ..) => "cannot be reverted",
            (Problem::Missing, _, true) => "can be restored",
            (_, _, true) => "can be mended",
            _ if finding.problem == Problem::Missing => "cannot be restored",
            _ => "cannot be mended in full",
        }));
    }
    details.extend(finding.cause.clone());
    let (slash, colon) = (
        if finding.kind == Kind::Folder { "/" } else { "" },
        if details.is_empty() { "" } else { ": " },
    );
    console.say(format_args!(
        "  {:<10} {}{slash}{colon}{}",
        name(finding.problem),
        escape(&finding.path),
        details.join(", ")
    ));
    if finding.problem == Problem::Edited || finding.mended {
        return;
    }
    let spans = |lost: bool| {
        let spans =
            finding.spans.iter().filter(move |span| (span.severity == Severity::Lost) == lost);
        spans.map(|span| {
            format!(
                "    {:<11} bytes {}..{}",
                name(span.severity),
                span.bytes.start,
                span.bytes.end
            )
        })
    };
    print_some(console, spans(true));
    if with_mendable_spans {
        spans(false).take(MOST_MENDABLE_SPANS).for_each(|line| console.say(line));
        if let more @ 1.. = spans(false).skip(MOST_MENDABLE_SPANS).count() {
            console.say(format_args!(
                "    and {} that can be mended",
                count(more as u64, "more range")
            ));
        }
    }
}

fn advise(console: &Console, report: &Report, repaired: bool) {
    let open =
        || report.findings.iter().chain(&report.sidecar_damage).filter(|finding| !finding.mended);
    let has = |problem| open().any(|finding| finding.problem == problem);
    let is_damage = |finding: &&Finding| {
        matches!(finding.problem, Problem::Damaged | Problem::Missing | Problem::Unreadable)
    };
    let can_gain = |finding: &Finding| {
        finding.mendable
            || finding.problem != Problem::Missing
                && finding.spans.iter().any(|span| span.severity != Severity::Lost)
    };
    let advice = [
        (report.unfinished, "A repair was interrupted. `bitmend repair` finishes it."),
        (
            !repaired && !report.unfinished && open().filter(is_damage).any(can_gain),
            "`bitmend repair` mends what can be mended.",
        ),
        (
            report.status == Status::Lost,
            "What is lost must come from another copy. Even a part of it may let a repair rebuild the rest.",
        ),
        (
            has(Problem::Missing),
            "If the missing files were deleted on purpose, `bitmend update --prune` accepts that.",
        ),
        (
            has(Problem::Edited),
            "An edited file has a new modification time, but so does a bad copy.\n`bitmend update` accepts the edit, and `bitmend repair --force` reverts it.",
        ),
        (
            !has(Problem::Edited) && (has(Problem::New) || has(Problem::Moved)),
            "`bitmend update` takes in what is new or moved.",
        ),
    ];
    advice.iter().filter(|(applies, _)| *applies).for_each(|(_, line)| console.say(line));
    if report.retimed > 0 {
        let files = count(report.retimed, "file");
        console.say(format_args!("Only the time is new on {files}. Until `bitmend update` records it, rot there will pass for an edit."));
    }
    if let Some(undo) = &report.undo {
        console.say(format_args!(
            "The replaced bytes are in {}. `bitmend repair --undo` puts them back.",
            escape(undo)
        ));
    }
}
