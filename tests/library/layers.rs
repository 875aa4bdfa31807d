//! The imports of the library run one way, as `docs/architecture.md` says.

use std::fs;
use std::path::{Path, PathBuf};

/// The folders of the table of layers, from the top down.
fn layers() -> Vec<&'static str> {
    let rows = include_str!("../../docs/architecture.md").lines();
    rows.filter_map(|row| Some(row.strip_prefix("| `src/")?.split_once("/` |")?.0))
        .filter(|name| !name.contains('`'))
        .collect()
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

#[test]
fn no_layer_imports_one_above_it() {
    let layers = layers();
    assert!(layers.len() >= 16, "{layers:?}");
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for (depth, layer) in layers.iter().enumerate() {
        for file in files_in(&source.join(layer)) {
            let text = fs::read_to_string(&file).unwrap();
            // A doc comment may link to anything.
            for line in text.lines().filter(|line| !line.trim_start().starts_with("//")) {
                for above in &layers[..depth] {
                    assert!(!line.contains(&format!("crate::{above}::")), "{file:?}: {line}");
                }
            }
        }
    }
}
