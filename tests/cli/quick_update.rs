//! What has to hold around a quick update, at the real scale. The simulator has the crashes.

use std::fs;

#[cfg(unix)]
use crate::grown::grown;
use crate::grown::{new, old, wipe, wipe_both_ends};
use crate::sandbox::Sandbox;
use crate::support::files::{noise, put, rot};

/// Parity is patched in place only where a segment has several groups.
#[test]
fn the_state_before_a_patch_neither_spoils_the_sidecar_nor_promises_a_pruned_file() {
    let sandbox = Sandbox::new();
    put(sandbox.at("d/large"), &noise(66 << 20, 1));
    put(sandbox.at("d/pruned"), &noise(500, 2));
    sandbox.run(0, "protect d -r 100");
    put(sandbox.at("older.mend"), &sandbox.read("d.mend"));
    fs::remove_file(sandbox.at("d/pruned")).unwrap();
    sandbox.run(0, "update d --quick --prune");
    let whole = sandbox.read("d.mend");

    wipe(&sandbox, 250..350);
    sandbox.run(0, "repair d --from older.mend");
    assert!(sandbox.read("d.mend") == whole);

    wipe_both_ends(&sandbox, 2);
    sandbox.says(2, "verify d", &["pruned: cannot be restored"]);
}

#[test]
#[cfg(unix)]
fn a_hard_linked_snapshot_keeps_its_sidecar() {
    let sandbox = grown();
    fs::hard_link(sandbox.at("d.mend"), sandbox.at("snapshot.mend")).unwrap();
    let before = sandbox.read("snapshot.mend");
    put(sandbox.at("d/newest"), &noise(9000, 3));
    assert_eq!(sandbox.json(0, "update d --quick")["results"][0]["segments"], 3);
    assert!(sandbox.read("snapshot.mend") == before);
    sandbox.run(0, "verify d --deep");
}

/// Long symlinks stand for many new names. A halving search finds the longest catalog that fits.
#[test]
#[cfg(unix)]
fn a_catalog_may_fill_its_room_to_the_byte() {
    use std::os::unix::fs::{MetadataExt, symlink};
    const LONGEST_TARGET: usize = 1000;
    let sandbox = grown();
    let make_links = |folder: &str, bytes: usize| {
        let _ = fs::remove_dir_all(sandbox.at(folder));
        fs::create_dir(sandbox.at(folder)).unwrap();
        for start in (0..bytes).step_by(LONGEST_TARGET) {
            let target = "x".repeat(LONGEST_TARGET.min(bytes - start));
            symlink(target, sandbox.at(&format!("{folder}/{start}"))).unwrap();
        }
    };
    let inode = || sandbox.at("d.mend").metadata().unwrap().ino();
    make_links("d/first", 300_000);
    sandbox.run(0, "update d --quick");
    let before = sandbox.read("d.mend");
    put(sandbox.at("d/newest"), &noise(9000, 3));
    let (mut fitting, mut too_many) = (0, 600_000);
    while too_many - fitting > 16 {
        let bytes = (fitting + too_many) / 2;
        make_links("d/more", bytes);
        put(sandbox.at("d.mend"), &before);
        let old_inode = inode();
        sandbox.run(0, "update d --quick");
        sandbox.run(0, "verify d");
        if inode() == old_inode { fitting = bytes } else { too_many = bytes }
    }
    assert!(fitting > 0 && too_many < 600_000, "the search has not met the limit");
}

#[test]
fn a_quick_update_reads_what_is_accepted() {
    let sandbox = Sandbox::new();
    put(sandbox.at("d/vault"), &old());
    put(sandbox.at("d/other"), &new());
    sandbox.run(0, "protect d");
    rot(sandbox.at("d/vault"), |bytes| bytes[..2 << 20].copy_from_slice(&noise(2 << 20, 3)));
    sandbox.says(0, "update d --quick --accept d/vault", &["1 edited"]);
    sandbox.run(0, "verify d");
}
