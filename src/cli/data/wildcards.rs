//! `*` and `?` in a PATH, which the shells of Windows leave to the program.

use std::path::{Path, PathBuf};

/// The paths that `path` stands for. One that matches nothing stands for itself.
#[cfg(windows)]
pub(super) fn expand(path: &Path) -> Vec<PathBuf> {
    let name_has_wildcard = |part| matches!(part, std::path::Component::Normal(name) if name.to_string_lossy().contains(['*', '?']));
    let pattern = path.to_str().filter(|_| path.components().any(name_has_wildcard));
    // Brackets are ordinary in a name, and mean nothing to Windows.
    let pattern = pattern.map(|pattern| pattern.replace('[', "[[]"));
    let rules = glob::MatchOptions { case_sensitive: false, ..glob::MatchOptions::new() };
    let matches = pattern.and_then(|pattern| glob::glob_with(&pattern, rules).ok());
    let paths = Vec::from_iter(
        matches
            .into_iter()
            .flatten()
            .map(|found| found.unwrap_or_else(|error| error.path().into())),
    );
    if paths.is_empty() { vec![path.into()] } else { paths }
}

#[cfg(not(windows))]
pub(super) fn expand(path: &Path) -> Vec<PathBuf> {
    vec![path.into()]
}
