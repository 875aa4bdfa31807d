//! Files that have several names.

use std::fs;
use std::os::unix::fs::MetadataExt;

use crate::info::described;
use crate::sandbox::Sandbox;
use crate::support::files::{edit, noise, put, rot};

/// `d/0` to `d/3` are one file, and so are `d/s` and `d/t`.
fn linked() -> (Sandbox, Vec<u8>) {
    let (sandbox, good) = (Sandbox::new(), noise(1 << 20, 1));
    put(sandbox.at("d/0"), &good);
    put(sandbox.at("d/s"), b"small");
    for (original, link) in [("0", "1"), ("0", "2"), ("0", "3"), ("s", "t")] {
        fs::hard_link(sandbox.at("d").join(original), sandbox.at("d").join(link)).unwrap();
    }
    sandbox.run(0, "protect d -r 10");
    (sandbox, good)
}

fn links(sandbox: &Sandbox, name: &str) -> u64 {
    sandbox.at(name).metadata().unwrap().nlink()
}

fn part(sandbox: &Sandbox, name: &str) {
    let bytes = sandbox.read(name);
    fs::remove_file(sandbox.at(name)).unwrap();
    put(sandbox.at(name), &bytes);
}

#[test]
fn they_cost_one_file_and_come_back_as_links() {
    let (sandbox, good) = linked();
    assert!(sandbox.read("d.mend").len() < 200_000);
    rot(sandbox.at("d/2"), |bytes| bytes[9000..30_000].fill(0));
    for name in ["d/0", "d/3", "d/s", "d/t"] {
        fs::remove_file(sandbox.at(name)).unwrap();
    }
    sandbox.run(0, "repair d --output copy");
    sandbox.run(0, "repair d");
    for folder in ["d", "copy"] {
        assert!(sandbox.read(&format!("{folder}/0")) == good);
        assert_eq!(
            [links(&sandbox, &format!("{folder}/0")), links(&sandbox, &format!("{folder}/s"))],
            [4, 2]
        );
    }
    sandbox.run(0, "verify d --deep");
}

#[test]
fn an_undo_removes_a_restored_link_and_parts_no_other() {
    let (sandbox, _) = linked();
    fs::remove_file(sandbox.at("d/3")).unwrap();
    rot(sandbox.at("d/2"), |bytes| bytes[9000..30_000].fill(0));
    let rotten = sandbox.read("d/2");
    sandbox.run(0, "repair d");
    assert_eq!(links(&sandbox, "d/0"), 4);
    sandbox.run(0, "repair d --undo");
    assert!(sandbox.read("d/1") == rotten && !sandbox.at("d/3").exists());
    assert_eq!(links(&sandbox, "d/0"), 3);
}

#[test]
fn an_undo_parts_no_links_after_a_repair_has_taken_one_name_from_them() {
    let (sandbox, _) = linked();
    fs::write(sandbox.at("d/other"), noise(5000, 77)).unwrap();
    sandbox.run(0, "update d -r 100");
    fs::remove_file(sandbox.at("d/other")).unwrap();
    fs::hard_link(sandbox.at("d/0"), sandbox.at("d/other")).unwrap();
    rot(sandbox.at("d/0"), |bytes| bytes[9000] ^= 1);
    let rotten = sandbox.read("d/0");
    sandbox.run(0, "repair d --force");
    assert_eq!(links(&sandbox, "d/0"), 4);
    sandbox.run(0, "repair d --undo");
    assert!(sandbox.read("d/1") == rotten && sandbox.read("d/other") == rotten);
    assert_eq!(links(&sandbox, "d/0"), 4);
}

#[test]
fn an_undo_rewrites_the_only_name_that_was_left_in_place() {
    let (sandbox, _) = linked();
    for name in ["d/1", "d/2", "d/3"] {
        fs::remove_file(sandbox.at(name)).unwrap();
    }
    rot(sandbox.at("d/0"), |bytes| bytes[9000] ^= 1);
    let inode = sandbox.at("d/0").metadata().unwrap().ino();
    sandbox.run(0, "repair d");
    sandbox.run(0, "repair d --undo");
    assert_eq!((sandbox.at("d/0").metadata().unwrap().ino(), links(&sandbox, "d/0")), (inode, 1));
}

#[test]
fn an_undo_keeps_a_restored_link_that_is_the_last_sound_copy() {
    let (sandbox, good) = linked();
    put(sandbox.at("copy"), &good);
    fs::remove_file(sandbox.at("d/3")).unwrap();
    rot(sandbox.at("d/2"), |bytes| bytes[..500_000].fill(0));
    let rotten = sandbox.read("d/2");
    sandbox.run(0, "repair d --from copy");
    sandbox.says(0, "repair d --undo", &["d/3"]);
    assert!(sandbox.read("d/0") == rotten && sandbox.read("d/3") == good);
    assert_eq!(links(&sandbox, "d/0"), 3);
}

#[test]
fn rot_in_a_name_that_has_parted_is_found_and_mended() {
    for (name, lost_bytes) in [("d/0", 9000), ("d/2", 9000), ("d/0", 500_000), ("d/2", 500_000)] {
        let (sandbox, good) = linked();
        part(&sandbox, name);
        sandbox.run(0, "verify d");
        rot(sandbox.at(name), |bytes| bytes[..lost_bytes].fill(0));
        let report = sandbox.json(1, "verify d");
        assert_eq!(report["results"][0]["findings"].as_array().unwrap().len(), 1, "{report}");
        sandbox.run(0, "verify d/1");
        sandbox.run(1, "update d");
        sandbox.run(0, "repair d");
        assert!(sandbox.read(name) == good);
    }
}

#[test]
fn a_quick_update_follows_links_that_come_and_go() {
    let (sandbox, good) = linked();
    fs::remove_file(sandbox.at("d/0")).unwrap();
    fs::hard_link(sandbox.at("d/1"), sandbox.at("d/!new")).unwrap();
    sandbox.run(0, "update d --quick --prune");
    assert_eq!(described(&sandbox, "d")["segments"], 1);
    part(&sandbox, "d/2");
    sandbox.run(0, "update d --quick");
    sandbox.run(0, "verify d --deep");
    rot(sandbox.at("d/1"), |bytes| bytes[..9000].fill(0));
    fs::remove_file(sandbox.at("d/3")).unwrap();
    sandbox.run(0, "repair d");
    assert!(sandbox.read("d/3") == good && links(&sandbox, "d/3") == 3);
}

#[test]
fn a_file_that_is_made_anew_keeps_its_mode_but_for_privileges() {
    use std::os::unix::fs::PermissionsExt;
    let (sandbox, good) = linked();
    edit(sandbox.at("d/1"), |bytes| bytes[5000..5100].fill(7));
    let edited = sandbox.read("d/1");
    fs::set_permissions(sandbox.at("d/1"), fs::Permissions::from_mode(0o4751)).unwrap();
    sandbox.run(0, "repair d/1 --force");
    assert!(sandbox.read("d/1") == good && sandbox.read("d/0") == edited);
    assert_eq!(sandbox.at("d/1").metadata().unwrap().mode() & 0o7777, 0o751);
}
