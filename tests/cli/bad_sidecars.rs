//! Sidecars that are missing, foreign, unusable or shifted.

use crate::sandbox::{Sandbox, text};
use crate::support::files::{noise, put, rot, snapshot};

#[test]
fn a_wrong_sidecar_is_named_and_nothing_changes() {
    let (sandbox, _) = Sandbox::protected(100_000);
    put(sandbox.at("other"), &noise(100_000, 2));
    put(sandbox.at("garbage"), &noise(50_000, 3));
    put(sandbox.at("empty"), &[]);
    put(sandbox.at("stump"), b"bitmend\0 and no whole page");
    let before = snapshot(sandbox.at(""));
    for (arguments, kind) in [
        ("other", "sidecar_missing"),
        ("other --sidecar f.mend", "sidecar_foreign"),
        ("f --sidecar garbage", "sidecar_unusable"),
        ("f --sidecar empty", "sidecar_unusable"),
        ("f --sidecar stump", "sidecar_unusable"),
    ] {
        for command in ["verify", "repair --force", "update"] {
            assert_eq!(sandbox.json(4, &format!("{command} {arguments}"))["error"]["kind"], kind);
        }
    }
    sandbox.says(3, "protect f", &["exists already", "--force"]);
    sandbox.says(3, "protect f --sidecar f --force", &["its own sidecar"]);
    sandbox.says(6, "protect absent", &["absent"]);
    assert!(snapshot(sandbox.at("")) == before);
}

#[test]
fn a_shifted_file_under_another_name_needs_most_of_the_recorded_sectors() {
    let (sandbox, good) = Sandbox::protected(100 * 4096);
    for (shifted_sectors, is_foreign) in [(30, true), (70, false)] {
        let shifted = &good[..shifted_sectors * 4096];
        let rest = noise(good.len() - shifted.len(), 2);
        put(sandbox.at("other"), &[b"abc", shifted, &rest].concat());
        let output = sandbox.command("verify other --sidecar f.mend").output().unwrap();
        assert_eq!(output.status.code() == Some(4), is_foreign, "{}", text(&output));
    }
}

#[test]
fn a_sidecar_that_gained_or_lost_bytes_mends_and_is_put_right() {
    let (sandbox, good) = Sandbox::protected(4 << 20);
    let whole = sandbox.read("f.mend");
    let middle = whole.len() / 2 + 77;
    for (at, gained, lost) in [(0, 7, 0), (0, 512, 0), (0, 0, 5), (middle, 1, 0), (middle, 0, 3000)]
    {
        let shifted = [&whole[..at], &noise(gained, 2), &whole[at + lost..]].concat();
        put(sandbox.at("f.mend"), &shifted);
        sandbox.says(1, "verify f", &["its sidecar is damaged"]);
        rot(sandbox.at("f"), |bytes| bytes[400_000..440_000].fill(0));
        sandbox.run(1, "update f");
        assert!(sandbox.read("f.mend") == shifted);
        sandbox.run(0, "repair f");
        assert!(
            sandbox.read("f") == good && sandbox.read("f.mend") == whole,
            "{at} {gained} {lost}"
        );

        put(sandbox.at("f.mend"), &shifted);
        sandbox.run(0, "update f --quick");
        sandbox.run(0, "verify f --deep");
    }
}
