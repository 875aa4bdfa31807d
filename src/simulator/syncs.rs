//! Shows that the simulator can fail, and that no sync is there for nothing.

use std::collections::BTreeMap;

use super::history::History;
use super::runner::{play, play_many};
use super::{number_from_environment, scripted};
use crate::storage::simulated::SyncSite;

/// The file of each sync whose loss no history shows, and why it is needed all the same.
const NEEDED_BEYOND_THE_MODEL: [&str; 13] = [
    // A record of bytes after the end of a sidecar, and its name. Here those are never the user's.
    "src/history/ownership.rs",
    "src/history/ownership.rs",
    // The move of a foreign file from the name of the staging file. Here it is never the user's.
    "src/history/ownership.rs",
    // A draft is synced again as it is published. This one only keeps a full disk from leaving a record.
    "src/history/updates.rs",
    // The name of a stored stream, whose sidecar is beside it here too.
    "src/ops/protect_stream.rs",
    // The mark of a commit. Parity without it is kept as a foreign record, which only wastes room.
    "src/sidecar/commit.rs",
    // The length of a first commit. The mark stands in for it, until a page is torn over that.
    "src/sidecar/commit.rs",
    // The head stops naming the waiting parity before the tail is written. In a commit that the
    // second release began, the tail lies over that parity.
    "src/sidecar/finish.rs",
    // The old head, before a commit makes the file longer, in a fresh and in a grown sidecar. The sync
    // of the mark stands in for it, since one slot more does not yet hide which state is in force.
    "src/sidecar/finish.rs",
    "src/sidecar/finish.rs",
    // The name of a restored root. Here the sidecar is beside it, so its folder is synced anyway.
    "src/write/data/restore.rs",
    // The mode and time of a restored folder, which the oracle does not look at.
    "src/write/data/restore.rs",
    // A network file system gives a stored stream its last time only when it writes it out.
    "src/write/protection/piped.rs",
];

/// The histories that reach one sync.
#[derive(Default)]
struct Reaching {
    /// Each with its place among the scripted ones.
    scripts: Vec<(usize, History)>,
    seeds: Vec<u64>,
}

/// Says which history fails without the sync at `site`, and how.
fn failure_without(site: SyncSite, reaching: &Reaching) -> Option<String> {
    const BATCH: usize = 50;
    for (number, history) in &reaching.scripts {
        if let Err(complaint) = play(history, Some(site)).verdict {
            return Some(format!("script {number}: {complaint}"));
        }
    }
    for seeds in reaching.seeds.chunks(BATCH) {
        let mut failures = play_many(seeds.iter().copied(), Some(site)).failures;
        if let Some((complaint, failing)) = failures.pop_first() {
            return Some(format!("seed {}: {complaint}", failing[0]));
        }
    }
    None
}

#[test]
#[ignore = "it takes minutes: `scripts/simulate syncs` runs it"]
fn leaving_out_any_one_sync_breaks_an_invariant() {
    let count = number_from_environment("BITMEND_HISTORIES").unwrap_or(3000);
    let random = play_many(0..count, None);
    assert_eq!(random.failures, BTreeMap::new(), "these fail with every sync in place");

    let mut sites = BTreeMap::<SyncSite, Reaching>::new();
    for (site, seeds) in random.sync_sites {
        sites.entry(site).or_default().seeds = seeds;
    }
    for (number, history) in scripted::all().into_iter().enumerate() {
        let played = play(&history, None);
        assert_eq!(played.verdict, Ok(()), "script {number} fails with every sync in place");
        for site in played.sync_sites {
            sites.entry(site).or_default().scripts.push((number, history.clone()));
        }
    }

    let mut never_missed = Vec::new();
    for (site, reaching) in sites {
        let what = if site.is_of_folder { "folder" } else { "file" };
        let failure = failure_without(site, &reaching);
        println!("{}:{} ({what}): {}", site.file, site.line, failure.as_deref().unwrap_or("-"));
        if failure.is_none() {
            never_missed.push(site.file);
        }
    }
    assert_eq!(never_missed, NEEDED_BEYOND_THE_MODEL);
}
