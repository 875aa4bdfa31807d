//! The lines for the findings of a report, and for the changes of an update.

use std::collections::BTreeMap;
use std::path::Path;

use bitmend::{Change, Finding, Kind, Mendability, Problem, Report, Rule, Severity, Span, escape};

use super::done::name;
use super::folding::{Heading, Listed, Weight, shown, start_of_line};
use super::moves::{self, Move};
use super::page::{Page, cut_short};
use super::report::Occasion;
use crate::cli::paragraph::Paragraph;
use crate::cli::units::{count, grouped, percent, size};

/// Ranges that can be mended matter less than lost ones.
const MOST_MENDABLE_SPANS: usize = 5;

/// Whether each entry comes with the rules that it was matched and judged by.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rules {
    Hidden,
    Shown,
}

fn rule_lines(matched_by: Rule, judged_by: Rule) -> [Paragraph; 2] {
    let line = |verb: &str, rule: Rule| {
        Paragraph::new(format!("    {verb:<7} by {}: ", rule.name), rule.reason)
    };
    [line("matched", matched_by), line("judged", judged_by)]
}

/// The word for a problem, and its place in a report. What is worst comes first.
fn label(problem: Problem) -> (usize, &'static str) {
    const LABELS: [(Problem, &str); 8] = [
        (Problem::Unreadable, "unreadable"),
        (Problem::Damaged, "damaged"),
        (Problem::Suspect, "suspect"),
        (Problem::Missing, "missing"),
        (Problem::Edited, "edited"),
        (Problem::Unprotected, "unprotected"),
        (Problem::Moved, "moved"),
        (Problem::New, "new"),
    ];
    let place = LABELS.iter().position(|&(known, _)| known == problem);
    place.map_or((0, "differs"), |place| (place, LABELS[place].1))
}

fn heading(problem: Problem, state: &'static str) -> Heading {
    let is_grave = matches!(problem, Problem::Unreadable | Problem::Damaged | Problem::Suspect);
    let weight = if is_grave { Weight::Grave } else { Weight::Harmless };
    Heading { weight, label: label(problem).1, state }
}

/// Adds one list for each kind of entry. Moves go by where they lead, and not by their folder.
fn add_under_headings<'a, T: Listed>(
    page: &mut Page,
    entries: impl Iterator<Item = (Problem, Heading, T)>,
    moves: impl Iterator<Item = Move<'a>>,
) {
    let mut lists = BTreeMap::<_, Vec<T>>::new();
    for (problem, heading, entry) in entries {
        lists.entry((label(problem).0, heading)).or_default().push(entry);
    }
    for ((_, heading), entries) in lists {
        page.add_entries(heading, &entries);
    }
    page.add_lines(moves::lines(moves));
}

pub(super) fn add_findings(page: &mut Page, report: &Report, occasion: Occasion, rules: Rules) {
    let is_a_plain_move =
        |finding: &&Finding| finding.problem == Problem::Moved && rules == Rules::Hidden;
    let listed =
        report.findings.iter().filter(|it| !is_a_plain_move(it)).chain(&report.sidecar_damage);
    let entries = listed.map(|finding| {
        let mut heading = heading(finding.problem, state(finding));
        if finding.problem == Problem::Missing && !finding.mendable {
            heading.weight = Weight::Grave;
        }
        (finding.problem, heading, ListedFinding { finding, report, occasion, rules })
    });
    let moves = report.findings.iter().filter(is_a_plain_move).filter_map(|one| {
        Some(Move { from: &one.path, to: one.moved_to.as_ref()?, kind: one.kind })
    });
    add_under_headings(page, entries, moves);
}

pub(super) fn add_changes(page: &mut Page, changes: &[Change], rules: Rules) {
    let is_a_plain_move =
        |change: &&Change| change.problem == Problem::Moved && rules == Rules::Hidden;
    let entries = changes.iter().filter(|change| !is_a_plain_move(change)).map(|change| {
        // The old content of an edited or deleted file is given up for good.
        let is_harmless = matches!(change.problem, Problem::New | Problem::Moved);
        let weight = if is_harmless { Weight::Harmless } else { Weight::Grave };
        let heading = Heading { weight, label: label_of_change(change), state: "" };
        (change.problem, heading, ListedChange { change, rules })
    });
    let moves = changes.iter().filter(is_a_plain_move).filter_map(|one| {
        Some(Move { from: &one.path, to: one.moved_to.as_ref()?, kind: one.kind })
    });
    add_under_headings(page, entries, moves);
}

fn state(finding: &Finding) -> &'static str {
    match (finding.problem, finding.mended, finding.mendable) {
        (Problem::New, ..) if finding.cause.is_some() => "cannot be read",
        (Problem::New | Problem::Moved, ..) => "",
        (Problem::Missing, true, _) => "restored",
        (Problem::Edited, true, _) => "reverted",
        (Problem::Unprotected, true, _) => "protected again",
        (_, true, _) => "mended",
        (Problem::Unprotected, ..) => "whole, but its parity is lost",
        (Problem::Edited, ..) if finding.size_found.is_none() => "gone",
        (Problem::Edited, _, true) => "can be reverted",
        (Problem::Edited, ..) => "cannot be reverted",
        (Problem::Missing, _, true) => "can be restored",
        (Problem::Missing, ..) => "cannot be restored",
        (_, _, true) => "can be mended",
        _ if finding.mendability == Mendability::Blocked => "cannot be mended in place",
        _ => "cannot be mended in full",
    }
}

struct ListedFinding<'a> {
    finding: &'a Finding,
    report: &'a Report,
    occasion: Occasion<'a>,
    rules: Rules,
}

impl ListedFinding<'_> {
    fn line(&self) -> Paragraph {
        let finding = self.finding;
        let mut details = Vec::new();
        details.extend(finding.moved_to.iter().map(|path| format!("now at {}", escape(path))));
        if !matches!(finding.problem, Problem::New | Problem::Moved) {
            if let Some(found) = finding.size_found.filter(|&found| found != finding.size) {
                details.push(format!(
                    "{} instead of {}",
                    count(found, "byte"),
                    grouped(finding.size)
                ));
            }
            let is_unopened = finding.problem == Problem::Unreadable
                && finding.mendability == Mendability::Blocked;
            if finding.differing_bytes > 0 && finding.size_found.is_some() && !is_unopened {
                let share = percent(finding.differing_bytes, finding.size);
                details.push(format!("differs in {} ({share})", size(finding.differing_bytes)));
            }
            details.push(state(finding).into());
        }
        let mut details = details.join(", ");
        if let Some(cause) = &finding.cause {
            details += &format!("{}{cause}", if details.is_empty() { "" } else { "; " });
        }
        let path = shown(&finding.path, finding.kind);
        Paragraph::new(start_of_line(label(finding.problem).1, &path, !details.is_empty()), details)
    }

    /// Where it is wrong. In a folder, that is told only of what is lost of a file that is there.
    fn span_lines(&self, most: usize) -> Vec<Paragraph> {
        let Self { finding, report, .. } = *self;
        let is_in_a_folder = report.kind == Kind::Folder;
        let is_just_absent =
            finding.problem == Problem::Missing && (is_in_a_folder || report.renamed_to.is_some());
        if finding.problem == Problem::Edited || finding.mended || is_just_absent || most == 0 {
            return Vec::new();
        }
        let line = |span: &Span| {
            let (what, bytes) = (name(span.severity), &span.bytes);
            Paragraph::unbroken(format!("    {what:<11} bytes {}..{}", bytes.start, bytes.end))
        };
        let is_lost = |span: &&Span| span.severity == Severity::Lost;
        let mut lines = cut_short(finding.spans.iter().filter(is_lost).map(line), most);
        // After a repair, they are mended.
        if !is_in_a_folder && self.occasion == Occasion::Look {
            let mendable = finding.spans.iter().filter(|span| !is_lost(span)).map(line);
            let most = if most == usize::MAX { most } else { most.min(MOST_MENDABLE_SPANS) };
            lines.extend(cut_short(mendable, most));
        }
        lines
    }
}

impl Listed for ListedFinding<'_> {
    fn path(&self) -> &Path {
        &self.finding.path
    }

    fn kind(&self) -> Kind {
        self.finding.kind
    }

    fn lines(&self, most_details: usize) -> Vec<Paragraph> {
        let mut lines = vec![self.line()];
        lines.extend(self.span_lines(most_details));
        if self.rules == Rules::Shown {
            lines.extend(rule_lines(self.finding.matched_by, self.finding.judged_by));
        }
        lines
    }
}

struct ListedChange<'a> {
    change: &'a Change,
    rules: Rules,
}

fn label_of_change(change: &Change) -> &'static str {
    if change.problem == Problem::Missing { "gone" } else { label(change.problem).1 }
}

impl Listed for ListedChange<'_> {
    fn path(&self) -> &Path {
        &self.change.path
    }

    fn kind(&self) -> Kind {
        self.change.kind
    }

    fn lines(&self, _: usize) -> Vec<Paragraph> {
        let change = self.change;
        let now = change.moved_to.as_ref().map(|path| format!("now at {}", escape(path)));
        let start = start_of_line(
            label_of_change(change),
            &shown(&change.path, change.kind),
            now.is_some(),
        );
        let mut lines = vec![Paragraph::unbroken(start + &now.unwrap_or_default())];
        if self.rules == Rules::Shown {
            lines.extend(rule_lines(change.matched_by, change.judged_by));
        }
        lines
    }
}
