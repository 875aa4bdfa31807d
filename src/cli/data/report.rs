//! A report in words: the verdict, the findings, the counts, and what else the user has to know.

use std::path::{Path, PathBuf};

use bitmend::{Finding, Kind, Options, Problem, Report, Status, escape};

use super::findings::{self, Rules};
use super::headline;
use super::page::{Length, Page};
use crate::cli::console::Console;
use crate::cli::paragraph::Paragraph;
use crate::cli::units::{count, grouped, size};

/// What a report is on.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Occasion<'a> {
    /// A `verify` or a dry run, which has written nothing.
    Look,
    Repair,
    /// A mended copy at this path.
    Copy(&'a Path),
}

/// The one line that `--quiet` keeps, if there is damage.
pub(super) fn warn(console: &Console, report: &Report) {
    if report.status >= Status::Suspect {
        console.warn(format_args!("{}: {}", escape(&report.path), headline::of(report)));
    }
}

pub(super) fn add_skipped(page: &mut Page, skipped: &[PathBuf]) {
    let line =
        |path| Paragraph::new(format!("  skipped {}: ", escape(path)), "a socket, pipe or device");
    page.add_lines(skipped.iter().map(line).collect());
}

pub(super) fn page(
    report: &Report,
    options: &Options,
    occasion: Occasion,
    length: Length,
    rules: Rules,
) -> Page {
    let mut verdict = match report.status {
        Status::Intact if options.deep => "intact, and the sidecar is proven to repair it".into(),
        _ => headline::of(report),
    };
    if let Occasion::Copy(copy) = occasion {
        verdict = format!("copied to {}, {verdict}", escape(copy));
    }
    let share = options.part.map(|part| format!(", part {part}")).unwrap_or_default();
    let mut page = Page::new(length, format!("{}{share}", escape(&report.path)), &verdict);
    // Under its old name, all of the data is missing, which says nothing about it.
    if report.renamed_to.is_some() && occasion == Occasion::Look && length != Length::Everything {
        return page;
    }
    findings::add_findings(&mut page, report, occasion, rules);
    add_skipped(&mut page, &report.skipped);
    add_counts(&mut page, report, occasion);
    add_use_of_the_parity(&mut page, report, occasion, rules);
    if !matches!(occasion, Occasion::Copy(_)) {
        add_notes(&mut page, report, options);
    }
    page
}

fn add_counts(page: &mut Page, report: &Report, occasion: Occasion) {
    let verb = if occasion == Occasion::Look { "can come" } else { "came" };
    let borrowed = report.borrowed.iter().map(|from| {
        Paragraph::unbroken(format!("  {} {verb} from {}", size(from.bytes), escape(&from.path)))
    });
    page.add_lines(borrowed.collect());
    let (corrected, rebuilt) = match occasion {
        Occasion::Look => ("to correct", "to rebuild"),
        _ => ("corrected", "rebuilt"),
    };
    let mut counts = Vec::new();
    if report.bits_corrected > 0 {
        counts.push(format!("{} {corrected}", count(report.bits_corrected, "bit")));
    }
    if report.sectors_rebuilt > 0 {
        counts.push(format!("{} {rebuilt}", count(report.sectors_rebuilt, "sector")));
    }
    if !counts.is_empty() {
        page.say(format!("  {}", counts.join(", ")));
    }
}

/// How near the damage has come to what the sidecar can mend.
fn add_use_of_the_parity(page: &mut Page, report: &Report, occasion: Occasion, rules: Rules) {
    let Report { parity, parity_left, .. } = *report;
    let used = parity - parity_left;
    if rules == Rules::Shown && (used > 0 || report.bits_corrected > 0) {
        let verb = if occasion == Occasion::Look { "has" } else { "had" };
        let all = count(parity as u64, "parity sector");
        page.say(format!("  the worst stripe {verb} {parity_left} of its {all} left"));
    } else if 2 * used > parity && matches!(report.status, Status::Mendable | Status::Mended) {
        let verb = if occasion == Occasion::Look { "takes" } else { "took" };
        page.say(format!(
            "  where it is worst, this {verb} {}% of the parity",
            100 * used / parity
        ));
    }
}

fn add_notes(page: &mut Page, report: &Report, options: &Options) {
    if report.set && report.path.is_dir() {
        page.say(format!("Only the files of the set {} were checked.", escape(&report.sidecar)));
    }
    if let Some(note) = on_used_up_parity(report) {
        page.say(note);
    }
    let must_mend_first = report.status == Status::Mendable && headline::has_damaged_files(report);
    if must_mend_first && has_changes(report) {
        page.say("Your own changes can be taken in once the damage is mended.");
    }
    if report.retimed > 0 {
        page.say(format!(
            "Only the time is new on {}. Until an update records it, rot there is hard to tell \
             from an edit.",
            count(report.retimed, "file")
        ));
    }
    if report.catalog_lost && !options.from.is_empty() {
        page.say(format!(
            "No --from copy is provably of the same state as the sidecar. If you know one to be the \
             newest, put it in the place of {}.",
            escape(&report.sidecar)
        ));
    }
    if report.path == Path::new("-") && report.status >= Status::Mendable {
        page.say("A stream cannot be mended. Store it in a file, and repair that with the same --sidecar.");
    }
}

/// Whether recorded files differ that may have been changed on purpose.
fn has_changes(report: &Report) -> bool {
    let is_a_change =
        |problem| matches!(problem, Problem::Edited | Problem::Suspect | Problem::Missing);
    report.findings.iter().any(|finding| !finding.mended && is_a_change(finding.problem))
}

fn on_used_up_parity(report: &Report) -> Option<String> {
    if let [largest, others @ ..] = &report.parity_used_by[..] {
        let files = match others.len() as u64 {
            0 => format!("{} is", escape(largest)),
            more => format!("{} and {} more are", escape(largest), grouped(more)),
        };
        return Some(format!(
            "{files} deleted or edited, and that uses up the parity which would mend the rest."
        ));
    }
    let is_used_up = report.parity > 0 && report.parity_left == 0 && report.kind == Kind::Folder;
    // If the damage alone is beyond the parity, or all is gone, the changes are not the cause.
    let is_lost_anyway = |finding: &Finding| match finding.problem {
        Problem::Damaged | Problem::Unreadable => finding.has_lost_bytes(),
        Problem::Missing => finding.path == report.path,
        _ => false,
    };
    let note = "These changes have used up the parity: other files are unprotected until the sidecar is updated.";
    (is_used_up && has_changes(report) && !report.findings.iter().any(is_lost_anyway))
        .then(|| note.into())
}
