//! All commands act on one diagnosis, and an undo writes under the rules of a repair.

use std::fs;

use crate::album::{Album, PHOTO, SECTOR, content};
use crate::support::files::{edit, put, rot, snapshot};

#[test]
fn accept_takes_in_nothing_that_a_repair_can_mend() {
    let mishaps: [fn(&Album); 3] = [
        |album| rot(album.at("d/pad"), |bytes| drop(bytes.splice(5000..5000, *b"xyz"))),
        |album| {
            rot(album.at("d/pad"), |bytes| (0..300).for_each(|i| bytes[i * SECTOR + i] ^= 0x5b))
        },
        |album| {
            album.copy_with_time("d/pad", "d/copy");
            album.garble("d/pad", 10, 300);
        },
    ];
    for mishap in mishaps {
        let album = Album::protected();
        mishap(&album);
        for accepted in ["d", "d/pad", "d/pad --quick"] {
            album.says(1, &format!("update d --accept {accepted}"), &["d/pad: damaged"]);
        }
        album.run(0, "repair d/pad");
        album.assert_holds("d/pad", 0, 4 << 20);
    }
}

#[test]
fn accept_waits_until_a_repair_has_mended_what_it_can() {
    let album = Album::protected();
    album.garble("d/pad", 10, 300);
    rot(album.at("d/pad"), |bytes| bytes[900 * SECTOR] ^= 1);
    assert_eq!(album.finding(2, "d/pad")["mendability"], "partial");
    album.says(1, "update d --accept d/pad", &["only some of it can be mended"]);
    album.run(2, "repair d");
    assert_eq!(album.finding(2, "d/pad")["mendability"], "lost");
    album.run(0, "update d --accept d/pad");
    assert_eq!(album.read("d/pad")[900 * SECTOR], content(0, 4 << 20)[900 * SECTOR]);
}

#[test]
fn accept_of_a_renamed_folder_gives_up_no_file_by_either_name() {
    let album = Album::protected();
    album.rename("d/trip", "d/rome");
    album.remove("d/rome/1");
    for name in ["d/trip", "d/rome"] {
        album.says(1, &format!("update d --accept {name}"), &["d/rome/1: missing"]);
    }
}

#[test]
fn accept_reads_a_path_from_the_current_folder_first() {
    let album = Album::protected();
    album.add("d/1", 6, PHOTO);
    album.run(0, "update d");
    album.rename("d/trip", "d/rome");
    album.remove("d/rome/1");
    album.remove("d/1");
    let mut command = album.command("update .. --accept 1");
    let output = command.current_dir(album.at("d/rome")).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr).replace('\\', "/");
    assert!(message.contains("../1: missing") && !message.contains("rome/1"), "{message}");
}

#[test]
fn accept_takes_a_missing_file_by_the_path_that_update_gave() {
    for pass in ["", "--quick"] {
        let album = Album::protected();
        album.rename("d/trip", "d/rome");
        album.remove("d/rome/1");
        album.says(1, "update d", &["d/rome/1: missing"]);
        album.says(3, "update d --accept d/rome/typo", &["no part of"]);
        album.run(0, &format!("update d {pass} --accept d/rome/1"));
    }
}

#[test]
fn what_is_blocked_is_not_said_to_be_beyond_the_parity() {
    let album = Album::new();
    album.add("d/notes/a", 1, 20_000);
    album.run(0, "protect d");
    album.remove("d/notes");
    put(album.at("d/notes"), b"a file in the place of the folder");
    assert_eq!(album.finding(2, "d/notes/a")["mendability"], "blocked");
    assert!(!album.run(1, "update d").contains("beyond"));
    assert!(!album.run(2, "verify d").contains("beyond"));
    album.remove("d/notes");
    album.run(0, "repair d");
    album.assert_holds("d/notes/a", 1, 20_000);
}

#[test]
fn nothing_is_restored_into_a_bare_mount_point() {
    let album = Album::protected();
    put(album.at("d/blank"), &[0; 2 * SECTOR]);
    album.run(0, "update d --quick");
    album.remove("d");
    fs::create_dir(album.at("d")).unwrap();
    album.run(2, "repair d");
    album.run(2, "repair d --force");
    assert_eq!(album.at("d").read_dir().unwrap().count(), 0);
    album.run(3, "update d --prune");
}

#[test]
fn a_copy_is_made_of_what_has_a_new_name() {
    let album = Album::protected();
    album.garble("d/trip/2", 2, 1);
    album.rename("d/trip", "d/rome");
    album.run(0, "repair d/rome/2 --output file");
    album.assert_holds("file", 2, PHOTO);
    album.run(0, "repair d/rome --output folder");
    album.assert_holds("folder/2", 2, PHOTO);
}

#[test]
fn the_paths_of_one_repair_are_undone_together() {
    for undone in ["d", "d/note d/trip/1"] {
        let album = Album::protected();
        for name in ["d/note", "d/trip/1"] {
            edit(album.at(name), |bytes| bytes.extend(b"new work"));
        }
        let edited = snapshot(album.at("d"));
        album.run(0, "repair d/note d/trip/1 --force");
        album.run(0, "verify d");
        album.run(0, &format!("repair {undone} --undo"));
        assert!(snapshot(album.at("d")) == edited);
    }
}

#[test]
fn an_undo_does_not_write_through_a_new_hard_link() {
    for other_name in ["snapshot", "d/twin"] {
        let album = Album::protected();
        album.garble("d/trip/1", 3, 1);
        let rotten = album.read("d/trip/1");
        album.run(0, "repair d");
        fs::hard_link(album.at("d/trip/1"), album.at(other_name)).unwrap();
        album.run(0, "repair d --undo");
        album.assert_holds(other_name, 1, PHOTO);
        assert!(album.read("d/trip/1") == rotten);
    }
}

#[test]
fn an_undo_keeps_the_last_copy_of_a_file() {
    let album = Album::protected();
    album.rename("d/pad", "elsewhere");
    album.remove("d/note");
    album.run(0, "repair d --from elsewhere");
    album.remove("elsewhere");
    album.says(3, "repair d/pad --undo", &["nothing could bring it back"]);
    album.assert_holds("d/pad", 0, 4 << 20);
}

#[test]
fn thousands_of_renumbered_files_are_each_found() {
    const COUNT: u64 = 2000;
    let album = Album::new();
    for number in 1..=COUNT {
        put(album.at(&format!("d/frames/{number}")), &content(number, 100));
    }
    album.run(0, "protect d");
    for number in (1..=COUNT).rev() {
        album.rename(&format!("d/frames/{number}"), &format!("d/frames/{}", number + 1));
    }
    let accepted = &album.json(0, "update d")["results"][0]["accepted"];
    assert_eq!((accepted["moved"].as_u64(), accepted["edited"].as_u64()), (Some(COUNT), Some(0)));
}
