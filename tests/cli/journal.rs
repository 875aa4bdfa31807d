//! The journal that an interrupted repair has left.

use std::fs;

use crate::grown::{grown, new, old, wipe_both_ends};
use crate::sandbox::Sandbox;
use crate::support::files::{edit, noise, put, rot, snapshot};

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
fn an_undo_is_refused_if_all_that_an_interrupted_repair_wrote_has_been_edited() {
    let sandbox = grown();
    half_mend(&sandbox, "d/new", 0);
    edit(sandbox.at("d/new"), |bytes| bytes[50_000] ^= 0x5b);
    let before = snapshot(sandbox.at(""));
    sandbox.says(3, "repair d --undo", &["new"]);
    assert!(snapshot(sandbox.at("")) == before);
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
fn a_symlink_that_a_killed_repair_has_only_removed_can_still_be_undone() {
    let (sandbox, link) = (Sandbox::new(), "d/link");
    put(sandbox.at("d/old"), &old());
    std::os::unix::fs::symlink("recorded", sandbox.at(link)).unwrap();
    sandbox.run(0, "protect d");
    fs::remove_file(sandbox.at(link)).unwrap();
    std::os::unix::fs::symlink("edited", sandbox.at(link)).unwrap();
    sandbox.run(0, "repair d --force");
    fs::rename(sandbox.at("d.mend.undo"), sandbox.at("d.mend.journal")).unwrap();
    fs::remove_file(sandbox.at(link)).unwrap();

    sandbox.run(0, "repair d");
    assert_eq!(sandbox.at(link).read_link().unwrap().as_os_str(), "recorded");
    sandbox.run(0, "repair d --undo");
    assert_eq!(sandbox.at(link).read_link().unwrap().as_os_str(), "edited");
}
