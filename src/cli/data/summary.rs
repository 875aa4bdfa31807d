//! What `protect` and `update` have done, in words.

use std::path::PathBuf;

use bitmend::{Accepted, Kind, Options, Summary, escape};

use super::findings::{self, Rules};
use super::page::{Length, Page};
use super::report::add_skipped;
use crate::cli::console::Console;
use crate::cli::paragraph::Paragraph;
use crate::cli::units::{count, percent, size};

pub(super) fn covered(summary: &Summary) -> String {
    match summary.kind {
        Kind::Folder => format!("{} in {}", size(summary.data_bytes), count(summary.files, "file")),
        _ => size(summary.data_bytes),
    }
}

/// A line that starts with `start`, and goes on with the path and the size of the sidecar.
pub(super) fn sidecar(start: &str, summary: &Summary, end: &str) -> Paragraph {
    let Summary { sidecar, sidecar_bytes, data_bytes, .. } = summary;
    let share = (sidecar_bytes <= data_bytes)
        .then(|| format!(" ({} of the data)", percent(*sidecar_bytes, *data_bytes)));
    let details = format!("{}{}{end}", size(*sidecar_bytes), share.unwrap_or_default());
    Paragraph::new(format!("{start}{}, ", escape(sidecar)), details)
}

pub(super) fn protected(summary: &Summary, length: Length) -> Page {
    let verdict = format!("protected, {}", covered(summary));
    let mut page = Page::new(length, escape(&summary.path), &verdict);
    add_skipped(&mut page, &summary.skipped);
    page.add(sidecar("  wrote ", summary, ""));
    if summary.undo.is_some() {
        page.say("  what it replaced is kept in the history");
    }
    page
}

pub(super) fn updated(summary: &Summary, length: Length, rules: Rules) -> Page {
    let verdict = format!("updated, {}", covered(summary));
    let mut page = Page::new(length, escape(&summary.path), &verdict);
    add_changes(&mut page, summary, "accepted", rules);
    if let Some(reason) = summary.full_pass_because {
        page.say(format!("  this was no quick update: it read all the data, since {reason}"));
    }
    page.add(sidecar("  the sidecar is ", summary, ""));
    if summary.undo.is_some() {
        page.say("  the old protection is kept in the history, so --undo can bring it back");
    }
    page
}

pub(super) fn planned(summary: &Summary, options: &Options, length: Length, rules: Rules) -> Page {
    let mut page = Page::new(length, escape(&summary.path), "a dry run, so nothing was written");
    add_changes(&mut page, summary, "would accept", rules);
    let bytes = size(summary.bytes_to_read.unwrap_or(0));
    page.say(match summary.full_pass_because {
        Some(reason) => format!("  would read all the data, {bytes}, since {reason}"),
        None if options.quick => format!("  would read about {bytes}"),
        None => format!("  would read all the data, {bytes}"),
    });
    if options.new_redundancy.is_some() {
        let bytes = size(summary.fresh_bytes);
        page.say(format!(
            "  with {} of parity, the sidecar would have about {bytes}",
            summary.redundancy
        ));
    }
    page
}

fn add_changes(page: &mut Page, summary: &Summary, verb: &str, rules: Rules) {
    findings::add_changes(page, &summary.changes, rules);
    add_skipped(page, &summary.skipped);
    let Accepted { new, edited, moved, pruned, .. } = summary.accepted;
    page.say(format!("  {verb} {new} new, {edited} edited, {moved} moved, {pruned} gone"));
}

/// Even `--quiet` keeps these lines, since files are not protected as the user thinks.
pub(super) fn warn(console: &Console, summary: &Summary) {
    if console.json {
        return;
    }
    for pattern in &summary.unmatched_patterns {
        let (pattern, path) = (escape(pattern), escape(&summary.path));
        console.warn(format_args!("the pattern '{pattern}' matches nothing in {path}"));
    }
    for path in &summary.busy {
        let what = match summary.kept_as_recorded.binary_search(path) {
            Ok(_) => "only its earlier version is protected, since it was written meanwhile",
            Err(_) => "not protected, since it was written or removed meanwhile",
        };
        console.warn(format_args!("{}: {what}", escape(path)));
    }
    let emptied =
        "none of its files is there, so they are no longer protected; is a disk not mounted?";
    warn_of_each(console, &summary.emptied_folders, emptied);
    let excluded = "no longer protected, since a pattern excludes it under this path";
    warn_of_each(console, &summary.now_excluded, excluded);
}

pub(super) fn warn_of_each(console: &Console, paths: &[PathBuf], what: &str) {
    const MOST_NAMED: usize = 20;
    for path in paths.iter().take(MOST_NAMED) {
        console.warn(format_args!("{}: {what}", escape(path)));
    }
    if paths.len() > MOST_NAMED {
        console.warn(format_args!(
            "and {} more like that, which --json lists",
            paths.len() - MOST_NAMED
        ));
    }
}
