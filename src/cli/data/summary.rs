//! A summary in words.

use bitmend::{Kind, Summary, escape};

use super::name;
use super::report::print_skipped;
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

pub(super) fn print_written(console: &Console, summary: &Summary, updated: bool) {
    let verb = if updated { "updated" } else { "protected" };
    console.say(format_args!("{}: {verb}, {}", escape(&summary.path), covered(summary)));
    if updated {
        let bitmend::Accepted { new, edited, moved, pruned, .. } = summary.accepted;
        console.say(format_args!(
            "  accepted {new} new, {edited} edited, {moved} moved, {pruned} gone"
        ));
    }
    console.say(format_args!("  wrote {}", sidecar(summary)));
    print_skipped(console, &summary.skipped);
}

pub(super) fn print_info(console: &Console, summary: &Summary) {
    let Summary {
        format,
        redundancy,
        stripes,
        stripe_sectors,
        parity,
        longest_hole,
        data_bytes,
        ..
    } = *summary;
    console.say(format_args!(
        "{}: a {}, {}",
        escape(&summary.path),
        name(summary.kind),
        covered(summary)
    ));
    console.say(format_args!("  sidecar     {}, format {format}", sidecar(summary)));
    console.say(format_args!(
        "  redundancy  {redundancy}: {} of up to {} of 4 KiB, each with {parity} of parity",
        count(stripes, "stripe"),
        count(stripe_sectors as u64, "sector"),
    ));
    summary
        .exclude
        .iter()
        .for_each(|glob| console.say(format_args!("  excludes    {}", escape(glob))));
    if data_bytes > 0 {
        console.say("It can survive:");
        console.say(match longest_hole == data_bytes {
            true => "  - the loss of all of the data".into(),
            false => format!(
                "  - one hole or cut-off end of up to {} ({}), wherever it lies",
                size(longest_hole),
                percent(longest_hole, data_bytes)
            ),
        });
        console.say(format_args!(
            "  - or any {} lost in each stripe, counting lost parity",
            count(parity as u64, "sector")
        ));
        console.say("  - and one flipped bit in every 512 bytes, which costs no parity");
    }
    if summary.kind == Kind::Folder {
        console.say("Contents:");
        for item in summary.contents() {
            let detail = if item.kind == Kind::File { size(item.size) } else { name(item.kind) };
            console.say(format_args!("  {detail:>11}  {}", escape(item.path)));
        }
    }
}
