//! An edit is not rot.

use std::time::Duration;

use crate::sandbox::Sandbox;
use crate::shelf::date;
use crate::support::files::{edit, long_ago, noise, put, snapshot};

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
fn a_bad_copy_is_suspect_until_it_is_mended_or_accepted() {
    for (cure, flip) in [("repair f --force", 0), ("update f --accept f", 4)] {
        let (sandbox, mut good) = Sandbox::protected(100_000);
        edit(sandbox.at("f"), |bytes| bytes[50_000] ^= 4);
        sandbox.says(11, "verify f", &["suspect", "single bits", "--force", "--accept"]);
        sandbox.run(1, "update f");
        assert_eq!(sandbox.json(11, "repair f")["status"], "suspect");
        sandbox.run(0, cure);
        sandbox.run(0, "verify f");
        good[50_000] ^= flip;
        assert!(sandbox.read("f") == good);
    }
}

#[test]
fn a_rounded_time_is_the_same_time() {
    let (sandbox, exact) = (Sandbox::new(), long_ago() + Duration::from_nanos(1_234_567_800));
    put(sandbox.at("f"), &noise(9000, 1));
    date(&sandbox, "f", exact);
    sandbox.run(0, "protect f");
    edit(sandbox.at("f"), |bytes| bytes[..20].fill(7));
    for (millis, exit) in [
        (0, 1),
        (1000, 1),
        (2000, 1),
        (1230, 1),
        (1240, 1),
        (1234, 1),
        (1235, 1),
        (4000, 10),
        (1236, 10),
    ] {
        date(&sandbox, "f", long_ago() + Duration::from_millis(millis));
        sandbox.run(exit, "verify f");
    }
}
