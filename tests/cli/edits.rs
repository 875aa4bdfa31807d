//! An edit is not rot.

use crate::sandbox::Sandbox;
use crate::support::files::{edit, rot, snapshot};

#[test]
fn an_edit_is_left_alone_until_it_is_accepted_or_reverted() {
    let (sandbox, good) = Sandbox::protected(409_600);
    edit(sandbox.at("f"), |_| {});
    sandbox.run(0, "verify f");
    edit(sandbox.at("f"), |bytes| bytes[1000..1004].copy_from_slice(b"mine"));
    let edited = snapshot(sandbox.at("f"));
    for command in ["verify f", "repair f"] {
        sandbox.says(10, command, &["1.00%", "bitmend update", "repair --force"]);
    }
    assert!(snapshot(sandbox.at("f")) == edited);
    sandbox.run(0, "repair f --force");
    assert!(sandbox.read("f") == good);
    sandbox.run(0, "repair f --undo");
    assert!(snapshot(sandbox.at("f")) == edited);
    sandbox.says(0, "update f", &["1 edited"]);
    sandbox.run(0, "verify f");
}

#[test]
fn update_keeps_the_parameters_and_never_takes_in_rot() {
    let (sandbox, _) = Sandbox::protected(100_000);
    sandbox.run(0, "protect f --force -r 12.5%");
    assert_eq!(sandbox.json(0, "update f")["results"][0]["redundancy"], 12.5);
    rot(sandbox.at("f"), |bytes| bytes[9] ^= 1);
    let before = snapshot(sandbox.at(""));
    sandbox.says(1, "update f", &["damaged"]);
    assert!(snapshot(sandbox.at("")) == before);
}

#[test]
fn undo_checks_that_the_file_is_as_the_repair_left_it() {
    let (sandbox, _) = Sandbox::protected(100_000);
    rot(sandbox.at("f"), |bytes| bytes[9] ^= 1);
    sandbox.run(0, "repair f");
    assert!(sandbox.read("f.mend.undo").len() < 200);
    rot(sandbox.at("f"), |bytes| bytes[50_000] ^= 1);
    let before = snapshot(sandbox.at(""));
    sandbox.says(3, "repair f --undo", &["no longer as the repair left it"]);
    assert!(snapshot(sandbox.at("")) == before);
    sandbox.run(0, "repair f --no-undo");
    sandbox.says(3, "repair f --undo", &["no such undo file"]);
}
