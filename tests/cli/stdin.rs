//! Protecting and verifying what comes from standard input.

use std::fs::File;

use crate::grown::{old, wipe};
use crate::sandbox::Sandbox;
use crate::support::files::{noise, put, rot};

#[test]
fn a_stream_is_stored_protected_and_checked() {
    let sandbox = Sandbox::new();
    put(sandbox.at("tape"), &noise(1_000_003, 1));
    let piped = |arguments: &str| {
        sandbox
            .command(arguments)
            .stdin(File::open(sandbox.at("tape")).unwrap())
            .output()
            .unwrap()
            .status
            .code()
    };
    assert_eq!(["protect -", "protect - --sidecar -", "verify -"].map(piped), [Some(3); 3]);
    assert_eq!(["protect - --output f", "protect - --sidecar tape.mend"].map(piped), [Some(0); 2]);
    rot(sandbox.at("f"), |bytes| bytes[..9000].fill(0));
    sandbox.run(0, "repair f");
    assert!(sandbox.read("f") == sandbox.read("tape"));
    assert_eq!(piped("verify - --sidecar tape.mend"), Some(0));
    rot(sandbox.at("tape"), |bytes| bytes[1_000_002] ^= 1);
    assert_eq!(piped("verify - --sidecar tape.mend"), Some(1));
}

#[test]
fn a_whole_stream_is_not_blamed_for_the_checks_that_its_sidecar_has_lost() {
    let sandbox = Sandbox::new();
    put(sandbox.at("d"), &old());
    let piped = |arguments: &str| {
        sandbox.command(arguments).stdin(File::open(sandbox.at("d")).unwrap()).output().unwrap()
    };
    assert!(piped("protect - --sidecar d.mend").status.success());
    wipe(&sandbox, 150..850);
    let verified = piped("verify - --sidecar d.mend");
    assert_eq!(verified.status.code(), Some(1));
    assert!(crate::sandbox::text(&verified).contains("the data is intact"));
    rot(sandbox.at("d"), |bytes| bytes[2 << 20] ^= 1);
    assert_eq!(piped("verify - --sidecar d.mend").status.code(), Some(2));
}
