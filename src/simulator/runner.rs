//! Playing histories, each on a disk of its own, and shrinking one that fails.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::coverage::Coverage;
use super::history::{Aftermath, History, Mishap, Step};
use super::invariants::Verdict;
use super::world::World;
use crate::job::lock;
use crate::sidecar::Scale;
use crate::storage::simulated::{Content, Disk, SyncSite};

/// A file of 200 KiB has several groups, and a few small ones make a segment.
const SMALL: Scale = Scale {
    stripe_parity: 8,
    group_width: 2,
    smallest_base_with_room: 40,
    slots_for_one_of_room: 6,
    stream_segment: 16,
    full_segment: 32,
    slots_at_an_end: 4,
    pages_in_memory: 1,
};

/// Runs `work` on one new thread, all of whose calls go to `disk`.
pub(super) fn on_its_own_thread<T: Send>(disk: &Disk, work: impl FnOnce() -> T + Send) -> T {
    let run = || {
        // The thread joins a pool of its own, so that all parallel work stays on it.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        pool.install(|| {
            disk.attach_to_this_thread();
            SMALL.apply_to_this_thread();
            work()
        })
    };
    let result = std::thread::scope(|scope| scope.spawn(run).join());
    result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// What came of one history.
pub(super) struct Played {
    pub(super) verdict: Verdict,
    pub(super) coverage: Coverage,
    pub(super) sync_sites: BTreeSet<SyncSite>,
    pub(super) last_files: Vec<(PathBuf, Content)>,
}

/// A sync at the `ignored` site does nothing.
pub(super) fn play(history: &History, ignored: Option<SyncSite>) -> Played {
    play_and_then(history, ignored, |_| ())
}

/// Prints a failing history, and the world before and after its last step.
pub(super) fn print_failure(mut history: History) {
    println!("  {:?}", history.start);
    history.steps.iter().for_each(|step| println!("    {step:?}"));
    let mut after = Vec::new();
    play_and_then(&history, None, |world| after = world.describe());
    history.steps.pop();
    let mut before = Vec::new();
    play_and_then(&history, None, |world| before = world.describe());
    println!("  before the last step:");
    before.iter().for_each(|line| println!("    {line}"));
    println!("  what is new after it:");
    after.iter().filter(|line| !before.contains(line)).for_each(|line| println!("    {line}"));
}

fn play_and_then(
    history: &History,
    ignored: Option<SyncSite>,
    at_the_end: impl FnOnce(&mut World) + Send,
) -> Played {
    let memory = Path::new("/dev/shm");
    let guard = tempfile::tempdir_in(memory).or_else(|_| tempfile::tempdir()).unwrap();
    let home = guard.path().canonicalize().unwrap().join("home");
    std::fs::create_dir(&home).unwrap();
    let disk = Disk::new(&home, ignored);
    // This holds of half of all histories, and stays so while one is shrunk.
    if history.start.sizes[0].count_ones().is_multiple_of(2) {
        disk.claim_to_have_all_cached();
    }
    let run = || {
        let mut world = World::new(&disk, &home, &history.start);
        let mut verdict = world.check_protection_lasts();
        for &step in &history.steps {
            verdict = verdict.and_then(|()| world.take(step));
        }
        at_the_end(&mut world);
        (verdict, world.coverage)
    };
    let (verdict, coverage) = catch_unwind(AssertUnwindSafe(|| on_its_own_thread(&disk, run)))
        .unwrap_or_else(|_| (Err("a panic".into()), Coverage::default()));
    let nodes = disk.image().0.into_iter();
    let last_files =
        nodes.map(|(path, node)| (path.strip_prefix(&home).unwrap().into(), node.content));
    Played { verdict, coverage, sync_sites: disk.sync_sites(), last_files: last_files.collect() }
}

/// What came of many histories.
#[derive(Default)]
pub(super) struct Findings {
    /// The seeds that fail in each way, ascending.
    pub(super) failures: BTreeMap<String, Vec<u64>>,
    pub(super) coverage: Coverage,
    /// The seeds that reach each sync, ascending.
    pub(super) sync_sites: BTreeMap<SyncSite, Vec<u64>>,
}

/// Uses every core.
pub(super) fn play_many(
    seeds: impl Iterator<Item = u64> + Send,
    ignored: Option<SyncSite>,
) -> Findings {
    let (seeds, findings) = (Mutex::new(seeds), Mutex::new(Findings::default()));
    let next_seed = || lock(&seeds).next();
    let work = || {
        while let Some(seed) = next_seed() {
            let played = play(&History::from_seed(seed), ignored);
            let mut findings = lock(&findings);
            findings.coverage.add(&played.coverage);
            for site in played.sync_sites {
                findings.sync_sites.entry(site).or_default().push(seed);
            }
            if let Err(complaint) = played.verdict {
                findings.failures.entry(complaint).or_default().push(seed);
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let mut findings = findings.into_inner().unwrap();
    for seeds in findings.failures.values_mut().chain(findings.sync_sites.values_mut()) {
        seeds.sort();
    }
    findings
}

/// Makes a history simpler for as long as it fails with the same `complaint`.
pub(super) fn shrink(mut history: History, complaint: &str) -> History {
    let fails = |history: &History| play(history, None).verdict.is_err_and(|now| now == complaint);
    while let Some(simpler) = simpler_histories(&history).into_iter().find(fails) {
        history = simpler;
    }
    history
}

/// Those that lack one step, one mishap, one power cut or one of the first files.
fn simpler_histories(history: &History) -> Vec<History> {
    let mut all = Vec::new();
    let mut add = |change: &dyn Fn(&mut History)| {
        let mut simpler = history.clone();
        change(&mut simpler);
        all.push(simpler);
    };
    for (index, &step) in history.steps.iter().enumerate().rev() {
        add(&|history| _ = history.steps.remove(index));
        let Step::Run(command, mishap, then) = step else { continue };
        if !matches!(mishap, Mishap::None) {
            add(&|history| history.steps[index] = Step::Run(command, Mishap::None, then));
        }
        if !matches!(then, Aftermath::WrittenBack) {
            add(&|history| {
                history.steps[index] = Step::Run(command, mishap, Aftermath::WrittenBack)
            });
        }
    }
    if history.start.sizes.len() > 1 {
        add(&|history| _ = history.start.sizes.pop());
    }
    all
}
