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
