//! A message says what is true, in the user's words.

use std::fs;

use crate::album::{Album, PHOTO};
use crate::sandbox::{Sandbox, text};
use crate::support::files::{edit, put, rot};

#[test]
fn a_name_is_never_reworded() {
    let name = "about `Options::force` and the argument `output`";
    let sandbox = Sandbox::new();
    put(sandbox.at(name), b"text");
    let output = sandbox.command("verify").arg(name).output().unwrap();
    assert!(
        text(&output).starts_with(&format!("bitmend: {name}.mend: no such")),
        "{}",
        text(&output)
    );
}

#[test]
fn nothing_is_claimed_of_a_new_name_of_a_rotten_file() {
    let album = Album::protected();
    fs::create_dir(album.at("d/best")).unwrap();
    fs::hard_link(album.at("d/trip/1"), album.at("d/best/1")).unwrap();
    album.garble("d/best/1", 3, 1);
    for path in ["d/best", "d/best/1"] {
        album.says(10, &format!("verify {path}"), &["cannot be checked"]);
    }
}

#[test]
fn the_file_that_uses_up_the_parity_is_named() {
    for change in ["rm d/pad", "head -c 4194304 /dev/zero | tr '\\0' x > d/pad; echo >> d/pad"] {
        let album = Album::protected();
        album.shell(change);
        album.garble("d/trip/1", 3, 1);
        for (exit, command) in [(2, "verify d/trip/1"), (1, "update d --prune"), (2, "repair d")] {
            album.says(
                exit,
                command,
                &["d/pad", "uses up the parity", "repair d/trip/1 --from COPY"],
            );
        }
        assert_eq!(album.json(2, "verify d")["results"][0]["parity_used_by"][0], "d/pad");
    }
}

#[test]
fn no_file_is_blamed_for_what_would_be_lost_anyway() {
    let album = Album::protected();
    album.remove("d/trip/2");
    album.garble("d/pad", 0, 500);
    assert_eq!(album.json(2, "verify d")["results"][0]["parity_used_by"], serde_json::json!([]));
}

#[test]
fn renamed_data_is_not_called_lost() {
    let (sandbox, _) = Sandbox::protected(4 << 20);
    fs::rename(sandbox.at("f"), sandbox.at("debian.img")).unwrap();
    for (exit, command) in [(2, "verify f"), (2, "repair f.mend --dry-run"), (1, "update f")] {
        let said = sandbox.run(exit, command);
        assert!(said.contains("`bitmend verify debian.img --sidecar f.mend`"), "{said}");
        assert!(!said.contains("lost") && !said.contains("beyond"), "{said}");
    }
    let album = Album::protected();
    album.rename("d", "photos");
    album.says(2, "verify d", &["renamed to photos"]);
    album.run(0, "verify photos --sidecar d.mend");
}

#[test]
fn a_quick_update_says_how_much_it_reads_and_why() {
    let album = Album::protected();
    album.add("d/new", 9, PHOTO);
    album.says(0, "update d --quick --dry-run", &["would read about 100.0 KiB"]);
    assert!(!album.run(0, "update d --quick").contains("all the data"));
    album.remove("d/trip/1");
    let why = "since the edited and deleted files share their parity";
    album.says(0, "update d --quick --prune --dry-run", &["would read all the data, 4.3 MiB", why]);
    album.says(0, "update d --quick --prune", &["it read all the data", why]);
    album.says(0, "update d --quick -r 9", &["since the redundancy changes"]);
}

#[test]
fn a_dry_run_gives_the_figures_of_the_redundancy_that_it_is_asked_for() {
    let (sandbox, _) = Sandbox::protected(8 << 20);
    sandbox.says(0, "update f --dry-run -r 20", &["with 20% of parity"]);
    let planned = sandbox.json(0, "update f --dry-run -r 20")["results"][0].clone();
    let real = sandbox.json(0, "update f -r 20")["results"][0].clone();
    for figure in ["redundancy", "parity", "sidecar_bytes", "longest_hole", "fresh_bytes"] {
        assert_eq!(planned[figure], real[figure], "{figure}");
    }
}

#[test]
fn info_names_the_files_that_are_too_large_to_come_back() {
    let album = Album::protected();
    album.says(0, "info d", &["is lost:\n      4.0 MiB  pad\nContents"]);
    album.remove("d/pad");
    album.says(2, "verify d", &["d/pad: cannot be restored"]);
}

#[test]
#[cfg(target_os = "linux")]
fn protect_mentions_sparse_for_an_image_that_is_mostly_holes() {
    let (sandbox, _) = Sandbox::protected(1 << 20);
    assert!(!sandbox.run(0, "protect f --force").contains("--sparse"));
    fs::File::options().write(true).open(sandbox.at("f")).unwrap().set_len(8 << 20).unwrap();
    sandbox.says(0, "protect f --force", &["`bitmend protect --force --sparse f`"]);
    assert!(!sandbox.run(0, "protect --force --sparse f").contains("--sparse"));
}

#[test]
fn a_new_pattern_that_matches_nothing_draws_a_warning() {
    let album = Album::protected();
    let said = album.run(0, "protect d --force --exclude trip/ --exclude d/note --include 1");
    assert_eq!(said.matches("matches nothing").count(), 1, "{said}");
    assert!(said.contains("'d/note' matches nothing"), "{said}");
    album.says(0, "update d -q --exclude *.tmp", &["'*.tmp' matches nothing"]);
    assert_eq!(album.run(0, "update d -q --exclude *.tmp"), "");
}

#[test]
fn a_damaged_sidecar_is_not_taken_for_damaged_data() {
    let album = Album::protected();
    rot(album.at("d.mend"), |bytes| bytes[100_000] ^= 1);
    edit(album.at("d/trip/1"), |bytes| bytes[..8192].fill(0));
    album.says(1, "verify d", &["d: its sidecar is damaged and can be mended, and some files"]);
}

#[test]
fn the_heading_of_a_map_tells_of_a_loss() {
    let (sandbox, _) = Sandbox::protected(4 << 20);
    rot(sandbox.at("f"), |bytes| bytes[..1 << 20].fill(0));
    sandbox.run(2, "verify f --map map.svg");
    assert!(String::from_utf8(sandbox.read("map.svg")).unwrap().contains("4.0 MiB: 1.0 MiB lost"));
}

#[test]
fn a_set_beside_a_folder_of_its_name_is_checked_as_a_set() {
    let album = Album::new();
    album.add("d/two", 2, PHOTO);
    album.run(0, "protect d/pad d/two --sidecar d.mend");
    album.garble("d/two", 3, 1);
    album.says(1, "verify d", &["Only the files of the set d.mend"]);
    album.says(1, "verify d/two", &["d/two --sidecar d.mend`"]);
    album.run(0, "repair d/two --sidecar d.mend");
}

#[test]
fn the_layout_of_the_sidecar_is_left_to_explain() {
    let album = Album::protected();
    album.add("d/new", 9, PHOTO);
    let mut said = album.run(0, "update d --quick") + &album.run(0, "info d");
    album.garble("d/pad", 3, 40);
    album.remove("d/trip/1");
    for command in ["verify d", "update d", "repair d"] {
        said += &text(&album.command(command).output().unwrap());
    }
    for word in ["stripe", "segment", "slot", "catalog"] {
        assert!(!said.contains(word), "{word}: {said}");
    }
}

#[test]
fn a_file_that_only_has_a_new_time_is_not_blamed() {
    let album = Album::new();
    album.add("d/a", 1, 500);
    album.add("d/b", 2, 500);
    album.run(0, "protect d");
    album.garble("d/a", 0, 1);
    let parity = album.json(0, "info d")["results"][0]["parity"].as_u64().unwrap();
    album.garble("d/pad", 0, parity as usize);
    album.shell("touch d/b");
    assert_eq!(album.json(2, "verify d")["results"][0]["parity_used_by"], serde_json::json!([]));
}

#[test]
fn what_a_symlink_leads_to_is_not_called_intact() {
    let album = Album::protected();
    album.shell("ln -s trip d/link; bitmend update d");
    album.garble("d/trip/1", 3, 1);
    album.says(0, "verify d/link/", &["what it leads to was not checked"]);
}

#[test]
fn a_sidecar_that_is_kept_apart_asks_where_its_data_is() {
    let album = Album::protected();
    album.rename("d.mend", "s/d.mend");
    let said = album.run(2, "verify s/d.mend");
    assert!(said.contains("s/d: not found") && !said.contains("used up"), "{said}");
    assert!(said.contains("`bitmend verify --sidecar s/d.mend DATA`"), "{said}");
}

#[test]
fn the_log_of_an_update_names_each_file_whose_old_content_it_gives_up() {
    let album = Album::new();
    (1..=9).for_each(|number| album.add(&format!("d/{number}.txt"), number, 500));
    album.run(0, "protect d");
    album.shell("for f in d/*.txt; do echo more >> $f; done");
    assert_eq!(album.run(0, "update d").matches(".txt").count(), 9);
}
