//! Where a repair writes, and where it does not.

use std::fs;
use std::time::SystemTime;

#[cfg(all(unix, not(bitmend_portable)))]
use crate::album::Album;
use crate::shelf::{date, shelf};
use crate::support::files::{noise, put, rot, snapshot};

#[test]
fn a_path_inside_is_judged_and_mended_alone() {
    let sandbox = shelf();
    rot(sandbox.at("d/1/4"), |bytes| bytes[9] ^= 1);
    let expected = snapshot(sandbox.at("d"));
    fs::remove_file(sandbox.at("d/0/2")).unwrap();
    sandbox.run(0, "verify d/0/1");
    sandbox.run(1, "verify d/0");
    sandbox.run(0, "repair d/0/2");
    assert!(snapshot(sandbox.at("d")) == expected);
}

#[test]
fn a_write_through_a_hard_link_harms_no_file_outside() {
    let sandbox = shelf();
    put(sandbox.at("outside"), &noise(100_000, 77));
    fs::remove_file(sandbox.at("d/0/0")).unwrap();
    fs::hard_link(sandbox.at("outside"), sandbox.at("d/0/0")).unwrap();
    date(&sandbox, "outside", SystemTime::now());
    sandbox.run(0, "repair d --force");
    assert!(
        sandbox.read("outside") == noise(100_000, 77) && sandbox.read("d/0/0") == noise(100_000, 0)
    );
}

#[test]
#[cfg(all(unix, not(bitmend_portable)))]
fn what_is_blocked_is_not_said_to_be_beyond_the_parity() {
    let album = Album::new();
    album.add("d/notes/a", 1, 20_000);
    album.run(0, "protect d");
    album.remove("d/notes");
    put(album.at("d/notes"), b"a file in the place of the folder");
    assert_eq!(album.finding(2, "d/notes/a")["mendability"], "blocked");
    assert!(!album.run(1, "update d").contains("beyond"));
    assert!(!album.run(2, "verify d").contains("beyond"));
    album.remove("d/notes");
    album.run(0, "repair d");
    album.assert_holds("d/notes/a", 1, 20_000);
}
