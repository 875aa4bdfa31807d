//! The commands of the README and the docs, run as they stand.
#![cfg(all(unix, not(bitmend_portable)))]

use std::path::Path;

use crate::sandbox::{Sandbox, text};
use crate::support::files::{noise, put, snapshot};

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    let start = format!("```{language}\n");
    page.split(&start).skip(1).map(|rest| rest.split("```").next().unwrap()).collect()
}

/// Gives what a line prints. It has to exit 0, or as its `# exit N` says.
fn run(sandbox: &Sandbox, line: &str) -> String {
    let exit = line
        .split_once("# exit ")
        .map_or(0, |(_, rest)| rest.split(':').next().unwrap().parse().unwrap());
    let output = sandbox.shell(line);
    assert_eq!(output.status.code(), Some(exit), "{line}: {}", text(&output));
    text(&output)
}

/// Runs each line of the page's `sh` blocks in one folder.
fn run_page(page: &str) -> usize {
    let sandbox = Sandbox::new();
    put(sandbox.at("disk.img"), &noise(8 << 20, 1));
    let lines = blocks(page, "sh").into_iter().flat_map(str::lines);
    let own = lines.filter(|line| !line.starts_with("cargo ") && !line.starts_with("scripts/"));
    let outputs = Vec::from_iter(own.map(|line| run(&sandbox, line)));
    outputs.len()
}

#[test]
fn the_readme() {
    assert!(run_page(include_str!("../../README.md")) >= 3);
}

/// The pages of the guide follow one another, so they share a folder. In a `console` block, what
/// follows a command is all that it prints.
#[test]
#[cfg(target_os = "linux")]
fn the_guide() {
    let sandbox = Sandbox::new();
    let mut commands = 0;
    for name in ["first-steps", "mend", "changes", "rescue", "routine", "images"] {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("docs/guide/{name}.md"));
        let page = std::fs::read_to_string(path).unwrap();
        for block in blocks(&page, "console") {
            for exchange in block.strip_prefix("$ ").unwrap().split("\n$ ") {
                let (line, shown) = exchange.split_once('\n').unwrap_or((exchange, ""));
                let output = run(&sandbox, line);
                assert_eq!(output.trim_end(), shown.trim_end(), "{name}: {line}");
                commands += 1;
            }
        }
    }
    assert!(commands >= 20);
}

#[test]
fn every_link_leads_to_a_page_and_its_heading() {
    let top = Path::new(env!("CARGO_MANIFEST_DIR"));
    let in_docs = snapshot(top.join("docs")).into_keys().map(|page| top.join("docs").join(page));
    let pages = in_docs.filter(|path| path.extension().is_some_and(|end| end == "md"));
    let mut links = 0;
    for page in pages.chain([top.join("README.md")]) {
        let text = std::fs::read_to_string(&page).unwrap();
        let targets = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in targets.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let content = std::fs::read_to_string(target).expect(link);
            let mut headings = content.lines().filter(|line| line.starts_with('#'));
            let is_meant = |line: &str| {
                line.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-") == anchor
            };
            assert!(anchor.is_empty() || headings.any(is_meant), "{page:?}: {link}");
            links += 1;
        }
    }
    assert!(links >= 50);
}

#[test]
fn the_page_on_codes() {
    assert!(run_page(include_str!("../../docs/codes.md")) >= 10);
}
