//! What has to hold around a quick update, at the real scale. The simulator has the crashes.

use std::fs::{self, File};
use std::ops::Range;

use crate::sandbox::Sandbox;
use crate::support::files::{edit, noise, put, rot};

/// Zeroes the slots between two points of the sidecar, given in thousandths of its size.
fn wipe(sandbox: &Sandbox, thousandths: Range<usize>) {
    rot(sandbox.at("d.mend"), |bytes| {
        let offset = |point: usize| bytes.len() / 4096 * point / 1000 * 4096;
        let range = offset(thousandths.start)..offset(thousandths.end);
        bytes[range].fill(0)
    });
}

fn wipe_both_ends(sandbox: &Sandbox, thousandths: usize) {
    wipe(sandbox, 0..thousandths);
    wipe(sandbox, 1000 - thousandths..1000);
}

fn old() -> Vec<u8> {
    noise(4 << 20, 1)
}

fn new() -> Vec<u8> {
    noise(100_000, 2)
}

/// The base has `d/old`, and a quick update has taken in `d/new`.
fn grown() -> Sandbox {
    let sandbox = Sandbox::new();
    put(sandbox.at("d/old"), &old());
    sandbox.run(0, "protect d -r 100");
    put(sandbox.at("d/new"), &new());
    sandbox.run(0, "update d --quick");
    sandbox
}

#[test]
fn a_lost_catalog_is_reported_until_the_user_accepts_that() {
    let sandbox = grown();
    put(sandbox.at("d/newest"), &noise(9000, 3));
    sandbox.run(0, "update d --quick");
    fs::remove_file(sandbox.at("d/newest")).unwrap();
    wipe_both_ends(&sandbox, 50);
    let damaged = sandbox.read("d.mend");
    sandbox.says(2, "verify d", &["lost its catalog", "--accept d.mend"]);
    sandbox.says(0, "info d", &["catalog is lost"]);
    sandbox.says(1, "update d --quick", &["lost its catalog"]);

    rot(sandbox.at("d/old"), |bytes| bytes[400_000..420_000].fill(0));
    sandbox.says(2, "repair d", &["lost its catalog"]);
    assert!(sandbox.read("d/old") == old() && sandbox.read("d.mend") == damaged);

    sandbox.run(0, "update d --quick --accept d.mend");
    sandbox.run(0, "verify d --deep");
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
    sandbox.says(2, "repair d --from older.mend", &["lost its catalog"]);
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
    sandbox.says(2, "repair d --from older.mend", &["lost its catalog", "in the place of d.mend"]);
    sandbox.run(0, "repair d --from copy.mend");
    assert!(sandbox.read("d/edited") == [9; 20_000]);
}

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

#[test]
#[cfg(target_os = "linux")]
fn holes_neither_force_a_full_pass_nor_go_without_a_digest() {
    let sandbox = Sandbox::new();
    let extend = |name: &str, size: u64| {
        let file = File::options().append(true).create(true).open(sandbox.at(name)).unwrap();
        file.set_len(size).unwrap();
        file.set_modified(crate::support::files::long_ago()).unwrap();
    };
    put(sandbox.at("d/image"), &old());
    extend("d/image", 1 << 30);
    sandbox.run(0, "protect d --sparse");
    extend("d/blank", 1 << 20);
    sandbox.run(0, "update d --quick");
    sandbox.run(0, "verify d --deep");
    put(sandbox.at("d/note"), &noise(9000, 3));
    assert_eq!(sandbox.json(0, "update d --quick")["results"][0]["segments"], 2);
    fs::remove_file(sandbox.at("d/blank")).unwrap();
    sandbox.run(0, "repair d");
    assert!(sandbox.read("d/blank") == vec![0; 1 << 20]);
}

#[test]
fn a_whole_stream_is_not_blamed_for_the_checks_that_its_sidecar_has_lost() {
    let sandbox = Sandbox::new();
    put(sandbox.at("d"), &old());
    let piped = |arguments: &str| {
        sandbox.command(arguments).stdin(File::open(sandbox.at("d")).unwrap()).output().unwrap()
    };
    assert!(piped("protect - --sidecar d.mend").status.success());
    wipe(&sandbox, 150..850);
    let verified = piped("verify - --sidecar d.mend");
    assert_eq!(verified.status.code(), Some(1));
    assert!(crate::sandbox::text(&verified).contains("the data is intact"));
    rot(sandbox.at("d"), |bytes| bytes[2 << 20] ^= 1);
    assert_eq!(piped("verify - --sidecar d.mend").status.code(), Some(2));
}

#[test]
fn an_unreadable_journal_is_reported_and_stays_while_a_file_may_be_half_mended() {
    let sandbox = grown();
    put(sandbox.at("d.mend.journal"), b"bitundo\0\x02\0 and then rot");
    edit(sandbox.at("d/new"), |bytes| bytes[..5000].fill(7));
    let said = ["d.mend.journal", "cannot be read"];
    sandbox.says(6, "verify d", &said);
    let verified = sandbox.command("verify d").output().unwrap();
    assert!(!crate::sandbox::text(&verified).contains("mends what can be mended"));
    sandbox.says(1, "update d --quick", &said);
    sandbox.says(3, "repair d", &said);
    sandbox.says(3, "repair d/old --force", &said);
    sandbox.says(4, "repair d --undo", &said);
    sandbox.run(0, "repair d --force");
    assert!(sandbox.read("d/new") == new());
    sandbox.run(0, "verify d");

    put(sandbox.at("d.mend.journal"), b"rot");
    sandbox.run(0, "update d --quick --accept d");
    sandbox.run(0, "verify d");
}

/// Leaves `name` as a repair does that is killed between two lost sectors.
fn half_mend(sandbox: &Sandbox, name: &str, exit: i32) {
    rot(sandbox.at(name), |bytes| bytes[4096..3 * 4096].fill(0));
    sandbox.run(exit, "repair d");
    fs::rename(sandbox.at("d.mend.undo"), sandbox.at("d.mend.journal")).unwrap();
    edit(sandbox.at(name), |bytes| bytes[2 * 4096..3 * 4096].fill(0));
}

#[test]
fn a_repair_begun_without_the_catalog_is_finished_with_it() {
    let sandbox = grown();
    put(sandbox.at("copy.mend"), &sandbox.read("d.mend"));
    wipe_both_ends(&sandbox, 10);
    half_mend(&sandbox, "d/old", 2);
    sandbox.run(0, "repair d --from copy.mend");
    assert!(sandbox.read("d/old") == old());
    sandbox.run(0, "verify d --deep");
}

#[test]
fn a_journal_outlasts_the_loss_of_the_catalog() {
    let sandbox = grown();
    put(sandbox.at("copy.mend"), &sandbox.read("d.mend"));
    half_mend(&sandbox, "d/new", 0);
    wipe_both_ends(&sandbox, 10);
    sandbox.says(3, "repair d", &["d.mend.journal", "--from COPY"]);
    sandbox.says(3, "repair d --force", &["d.mend.journal"]);
    sandbox.run(0, "repair d --from copy.mend");
    assert!(sandbox.read("d/new") == new());
    sandbox.run(0, "verify d --deep");
}

#[test]
fn a_journal_that_an_update_failed_to_remove_counts_for_nothing() {
    let sandbox = grown();
    half_mend(&sandbox, "d/new", 0);
    let journal = sandbox.read("d.mend.journal");
    edit(sandbox.at("d/new"), |bytes| *bytes = noise(70_000, 3));
    sandbox.run(0, "update d --quick");
    put(sandbox.at("d.mend.journal"), &journal);
    sandbox.run(0, "verify d");
    sandbox.run(3, "repair d --undo");
}

#[test]
#[cfg(unix)]
fn a_sidecar_is_opened_to_others_only_once_its_private_file_has_left() {
    use std::os::unix::fs::PermissionsExt;
    let sandbox = grown();
    let set_mode = |name: &str, mode: u32| {
        fs::set_permissions(sandbox.at(name), fs::Permissions::from_mode(mode)).unwrap()
    };
    let mode_of_sidecar = || sandbox.at("d.mend").metadata().unwrap().permissions().mode() & 0o777;
    put(sandbox.at("d/private"), &noise(9000, 3));
    for (name, mode) in [("d", 0o755), ("d/old", 0o644), ("d/new", 0o644), ("d/private", 0o600)] {
        set_mode(name, mode);
    }
    sandbox.run(0, "update d --quick");
    assert_eq!(mode_of_sidecar(), 0o600);

    // The update meets this rot only as it merges segments, when it has begun to write.
    fs::remove_file(sandbox.at("d/private")).unwrap();
    put(sandbox.at("d/newest"), &noise(400_000, 4));
    set_mode("d/newest", 0o644);
    rot(sandbox.at("d/new"), |bytes| bytes[0] ^= 1);
    sandbox.run(1, "update d --quick --prune");
    assert_eq!(mode_of_sidecar(), 0o600);

    sandbox.run(0, "repair d/new");
    sandbox.run(0, "update d --quick --prune");
    assert_eq!(mode_of_sidecar(), 0o644);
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
    sandbox.says(2, "repair d --from diverged.mend", &["lost its catalog"]);
    assert!(sandbox.read("d.mend") == damaged);
}
