//! One sidecar for chosen files of a folder.

use crate::info::covered_files;
use crate::sandbox::Sandbox;
use crate::support::files::{noise, put, rot};

#[test]
fn a_set_covers_just_its_files_wherever_it_is_moved() {
    let sandbox = Sandbox::new();
    for (name, seed) in ["v1", "v2", "v3", "sub/v4", "sub/other", "other"].into_iter().zip(1..) {
        put(sandbox.at(&format!("d/{name}")), &noise(100_000, seed));
    }
    sandbox.run(0, "protect d/v1 d/v2 d/v3 d/sub/v4 --sidecar d/set.mend -r 30");
    sandbox.says(3, "protect d/v1 d/sub --sidecar d/x.mend", &["only regular files"]);
    sandbox.says(3, "protect d/v1 d/v2 --sidecar d/v2 --force", &["one of the files"]);
    sandbox.says(3, "protect --force --sidecar d/v1 d/v2 d/v3", &["is no sidecar"]);
    sandbox.says(3, "update d/set.mend --include other", &["adds no file to a set"]);
    sandbox.run(0, "protect d/v1 d/v2 d/v3 d/sub/v4 d/set.mend --sidecar d/set.mend -r 30 --force");
    sandbox.run(4, "verify d");
    std::fs::rename(sandbox.at("d"), sandbox.at("e")).unwrap();
    rot(sandbox.at("e/other"), |bytes| bytes.fill(0));
    put(sandbox.at("e/new"), b"new");
    sandbox.run(0, "verify e/set.mend");

    std::fs::remove_file(sandbox.at("e/v1")).unwrap();
    sandbox.run(0, "repair e/set.mend");
    assert!(sandbox.read("e/v1") == noise(100_000, 1) && sandbox.read("e/other") == [0; 100_000]);
    sandbox.run(0, "update e/set.mend");
    assert_eq!(covered_files(&sandbox, "e/set.mend"), ["sub/v4", "v1", "v2", "v3"]);
}

#[test]
fn a_set_may_keep_its_sidecar_apart() {
    let sandbox = Sandbox::new();
    put(sandbox.at("d/v1"), &noise(100_000, 1));
    put(sandbox.at("d/v2"), &noise(100_000, 2));
    put(sandbox.at("safe/note"), b"");
    sandbox.run(0, "protect d/v1 d/v2 --sidecar safe/set.mend -r 60");
    std::fs::remove_file(sandbox.at("d/v2")).unwrap();
    sandbox.run(4, "repair safe/set.mend");
    sandbox.run(0, "repair d --sidecar safe/set.mend");
    assert!(sandbox.read("d/v2") == noise(100_000, 2));
}
