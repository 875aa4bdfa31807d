//! Verifying and mending a folder.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

use crate::sandbox::Sandbox;
use crate::support::files::{edit, noise, put, rot, snapshot};

/// The protected folder `d`.
fn album(flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for i in 0..20 {
        put(sandbox.at(&format!("d/{}/{i}.jpg", i % 4)), &noise(60_000 + i, i as u64));
        put(sandbox.at(&format!("d/{}/{i}.xmp", i % 4)), &noise(100 + i, 50 + i as u64));
    }
    put(sandbox.at("d/nothing"), &[]);
    put(sandbox.at("d/caf\u{e9}/caf\u{e9}"), &noise(5000, 99));
    fs::create_dir(sandbox.at("d/empty")).unwrap();
    fs::set_permissions(sandbox.at("d/empty"), Permissions::from_mode(0o710)).unwrap();
    fs::set_permissions(sandbox.at("d/1/1.jpg"), Permissions::from_mode(0o440)).unwrap();
    symlink("0", sandbox.at("d/shortcut")).unwrap();
    sandbox.run(0, &format!("protect d/ -r 20 {flags}"));
    sandbox
}

fn problems(sandbox: &Sandbox, exit: i32) -> Vec<String> {
    let findings =
        sandbox.json(exit, "verify d")["results"][0]["findings"].as_array().unwrap().clone();
    let mut lines = Vec::from_iter(
        findings
            .iter()
            .map(|f| format!("{} {} {}", f["problem"], f["path"], f["mendable"]).replace('"', "")),
    );
    lines.sort();
    lines
}

#[test]
fn what_vanished_comes_back_with_its_mode_and_time() {
    let sandbox = album("");
    let good = snapshot(sandbox.at("d"));
    ["d/1/1.jpg", "d/2/2.xmp", "d/nothing", "d/shortcut"]
        .iter()
        .for_each(|name| fs::remove_file(sandbox.at(name)).unwrap());
    fs::remove_dir(sandbox.at("d/empty")).unwrap();
    rot(sandbox.at("d/3/3.jpg"), |bytes| bytes.truncate(30_000));
    let damaged = snapshot(sandbox.at("d"));
    assert_eq!(problems(&sandbox, 1).len(), 6);
    sandbox.run(0, "repair d --output copy");
    sandbox.run(0, "repair d");
    assert!(snapshot(sandbox.at("d")) == good && snapshot(sandbox.at("copy")) == good);
    sandbox.run(0, "repair d --undo");
    assert!(snapshot(sandbox.at("d")) == damaged);
}

#[test]
fn a_living_folder_is_mended_around_its_changes() {
    let sandbox = album("");
    fs::rename(sandbox.at("d/0/4.jpg"), sandbox.at("d/best.jpg")).unwrap();
    put(sandbox.at("d/new"), b"new");
    edit(sandbox.at("d/0/0.xmp"), |bytes| bytes.fill(1));
    sandbox.says(10, "verify d --explain", &["the worst stripe has"]);
    let living = snapshot(sandbox.at("d"));
    rot(sandbox.at("d/2/2.jpg"), |bytes| bytes[..20_000].fill(0));
    fs::remove_file(sandbox.at("d/0/8.xmp")).unwrap();
    let expected = [
        "damaged d/2/2.jpg",
        "edited d/0/0.xmp",
        "missing d/0/8.xmp",
        "moved d/0/4.jpg",
        "new d/new",
    ];
    assert_eq!(problems(&sandbox, 1), expected.map(|line| format!("{line} true")));
    sandbox.run(1, "update d");
    sandbox.run(1, "update d --prune");
    sandbox.run(10, "repair d");
    assert!(snapshot(sandbox.at("d")) == living);
    sandbox.says(0, "update d", &["1 new, 1 edited, 1 moved"]);
    fs::remove_file(sandbox.at("d/new")).unwrap();
    sandbox.says(1, "update d", &["d/new", "--prune"]);
    sandbox.run(0, "update d --prune");
    sandbox.run(0, "verify d --deep");
}

#[test]
fn moved_folders_and_other_unicode_forms_still_serve_as_sources() {
    let sandbox = album("");
    fs::rename(sandbox.at("d/1"), sandbox.at("d/2/holiday")).unwrap();
    fs::rename(sandbox.at("d/caf\u{e9}/caf\u{e9}"), sandbox.at("d/caf\u{e9}/cafe\u{301}")).unwrap();
    fs::rename(sandbox.at("d/caf\u{e9}"), sandbox.at("d/cafe\u{301}")).unwrap();
    let moved = snapshot(sandbox.at("d"));
    rot(sandbox.at("d/cafe\u{301}/cafe\u{301}"), |bytes| bytes.fill(0));
    rot(sandbox.at("d/2/holiday/5.jpg"), |bytes| bytes[..9000].fill(0));
    fs::remove_file(sandbox.at("d/2/holiday/9.jpg")).unwrap();
    sandbox.run(10, "repair d");
    assert!(snapshot(sandbox.at("d")) == moved);
}

#[test]
fn each_file_that_can_be_saved_is_and_none_is_left_partial() {
    let sandbox = album("");
    let good = sandbox.read("d/0/0.jpg");
    ["d/1", "d/2"].iter().for_each(|name| fs::remove_dir_all(sandbox.at(name)).unwrap());
    rot(sandbox.at("d/0/0.jpg"), |bytes| bytes[7] ^= 1);
    sandbox.run(2, "repair d --output copy");
    sandbox.says(2, "repair d", &["d/1/5.jpg: cannot be restored"]);
    assert!(sandbox.read("d/0/0.jpg") == good && sandbox.read("copy/0/0.jpg") == good);
    assert!(!sandbox.at("d/1/5.jpg").exists() && !sandbox.at("copy/1/5.jpg").exists());
}

#[test]
fn excludes_are_remembered_and_the_sidecar_may_lie_inside() {
    let sandbox = album("--exclude *.xmp --sidecar d/own.mend");
    put(sandbox.at("d/3/later.xmp"), b"ignored");
    let _socket = std::os::unix::net::UnixListener::bind(sandbox.at("d/socket")).unwrap();
    rot(sandbox.at("d/0/0.jpg"), |bytes| bytes[7] ^= 1);
    sandbox.says(0, "repair d --sidecar d/own.mend", &["skipped d/socket"]);
    sandbox.run(0, "update d/own.mend");
    sandbox.run(0, "verify d/own.mend");
    let listing = sandbox.run(0, "info d/own.mend --list");
    assert!(listing.contains("3/19.jpg") && !listing.contains("19.xmp"));
}

#[test]
fn repair_follows_no_symlink() {
    for target in ["../outside", "0"] {
        let sandbox = album("");
        fs::create_dir(sandbox.at("outside")).unwrap();
        put(sandbox.at("victim"), b"victim");
        fs::remove_dir_all(sandbox.at("d/caf\u{e9}")).unwrap();
        fs::remove_file(sandbox.at("d/2/2.xmp")).unwrap();
        symlink(target, sandbox.at("d/caf\u{e9}")).unwrap();
        symlink(sandbox.at("victim"), sandbox.at("d/2/2.xmp")).unwrap();
        let before = snapshot(sandbox.at(""));
        sandbox.run(2, "repair d --force");
        assert!(snapshot(sandbox.at("")) == before);
    }
}

#[test]
fn an_entry_that_cannot_be_read_fails_protect_and_not_verify() {
    use std::os::unix::process::CommandExt;
    let sandbox = album("");
    fs::set_permissions(sandbox.at(""), Permissions::from_mode(0o777)).unwrap();
    fs::set_permissions(sandbox.at("d.mend"), Permissions::from_mode(0o644)).unwrap();
    fs::set_permissions(sandbox.at("d/0/0.jpg"), Permissions::from_mode(0o000)).unwrap();
    rot(sandbox.at("d/2/2.jpg"), |bytes| bytes[7] ^= 1);
    let is_root = fs::read(sandbox.at("d/0/0.jpg")).is_ok();
    for (arguments, name) in
        [("verify d", "d/2/2.jpg"), ("protect d --sidecar new.mend", "No sidecar")]
    {
        let mut command = sandbox.command(arguments);
        if is_root {
            command.uid(65_534).gid(65_534);
        }
        let output = match command.output() {
            Err(error) if is_root && error.kind() == std::io::ErrorKind::PermissionDenied => {
                return crate::sandbox::skip("another user cannot run this build");
            }
            output => output.unwrap(),
        };
        let text = crate::sandbox::text(&output);
        assert!(
            output.status.code() == Some(6) && text.contains("d/0/0.jpg") && text.contains(name),
            "{text}"
        );
    }
    assert!(!sandbox.at("new.mend").exists());
}

#[test]
fn a_tiny_file_costs_under_a_hundred_bytes() {
    let sandbox = Sandbox::new();
    (0..3000)
        .for_each(|i| put(sandbox.at(&format!("d/{}/{i}", i / 100)), format!("{i:17}").as_bytes()));
    sandbox.run(0, "protect d");
    assert!(sandbox.read("d.mend").len() < 3000 * 100);
}
