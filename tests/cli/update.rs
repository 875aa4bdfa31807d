//! What an update keeps, takes in and refuses.

use crate::info::described;
use crate::sandbox::Sandbox;
use crate::shelf::{rename, shelf};
use crate::support::files::{edit, noise, rot, snapshot};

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
fn update_changes_the_redundancy_and_takes_no_rot_in() {
    let (sandbox, good) = Sandbox::protected(4 << 20);
    rot(sandbox.at("f"), |bytes| bytes[9000..9100].fill(0));
    sandbox.run(1, "update f --quick -r 0.5");
    sandbox.run(0, "repair f");
    assert_eq!(sandbox.json(0, "update f --dry-run -r 7")["results"][0]["redundancy"], 7.0);
    for (percent, format) in [(0.5, 3), (0.1, 3), (20.0, 2)] {
        sandbox.run(0, &format!("update f --quick -r {percent}"));
        sandbox.run(0, "update f");
        let info = described(&sandbox, "f");
        assert_eq!(
            (info["redundancy"].as_f64(), info["format"].as_u64()),
            (Some(percent), Some(format))
        );
        rot(sandbox.at("f"), |bytes| bytes[9000..15_000].fill(0));
        sandbox.run(0, "repair f");
        assert!(sandbox.read("f") == good);
    }
}

#[test]
fn update_names_its_changes_and_refuses_too_many() {
    let sandbox = shelf();
    let sidecar = sandbox.read("d.mend");
    (0..3).for_each(|i| {
        edit(sandbox.at(&format!("d/0/{i}")), |bytes| *bytes = noise(100_016, 9 + i))
    });
    rename(&sandbox, "d/1", "d/renamed");
    let text = sandbox.run(0, "update d --dry-run");
    assert_eq!(
        (text.matches("  edited ").count(), text.matches("  moved ").count()),
        (3, 1),
        "{text}"
    );
    sandbox.says(10, "verify d", &["unprotected"]);
    sandbox.run(3, "update d --max-changes 2");
    assert!(sandbox.read("d.mend") == sidecar);
    sandbox.run(0, "update d --max-changes 3");
}
