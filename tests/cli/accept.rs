//! `update --accept`, which gives up on what it names.

use crate::album::{Album, PHOTO, SECTOR, content};
use crate::support::files::rot;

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
#[cfg(all(unix, not(bitmend_portable)))]
fn a_quick_update_reads_a_file_whose_link_has_replaced_another() {
    let album = Album::protected();
    album.garble("d/trip/1", 3, 1);
    album.remove("d/trip/2");
    std::fs::hard_link(album.at("d/trip/1"), album.at("d/trip/2")).unwrap();
    album.says(1, "update d --quick --prune", &["d/trip/1: damaged"]);
    album.run(0, "update d --quick --prune --accept d/trip/2 --force");
    album.run(0, "verify d");
}

#[test]
#[cfg(all(unix, not(bitmend_portable)))]
fn force_accepts_a_suspect_file_under_all_its_names() {
    let album = Album::protected();
    std::fs::hard_link(album.at("d/trip/1"), album.at("d/link")).unwrap();
    album.run(0, "update d");
    std::fs::write(album.at("d/link"), vec![0; PHOTO]).unwrap();
    album.says(1, "update d --accept d/link", &["d/trip/1: suspect"]);
    album.run(0, "update d --accept d/link --force");
    album.run(0, "verify d");
}
