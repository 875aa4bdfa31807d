//! What `history`, `repair --undo` and `update --undo` have to say, in words.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use bitmend::{History, Kept, Options, Record, Undone, UpdateUndone, escape};
use jiff::ZonedDateTime;

use super::page::{Length, Page};
use super::summary::warn_of_each;
use crate::cli::console::Console;
use crate::cli::paragraph::Paragraph;
use crate::cli::units::{count, size};

/// In the local time zone, to the minute.
fn date(time: SystemTime) -> String {
    match ZonedDateTime::try_from(time) {
        Ok(local) => local.strftime("%Y-%m-%d %H:%M").to_string(),
        Err(_) => "an unknown date".into(),
    }
}

fn holdings(history: &History) -> String {
    format!("{}, {}", count(history.records.len() as u64, "record"), size(history.bytes))
}

pub(super) fn listed(history: &History, length: Length) -> Page {
    let path = escape(&history.path);
    let verdict = match (history.records.is_empty(), history.unfinished) {
        (true, false) => "there is nothing to undo".into(),
        (true, true) => "there is no record".into(),
        (false, _) => format!("{}, the latest first", holdings(history)),
    };
    let mut page = Page::new(length, path, &verdict);
    page.add_lines(history.records.iter().map(line_of_record).collect());
    mention_the_journal(&mut page, history);
    page
}

pub(super) fn cleared(history: &History, length: Length) -> Page {
    let verdict = format!("deleted {}", holdings(history));
    let mut page = Page::new(length, escape(&history.path), &verdict);
    mention_the_journal(&mut page, history);
    page
}

fn mention_the_journal(page: &mut Page, history: &History) {
    if history.unfinished {
        page.say("A repair is unfinished. Any bytes that it has saved are still in its journal.");
    }
}

fn line_of_record(record: &Record) -> Paragraph {
    let file = escape(&record.file);
    let (label, what) = match (record.kind, &record.entries[..]) {
        (Kept::Repair, []) => ("repair", format!("{file}, which cannot be read")),
        (Kept::Repair, [only]) => ("repair", escape(only)),
        (Kept::Repair, [first, more @ ..]) => {
            ("repair", format!("{} and {} more", escape(first), more.len()))
        }
        (Kept::Update, _) => ("update", "the protection as it was before".into()),
        (Kept::Sectors, _) => ("sectors", "sound bytes that a repair may need".into()),
        _ => ("foreign", format!("{file}, which may be yours, and never expires")),
    };
    let start = format!("  {}  {label:<7}  ", date(record.time));
    Paragraph::new(start, format!("{what} ({})", size(record.bytes)))
}

pub(super) fn repair_undone(
    path: &Path,
    undone: &Undone,
    options: &Options,
    length: Length,
) -> Page {
    let which = if undone.passed_over > 0 { "an earlier" } else { "the last" };
    let verb = if options.dry_run { "would be" } else { "is" };
    let share = if undone.left.is_empty() || undone.passed_over > 0 { "" } else { " in part" };
    let headline = match undone.entries.is_empty() {
        true => format!("nothing in it {verb} put back"),
        false => format!("{which} repair {verb} undone{share}"),
    };
    let mut page = Page::new(length, escape(path), &headline);
    let taken_back = |entry| Paragraph::unbroken(format!("  {}", escape(entry)));
    page.add_lines(undone.entries.iter().map(taken_back).collect());

    let last_copies: HashSet<_> = undone.last_copies.iter().collect();
    let in_doubt: HashSet<_> = undone.in_doubt.iter().collect();
    let left = |entry| {
        let why = if last_copies.contains(entry) {
            "which nothing could bring back again"
        } else if in_doubt.contains(entry) {
            "which has another name or time"
        } else {
            "which has changed since the repair"
        };
        Paragraph::new(format!("  left alone: {}, ", escape(entry)), why)
    };
    page.add_lines(undone.left.iter().map(left).collect());
    page
}

pub(super) fn update_undone(undone: &UpdateUndone, options: &Options, length: Length) -> Page {
    let verb = if options.dry_run { "would be" } else { "is" };
    let verdict = format!("the last update that dropped anything {verb} undone");
    let mut page = Page::new(length, escape(&undone.path), &verdict);
    let line =
        |label, path: &PathBuf| Paragraph::unbroken(format!("  {label:<12} {}", escape(path)));
    page.add_lines(undone.known_again.iter().map(|path| line("known again", path)).collect());
    page.add_lines(unknown_files(undone).iter().map(|path| line("unprotected", path)).collect());
    page.say("No file is changed. Old content can come back only as far as the rest of the data is still as it was then.");
    page
}

/// Even `--quiet` keeps these lines.
pub(super) fn warn_of_unprotected_files(
    console: &Console,
    undone: &UpdateUndone,
    options: &Options,
) {
    let verb = if options.dry_run { "would not be" } else { "not" };
    let warning = format!("{verb} protected until the next update");
    warn_of_each(console, &unknown_files(undone), &warning);
}

/// The files of which the old sidecar has no version at all.
fn unknown_files(undone: &UpdateUndone) -> Vec<PathBuf> {
    let known_again: HashSet<_> = undone.known_again.iter().collect();
    undone.unprotected.iter().filter(|path| !known_again.contains(path)).cloned().collect()
}
