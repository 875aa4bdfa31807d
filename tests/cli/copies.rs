//! Mending from other copies of the data or the sidecar.

use std::fs;

use crate::sandbox::Sandbox;
use crate::support::files::{noise, put, rot, snapshot};

#[test]
fn two_bad_copies_make_a_whole_one() {
    let (sandbox, good) = Sandbox::protected(1 << 20);
    put(sandbox.at("heap/any name"), &[b"a header", &good[..600_000]].concat());
    rot(sandbox.at("f"), |bytes| bytes[..500_000].fill(0));
    let heap = snapshot(sandbox.at("heap"));
    sandbox.run(2, "verify f");
    sandbox.says(1, "verify f --from heap", &["can come from", "any name"]);
    assert_eq!(
        sandbox.json(0, "repair f --from heap")["results"][0]["borrowed"][0]["bytes"],
        123 * 4096
    );
    assert!(sandbox.read("f") == good && snapshot(sandbox.at("heap")) == heap);
}

#[test]
fn two_bad_sidecars_make_a_whole_one() {
    let (sandbox, good) = Sandbox::protected(8 << 20);
    let whole = sandbox.read("f.mend");
    let (half, mut other) = (whole.len() / 2, whole.clone());
    other[half..].fill(0);
    put(sandbox.at("other.mend"), &other);
    rot(sandbox.at("f.mend"), |bytes| bytes[..half - 4096].fill(0));
    rot(sandbox.at("f"), |bytes| bytes[..350_000].fill(0));
    sandbox.run(0, "repair f --from other.mend");
    assert!(sandbox.read("f") == good && sandbox.read("f.mend") == whole);
}

#[test]
fn a_twin_in_the_folder_needs_no_flag() {
    let (sandbox, good) = (Sandbox::new(), noise(500_000, 1));
    ["d/one", "d/twin"].iter().for_each(|name| put(sandbox.at(name), &good));
    sandbox.run(0, "protect d");
    fs::remove_file(sandbox.at("d/one")).unwrap();
    sandbox.says(0, "repair d", &["came from"]);
    assert!(sandbox.read("d/one") == good);
}
