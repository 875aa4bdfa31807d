//! A folder whose disk is not mounted.

use std::fs;

#[cfg(all(unix, not(bitmend_portable)))]
use crate::album::{Album, SECTOR};
use crate::shelf::shelf;
#[cfg(all(unix, not(bitmend_portable)))]
use crate::support::files::put;
use crate::support::files::snapshot;

#[test]
fn an_empty_folder_is_taken_for_an_unmounted_disk() {
    let sandbox = shelf();
    ["d/0", "d/1"].iter().for_each(|name| fs::remove_dir_all(sandbox.at(name)).unwrap());
    sandbox.says(3, "update d --prune", &["mounted"]);
    sandbox.run(2, "repair d");
    assert_eq!(snapshot(sandbox.at("d")).len(), 1);
}

#[test]
#[cfg(all(unix, not(bitmend_portable)))]
fn nothing_is_restored_into_a_bare_mount_point() {
    let album = Album::protected();
    put(album.at("d/blank"), &[0; 2 * SECTOR]);
    album.run(0, "update d --quick");
    album.remove("d");
    fs::create_dir(album.at("d")).unwrap();
    album.run(2, "repair d");
    album.run(2, "repair d --force");
    assert_eq!(album.at("d").read_dir().unwrap().count(), 0);
    album.run(3, "update d --prune");
}

#[test]
#[cfg(all(unix, not(bitmend_portable)))]
fn a_bare_mount_point_is_known_by_most_files_too_and_not_only_by_most_bytes() {
    let album = Album::new();
    put(album.at("d/blank"), &vec![0; 8 << 20]);
    album.add("d/photo", 1, 1 << 20);
    album.run(0, "protect d");
    album.remove("d");
    fs::create_dir(album.at("d")).unwrap();
    album.run(2, "repair d");
    assert_eq!(album.at("d").read_dir().unwrap().count(), 0);
}
