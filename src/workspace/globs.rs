//! Matching paths against the patterns of `Options::exclude` or `Options::include`.

use std::path::Path;

use globset::{Glob, GlobBuilder, GlobSet, GlobSetBuilder};

use crate::error::{Error, Result, escape};

/// A pattern without a slash matches a name at any depth, and one with a slash a path from the
/// root. One that ends in a slash matches folders only.
#[derive(Clone)]
pub(super) struct Globs {
    for_any_entry: GlobSet,
    for_folders_only: GlobSet,
}

impl Globs {
    pub(crate) fn new(patterns: &[String]) -> Result<Self> {
        let mut for_any_entry = GlobSetBuilder::new();
        let mut for_folders_only = GlobSetBuilder::new();
        for pattern in patterns {
            let glob = glob_of(pattern)?;
            if pattern.ends_with('/') {
                for_folders_only.add(glob);
            } else {
                for_any_entry.add(glob);
            }
        }
        Ok(Self {
            for_any_entry: compile(&for_any_entry)?,
            for_folders_only: compile(&for_folders_only)?,
        })
    }

    /// Whether the entry with this path from the root matches any of them.
    pub(crate) fn matches(&self, path: &Path, is_folder: bool) -> bool {
        self.for_any_entry.is_match(path) || (is_folder && self.for_folders_only.is_match(path))
    }
}

/// The pattern that matches this path from the root, and no other.
pub(crate) fn pattern_for(path: &Path) -> String {
    let mut pattern = String::new();
    for name in path {
        pattern.push('/');
        for chunk in name.as_encoded_bytes().utf8_chunks() {
            pattern += &globset::escape(chunk.valid()).replace('\\', "[\\]");
            // A pattern is text, so any byte has to do for one that is none.
            pattern += &"?".repeat(chunk.invalid().len());
        }
    }
    pattern
}

/// The glob that a whole path from the root has to match.
fn glob_of(pattern: &str) -> Result<Glob> {
    let trimmed = pattern.trim_end_matches('/');
    if trimmed.is_empty() {
        return Err(bad_pattern(pattern, "it is empty"));
    }
    let from_root = if trimmed.contains('/') {
        trimmed.trim_start_matches("./").trim_start_matches('/').to_owned()
    } else {
        format!("**/{trimmed}")
    };
    GlobBuilder::new(&from_root)
        .literal_separator(true)
        .build()
        .map_err(|error| bad_pattern(pattern, &escape(error.kind().to_string())))
}

fn bad_pattern(pattern: &str, problem: &str) -> Error {
    Error::invalid(format!("bad pattern '{}': {problem}", escape(pattern)))
}

fn compile(globs: &GlobSetBuilder) -> Result<GlobSet> {
    globs.build().map_err(|_| Error::invalid("the patterns are too intricate"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_read_as_in_gitignore() {
        let patterns = ["*.tmp", "/top", "cache/", "raw/*.x", "./deep/**/z"].map(String::from);
        let excludes = Globs::new(&patterns).unwrap();
        for path in ["a.tmp", "x/y/a.tmp", "top", "raw/a.x", "deep/a/b/z"] {
            assert!(excludes.matches(Path::new(path), false), "{path}");
        }
        for path in ["a.tmpx", "x/top", "cache", "raw/sub/a.x", "x/raw/a.x"] {
            assert!(!excludes.matches(Path::new(path), false), "{path}");
        }
        assert!(excludes.matches(Path::new("x/cache"), true));
        assert!(Globs::new(&["[".into()]).is_err() && Globs::new(&["".into()]).is_err());
    }
}
