//! Protection does not end silently, and rot is not taken in unnoticed.

use std::fs;
use std::time::{Duration, UNIX_EPOCH};

use crate::album::{Album, PHOTO};
use crate::support::files::{put, rot};

#[test]
fn pruning_names_a_folder_that_has_lost_all_its_files() {
    let album = Album::protected();
    album.remove("d/trip/1");
    assert_eq!(album.run(0, "update d --prune --quiet"), "");
    album.rename("d/trip", "disk");
    fs::create_dir(album.at("d/trip")).unwrap();
    album.says(0, "update d --prune --quiet", &["d/trip: none of its files"]);

    album.remove("d/trip");
    album.rename("disk", "d/trip");
    album.garble("d/trip/2", 3, 1);
    album.run(0, "update d --undo");
    album.run(0, "repair d");
    album.assert_holds("d/trip/2", 2, PHOTO);
}

#[test]
#[cfg(unix)]
fn an_update_names_a_folder_whose_files_have_all_become_symlinks() {
    let album = Album::new();
    album.add("d/note", 5, 500);
    album.add("d/trip/1", 1, PHOTO);
    album.run(0, "protect d");
    album.rename("d/trip/1", "elsewhere");
    std::os::unix::fs::symlink(album.at("elsewhere"), album.at("d/trip/1")).unwrap();
    album.says(0, "update d -q", &["d/trip: none of its files is there"]);
}

#[test]
fn a_rename_into_an_excluded_place_is_said() {
    for (pattern, from, to, now) in [
        ("old/1", "d/trip", "d/old", "d/old/1"),
        ("old/", "d/trip", "d/old", "d/old/1"),
        ("*.tmp", "d/note", "d/note.tmp", "d/note.tmp"),
    ] {
        let album = Album::protected();
        album.run(0, &format!("update d --exclude {pattern}"));
        album.rename(from, to);
        album.says(0, "update d --prune --quiet", &[&format!("{now}: no longer protected")]);
    }
}

#[test]
fn rot_in_a_sub_folder_that_a_plain_copy_has_brought_back_is_suspect() {
    let album = Album::protected();
    (10..20).for_each(|number| album.add(&format!("d/home/{number}"), number, 9000));
    album.run(0, "update d");
    album.garble("d/trip/2", 3, 1);
    assert!(album.shell("cp -r d/trip x && rm -r d/trip && mv x d/trip").status.success());
    assert_eq!(album.finding(11, "d/trip/2")["judged_by"]["name"], "times_not_kept");
    album.run(1, "update d");
}

#[test]
fn rot_in_a_link_that_a_plain_copy_has_parted_is_suspect() {
    for (copied, other) in [("d/best", "d/trip/1"), ("d/trip/1", "d/best")] {
        let album = Album::protected();
        fs::hard_link(album.at("d/trip/1"), album.at("d/best")).unwrap();
        album.run(0, "update d");
        album.garble("d/trip/1", 3, 1);
        assert!(album.shell(&format!("cp {copied} x && mv x {copied}")).status.success());
        album.run(11, "repair d");
        album.assert_holds(other, 1, PHOTO);
        album.says(1, "update d", &[&format!("{copied}: suspect")]);
    }
}

#[test]
fn a_moved_file_that_is_blank_is_not_pruned() {
    for keeps_its_time in [true, false] {
        let album = Album::protected();
        album.set_time("d/trip/2", album.time("d/trip/1"));
        album.run(0, "update d");
        album.rename("d/trip/1", "d/filed/1");
        rot(album.at("d/filed/1"), |bytes| bytes.fill(0));
        if !keeps_its_time {
            put(album.at("d/filed/1"), &[0; PHOTO]);
        }
        album.says(1, "update d --prune", &["d/trip/1: missing, and a new file"]);
    }
}

#[test]
fn a_new_link_of_a_rotten_file_is_mended_or_named() {
    for is_cut in [false, true] {
        let album = Album::protected();
        album.set_time("d/trip/2", album.time("d/note"));
        album.run(0, "update d");
        fs::hard_link(album.at("d/note"), album.at("d/best")).unwrap();
        rot(album.at("d/note"), |bytes| match is_cut {
            true => bytes.truncate(300),
            false => bytes[..6].copy_from_slice(b"rotten"),
        });
        let said = album.run(10, "repair d");
        album.assert_holds("d/note", 5, 500);
        assert_eq!(said.contains("d/best was a hard link"), is_cut, "{said}");
        assert_eq!(album.read("d/best") == album.read("d/note"), !is_cut);
    }
}

#[test]
fn a_file_that_is_cut_off_and_has_lost_the_rest_is_known_by_its_time() {
    for (name, number, size, left) in [("d/note", 5, 500, 9), ("d/trip/1", 1, PHOTO, 3923)] {
        let album = Album::protected();
        rot(album.at(name), |bytes| *bytes = crate::album::content(50, left));
        album.run(1, "verify d");
        album.run(0, "repair d");
        album.assert_holds(name, number, size);
    }
}

#[test]
fn a_small_stranger_is_not_overwritten() {
    for (name, number, size) in [("d/note", 5, 900), ("d/note", 5, 100), ("d/trip/1", 1, 20_000)] {
        let album = Album::protected();
        if size == 100 {
            // As from a dead clock. Under a finer time, this would be the stump of the note.
            album.set_time(name, UNIX_EPOCH + Duration::from_secs(946_684_800));
            album.run(0, "update d");
        }
        let header = album.read(name)[..20].to_vec();
        rot(album.at(name), |bytes| {
            *bytes = [header, crate::album::content(50 + number, size)].concat()
        });
        let stranger = album.read(name);
        assert_eq!(album.finding(11, name)["judged_by"]["name"], "stranger");
        album.run(11, "repair d");
        assert!(album.read(name) == stranger);
    }
}

#[test]
fn force_takes_in_a_named_file_that_could_be_mended() {
    for quick in ["", "--quick"] {
        let album = Album::protected();
        rot(album.at("d/trip/1"), |bytes| bytes[200..208].copy_from_slice(b"Rating=5"));
        let (tagged, time) = (album.read("d/trip/1"), album.time("d/trip/1"));
        album.run(3, "update d --force");
        album.run(1, &format!("update d {quick} --accept d/trip/1"));
        album.run(1, &format!("update d {quick} --accept d/trip --force"));
        album.run(0, &format!("update d {quick} --accept d/trip/1 --force"));
        album.run(0, "repair d");
        assert!(album.read("d/trip/1") == tagged && album.time("d/trip/1") == time);
    }
}

#[test]
fn a_repair_judges_a_suspect_link_anew_once_it_has_mended_its_file() {
    let album = Album::protected();
    rot(album.at("d/note"), Vec::clear);
    album.remove("d/trip/1");
    fs::hard_link(album.at("d/note"), album.at("d/trip/1")).unwrap();
    album.says(1, "verify d", &["suspect    d/trip/1"]);
    album.run(10, "repair d");
    album.assert_holds("d/note", 5, 500);
    album.run(10, "verify d");
    album.run(0, "repair d --undo");
    assert!(album.read("d/note").is_empty());
}
