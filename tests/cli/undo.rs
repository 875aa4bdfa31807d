//! `repair --undo`.

#[cfg(all(unix, not(bitmend_portable)))]
use std::fs;

#[cfg(all(unix, not(bitmend_portable)))]
use crate::album::{Album, PHOTO};
use crate::sandbox::Sandbox;
use crate::shelf::shelf;
use crate::support::files::{edit, rot, snapshot};

#[test]
fn undo_takes_back_only_what_is_still_as_it_was_left() {
    let sandbox = shelf();
    ["d/0/0", "d/0/1"].iter().for_each(|name| rot(sandbox.at(name), |bytes| bytes[9] ^= 1));
    let rotten = sandbox.read("d/0/0");
    sandbox.run(0, "repair d");
    edit(sandbox.at("d/0/1"), |bytes| bytes.extend(b"later"));
    let edited = sandbox.read("d/0/1");
    assert_eq!(
        sandbox.json(0, "repair d --undo")["results"][0]["left"].as_array().unwrap().len(),
        1
    );
    assert!(sandbox.read("d/0/0") == rotten && sandbox.read("d/0/1") == edited);
}

#[test]
fn an_undo_file_outlives_an_idle_repair_and_an_update() {
    let (sandbox, _) = Sandbox::protected(100_000);
    rot(sandbox.at("f"), |bytes| bytes[9] ^= 1);
    (0..2).for_each(|_| _ = sandbox.run(0, "repair f"));
    assert!(sandbox.at("f.mend.undo").exists());
    sandbox.run(0, "update f");
    sandbox.run(0, "repair f --undo");
    sandbox.run(1, "verify f");
}

#[test]
fn undo_checks_that_the_file_is_as_the_repair_left_it() {
    let (sandbox, _) = Sandbox::protected(100_000);
    rot(sandbox.at("f"), |bytes| bytes[9] ^= 1);
    sandbox.run(0, "repair f");
    assert!(sandbox.read("f.mend.undo").len() < 200);
    rot(sandbox.at("f"), |bytes| bytes[50_000] ^= 1);
    let before = snapshot(sandbox.at(""));
    sandbox.says(3, "repair f --undo", &["no longer as the repair left it"]);
    assert!(snapshot(sandbox.at("")) == before);
    sandbox.run(0, "history f --clear");
    sandbox.run(0, "repair f --no-undo");
    sandbox.says(3, "repair f --undo", &["no such undo file"]);
}

#[test]
#[cfg(all(unix, not(bitmend_portable)))]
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
#[cfg(all(unix, not(bitmend_portable)))]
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
#[cfg(all(unix, not(bitmend_portable)))]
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
#[cfg(all(unix, not(bitmend_portable)))]
fn an_undo_leaves_the_users_own_copy_alone() {
    for copy in [
        "cp d/trip/1 d/keep && rm d/trip/1",
        "cp -p d/trip/1 d/keep && rm d/trip/1",
        "sleep 0.05 && cp d/trip/1 x && mv x d/trip/1",
    ] {
        for trouble in [
            |album: &Album| album.remove("d/trip/1"),
            |album: &Album| album.garble("d/trip/1", 3, 1),
        ] {
            let album = Album::protected();
            trouble(&album);
            album.run(0, "repair d");
            assert!(album.shell(copy).status.success());
            let before = snapshot(album.at("d"));
            for command in ["repair d --undo", "repair d --undo --force"] {
                album.says(3, command, &["another name or time"]);
                assert!(snapshot(album.at("d")) == before, "{copy}");
            }
        }
    }
}

#[test]
#[cfg(all(unix, not(bitmend_portable)))]
fn an_undo_follows_a_renamed_folder_and_a_moved_file_that_is_named_with_force() {
    for (from, to, now, command) in [
        ("d/trip", "d/rome", "d/rome/1", "repair d --undo"),
        ("d/trip/1", "d/best", "d/best", "repair d/best --undo --force"),
    ] {
        let album = Album::protected();
        album.garble("d/trip/1", 3, 1);
        let found = album.read("d/trip/1");
        album.run(0, "repair d");
        album.rename(from, to);
        album.run(0, command);
        assert!(album.read(now) == found);
    }
}

#[test]
#[cfg(all(unix, not(bitmend_portable)))]
fn what_an_undo_takes_from_a_file_can_be_mended_again_without_parity() {
    for (name, number, size) in [("d/trip/1", 1, PHOTO), ("d/note", 5, 500)] {
        let album = Album::protected();
        album.garble(name, 0, 1);
        album.run(0, "repair d");
        edit(album.at("d/pad"), |bytes| bytes.fill(7));
        album.run(0, "repair d --undo");
        album.says(0, "history d", &["a repair may need"]);
        album.run(0, &format!("repair {name}"));
        album.assert_holds(name, number, size);
    }
}

#[test]
fn an_undo_removes_a_restored_file_that_kept_sectors_bring_back() {
    let album = Album::protected();
    album.garble("d/note", 0, 1);
    album.run(0, "repair d");
    // This uses up the parity, so the undo keeps the sector of the note.
    edit(album.at("d/pad"), |bytes| bytes.fill(7));
    album.run(0, "repair d --undo");
    album.remove("d/note");
    // The second repair shows that the first undo has lost nothing.
    for _ in 0..2 {
        album.run(0, "repair d/note");
        album.assert_holds("d/note", 5, 500);
        album.run(0, "repair d/note --undo");
        assert!(!album.at("d/note").exists());
    }
}

#[test]
#[cfg(all(unix, not(bitmend_portable)))]
fn an_undo_keeps_nothing_that_the_parity_can_rebuild() {
    let album = Album::protected();
    album.garble("d/trip/1", 0, 1);
    album.run(0, "repair d");
    album.run(0, "repair d --undo");
    assert_eq!(album.at("").read_dir().unwrap().count(), 2);
}

#[test]
#[cfg(all(unix, not(bitmend_portable)))]
fn an_undo_advises_how_to_keep_an_edit() {
    let album = Album::protected();
    album.garble("d/trip/1", 0, 1);
    let edit = album.read("d/trip/1");
    album.run(0, "repair d");
    let advice = album.json(0, "repair d --undo")["results"][0]["advice"].clone();
    assert!(album.shell(advice[0]["command"].as_str().unwrap()).status.success());
    album.run(0, "repair d");
    assert!(album.read("d/trip/1") == edit);
}
