//! A sidecar that has grown by several quick updates.

use std::fs;

use crate::sandbox::Sandbox;
use crate::support::files::{noise, put, rot, snapshot};

/// The folder `d`, with a file `d/new/N` from each of four quick updates.
fn grown() -> Sandbox {
    let sandbox = Sandbox::new();
    (0..40).for_each(|i| put(sandbox.at(&format!("d/old/{i}")), &noise(500_000, i)));
    sandbox.run(0, "protect d");
    for i in 0..4 {
        put(sandbox.at(&format!("d/new/{i}")), &noise(100_000, 50 + i));
        sandbox.run(0, "update d --quick");
    }
    sandbox
}

#[test]
fn the_newest_file_comes_back_and_a_full_update_is_as_a_fresh_one() {
    let sandbox = grown();
    let good = snapshot(sandbox.at("d"));
    sandbox.says(0, "info d --explain", &["segments", "A full update", "`bitmend update d`"]);
    ["d/new/3", "d/old/7"].iter().for_each(|name| fs::remove_file(sandbox.at(name)).unwrap());
    sandbox.run(0, "repair d");
    assert!(snapshot(sandbox.at("d")) == good);
    sandbox.run(0, "update d");
    sandbox.run(0, "protect d --sidecar fresh");
    assert!(sandbox.read("d.mend") == sandbox.read("fresh"));
}

#[test]
fn any_tenth_of_a_grown_sidecar_may_be_lost() {
    let sandbox = grown();
    let (good, whole) = (snapshot(sandbox.at("d")), sandbox.read("d.mend"));
    for tenth in 0..10 {
        put(sandbox.at("d.mend"), &whole);
        rot(sandbox.at("d.mend"), |bytes| {
            bytes[tenth * whole.len() / 10..][..whole.len() / 10].fill(0)
        });
        fs::remove_file(sandbox.at("d/old/7")).unwrap();
        sandbox.run(0, "repair d");
        sandbox.run(0, "verify d --deep");
        assert!(snapshot(sandbox.at("d")) == good, "tenth {tenth}");
    }
}

#[test]
fn rot_that_a_quick_update_did_not_read_stays_mendable() {
    let sandbox = grown();
    rot(sandbox.at("d/old/3"), |bytes| bytes[..9000].fill(0));
    put(sandbox.at("d/newer"), &noise(100_000, 99));
    sandbox.run(0, "update d --quick");
    sandbox.run(0, "repair d");
    assert!(sandbox.read("d/old/3") == noise(500_000, 3));
}

#[test]
fn one_repair_mends_a_small_file_and_the_segment_that_lost_its_checks() {
    let sandbox = Sandbox::new();
    put(sandbox.at("d/old"), &noise(4_000_000, 1));
    sandbox.run(0, "protect d");
    let old_end = sandbox.read("d.mend").len();
    put(sandbox.at("d/small"), &noise(70, 2));
    sandbox.run(0, "update d --quick");
    rot(sandbox.at("d.mend"), |bytes| bytes.truncate(old_end));
    rot(sandbox.at("d/small"), |bytes| bytes[3] ^= 1);
    sandbox.says(0, "repair d", &["small", "mended"]);
    assert_eq!(sandbox.read("d/small"), noise(70, 2));
    sandbox.run(0, "verify d --deep");
}

#[test]
fn a_twin_that_has_lost_its_checks_still_mends_a_file() {
    let (sandbox, good) = (Sandbox::new(), noise(1_000_000, 2));
    put(sandbox.at("d/pad"), &noise(4_000_000, 1));
    put(sandbox.at("d/original"), &good);
    sandbox.run(0, "protect d");
    let old_end = sandbox.read("d.mend").len();
    put(sandbox.at("d/twin"), &good);
    sandbox.run(0, "update d --quick");
    rot(sandbox.at("d.mend"), |bytes| bytes.truncate(old_end));
    rot(sandbox.at("d/original"), |bytes| bytes[4096..].fill(0));
    sandbox.run(0, "repair d");
    assert!(sandbox.read("d/original") == good);
}

#[test]
fn a_dry_run_counts_only_the_groups_that_a_pruned_file_is_in() {
    const LARGE: u64 = 66 << 20;
    let sandbox = Sandbox::new();
    put(sandbox.at("d/large"), &noise(LARGE as usize, 1));
    put(sandbox.at("d/letter"), &noise(900, 2));
    sandbox.run(0, "protect d -r 100");
    fs::remove_file(sandbox.at("d/letter")).unwrap();
    let json = sandbox.json(0, "update d --quick --prune --dry-run");
    let bytes_to_read = json["results"][0]["bytes_to_read"].as_u64().unwrap();
    assert!((LARGE / 4..LARGE * 3 / 4).contains(&bytes_to_read), "{json}");
}

#[test]
fn a_later_segment_still_mends_after_the_one_before_it_is_dissolved() {
    let sandbox = Sandbox::new();
    put(sandbox.at("d/old"), &noise(8_000_000, 1));
    sandbox.run(0, "protect d -r 100");
    // Each is smaller than the one before, so no segment takes in another.
    for (name, size) in [("d/middle", 900_000), ("d/last", 600_000)] {
        put(sandbox.at(name), &noise(size, size as u64));
        sandbox.run(0, "update d --quick");
    }
    let segments = || sandbox.json(0, "info d")["results"][0]["segments"].clone();
    assert_eq!(segments(), 3);

    fs::remove_file(sandbox.at("d/middle")).unwrap();
    sandbox.run(0, "update d --quick --prune");
    assert_eq!(segments(), 2);
    sandbox.run(0, "verify d --deep");
    fs::remove_file(sandbox.at("d/last")).unwrap();
    sandbox.run(0, "repair d");
    assert!(sandbox.read("d/last") == noise(600_000, 600_000));
}

#[test]
fn a_new_file_that_a_fresh_sidecar_could_restore_gets_parity_for_all_of_it() {
    let sandbox = grown();
    let film = noise(900_000, 99);
    put(sandbox.at("d/film"), &film);
    sandbox.run(0, "update d --quick");
    fs::remove_file(sandbox.at("d/film")).unwrap();
    sandbox.run(0, "repair d");
    assert!(sandbox.read("d/film") == film);
}

#[test]
fn a_segment_that_has_lost_most_of_its_checks_is_made_anew_from_the_data() {
    let sandbox = Sandbox::new();
    put(sandbox.at("d/old"), &noise(20_000_000, 1));
    sandbox.run(0, "protect d");
    let old_end = sandbox.read("d.mend").len();
    put(sandbox.at("d/new"), &noise(8_000_000, 2));
    sandbox.run(0, "update d --quick");
    let whole = sandbox.read("d.mend");
    rot(sandbox.at("d.mend"), |bytes| bytes.truncate(old_end + (whole.len() - old_end) / 3));
    sandbox.run(0, "repair d");
    assert!(sandbox.read("d.mend") == whole);
}
