//! Which sidecar goes with a path, and which folder with a sidecar.

use crate::album::{Album, PHOTO};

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
fn a_sidecar_inside_a_folder_is_not_hidden_by_that_of_a_folder_above() {
    let album = Album::new();
    album.add("d/stick/1", 1, PHOTO);
    album.run(0, "protect d/stick -r 30 --sidecar d/stick/stick.mend");
    album.garble("d/stick/1", 2, 1);
    album.run(0, "protect d");
    for path in ["d/stick", "d/stick/1"] {
        let json = album.json(1, &format!("verify {path}"));
        assert_eq!(json["results"][0]["sidecar"], "d/stick/stick.mend");
    }
    album.run(0, "repair d/stick");
    album.assert_holds("d/stick/1", 1, PHOTO);
}

#[test]
fn a_spare_copy_of_a_sidecar_is_not_that_of_the_sub_folder_which_holds_it() {
    let album = Album::protected();
    album.copy_with_time("d.mend", "d/trip/d.mend");
    assert_eq!(album.json(0, "verify d/trip/1")["results"][0]["sidecar"], "d.mend");
}

#[test]
fn a_sub_folder_with_copies_of_most_files_is_a_part_under_a_named_sidecar() {
    let album = Album::new();
    for number in 1..=4 {
        album.add(&format!("d/{number}"), number, 500);
        album.copy_with_time(&format!("d/{number}"), &format!("d/old/{number}"));
    }
    album.run(0, "protect d");
    album.run(0, "verify d/old --sidecar d.mend");
    album.says(4, "update d/old --sidecar d.mend --prune", &["a part of"]);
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
    album.remove("d/pad");
    album.add("d/note", 5, 500);
    album.run(0, "protect d -r 100");
    album.rename("d", "copy");
    let said = album.run(0, "repair d");
    assert!(said.contains("`bitmend repair --undo d`") && !said.contains("renamed"), "{said}");
}
