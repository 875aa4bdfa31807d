//! Folders, drives and jobs as people have them.

use crate::sandbox::Sandbox;
use crate::support::files::{noise, put, rot};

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

#[test]
fn progress_comes_as_plain_lines_and_only_if_asked_for() {
    let (sandbox, _) = Sandbox::protected(1 << 20);
    assert!(sandbox.output(0, "verify f").stderr.is_empty());
    let lines = String::from_utf8(sandbox.output(0, "verify f --progress --quiet").stderr).unwrap();
    assert!(lines.starts_with("bitmend: ") && lines.ends_with(" s\n"), "{lines}");
}

#[cfg(unix)]
#[test]
fn a_signal_prints_a_status_line_and_the_job_goes_on() {
    use std::io::{BufRead, BufReader, Write};
    use std::process::{Command, Stdio};

    let sandbox = Sandbox::new();
    let mut command = sandbox.command("protect - --sidecar s.mend --quiet");
    let mut job = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // This is more than a pipe holds, so the job is at work once it is written.
    job.stdin.as_mut().unwrap().write_all(&vec![7; 3 << 20]).unwrap();
    assert!(
        Command::new("sh")
            .arg("-c")
            .arg(format!("kill -USR1 {}", job.id()))
            .status()
            .unwrap()
            .success()
    );
    let mut line = String::new();
    BufReader::new(job.stderr.take().unwrap()).read_line(&mut line).unwrap();
    assert!(line.starts_with("bitmend: ") && line.ends_with(" s\n"), "{line}");
    assert!(job.wait().unwrap().success());
}

fn described(sandbox: &Sandbox, path: &str) -> serde_json::Value {
    sandbox.json(0, &format!("info {path}"))["results"][0].clone()
}

fn covered_files(sandbox: &Sandbox, path: &str) -> Vec<String> {
    let info = described(sandbox, path);
    let files = info["contents"].as_array().unwrap().iter().filter(|item| item["kind"] == "file");
    let mut paths =
        Vec::from_iter(files.map(|item| item["path"].as_str().unwrap().replace('\\', "/")));
    paths.sort();
    paths
}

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

#[test]
fn update_changes_the_redundancy_and_takes_no_rot_in() {
    let (sandbox, good) = Sandbox::protected(4 << 20);
    rot(sandbox.at("f"), |bytes| bytes[9000..9100].fill(0));
    sandbox.run(1, "update f --quick -r 0.5");
    sandbox.run(0, "repair f");
    assert_eq!(sandbox.json(0, "update f --dry-run -r 7")["results"][0]["redundancy"], 7.0);
    for (percent, format) in [(0.5, 3), (0.1, 3), (20.0, 2)] {
        sandbox.run(0, &format!("update f --quick -r {percent}"));
        sandbox.run(0, "update f");
        let info = described(&sandbox, "f");
        assert_eq!(
            (info["redundancy"].as_f64(), info["format"].as_u64()),
            (Some(percent), Some(format))
        );
        rot(sandbox.at("f"), |bytes| bytes[9000..15_000].fill(0));
        sandbox.run(0, "repair f");
        assert!(sandbox.read("f") == good);
    }
}

#[test]
fn a_set_covers_just_its_files_wherever_it_is_moved() {
    let sandbox = Sandbox::new();
    for (name, seed) in ["v1", "v2", "v3", "sub/v4", "sub/other", "other"].into_iter().zip(1..) {
        put(sandbox.at(&format!("d/{name}")), &noise(100_000, seed));
    }
    sandbox.run(0, "protect d/v1 d/v2 d/v3 d/sub/v4 --sidecar d/set.mend -r 30");
    sandbox.says(3, "protect d/v1 d/sub --sidecar d/x.mend", &["only regular files"]);
    sandbox.says(3, "protect d/v1 d/v2 --sidecar d/v2 --force", &["one of the files"]);
    sandbox.says(3, "protect --force --sidecar d/v1 d/v2 d/v3", &["is no sidecar"]);
    sandbox.says(3, "update d/set.mend --include other", &["adds no file to a set"]);
    sandbox.run(0, "protect d/v1 d/v2 d/v3 d/sub/v4 d/set.mend --sidecar d/set.mend -r 30 --force");
    sandbox.run(4, "verify d");
    std::fs::rename(sandbox.at("d"), sandbox.at("e")).unwrap();
    rot(sandbox.at("e/other"), |bytes| bytes.fill(0));
    put(sandbox.at("e/new"), b"new");
    sandbox.run(0, "verify e/set.mend");

    std::fs::remove_file(sandbox.at("e/v1")).unwrap();
    sandbox.run(0, "repair e/set.mend");
    assert!(sandbox.read("e/v1") == noise(100_000, 1) && sandbox.read("e/other") == [0; 100_000]);
    sandbox.run(0, "update e/set.mend");
    assert_eq!(covered_files(&sandbox, "e/set.mend"), ["sub/v4", "v1", "v2", "v3"]);
}

#[test]
fn a_set_may_keep_its_sidecar_apart() {
    let sandbox = Sandbox::new();
    put(sandbox.at("d/v1"), &noise(100_000, 1));
    put(sandbox.at("d/v2"), &noise(100_000, 2));
    put(sandbox.at("safe/note"), b"");
    sandbox.run(0, "protect d/v1 d/v2 --sidecar safe/set.mend -r 60");
    std::fs::remove_file(sandbox.at("d/v2")).unwrap();
    sandbox.run(4, "repair safe/set.mend");
    sandbox.run(0, "repair d --sidecar safe/set.mend");
    assert!(sandbox.read("d/v2") == noise(100_000, 2));
}

#[test]
fn the_version_names_the_formats() {
    Sandbox::new().says(0, "--version", &[env!("CARGO_PKG_VERSION"), "formats 1, 2 and 3"]);
}

#[test]
fn a_sidecar_that_gained_or_lost_bytes_mends_and_is_put_right() {
    let (sandbox, good) = Sandbox::protected(4 << 20);
    let whole = sandbox.read("f.mend");
    let middle = whole.len() / 2 + 77;
    for (at, gained, lost) in [(0, 7, 0), (0, 512, 0), (0, 0, 5), (middle, 1, 0), (middle, 0, 3000)]
    {
        let shifted = [&whole[..at], &noise(gained, 2), &whole[at + lost..]].concat();
        put(sandbox.at("f.mend"), &shifted);
        sandbox.says(1, "verify f", &["its sidecar is damaged"]);
        rot(sandbox.at("f"), |bytes| bytes[400_000..440_000].fill(0));
        sandbox.run(1, "update f");
        assert!(sandbox.read("f.mend") == shifted);
        sandbox.run(0, "repair f");
        assert!(
            sandbox.read("f") == good && sandbox.read("f.mend") == whole,
            "{at} {gained} {lost}"
        );

        put(sandbox.at("f.mend"), &shifted);
        sandbox.run(0, "update f --quick");
        sandbox.run(0, "verify f --deep");
    }
}

#[cfg(unix)]
mod hard_links {
    use std::fs;
    use std::os::unix::fs::MetadataExt;

    use super::*;

    /// `d/0` to `d/3` are one file, and so are `d/s` and `d/t`.
    fn linked() -> (Sandbox, Vec<u8>) {
        let (sandbox, good) = (Sandbox::new(), noise(1 << 20, 1));
        put(sandbox.at("d/0"), &good);
        put(sandbox.at("d/s"), b"small");
        for (original, link) in [("0", "1"), ("0", "2"), ("0", "3"), ("s", "t")] {
            fs::hard_link(sandbox.at("d").join(original), sandbox.at("d").join(link)).unwrap();
        }
        sandbox.run(0, "protect d -r 10");
        (sandbox, good)
    }

    fn links(sandbox: &Sandbox, name: &str) -> u64 {
        sandbox.at(name).metadata().unwrap().nlink()
    }

    fn part(sandbox: &Sandbox, name: &str) {
        let bytes = sandbox.read(name);
        fs::remove_file(sandbox.at(name)).unwrap();
        put(sandbox.at(name), &bytes);
    }

    #[test]
    fn they_cost_one_file_and_come_back_as_links() {
        let (sandbox, good) = linked();
        assert!(sandbox.read("d.mend").len() < 200_000);
        rot(sandbox.at("d/2"), |bytes| bytes[9000..30_000].fill(0));
        for name in ["d/0", "d/3", "d/s", "d/t"] {
            fs::remove_file(sandbox.at(name)).unwrap();
        }
        sandbox.run(0, "repair d --output copy");
        sandbox.run(0, "repair d");
        for folder in ["d", "copy"] {
            assert!(sandbox.read(&format!("{folder}/0")) == good);
            assert_eq!(
                [links(&sandbox, &format!("{folder}/0")), links(&sandbox, &format!("{folder}/s"))],
                [4, 2]
            );
        }
        sandbox.run(0, "verify d --deep");
    }

    #[test]
    fn an_undo_removes_a_restored_link_and_parts_no_other() {
        let (sandbox, _) = linked();
        fs::remove_file(sandbox.at("d/3")).unwrap();
        rot(sandbox.at("d/2"), |bytes| bytes[9000..30_000].fill(0));
        let rotten = sandbox.read("d/2");
        sandbox.run(0, "repair d");
        assert_eq!(links(&sandbox, "d/0"), 4);
        sandbox.run(0, "repair d --undo");
        assert!(sandbox.read("d/1") == rotten && !sandbox.at("d/3").exists());
        assert_eq!(links(&sandbox, "d/0"), 3);
    }

    #[test]
    fn an_undo_parts_no_links_after_a_repair_has_taken_one_name_from_them() {
        let (sandbox, _) = linked();
        fs::write(sandbox.at("d/other"), noise(5000, 77)).unwrap();
        sandbox.run(0, "update d -r 100");
        fs::remove_file(sandbox.at("d/other")).unwrap();
        fs::hard_link(sandbox.at("d/0"), sandbox.at("d/other")).unwrap();
        rot(sandbox.at("d/0"), |bytes| bytes[9000] ^= 1);
        let rotten = sandbox.read("d/0");
        sandbox.run(0, "repair d --force");
        assert_eq!(links(&sandbox, "d/0"), 4);
        sandbox.run(0, "repair d --undo");
        assert!(sandbox.read("d/1") == rotten && sandbox.read("d/other") == rotten);
        assert_eq!(links(&sandbox, "d/0"), 4);
    }

    #[test]
    fn an_undo_rewrites_the_only_name_that_was_left_in_place() {
        let (sandbox, _) = linked();
        for name in ["d/1", "d/2", "d/3"] {
            fs::remove_file(sandbox.at(name)).unwrap();
        }
        rot(sandbox.at("d/0"), |bytes| bytes[9000] ^= 1);
        let inode = sandbox.at("d/0").metadata().unwrap().ino();
        sandbox.run(0, "repair d");
        sandbox.run(0, "repair d --undo");
        assert_eq!(
            (sandbox.at("d/0").metadata().unwrap().ino(), links(&sandbox, "d/0")),
            (inode, 1)
        );
    }

    #[test]
    fn an_undo_keeps_a_restored_link_that_is_the_last_sound_copy() {
        let (sandbox, good) = linked();
        put(sandbox.at("copy"), &good);
        fs::remove_file(sandbox.at("d/3")).unwrap();
        rot(sandbox.at("d/2"), |bytes| bytes[..500_000].fill(0));
        let rotten = sandbox.read("d/2");
        sandbox.run(0, "repair d --from copy");
        sandbox.says(0, "repair d --undo", &["d/3"]);
        assert!(sandbox.read("d/0") == rotten && sandbox.read("d/3") == good);
        assert_eq!(links(&sandbox, "d/0"), 3);
    }

    #[test]
    fn rot_in_a_name_that_has_parted_is_found_and_mended() {
        for (name, lost_bytes) in [("d/0", 9000), ("d/2", 9000), ("d/0", 500_000), ("d/2", 500_000)]
        {
            let (sandbox, good) = linked();
            part(&sandbox, name);
            sandbox.run(0, "verify d");
            rot(sandbox.at(name), |bytes| bytes[..lost_bytes].fill(0));
            let report = sandbox.json(1, "verify d");
            assert_eq!(report["results"][0]["findings"].as_array().unwrap().len(), 1, "{report}");
            sandbox.run(0, "verify d/1");
            sandbox.run(1, "update d");
            sandbox.run(0, "repair d");
            assert!(sandbox.read(name) == good);
        }
    }

    #[test]
    fn a_quick_update_follows_links_that_come_and_go() {
        let (sandbox, good) = linked();
        fs::remove_file(sandbox.at("d/0")).unwrap();
        fs::hard_link(sandbox.at("d/1"), sandbox.at("d/!new")).unwrap();
        sandbox.run(0, "update d --quick --prune");
        assert_eq!(described(&sandbox, "d")["segments"], 1);
        part(&sandbox, "d/2");
        sandbox.run(0, "update d --quick");
        sandbox.run(0, "verify d --deep");
        rot(sandbox.at("d/1"), |bytes| bytes[..9000].fill(0));
        fs::remove_file(sandbox.at("d/3")).unwrap();
        sandbox.run(0, "repair d");
        assert!(sandbox.read("d/3") == good && links(&sandbox, "d/3") == 3);
    }
}
