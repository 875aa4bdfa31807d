//! `--include` and `--exclude`.

use crate::info::{covered_files, described};
use crate::sandbox::Sandbox;
use crate::support::files::{noise, put};

#[test]
fn include_wins_even_inside_an_excluded_folder() {
    let sandbox = Sandbox::new();
    put(sandbox.at("d/big"), &noise(1 << 20, 1));
    for name in ["keep.tmp", "junk.tmp", "cache/deep/keep.me", "cache/junk", "other/cache/junk"] {
        put(sandbox.at(&format!("d/{name}")), name.as_bytes());
    }
    sandbox.run(0, "protect d --exclude *.tmp --exclude cache/");
    assert_eq!(described(&sandbox, "d")["format"], 2);
    sandbox.run(0, "update d --quick --include keep.*");
    assert_eq!(described(&sandbox, "d")["format"], 3);
    put(sandbox.at("d/new/keep.tmp"), b"later");
    sandbox.run(0, "update d --quick");
    assert_eq!(
        covered_files(&sandbox, "d"),
        ["big", "cache/deep/keep.me", "keep.tmp", "new/keep.tmp"]
    );

    std::fs::remove_file(sandbox.at("d/cache/deep/keep.me")).unwrap();
    sandbox.run(1, "update d");
    sandbox.run(0, "repair d");
    assert_eq!(sandbox.read("d/cache/deep/keep.me"), b"cache/deep/keep.me");
    sandbox.says(0, "update d --exclude !x", &["--include"]);
}
