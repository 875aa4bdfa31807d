//! `info`, and what other tests learn from it.

use crate::sandbox::Sandbox;
use crate::support::files::put;

pub fn described(sandbox: &Sandbox, path: &str) -> serde_json::Value {
    sandbox.json(0, &format!("info {path}"))["results"][0].clone()
}

pub fn covered_files(sandbox: &Sandbox, path: &str) -> Vec<String> {
    let info = described(sandbox, path);
    let files = info["contents"].as_array().unwrap().iter().filter(|item| item["kind"] == "file");
    let mut paths =
        Vec::from_iter(files.map(|item| item["path"].as_str().unwrap().replace('\\', "/")));
    paths.sort();
    paths
}

#[test]
fn info_fits_a_screen_unless_a_list_is_asked_for() {
    let sandbox = Sandbox::new();
    for number in 0..100 {
        put(sandbox.at(&format!("d/{number}.jpg")), b"picture");
    }
    sandbox.run(0, "protect d");
    let brief = sandbox.run(0, "info d");
    assert!(brief.lines().count() <= 24 && brief.contains("100 files"), "{brief}");
    assert_eq!(sandbox.run(0, "info d --list").matches(".jpg").count(), 100);
}
