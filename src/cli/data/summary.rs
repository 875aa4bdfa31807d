//! A summary in words.

use bitmend::{Accepted, Change, Kind, Problem, Summary, escape};

use super::done::name;
use super::explain;
use super::moves::{self, Move};
use super::report::{Style, print_skipped, print_some};
use crate::cli::console::Console;
use crate::cli::units::{count, percent, size};

fn covered(summary: &Summary) -> String {
    match summary.kind {
        Kind::Folder => format!("{} in {}", size(summary.data_bytes), count(summary.files, "file")),
        _ => size(summary.data_bytes),
    }
}

fn sidecar(summary: &Summary) -> String {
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

pub(super) fn print_info(console: &Console, summary: &Summary) {
    let Summary { format, redundancy, stripes, stripe_sectors, parity, segments, .. } = *summary;
    console.say(format_args!(
        "{}: a {}, {}",
        escape(&summary.path),
        name(summary.kind),
        covered(summary)
    ));
    console.say(format_args!("  sidecar     {}, format {format}", sidecar(summary)));
    if summary.catalog_lost {
        console
            .say("  Its catalog is lost, so this is an earlier state. `bitmend verify` says more.");
    }
    let each = if segments > 1 {
        format!("in {segments} segments")
    } else {
        format!("each with {parity} of parity")
    };
    console.say(format_args!(
        "  redundancy  {redundancy}: {} of up to {} of 4 KiB, {each}",
        count(stripes, "stripe"),
        count(stripe_sectors as u64, "sector"),
    ));
    summary
        .exclude
        .iter()
        .for_each(|glob| console.say(format_args!("  excludes    {}", escape(glob))));
    if summary.data_bytes > 0 {
        print_strength(console, summary);
    }
    if summary.kind == Kind::Folder {
        console.say("Contents:");
        for item in summary.contents() {
            let detail = if item.kind == Kind::File { size(item.size) } else { name(item.kind) };
            console.say(format_args!("  {detail:>11}  {}", escape(item.path)));
        }
    }
}

fn print_strength(console: &Console, summary: &Summary) {
    let Summary { parity, longest_hole, data_bytes, segments, .. } = *summary;
    console.say("It can survive:");
    console.say(match longest_hole == data_bytes {
        true => "  - the loss of all of the data".into(),
        false => format!(
            "  - one hole or cut-off end of up to {} ({}), wherever it lies",
            size(longest_hole),
            percent(longest_hole, data_bytes)
        ),
    });
    if summary.kind == Kind::Folder && longest_hole < data_bytes && summary.largest_file > 0 {
        console.say(format_args!(
            "  - or the loss of any one of its files of up to {}",
            size(summary.largest_file)
        ));
    }
    console.say(match segments {
        1 => format!(
            "  - or any {} lost in each stripe, counting lost parity",
            count(parity as u64, "sector")
        ),
        _ => "  - or as many sectors lost in each stripe as it has parity".into(),
    });
    console.say("  - and one flipped bit in every 512 bytes, which costs no parity");
    if segments > 1 {
        console.say(on_a_full_update(summary));
    }
}

fn on_a_full_update(summary: &Summary) -> String {
    let Summary { sidecar_bytes, fresh_bytes, fresh_hole, longest_hole, .. } = *summary;
    let pays = sidecar_bytes > fresh_bytes + fresh_bytes / 5
        || fresh_hole / 4 > longest_hole.max(summary.largest_file);
    format!(
        "A full `bitmend update` {}: it gives a sidecar of {} that survives a hole of {}.",
        if pays { "would pay" } else { "can wait" },
        size(fresh_bytes),
        size(fresh_hole)
    )
}
