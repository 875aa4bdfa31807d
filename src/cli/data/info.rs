//! What `info` prints.

use bitmend::{Item, Kind, Summary, escape};

use super::args::Detail;
use super::done::name;
use super::summary::{covered, sidecar};
use crate::cli::console::Console;
use crate::cli::paragraph::Paragraph;
use crate::cli::units::{count, grouped, percent, size};

/// So many lines of each list fit a screen together.
const MOST_PATTERNS: usize = 3;
const MOST_TOO_LARGE: usize = 3;
const MOST_ENTRIES: usize = 5;

fn say(console: &Console, sentence: impl AsRef<str>) {
    console.say_paragraph(&Paragraph::sentence(sentence));
}

/// Prints `most_on_a_screen` of the lines, or all of them.
fn print_list(
    console: &Console,
    mut lines: impl Iterator<Item = String>,
    most_on_a_screen: usize,
    detail: Detail,
) {
    let most = if detail.list { usize::MAX } else { most_on_a_screen };
    for line in lines.by_ref().take(most) {
        console.say(line);
    }
    if let more @ 1.. = lines.count() {
        console.say(format_args!("  and {} more; --list shows them", grouped(more as u64)));
    }
}

fn item_line(item: Item) -> String {
    let detail = if item.kind == Kind::File { size(item.size) } else { name(item.kind) };
    format!("  {detail:>11}  {}", escape(item.path))
}

pub(super) fn print(console: &Console, summary: &Summary, detail: Detail) {
    let what = if summary.set { "set of files".into() } else { name(summary.kind) };
    let start = format!("{}: ", escape(&summary.path));
    console.say_paragraph(&Paragraph::new(start, format!("a {what}, {}", covered(summary))));
    console.say_paragraph(&sidecar(
        "  sidecar     ",
        summary,
        &format!(", format {}", summary.format),
    ));
    let layout = if detail.explain { layout(summary) } else { String::new() };
    say(console, format!("  redundancy  {}{layout}", summary.redundancy));
    let excludes = summary.exclude.iter().map(|glob| format!("  excludes    {}", escape(glob)));
    let includes = summary.include.iter().map(|glob| format!("  includes    {}", escape(glob)));
    print_list(console, excludes.chain(includes), MOST_PATTERNS, detail);
    if summary.data_bytes > 0 {
        print_strength(console, summary);
    }
    if summary.kind == Kind::Folder {
        if summary.too_large_to_restore().next().is_some() {
            say(console, "Too large to come back if all of the file is lost:");
            print_list(
                console,
                summary.too_large_to_restore().map(item_line),
                MOST_TOO_LARGE,
                detail,
            );
        }
        console.say("Contents:");
        print_list(console, summary.contents().map(item_line), MOST_ENTRIES, detail);
    }
    if summary.catalog_lost {
        say(console, "The sidecar has forgotten its latest updates, so this is an earlier state.");
    } else if summary.segments > 1 {
        let (bytes, hole) = (size(summary.fresh_bytes), size(summary.fresh_hole));
        say(
            console,
            format!(
                "A full update would give a sidecar of {bytes} that survives a hole of {hole}."
            ),
        );
    }
}

fn layout(summary: &Summary) -> String {
    let stripes = count(summary.stripes, "stripe");
    let sectors = count(summary.stripe_sectors as u64, "sector");
    let each = match summary.segments {
        0 | 1 => format!("each with {} of parity", summary.parity),
        segments => format!("in {segments} segments"),
    };
    format!(": {stripes} of up to {sectors} of 4 KiB, {each}")
}

fn print_strength(console: &Console, summary: &Summary) {
    let Summary { longest_hole, data_bytes, largest_file, .. } = *summary;
    console.say("It can survive:");
    if longest_hole == data_bytes {
        say(console, "  - the loss of all of the data");
        return;
    }
    let (hole, share) = (size(longest_hole), percent(longest_hole, data_bytes));
    say(
        console,
        format!("  - one hole or cut-off end of up to {hole} ({share}), wherever it lies"),
    );
    if summary.kind == Kind::Folder && largest_file > 0 {
        say(
            console,
            format!("  - or the loss of any one of its files of up to {}", size(largest_file)),
        );
    }
    say(
        console,
        format!("  - or, as a rule, scattered lost sectors of {} in all", size(longest_hole / 2)),
    );
    say(console, "  - and one flipped bit in every 512 bytes, which costs no parity");
}
