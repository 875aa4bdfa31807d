//! A report in words: the verdict, the findings, the counts, and what to do next.

use std::path::{Path, PathBuf};

use bitmend::{Finding, Kind, Mendability, Options, Problem, Report, Severity, Status, escape};

use super::done::name;
use super::moves::{self, Move};
use super::{advice, explain};
use crate::cli::console::Console;
use crate::cli::units::{count, grouped, percent, size};

const MOST_LINES: usize = 100;
const MOST_MENDABLE_SPANS: usize = 5;

/// What a report is on.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Occasion<'a> {
    /// A `verify` or a dry run, which has written nothing.
    Look,
    Repair,
    /// A mended copy at this path.
    Copy(&'a Path),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    /// What moved together is one line, and a long list is cut short.
    Brief,
    /// Every finding has a line, and its rules under that.
    Explained,
}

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

fn verdict(report: &Report) -> &'static str {
    let has_mended = report.findings.iter().any(|finding| finding.mended);
    match report.status {
        Status::Intact => "intact",
        Status::Mended => "mended",
        Status::Changed if has_mended => "mended, apart from what was changed on purpose",
        Status::Changed => "changed since it was protected, with no sign of damage",
        Status::Suspect if has_mended => "mended, apart from what is suspect",
        Status::Suspect => "suspect: it differs, and that may be damage or a change",
        Status::Mendable
            if report.findings.iter().all(|finding| finding.problem == Problem::Unprotected) =>
        {
            "the data is intact, but its sidecar is damaged and can be mended"
        }
        Status::Mendable => "damaged, and all of it can be mended",
        Status::Incomplete => "some of it could not be read or written",
        _ if advice::has_lost_catalog(report) => {
            "its sidecar has lost its catalog, so it cannot be checked in full"
        }
        _ if is_only_blocked(report) => "damaged, and something keeps a repair from mending it",
        _ => "damaged beyond full repair",
    }
}

/// Whether all the right bytes can be had, and some just cannot be written.
fn is_only_blocked(report: &Report) -> bool {
    let damage = || {
        report
            .findings
            .iter()
            .filter(|finding| finding.problem != Problem::Edited)
            .chain(&report.sidecar_damage)
    };
    damage().any(|finding| finding.mendability == Mendability::Blocked)
        && !damage().any(advice::has_lost_bytes)
}

/// The one line that `--quiet` keeps, if there is damage.
pub(super) fn warn(console: &Console, report: &Report) {
    if report.status >= Status::Suspect {
        console.warn(format_args!("{}: {}", escape(&report.path), verdict(report)));
    }
}

pub(super) fn print(
    console: &Console,
    report: &Report,
    options: &Options,
    occasion: Occasion,
    style: Style,
) {
    let share = options.part.map(|part| format!(", part {part}")).unwrap_or_default();
    let verdict = match report.status {
        Status::Intact if options.deep => "intact, and the sidecar is proven to repair it",
        _ => verdict(report),
    };
    let repaired = occasion != Occasion::Look;
    match occasion {
        Occasion::Copy(copy) => console.say(format_args!(
            "{}: copied to {}, {verdict}",
            escape(&report.path),
            escape(copy)
        )),
        _ => console.say(format_args!("{}{share}: {verdict}", escape(&report.path))),
    }
    let with_mendable_spans = report.kind != Kind::Folder && !repaired;
    match style {
        Style::Brief => print_findings(console, report, with_mendable_spans),
        Style::Explained => {
            for finding in report.findings.iter().chain(&report.sidecar_damage) {
                print_finding(console, finding, with_mendable_spans);
                console.say(explain::lines(finding.matched_by, finding.judged_by));
            }
        }
    }
    print_skipped(console, &report.skipped);
    print_counts(console, report, repaired);
    if !matches!(occasion, Occasion::Copy(_)) {
        advice::lines(report, options, repaired).iter().for_each(|line| console.say(line));
    }
}

fn print_findings(console: &Console, report: &Report, with_mendable_spans: bool) {
    let with = |problem| report.findings.iter().filter(move |finding| finding.problem == problem);
    let is_harmless = |finding: &&Finding| {
        matches!(finding.problem, Problem::Moved | Problem::New | Problem::Unprotected)
    };
    for finding in
        report.findings.iter().filter(|finding| !is_harmless(finding)).chain(&report.sidecar_damage)
    {
        print_finding(console, finding, with_mendable_spans);
    }
    print_some(console, with(Problem::Unprotected).map(line));
    let moved = with(Problem::Moved).filter_map(|one| {
        Some(Move { from: &one.path, to: one.moved_to.as_ref()?, kind: one.kind })
    });
    print_some(console, moves::lines(moved));
    let (closed, open): (Vec<_>, Vec<_>) =
        with(Problem::New).partition(|finding| finding.cause.is_some());
    print_some(console, closed.into_iter().chain(open).map(line));
}

fn print_counts(console: &Console, report: &Report, repaired: bool) {
    let verb = if repaired { "came" } else { "can come" };
    print_some(
        console,
        report
            .borrowed
            .iter()
            .map(|from| format!("  {} {verb} from {}", size(from.bytes), escape(&from.path))),
    );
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
}

fn state(finding: &Finding) -> &'static str {
    match (finding.problem, finding.mended, finding.mendable) {
        (Problem::Missing, true, _) => "restored",
        (Problem::Edited, true, _) => "reverted",
        (Problem::Unprotected, true, _) => "protected again",
        (_, true, _) => "mended",
        (Problem::Unprotected, ..) => "whole, but its parity is lost",
        (Problem::Edited, _, true) => "can be reverted",
        (Problem::Edited, ..) => "cannot be reverted",
        (Problem::Missing, _, true) => "can be restored",
        (Problem::Missing, ..) => "cannot be restored",
        (_, _, true) => "can be mended",
        _ if finding.mendability == Mendability::Blocked => "cannot be mended in place",
        _ => "cannot be mended in full",
    }
}

fn line(finding: &Finding) -> String {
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
        details.push(state(finding).into());
    }
    details.extend(finding.cause.clone());
    let (slash, colon) = (
        if finding.kind == Kind::Folder { "/" } else { "" },
        if details.is_empty() { "" } else { ": " },
    );
    format!(
        "  {:<10} {}{slash}{colon}{}",
        name(finding.problem),
        escape(&finding.path),
        details.join(", ")
    )
}

fn print_finding(console: &Console, finding: &Finding, with_mendable_spans: bool) {
    console.say(line(finding));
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
