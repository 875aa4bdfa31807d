//! The `--exclude` patterns.

use std::path::Path;

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

use crate::error::{Error, Result, escape};

/// A pattern without a slash matches a name at any depth, and one with a slash a path from the
/// root. One that ends in a slash matches folders only.
pub(crate) struct Excludes {
    any: GlobSet,
    folders: GlobSet,
}

impl Excludes {
    pub(crate) fn new(patterns: &[String]) -> Result<Self> {
        let mut sets = [GlobSetBuilder::new(), GlobSetBuilder::new()];
        for pattern in patterns {
            let bare = pattern.trim_end_matches('/');
            let glob = match bare.contains('/') {
                true => bare.trim_start_matches("./").trim_start_matches('/').to_owned(),
                false => format!("**/{bare}"),
            };
            let bad = |problem: &dyn std::fmt::Display| {
                Error::invalid(format!("bad exclude pattern '{}': {problem}", escape(pattern)))
            };
            if bare.is_empty() {
                return Err(bad(&"it is empty"));
            }
            let glob = GlobBuilder::new(&glob).literal_separator(true).build();
            sets[usize::from(bare != pattern)]
                .add(glob.map_err(|error| bad(&escape(error.kind().to_string())))?);
        }
        let too_large = |_| Error::invalid("the exclude patterns are too intricate");
        let [any, folders] = sets.map(|set| set.build().map_err(too_large));
        Ok(Self { any: any?, folders: folders? })
    }

    pub(crate) fn matches(&self, path: &Path, is_folder: bool) -> bool {
        self.any.is_match(path) || is_folder && self.folders.is_match(path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_read_as_in_gitignore() {
        let patterns = ["*.tmp", "/top", "cache/", "raw/*.x", "./deep/**/z"].map(String::from);
        let excludes = Excludes::new(&patterns).unwrap();
        for path in ["a.tmp", "x/y/a.tmp", "top", "raw/a.x", "deep/a/b/z"] {
            assert!(excludes.matches(Path::new(path), false), "{path}");
        }
        for path in ["a.tmpx", "x/top", "cache", "raw/sub/a.x", "x/raw/a.x"] {
            assert!(!excludes.matches(Path::new(path), false), "{path}");
        }
        assert!(excludes.matches(Path::new("x/cache"), true));
        assert!(Excludes::new(&["[".into()]).is_err() && Excludes::new(&["".into()]).is_err());
    }
}
