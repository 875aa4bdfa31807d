//! The commands of the README and the docs, run as they stand.
#![cfg(all(unix, not(bitmend_portable)))]

use std::process::Command;

use crate::sandbox::{BINARY, Sandbox, text};
use crate::support::files::{noise, put};

/// Runs each line of the page's `sh` blocks in one folder. A line exits 0, or as its `# exit N` says.
fn run_page(page: &str) -> usize {
    let sandbox = Sandbox::new();
    put(sandbox.at("disk.img"), &noise(8 << 20, 1));
    (0..30).for_each(|i| put(sandbox.at(&format!("photos/2024/{i}.jpg")), &noise(50_000, i)));
    let prelude = format!("bitmend() {{ $BITMEND_RUNNER '{BINARY}' \"$@\"; }}");
    let blocks = page.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let lines = blocks
        .flat_map(str::lines)
        .filter(|line| !line.starts_with("cargo ") && !line.starts_with("scripts/"));
    let run = |line: &str| {
        let exit = line
            .split_once("# exit ")
            .map_or(0, |(_, rest)| rest.split(':').next().unwrap().parse().unwrap());
        let output = Command::new("sh")
            .args(["-c", &format!("{prelude}\n{line}")])
            .current_dir(sandbox.at(""))
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(exit), "{line}: {}", text(&output));
    };
    lines.map(run).count()
}

#[test]
fn the_readme() {
    assert!(run_page(include_str!("../../README.md")) >= 3);
}

#[test]
fn the_guide() {
    assert!(run_page(include_str!("../../docs/guide.md")) >= 20);
}

#[test]
fn the_page_on_codes() {
    assert!(run_page(include_str!("../../docs/codes.md")) >= 10);
}
