//! Rewording the library's messages, which name its options and functions, for the command line.

/// What the library writes, and what the command has for it. A phrase comes before its parts.
const PHRASES: &[(&str, &str)] = &[
    ("`bitmend::protect` with `Options::force`", "`bitmend protect --force`"),
    ("`bitmend::repair` with `Options::force`", "`bitmend repair --force`"),
    ("`bitmend::repair` with `Options::from`", "`bitmend repair --from COPY`"),
    ("`bitmend::update` with `Options::accept`", "`bitmend update --accept PATH`"),
    ("`bitmend::update` with `Options::prune`", "`bitmend update --prune`"),
    ("`bitmend::protect`", "`bitmend protect`"),
    ("`bitmend::repair`", "`bitmend repair`"),
    ("`bitmend::repair_to`", "--output"),
    ("`bitmend::update`", "`bitmend update`"),
    ("`bitmend::verify`", "`bitmend verify`"),
    ("`Options::accept: ", "`--accept "),
    ("`Options::accept`", "--accept"),
    ("`Options::deep`", "--deep"),
    ("`Options::dry_run`", "--dry-run"),
    ("`Options::exclude`", "--exclude"),
    ("`Options::force`", "--force"),
    ("`Options::from`", "--from"),
    ("`Options::include`", "--include"),
    ("`Options::max_changes`", "--max-changes"),
    ("`Options::no_cache`", "--no-cache"),
    ("`Options::no_mmap`", "--no-mmap"),
    ("`Options::no_undo`", "--no-undo"),
    ("`Options::part`", "--part"),
    ("`Options::quick`", "--quick"),
    ("`Options::sidecar`", "--sidecar"),
    ("`Options::sparse`", "--sparse"),
    ("the argument `output`", "--output FILE"),
    ("the arguments `page` and `oob`", "--page and --oob"),
    ("`Model::catalog`", "`bitmend crc --list`"),
];

pub(super) fn with_flags(message: &str) -> String {
    let mut message = message.to_owned();
    for (in_the_library, on_the_command_line) in PHRASES {
        if message.contains(in_the_library) {
            message = message.replace(in_the_library, on_the_command_line);
        }
    }
    message
}

#[cfg(test)]
mod tests {
    use std::path::{Path, PathBuf};

    use super::with_flags;

    /// Each line of the library's code that is no comment and no test.
    fn library_lines() -> Vec<(PathBuf, String)> {
        let mut lines = Vec::new();
        let mut waiting = vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("src")];
        while let Some(path) = waiting.pop() {
            if ["cli", "simulator", "tests", "tests.rs"].iter().any(|name| path.ends_with(name)) {
                continue;
            }
            if path.is_dir() {
                waiting.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
                continue;
            }
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
            lines.extend(code.map(|line| (path.clone(), line.to_owned())));
        }
        assert!(lines.len() > 10_000);
        lines
    }

    #[test]
    fn the_library_names_no_flag_and_no_command() {
        for (path, line) in library_lines() {
            let has_flag =
                line.split("--").skip(1).any(|rest| rest.starts_with(char::is_alphabetic));
            assert!(!has_flag && !line.contains("`bitmend "), "{path:?}: {line}");
        }
    }

    #[test]
    fn every_option_that_the_library_names_has_a_flag() {
        for (path, line) in library_lines() {
            let reworded = with_flags(&line);
            let is_left = ["`Options::", "`bitmend::"].iter().any(|name| reworded.contains(name));
            assert!(!is_left, "{path:?}: {line}");
        }
    }
}
