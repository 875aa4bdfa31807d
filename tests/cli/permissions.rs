//! The modes of mended files, sidecars and undo files.

use std::fs;
#[cfg(all(unix, not(bitmend_portable)))]
use std::fs::Permissions;
#[cfg(all(unix, not(bitmend_portable)))]
use std::os::unix::fs::PermissionsExt;

use crate::grown::grown;
#[cfg(all(unix, not(bitmend_portable)))]
use crate::sandbox::Sandbox;
#[cfg(all(unix, not(bitmend_portable)))]
use crate::support::files::snapshot;
use crate::support::files::{noise, put, rot};

#[test]
#[cfg(all(unix, not(bitmend_portable)))]
fn repair_keeps_mode_time_and_links_and_its_files_are_private() {
    let sandbox = Sandbox::new();
    put(sandbox.at("f"), &noise(100_000, 1));
    fs::set_permissions(sandbox.at("f"), Permissions::from_mode(0o640)).unwrap();
    fs::hard_link(sandbox.at("f"), sandbox.at("link")).unwrap();
    let good = snapshot(sandbox.at("f"));
    sandbox.run(0, "protect f");
    rot(sandbox.at("f"), |bytes| bytes[..3000].fill(0));
    sandbox.run(0, "repair f");
    assert!(snapshot(sandbox.at("link")) == good);
    let mode = |name| sandbox.at(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!([mode("f.mend"), mode("f.mend.undo")], [0o640, 0o600]);
}

#[test]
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
