//! bitmend replaces, cuts or removes only what it can prove to be its own.

use crate::album::{Album, PHOTO, SECTOR};
use crate::support::files::{noise, put, snapshot};

/// Whether any file of the history holds just these bytes.
fn is_kept(album: &Album, bytes: &[u8]) -> bool {
    let files = album.at("d.mend.history").read_dir().unwrap();
    files.into_iter().any(|file| std::fs::read(file.unwrap().path()).unwrap() == bytes)
}

#[test]
fn force_does_not_make_a_sidecar_of_a_users_file() {
    let album = Album::protected();
    let before = snapshot(album.at(""));
    for arguments in [
        "d --sidecar d/note",
        "d/trip/1 --sidecar d/trip/2",
        "d.mend --sidecar d/pad",
        "d/trip/1 d/trip/2 --sidecar d/note",
        "- --sidecar d/note",
    ] {
        for force in ["", "--force", "--force --no-undo"] {
            let said = album.run(3, &format!("protect {arguments} {force}"));
            assert!(said.contains("is no sidecar") && !said.contains("--force"), "{said}");
        }
    }
    assert!(snapshot(album.at("")) == before);
}

#[test]
fn a_file_with_the_name_of_a_sidecar_is_kept_when_it_is_replaced() {
    let album = Album::new();
    put(album.at("d.mend"), b"my notes on mending");
    album.run(0, "protect d --force --no-undo");
    assert!(is_kept(&album, b"my notes on mending"));
    album.says(0, "history d", &["never expires"]);
}

#[test]
fn a_file_that_holds_more_than_a_sidecar_is_only_read() {
    let album = Album::protected();
    let sidecar = album.read("d.mend");
    let (header, gap, letters) = (noise(512, 1), [0; SECTOR], noise(9 * SECTOR, 2));
    for parts in [
        &[&header[..], &sidecar, &letters][..],
        &[&header[..], &sidecar, &gap],
        &[&sidecar[..], &letters[..5000]],
        &[&sidecar[..], &letters],
        &[&sidecar[..], &gap, &letters],
        &[&sidecar[..], &sidecar],
    ] {
        put(album.at("outer"), &parts.concat());
        album.garble("d/trip/1", 3, 1);
        album.run(0, "repair d --sidecar outer");
        album.assert_holds("d/trip/1", 1, PHOTO);
        album.run(0, "verify d --sidecar outer");
        for command in ["update d", "update d --quick", "protect d --force"] {
            album.run(3, &format!("{command} --sidecar outer"));
        }
        assert!(album.read("outer") == parts.concat());
        // Nothing is cut off, so there is nothing to keep.
        assert!(!album.run(0, "history d --sidecar outer").contains("foreign"));
    }
}

#[test]
fn what_is_cut_off_a_sidecar_is_kept() {
    for command in ["repair d", "update d", "update d --quick"] {
        let album = Album::protected();
        let letters = noise(9 * SECTOR, 2);
        put(album.at("d.mend"), &[album.read("d.mend"), letters.clone()].concat());
        album.run(0, command);
        album.run(0, "verify d");
        assert!(is_kept(&album, &letters), "{command}");
    }
}

#[test]
fn a_users_file_under_the_name_of_a_companion_is_kept() {
    let album = Album::protected();
    let names = ["d.mend.undo", "d.mend.journal", "d.mend.stage"];
    names.iter().for_each(|name| put(album.at(name), name.as_bytes()));
    album.garble("d/trip/1", 3, 1);
    album.run(0, "repair d");
    assert!(names.iter().all(|name| is_kept(&album, name.as_bytes())));
}

#[test]
fn neither_an_undo_nor_clearing_the_history_removes_such_a_file() {
    let album = Album::protected();
    album.remove("d/note");
    album.run(0, "repair d");
    put(album.at("d.mend.stage"), b"a play");
    album.run(0, "repair --undo d");
    assert!(is_kept(&album, b"a play"));

    put(album.at("d.mend.undo"), b"a letter");
    album.says(3, "history d --clear", &["may be a file of yours"]);
    assert!(is_kept(&album, b"a play"));
    album.run(0, "history d --clear --force");
    assert_eq!(album.read("d.mend.undo"), b"a letter");
}

#[test]
fn a_refused_update_keeps_no_copy_of_what_it_has_not_cut_off() {
    let album = Album::protected();
    put(album.at("d.mend"), &[album.read("d.mend"), noise(9 * SECTOR, 2)].concat());
    album.garble("d/trip/1", 3, 1);
    album.run(1, "update d");
    assert!(!album.at("d.mend.history").exists());
}

#[test]
fn joined_volumes_come_back_from_what_a_repair_cuts_off() {
    for repairs in [&["repair d"][..], &["repair d/1 --no-undo", "repair d"]] {
        let album = Album::new();
        let names = ["d/1", "d/2", "d/3"];
        names.iter().zip(1..).for_each(|(name, number)| album.add(name, number, 1_000_000));
        album.run(0, "protect d");
        let (whole, time) = (snapshot(album.at("d")), album.time("d/1"));
        put(album.at("d/1"), &names.map(|name| album.read(name)).concat());
        album.set_time("d/1", time);
        names[1..].iter().for_each(|name| album.remove(name));
        repairs.iter().for_each(|command| _ = album.run(0, command));
        assert!(snapshot(album.at("d")) == whole, "{repairs:?}");
    }
}

#[test]
fn of_two_sidecars_in_a_folder_only_the_one_with_its_name_is_taken() {
    let album = Album::new();
    album.run(0, "protect d --sidecar d/d.mend");
    ["d/a.mend", "d/z.mend"].iter().for_each(|spare| album.copy_with_time("d/d.mend", spare));
    assert_eq!(album.json(10, "verify d")["results"][0]["sidecar"], "d/d.mend");
    album.remove("d/d.mend");
    album.says(3, "update d", &["d/a.mend", "d/z.mend", "--sidecar"]);
}

#[test]
fn a_sidecar_inside_a_folder_is_not_hidden_by_a_new_one_beside_it() {
    let album = Album::new();
    album.add("d/1", 1, PHOTO);
    album.run(0, "protect d --sidecar d/d.mend");
    album.garble("d/1", 2, 1);
    album.says(3, "protect d", &["protected already", "`bitmend update d`", "--force"]);
    album.run(1, "verify d");
    album.run(0, "protect d --force");
    album.run(1, "verify d/d.mend");
}

#[test]
fn a_sidecar_with_the_name_of_a_sub_folder_stays_that_of_the_whole() {
    for name in ["trip", "d"] {
        let album = Album::new();
        let photo = format!("d/{name}/1");
        album.add(&photo, 1, PHOTO);
        album.add("d/note", 5, 500);
        album.run(0, &format!("protect d --sidecar d/{name}.mend"));
        album.run(0, &format!("verify d/{name}"));
        album.run(0, &format!("verify d/{name} --sidecar d/{name}.mend"));
        album.says(4, &format!("update d/{name} --prune"), &["a part of"]);
        album.garble(&photo, 2, 1);
        album.run(0, &format!("repair {photo}"));
        album.assert_holds(&photo, 1, PHOTO);
        album.run(0, "verify d");
    }
}

#[test]
fn a_folder_that_has_lost_its_namesake_is_not_taken_for_that() {
    let album = Album::new();
    album.add("d/d/note", 5, 500);
    album.run(0, "protect d");
    std::fs::remove_dir_all(album.at("d/d")).unwrap();
    album.run(0, "repair d");
    album.assert_holds("d/d/note", 5, 500);
}

#[test]
fn a_sub_folder_with_the_name_of_its_folder_is_a_part_under_a_named_sidecar() {
    let album = Album::new();
    for (name, number) in [("d/1", 1), ("d/2", 2), ("d/d/3", 3)] {
        album.add(name, number, 500);
    }
    album.run(0, "protect d");
    album.run(0, "repair d/d --sidecar d.mend");
    assert!(!album.at("d/d/1").exists());
}

#[test]
fn the_sidecar_of_a_backup_is_not_taken_for_that_of_the_originals_around_it() {
    let album = Album::new();
    for number in 1..4 {
        album.add(&format!("d/{number}"), number, PHOTO);
        album.copy_with_time(&format!("d/{number}"), &number.to_string());
    }
    album.run(0, "protect d");
    album.garble("d/1", 2, 1);
    album.rename("d/3", "d/4");
    album.says(1, "verify d.mend", &["d/1"]);
    album.run(1, "update d.mend");
}

#[test]
fn a_restored_folder_is_not_said_to_be_renamed_to_its_copy() {
    let album = Album::new();
    album.add("d/note", 5, 500);
    album.run(0, "protect d");
    album.rename("d", "copy");
    album.says(0, "repair d", &["`bitmend repair --undo d`"]);
}
