//! Naming many files by few paths, without naming any other.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

/// So many files are named one by one.
pub(super) const FEW_PATHS: usize = 5;

/// Paths that cover all the `chosen` ones. Where those are many, folders stand for them, the deepest
/// first. No such folder lies above `top`, or is `barred`.
pub(super) fn covering<'a>(
    chosen: impl Iterator<Item = &'a Path>,
    barred: &HashSet<&Path>,
    top: &Path,
) -> Vec<PathBuf> {
    // The paths in the folder "." do not start with that, so its name is empty here.
    let top = if top == Path::new(".") { Path::new("") } else { top };
    let may_stand_for = |folder: &&Path| folder.starts_with(top) && !barred.contains(folder);
    let mut paths = without_nested(chosen.collect());
    let mut level = paths.iter().map(|path| depth(path)).max().unwrap_or(0);
    while paths.len() > FEW_PATHS && level > 0 {
        let lifted = |path: &'a Path| match path.parent().filter(may_stand_for) {
            Some(folder) if depth(path) == level => folder,
            _ => path,
        };
        paths = without_nested(paths.into_iter().map(lifted).collect());
        level -= 1;
    }
    let spelled = |path: &Path| if path == Path::new("") { ".".into() } else { path.into() };
    paths.into_iter().map(spelled).collect()
}

fn depth(path: &Path) -> usize {
    path.components().count()
}

/// Leaves out each path that lies in another. In sorted order, it follows that one.
pub(super) fn without_nested(sorted: BTreeSet<&Path>) -> Vec<&Path> {
    let mut paths = Vec::from_iter(sorted);
    paths.dedup_by(|later, earlier| later.starts_with(earlier));
    paths
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cover(chosen: &[String], spared: &[&str], top: &str) -> Vec<String> {
        let barred = spared.iter().map(Path::new).flat_map(Path::ancestors).collect();
        let paths = covering(chosen.iter().map(Path::new), &barred, top.as_ref());
        paths.iter().map(|path| path.to_str().unwrap().replace('\\', "/")).collect()
    }

    fn files(folder: &str, count: usize) -> Vec<String> {
        (0..count).map(|number| format!("{folder}{number}")).collect()
    }

    #[test]
    fn few_files_are_named_and_many_go_by_their_folder() {
        assert_eq!(cover(&files("p/rome/", 2), &[], "p"), ["p/rome/0", "p/rome/1"]);
        assert_eq!(cover(&files("p/rome/", 60), &[], "p"), ["p/rome"]);
        assert_eq!(cover(&files("", 60), &[], "."), ["."]);
    }

    #[test]
    fn no_folder_is_named_that_holds_a_spared_file_or_lies_above_the_top() {
        let chosen = [files("p/rome/", 6), files("p/oslo/", 6)].concat();
        let paths = cover(&chosen, &["p/rome/notes"], "p");
        assert_eq!(paths, [vec!["p/oslo".into()], files("p/rome/", 6)].concat());
        assert_eq!(cover(&files("p/rome/", 6), &[], "p/oslo"), files("p/rome/", 6));
    }
}
