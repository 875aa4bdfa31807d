//! Random histories of the real commands on a simulated disk. `docs/architecture.md` explains it.
//!
//! `BITMEND_HISTORIES` says how many to run, and `BITMEND_SEED` gives the seed of the first.

mod commands;
mod coverage;
mod decay;
mod history;
mod invariants;
mod look;
mod places;
mod runner;
mod user;
mod world;

use std::collections::BTreeMap;

use self::history::History;
use self::runner::{Findings, on_its_own_thread, play, play_many, shrink};

fn number_from_environment(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().expect("it must be a number"))
}

#[test]
fn no_history_breaks_an_invariant() {
    /// With fewer, some rare state may well be missed.
    const USUAL_COUNT: u64 = 600;
    const EXAMPLES: usize = 3;
    let first = number_from_environment("BITMEND_SEED").unwrap_or(0);
    let count = number_from_environment("BITMEND_HISTORIES").unwrap_or(USUAL_COUNT);
    let Findings { failures, coverage, .. } = play_many(first..first + count, None);
    for (state, times) in coverage.counts() {
        println!("{times:>9} {state:?}");
    }
    for (complaint, seeds) in &failures {
        println!("\n{complaint}: {} of {count} histories", seeds.len());
        for &seed in seeds.iter().take(EXAMPLES) {
            let History { start, steps } = shrink(History::from_seed(seed), complaint);
            println!("  seed {seed}, shrunk: {start:?}");
            steps.iter().for_each(|step| println!("    {step:?}"));
        }
    }
    assert!(failures.is_empty(), "some histories break an invariant");
    let missed = Vec::from_iter(coverage.counts().filter(|(_, times)| *times == 0));
    assert!(missed.is_empty() || count < USUAL_COUNT, "never reached: {missed:?}");
}

#[test]
fn a_seed_replays_to_the_byte() {
    for seed in 0..20 {
        let [first, second] = [(); 2].map(|()| play(&History::from_seed(seed), None).last_files);
        assert!(!first.is_empty() && first == second, "seed {seed}");
    }
}

/// Random histories seldom fill the disk twice in a row, and at just the wrong byte.
#[test]
fn two_updates_on_a_full_disk_lose_nothing() {
    use self::history::{Accept, Act, Aftermath, Command, Filling, Mishap, Start, Step, Subject};
    let update = |mishap| {
        let command = Command::Update { quick: true, prune: true, accept: Accept::Nothing };
        Step::Run(command, mishap, Aftermath::StillCached)
    };
    let mut times_full_twice = 0;
    for copies_on_write in [false, true] {
        for room in (0..100_000).step_by(3000) {
            let sizes = vec![250_000, 9000];
            let start = Start {
                subject: Subject::Folder,
                redundancy_percent: 100,
                is_sparse: false,
                sizes,
            };
            let steps = vec![
                Step::User(Act::AddSymlinks(100)),
                update(Mishap::None),
                Step::User(Act::AddSymlinks(9000)),
                update(Mishap::FullDisk { room, copies_on_write }),
                Step::User(Act::Write(2, 20_000, Filling::Noise)),
                update(Mishap::FullDisk { room: 0, copies_on_write }),
                update(Mishap::None),
            ];
            let played = play(&History { start, steps }, None);
            assert_eq!(played.verdict, Ok(()), "{room} bytes free");
            times_full_twice += u32::from(played.coverage.count_of(coverage::Rare::DiskFull) == 2);
        }
    }
    assert!(times_full_twice > 10, "the disk was full twice in only {times_full_twice} histories");
}

/// Nearly all of a shifted file is written again, which is more than its parity rebuilds.
#[test]
fn an_undo_that_tears_more_than_the_parity_rebuilds_is_finished() {
    use self::history::{Aftermath, Command, Decay, Harm, Mishap, Start, Step, Subject};
    use crate::storage::simulated::Moment;
    for syncs in 0..5 {
        for seed in 0..12 {
            let start = Start {
                subject: Subject::File,
                redundancy_percent: 50,
                is_sparse: false,
                sizes: vec![200_000],
            };
            let repair = Command::Repair { from_copy: false };
            let killed = Mishap::Killed(Moment { syncs, changes: 7 });
            let steps = vec![
                Step::Decay(Decay::File(0, Harm::DropBytes, 1000)),
                Step::Run(repair, Mishap::None, Aftermath::WrittenBack),
                Step::Run(Command::Undo, killed, Aftermath::PowerCut(seed)),
            ];
            let played = play(&History { start, steps }, None);
            assert_eq!(played.verdict, Ok(()), "after {syncs} syncs, with seed {seed}");
        }
    }
}

/// Shows that the simulator can fail, and that no sync is there for nothing.
#[test]
#[ignore = "it takes minutes: `scripts/simulate syncs` runs it"]
fn leaving_out_any_one_sync_breaks_an_invariant() {
    const BATCH: usize = 50;
    let count = number_from_environment("BITMEND_HISTORIES").unwrap_or(10_000);
    let with_every_sync = play_many(0..count, None);
    assert_eq!(with_every_sync.failures, BTreeMap::new(), "these fail anyway");
    assert!(!with_every_sync.sync_sites.is_empty());
    let mut needless = Vec::new();
    for (site, reaching) in with_every_sync.sync_sites {
        let first_failure =
            |seeds: &[u64]| play_many(seeds.iter().copied(), Some(site)).failures.pop_first();
        let what = if site.is_of_folder { "folder" } else { "file" };
        match reaching.chunks(BATCH).find_map(first_failure) {
            Some((complaint, seeds)) => {
                println!("{}:{} ({what}): seed {}: {complaint}", site.file, site.line, seeds[0]);
            }
            None => needless.push(site),
        }
    }
    assert!(needless.is_empty(), "no history needs these: {needless:#?}");
}
