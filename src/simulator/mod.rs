//! Random histories of the real commands on a simulated disk. `docs/simulator.md` explains it.
//!
//! | job | files |
//! | --- | --- |
//! | what happens, as values | `history`; `random` and `scripted` make them up |
//! | carrying it out | `runner`, `user`, `decay`, `commands`, `writer`, `misaimed` |
//! | what is there, and what is meant to be | `world`, `look`, `places` |
//! | the oracle | `invariants`, which lists its other files; `links`, `parity`, `exceptions` |
//! | what a run has proven | `coverage`, `counting`, `syncs`; `describe` shows a failure |
//!
//! `BITMEND_HISTORIES` says how many to run, and `BITMEND_SEED` gives the seed of the first.

mod commands;
mod counting;
mod coverage;
mod decay;
mod describe;
mod exceptions;
mod history;
mod invariants;
mod links;
mod look;
mod misaimed;
mod outcomes;
mod parity;
mod places;
mod random;
mod refusals;
mod repairs;
mod runner;
mod scripted;
mod syncs;
mod updates;
mod user;
mod verdicts;
mod world;
mod writer;

use self::history::History;
use self::runner::{Findings, on_its_own_thread, play, play_many, print_failure, shrink};

fn number_from_environment(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().expect("it must be a number"))
}

#[test]
fn no_history_breaks_an_invariant() {
    const USUAL_COUNT: u64 = 600;
    /// With fewer, and without the scripted ones, some rare state may well be missed.
    const ENOUGH_FOR_EVERY_STATE: u64 = 5000;
    const EXAMPLES: usize = 3;
    let first = number_from_environment("BITMEND_SEED").unwrap_or(0);
    let asked_count = number_from_environment("BITMEND_HISTORIES");
    let count = asked_count.unwrap_or(USUAL_COUNT);
    let Findings { failures, mut coverage, .. } = play_many(first..first + count, None);
    if asked_count.is_none() {
        for history in scripted::all() {
            let played = play(&history, None);
            assert_eq!(played.verdict, Ok(()), "{history:#?}");
            coverage.add(&played.coverage);
        }
    }
    coverage.print();
    for (complaint, seeds) in &failures {
        println!("\n{complaint}: {} of {count} histories", seeds.len());
        for &seed in seeds.iter().take(EXAMPLES) {
            println!("seed {seed}, shrunk:");
            print_failure(shrink(History::from_seed(seed), complaint));
        }
    }
    assert!(failures.is_empty(), "some histories break an invariant");
    let missed = Vec::from_iter(coverage.counts().into_iter().filter(|(_, times)| *times == 0));
    let is_short_run = asked_count.is_some_and(|count| count < ENOUGH_FOR_EVERY_STATE);
    assert!(missed.is_empty() || is_short_run, "never reached: {missed:?}");
}

#[test]
fn a_seed_replays_to_the_byte() {
    for seed in 0..20 {
        let [first, second] = [(); 2].map(|()| play(&History::from_seed(seed), None).last_files);
        assert!(!first.is_empty() && first == second, "seed {seed}");
    }
}
