//! The modes of mended files, sidecars and undo files.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use crate::grown::grown;
use crate::sandbox::Sandbox;
#[cfg(all(unix, not(bitmend_portable)))]
use crate::support::files::snapshot;
use crate::support::files::{noise, put, rot};

fn set_mode(sandbox: &Sandbox, name: &str, mode: u32) {
    fs::set_permissions(sandbox.at(name), Permissions::from_mode(mode)).unwrap();
}

fn mode_of(sandbox: &Sandbox, name: &str) -> u32 {
    sandbox.at(name).metadata().unwrap().permissions().mode() & 0o7777
}

#[test]
#[cfg(all(unix, not(bitmend_portable)))]
fn repair_keeps_mode_time_and_links_and_its_files_are_private() {
    let sandbox = Sandbox::new();
    put(sandbox.at("f"), &noise(100_000, 1));
    set_mode(&sandbox, "f", 0o640);
    fs::hard_link(sandbox.at("f"), sandbox.at("link")).unwrap();
    let good = snapshot(sandbox.at("f"));
    sandbox.run(0, "protect f");
    rot(sandbox.at("f"), |bytes| bytes[..3000].fill(0));
    sandbox.run(0, "repair f");
    assert!(snapshot(sandbox.at("link")) == good);
    let mode = |name| mode_of(&sandbox, name);
    assert_eq!([mode("f.mend"), mode("f.mend.undo")], [0o640, 0o600]);
}

/// A write takes the set-user-ID bit away, and a repair may be killed before it has put that back.
#[test]
#[cfg(all(unix, not(bitmend_portable)))]
fn only_a_journal_that_root_owns_gives_a_program_its_privileges_back() {
    if !rustix::process::geteuid().is_root() {
        return crate::sandbox::skip("only root can give a journal to another user");
    }
    for (owner, mode) in [(0, 0o4755), (1234, 0o755)] {
        let (sandbox, _) = Sandbox::protected(100_000);
        rot(sandbox.at("f"), |bytes| bytes[..2 * 4096].fill(0));
        set_mode(&sandbox, "f", 0o4755);
        sandbox.run(0, "repair f");
        fs::rename(sandbox.at("f.mend.undo"), sandbox.at("f.mend.journal")).unwrap();
        std::os::unix::fs::chown(sandbox.at("f.mend.journal"), Some(owner), None).unwrap();
        rot(sandbox.at("f"), |bytes| bytes[4096..2 * 4096].fill(0));
        set_mode(&sandbox, "f", 0o755);

        sandbox.run(0, "repair f");
        assert_eq!(mode_of(&sandbox, "f"), mode);
    }
}

#[test]
#[cfg(all(unix, not(bitmend_portable)))]
fn a_restored_folder_gets_all_of_its_mode_and_a_restored_file_no_privileges() {
    let sandbox = Sandbox::new();
    put(sandbox.at("d/pad"), &noise(1_000_000, 1));
    put(sandbox.at("d/shared/program"), &noise(5000, 2));
    for (name, mode) in [("d/shared", 0o2775), ("d/shared/program", 0o4755)] {
        set_mode(&sandbox, name, mode);
    }
    sandbox.run(0, "protect d");
    fs::remove_dir_all(sandbox.at("d/shared")).unwrap();
    sandbox.run(0, "repair d");
    let mode = |name| mode_of(&sandbox, name);
    assert_eq!([mode("d/shared"), mode("d/shared/program")], [0o2775, 0o755]);
}

#[test]
fn a_sidecar_is_opened_to_others_only_once_its_private_file_has_left() {
    let sandbox = grown();
    let mode_of_sidecar = || mode_of(&sandbox, "d.mend");
    put(sandbox.at("d/private"), &noise(9000, 3));
    for (name, mode) in [("d", 0o755), ("d/old", 0o644), ("d/new", 0o644), ("d/private", 0o600)] {
        set_mode(&sandbox, name, mode);
    }
    sandbox.run(0, "update d --quick");
    assert_eq!(mode_of_sidecar(), 0o600);

    // The update meets this rot only as it merges segments, when it has begun to write.
    fs::remove_file(sandbox.at("d/private")).unwrap();
    put(sandbox.at("d/newest"), &noise(400_000, 4));
    set_mode(&sandbox, "d/newest", 0o644);
    rot(sandbox.at("d/new"), |bytes| bytes[0] ^= 1);
    sandbox.run(1, "update d --quick --prune");
    assert_eq!(mode_of_sidecar(), 0o600);

    sandbox.run(0, "repair d/new");
    sandbox.run(0, "update d --quick --prune");
    assert_eq!(mode_of_sidecar(), 0o644);
}

#[test]
#[cfg(all(unix, not(bitmend_portable)))]
fn a_private_folder_above_the_data_makes_a_sidecar_outside_it_private() {
    let sandbox = Sandbox::new();
    put(sandbox.at("home/f"), &noise(9000, 1));
    set_mode(&sandbox, "home/f", 0o644);
    for (mode_of_home, sidecar, mode) in
        [(0o755, "open.mend", 0o644), (0o700, "shut.mend", 0o600), (0o700, "home/f.mend", 0o644)]
    {
        set_mode(&sandbox, "home", mode_of_home);
        sandbox.run(0, &format!("protect home/f --sidecar {sidecar}"));
        assert_eq!(mode_of(&sandbox, sidecar), mode, "{sidecar}");
    }
}
