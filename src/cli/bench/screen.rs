//! A run as text: one screen, or every row.

use super::{Row, Run};
use crate::cli::console::Console;
use crate::cli::units::size;

/// A figure whose spread is wider than this is not to be quoted.
const NOISY: f64 = 0.10;

fn spread(row: &Row) -> String {
    let worst = row.spread.map(|spread| spread.cache_one_thread.max(spread.memory_all_threads));
    worst.map_or("-".into(), |share| format!("{:.0}%", 100.0 * share))
}

pub(super) fn print_summary(console: &Console, run: &Run) {
    let memory = run.kernels[0].speeds.memory_all_threads;
    console.say(format_args!(
        "{:<42}{:>19}{:>24}",
        "GB/s of data", "in cache, 1 thread", "from memory, all"
    ));
    console.say(format_args!(
        "{:<24}{:<10}{:<8}{:>9}{:>10}{:>13}{:>11}{:>8}",
        "code", "operation", "best", "GB/s", "x tables", "GB/s", "of memory", "spread"
    ));
    for rows in jobs(run) {
        let speed = |row: &&&Row| row.speeds.cache_one_thread;
        let Some(best) = rows.iter().max_by(|a, b| speed(a).total_cmp(&speed(b))) else { continue };
        let tables =
            rows.iter().find(|row| row.backend == "table").map(|row| speed(&best) / speed(&row));
        let (gain, all) = (
            tables.map_or("-".into(), |gain| format!("{gain:.1}")),
            best.speeds.memory_all_threads,
        );
        console.say(format_args!(
            "{:<24}{:<10}{:<8}{:>9.1}{gain:>10}{all:>13.1}{:>10.0}%{:>8}",
            best.code,
            best.operation,
            best.backend,
            speed(&best),
            100.0 * all / memory,
            spread(best)
        ));
    }
}

/// The rows of each code and operation.
fn jobs(run: &Run) -> Vec<Vec<&Row>> {
    let mut jobs = Vec::<Vec<&Row>>::new();
    for row in &run.kernels {
        match jobs
            .iter_mut()
            .find(|job| (&job[0].code, &job[0].operation) == (&row.code, &row.operation))
        {
            Some(job) => job.push(row),
            None => jobs.push(vec![row]),
        }
    }
    jobs
}

pub(super) fn print_all(console: &Console, run: &Run) {
    console.say(format_args!("{:<44}{:>18}{:>18}", "GB/s of data", "in cache", "from memory"));
    console.say(format_args!(
        "{:<24}{:<10}{:<10}{}  spread",
        "code",
        "operation",
        "back end",
        " 1 thread      all".repeat(2)
    ));
    for row in jobs(run).concat() {
        let speeds = String::from_iter(row.speeds.all().map(|speed| format!("{speed:>9.2}")));
        console.say(format_args!(
            "{:<24}{:<10}{:<10}{speeds}{:>8}",
            row.code,
            row.operation,
            row.backend,
            spread(row)
        ));
    }
}

/// Whether more than a quarter of the figures moved too much between the rounds.
pub(super) fn is_noisy(rows: &[Row]) -> bool {
    let spreads =
        Vec::from_iter(rows.iter().filter_map(|row| row.spread).flat_map(|spread| spread.all()));
    4 * spreads.iter().filter(|&&spread| spread > NOISY).count() > spreads.len()
}

pub(super) fn print_end(console: &Console, run: &Run) {
    for row in &run.disk {
        console.say(format_args!(
            "{:<24}{:>10} in the page cache, synced{:>9.3} s{:>9.2} GB/s",
            row.job,
            size(row.bytes),
            row.seconds,
            row.speed
        ));
    }
    console.say(match run.rounds {
        1 => "One short round: too little to quote.".into(),
        rounds if run.noisy => format!("This machine is too noisy to trust: many figures moved by over 10% in {rounds} rounds."),
        rounds => format!("Medians of {rounds} rounds. The spread leaves out the best and the worst; --all shows more."),
    });
}
