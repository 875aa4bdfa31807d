//! A grown sidecar that has lost its catalog.

use std::fs;

use crate::grown::{grown, new, old, wipe_both_ends};
use crate::sandbox::Sandbox;
use crate::support::files::{edit, noise, put, rot};

const FORGOTTEN: &str = "has forgotten its latest updates";

#[test]
fn a_lost_catalog_is_reported_until_the_user_accepts_that() {
    let sandbox = grown();
    put(sandbox.at("d/newest"), &noise(9000, 3));
    sandbox.run(0, "update d --quick");
    fs::remove_file(sandbox.at("d/newest")).unwrap();
    wipe_both_ends(&sandbox, 50);
    let damaged = sandbox.read("d.mend");
    sandbox.says(2, "verify d", &[FORGOTTEN, "--accept d.mend"]);
    sandbox.says(0, "info d", &[FORGOTTEN]);
    sandbox.says(1, "update d --quick", &[FORGOTTEN]);

    rot(sandbox.at("d/old"), |bytes| bytes[400_000..420_000].fill(0));
    sandbox.says(2, "repair d", &[FORGOTTEN]);
    assert!(sandbox.read("d/old") == old() && sandbox.read("d.mend") == damaged);

    sandbox.run(0, "update d --quick --accept d.mend");
    sandbox.run(0, "verify d --deep");
}

#[test]
fn zeros_do_not_pass_for_a_file_whose_checks_a_forgotten_update_has_blanked() {
    let sandbox = Sandbox::new();
    put(sandbox.at("d/large"), &noise(66 << 20, 1));
    put(sandbox.at("d/letter"), &noise(9000, 2));
    sandbox.run(0, "protect d -r 100");
    edit(sandbox.at("d/letter"), |bytes| bytes.fill(0));
    sandbox.run(0, "update d --quick");
    wipe_both_ends(&sandbox, 50);
    sandbox.says(2, "verify d", &[FORGOTTEN, "letter: differs"]);
}

#[test]
fn a_copy_gives_back_a_lost_catalog_unless_it_is_older() {
    let sandbox = grown();
    put(sandbox.at("older.mend"), &sandbox.read("d.mend"));
    put(sandbox.at("d/newest"), &noise(9000, 3));
    sandbox.run(0, "update d --quick");
    put(sandbox.at("copy.mend"), &sandbox.read("d.mend"));
    fs::remove_file(sandbox.at("d/new")).unwrap();
    wipe_both_ends(&sandbox, 10);
    sandbox.says(2, "repair d --from older.mend", &[FORGOTTEN]);
    sandbox.run(0, "repair d --from older.mend --from copy.mend");
    assert!(sandbox.read("d/new") == new() && sandbox.read("d.mend") == sandbox.read("copy.mend"));
}

/// The newer sidecar is no longer than the older, since its last segment has gone into a gap.
#[test]
fn an_older_copy_is_refused_for_a_segment_in_slots_that_it_has_free() {
    let sandbox = grown();
    let update_with = |name: &str, size: usize, seed: u64| {
        put(sandbox.at(name), &noise(size, seed));
        sandbox.run(0, "update d --quick");
    };
    update_with("d/large", 400_000, 3);
    update_with("d/edited", 20_000, 4);
    put(sandbox.at("older.mend"), &sandbox.read("d.mend"));
    edit(sandbox.at("d/edited"), |bytes| bytes.fill(9));
    sandbox.run(0, "update d --quick");
    put(sandbox.at("copy.mend"), &sandbox.read("d.mend"));
    assert!(sandbox.read("copy.mend").len() <= sandbox.read("older.mend").len());

    rot(sandbox.at("d.mend"), |bytes| {
        let tail = bytes.len() - 4 * 4096;
        bytes[tail..].fill(0);
        bytes[..4 * 4096].fill(0);
    });
    rot(sandbox.at("d/edited"), |bytes| bytes[8192..12_288].fill(0));
    sandbox.says(2, "repair d --from older.mend", &[FORGOTTEN, "in the place of d.mend"]);
    sandbox.run(0, "repair d --from copy.mend");
    assert!(sandbox.read("d/edited") == [9; 20_000]);
}

/// The two differ only in the targets of symlinks, so all their segments are alike.
#[test]
#[cfg(unix)]
fn a_diverged_copy_of_the_same_generation_gives_no_catalog() {
    let sandbox = grown();
    let update_with_links = |letter: &str| {
        for name in (0..40).map(|number| format!("d/link{number}")) {
            let _ = fs::remove_file(sandbox.at(&name));
            std::os::unix::fs::symlink(letter.repeat(1000), sandbox.at(&name)).unwrap();
        }
        sandbox.run(0, "update d --quick");
    };
    let common = sandbox.read("d.mend");
    update_with_links("x");
    put(sandbox.at("diverged.mend"), &sandbox.read("d.mend"));
    put(sandbox.at("d.mend"), &common);
    update_with_links("y");
    rot(sandbox.at("d.mend"), |bytes| {
        let is_of_a_note = |page: &&mut [u8]| page.starts_with(b"bitmend\0\x02\0\0\0");
        bytes.chunks_mut(4096).filter(is_of_a_note).skip(1).for_each(|page| page.fill(0));
    });
    let damaged = sandbox.read("d.mend");
    sandbox.says(2, "repair d --from diverged.mend", &[FORGOTTEN]);
    assert!(sandbox.read("d.mend") == damaged);
}

#[test]
fn an_intact_small_file_is_copied_as_it_is_though_a_forgotten_update_had_pruned_it() {
    let sandbox = Sandbox::new();
    put(sandbox.at("d/big"), &noise(66 << 20, 1));
    put(sandbox.at("d/note"), &noise(500, 2));
    sandbox.run(0, "protect d -r 100");
    std::fs::remove_file(sandbox.at("d/note")).unwrap();
    sandbox.run(0, "update d --quick --prune");
    put(sandbox.at("d/note"), &noise(500, 2));
    sandbox.run(0, "update d --quick");
    wipe_both_ends(&sandbox, 4);
    sandbox.run(2, "repair d --output copy");
    assert!(sandbox.read("copy/note") == noise(500, 2));
}
