//! Verifying and mending single files.

use serde_json::json;

use crate::sandbox::Sandbox;
use crate::support::files::{put, rot, snapshot};

#[test]
fn sizes_on_every_boundary_are_mended() {
    for size in [0, 1, 511, 4095, 4096, 4097, 65_537, (1 << 20) + 1] {
        let (sandbox, good) = Sandbox::protected(size);
        sandbox.run(0, "verify f --deep --no-cache");
        rot(sandbox.at("f"), |bytes| match bytes.last_mut() {
            Some(last) => *last ^= 1,
            None => bytes.push(1),
        });
        sandbox.run(1, "verify f");
        sandbox.run(0, "repair f");
        assert!(sandbox.read("f") == good, "{size}");
    }
}

#[test]
fn the_report_has_the_same_facts_as_text_and_as_json() {
    let (sandbox, _) = Sandbox::protected(1 << 20);
    rot(sandbox.at("f"), |bytes| (bytes[5] ^= 1, bytes[8192..16_384].fill(0)).0);
    sandbox.says(1, "verify f", &["bytes 8192..16384", "1 bit to correct, 2 sectors to rebuild"]);
    sandbox.says(1, "verify f --explain", &["13 of its 15"]);
    let quiet = sandbox.output(1, "verify f --quiet");
    assert_eq!(
        (&quiet.stdout[..], &quiet.stderr[..]),
        (&b""[..], &b"bitmend: f: damaged, and all of it can be mended\n"[..])
    );
    let before = snapshot(sandbox.at(""));
    let result = &sandbox.json(1, "repair f --dry-run")["results"][0];
    assert!(snapshot(sandbox.at("")) == before);
    assert_eq!(
        [&result["bits_corrected"], &result["sectors_rebuilt"], &result["parity_left"]],
        [1, 2, 13]
    );
    let spans = json!([{"start": 0, "end": 4096, "severity": "correctable"}, {"start": 8192, "end": 16_384, "severity": "rebuildable"}]);
    assert_eq!(result["findings"][0]["spans"], spans);
    sandbox.says(0, "repair f", &["1 bit corrected, 2 sectors rebuilt", "f.mend.undo"]);
    rot(sandbox.at("f"), |bytes| bytes[..409_600].fill(0));
    sandbox.says(2, "repair f", &["lost        bytes 0..409600"]);
}

#[test]
fn habits() {
    let (sandbox, good) = Sandbox::protected(300_000);
    put(sandbox.at("g"), b"more");
    sandbox.run(0, "protect g");
    rot(sandbox.at("f"), |bytes| bytes[0] ^= 1);
    sandbox.says(1, "verify f f.mend g.mend", &["2 paths: 1 mendable, 1 intact"]);
    assert_eq!(sandbox.json(4, "verify g absent f")["results"].as_array().unwrap().len(), 3);
    std::fs::rename(sandbox.at("f"), sandbox.at("renamed")).unwrap();
    sandbox.run(0, "repair renamed --sidecar f.mend");
    assert!(sandbox.read("renamed") == good);
    sandbox.says(0, "info f.mend", &["can survive", "one hole"]);
}
