//! A summary in words.

use bitmend::{Accepted, Change, Kind, Problem, Summary, escape};

use super::done::name;
use super::explain;
use super::moves::{self, Move};
use super::report::{Style, print_skipped, print_some};
use crate::cli::console::Console;
use crate::cli::units::{count, percent, size};

pub(super) fn covered(summary: &Summary) -> String {
    match summary.kind {
        Kind::Folder => format!("{} in {}", size(summary.data_bytes), count(summary.files, "file")),
        _ => size(summary.data_bytes),
    }
}

pub(super) fn sidecar(summary: &Summary) -> String {
    let Summary { sidecar, sidecar_bytes, data_bytes, .. } = summary;
    let share = (sidecar_bytes <= data_bytes)
        .then(|| format!(" ({} of the data)", percent(*sidecar_bytes, *data_bytes)));
    format!("{}, {}{}", escape(sidecar), size(*sidecar_bytes), share.unwrap_or_default())
}

pub(super) fn print_protected(console: &Console, summary: &Summary) {
    console.say(format_args!("{}: protected, {}", escape(&summary.path), covered(summary)));
    console.say(format_args!("  wrote {}", sidecar(summary)));
    print_skipped(console, &summary.skipped);
}

pub(super) fn print_updated(console: &Console, summary: &Summary, style: Style) {
    console.say(format_args!("{}: updated, {}", escape(&summary.path), covered(summary)));
    print_changes(console, summary, "accepted", style);
    console.say(format_args!("  the sidecar is {}", sidecar(summary)));
    print_skipped(console, &summary.skipped);
}

/// Even `--quiet` keeps these lines, since the files are unprotected.
pub(super) fn warn_of_busy_files(console: &Console, summary: &Summary) {
    for path in summary.busy.iter().filter(|_| !console.json) {
        console.warn(format_args!(
            "{}: not protected, since it was written or removed meanwhile; a later `bitmend update` takes it in",
            escape(path)
        ));
    }
}

pub(super) fn print_planned(console: &Console, summary: &Summary, style: Style) {
    console.say(format_args!("{}: a dry run, so nothing was written", escape(&summary.path)));
    print_changes(console, summary, "would accept", style);
    print_skipped(console, &summary.skipped);
}

fn line(change: &Change) -> String {
    let what =
        if change.problem == Problem::Missing { "gone".into() } else { name(change.problem) };
    let slash = if change.kind == Kind::Folder { "/" } else { "" };
    let now = change.moved_to.as_ref().map(|path| format!(": now at {}", escape(path)));
    format!("  {what:<10} {}{slash}{}", escape(&change.path), now.unwrap_or_default())
}

fn print_changes(console: &Console, summary: &Summary, verb: &str, style: Style) {
    match style {
        Style::Brief => print_changes_in_brief(console, &summary.changes),
        Style::Explained => {
            for change in &summary.changes {
                console.say(line(change));
                console.say(explain::lines(change.matched_by, change.judged_by));
            }
        }
    }
    let Accepted { new, edited, moved, pruned, .. } = summary.accepted;
    console.say(format_args!("  {verb} {new} new, {edited} edited, {moved} moved, {pruned} gone"));
}

/// What is given up comes first, so that a long list of new files does not hide it.
fn print_changes_in_brief(console: &Console, changes: &[Change]) {
    let with = |problem| changes.iter().filter(move |change| change.problem == problem);
    let given_up =
        changes.iter().filter(|change| !matches!(change.problem, Problem::New | Problem::Moved));
    print_some(console, given_up.map(line));
    let moved = with(Problem::Moved).filter_map(|one| {
        Some(Move { from: &one.path, to: one.moved_to.as_ref()?, kind: one.kind })
    });
    print_some(console, moves::lines(moved));
    print_some(console, with(Problem::New).map(line));
}
