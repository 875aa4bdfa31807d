//! What `info` prints.

use bitmend::{Kind, Summary, escape};

use super::done::name;
use super::summary::{covered, sidecar};
use crate::cli::console::Console;
use crate::cli::units::{count, grouped, percent, size};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Length {
    /// Long lists are cut short.
    OneScreen,
    Full,
}

/// Prints `most_on_a_screen` of the lines, or all of them.
fn print_list(
    console: &Console,
    mut lines: impl Iterator<Item = String>,
    most_on_a_screen: usize,
    length: Length,
) {
    let most = if length == Length::Full { usize::MAX } else { most_on_a_screen };
    for line in lines.by_ref().take(most) {
        console.say(line);
    }
    if let more @ 1.. = lines.count() {
        console.say(format_args!("  and {} more; --list shows them", grouped(more as u64)));
    }
}

pub(super) fn print(console: &Console, summary: &Summary, length: Length) {
    const MOST_PATTERNS: usize = 4;
    const MOST_ENTRIES: usize = 8;
    let Summary { format, redundancy, stripes, stripe_sectors, parity, segments, .. } = *summary;
    console.say(format_args!(
        "{}: a {}, {}",
        escape(&summary.path),
        if summary.set { "set of files".into() } else { name(summary.kind) },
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
    let excludes = summary.exclude.iter().map(|glob| format!("  excludes    {}", escape(glob)));
    let includes = summary.include.iter().map(|glob| format!("  includes    {}", escape(glob)));
    print_list(console, excludes.chain(includes), MOST_PATTERNS, length);
    if summary.data_bytes > 0 {
        print_strength(console, summary);
    }
    if summary.kind == Kind::Folder {
        console.say("Contents:");
        let lines = summary.contents().map(|item| {
            let detail = if item.kind == Kind::File { size(item.size) } else { name(item.kind) };
            format!("  {detail:>11}  {}", escape(item.path))
        });
        print_list(console, lines, MOST_ENTRIES, length);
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
