//! The records that repairs and updates keep, and going back through them.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, SystemTime};

use crate::album::{Album, PHOTO};
use crate::support::files::{edit, put, rot, snapshot};

/// The kinds of the records, the latest first.
fn kinds(album: &Album) -> Vec<String> {
    let records = album.json(0, "history d")["results"][0]["records"].clone();
    records.as_array().unwrap().iter().map(|it| it["kind"].as_str().unwrap().into()).collect()
}

/// The endings of the files in the folder, the oldest first.
fn endings(album: &Album) -> Vec<String> {
    let files = snapshot(album.at("d.mend.history")).into_keys();
    files.filter_map(|path| Some(path.extension()?.to_str()?.into())).collect()
}

/// Makes every record so much older.
fn age(album: &Album, days: u64) {
    let age = Duration::from_secs(days * 24 * 60 * 60);
    if album.at("d.mend.undo").exists() {
        album.set_time("d.mend.undo", SystemTime::now() - age);
    }
    for entry in album.at("d.mend.history").read_dir().unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_name().unwrap().to_str().unwrap();
        let seconds = name.split(['-', '.']).nth(1).unwrap();
        let earlier = seconds.parse::<u64>().unwrap() - age.as_secs();
        fs::rename(&path, path.with_file_name(name.replacen(seconds, &earlier.to_string(), 1)))
            .unwrap();
    }
}

/// So much data and parity that a quick update which drops a small file commits in place.
fn large_album() -> Album {
    let album = Album::new();
    album.add("d/film", 9, 66 << 20);
    for number in 1..=3 {
        album.add(&format!("d/{number}"), number, 500);
    }
    album.run(0, "protect d -r 100");
    album
}

#[test]
fn a_reverted_edit_outlives_updates_and_other_repairs() {
    let album = Album::protected();
    let mut found = Vec::new();
    for (number, update) in [(1, "update d"), (2, "update d --quick"), (3, "update d")] {
        album.garble(&format!("d/trip/{number}"), 3, 2);
        found.push(album.read(&format!("d/trip/{number}")));
        album.run(0, "repair d");
        album.add(&format!("d/new {number}"), 10 + number, 9000);
        album.run(0, update);
    }
    assert_eq!(kinds(&album), ["repair"; 3]);

    album.run(0, "repair d/trip/2 --undo");
    assert!(album.read("d/trip/2") == found[1]);
    album.assert_holds("d/trip/3", 3, PHOTO);
    album.run(0, "repair d --undo");
    assert!(album.read("d/trip/3") == found[2]);
    album.assert_holds("d/trip/1", 1, PHOTO);
    album.run(0, "repair d --undo");
    assert!(album.read("d/trip/1") == found[0]);
    album.run(3, "repair d --undo");
    assert!(!album.at("d.mend.history").exists());
}

#[test]
fn an_undo_passes_over_a_repair_whose_file_has_changed() {
    let album = Album::protected();
    for name in ["d/trip/1", "d/trip/2"] {
        album.garble(name, 3, 1);
        album.run(0, "repair d");
    }
    edit(album.at("d/trip/2"), |bytes| bytes.push(1));
    album.says(0, "repair d --undo", &["an earlier repair", "d/trip/1", "left alone: d/trip/2"]);
    album.run(1, "verify d/trip/1");
}

#[test]
fn a_record_whose_file_was_replaced_applies_again_once_that_is_undone() {
    let album = Album::protected();
    ["d/trip/1", "d/trip/2"].iter().for_each(|name| album.garble(name, 3, 1));
    let found = album.read("d/trip/1");
    album.run(0, "repair d");
    album.rename("d/trip/1", "aside");
    album.run(0, "update d --prune");
    // This writes the record anew, without the second file.
    album.run(0, "repair d --undo");
    album.run(0, "repair d --no-undo");

    album.rename("aside", "d/trip/1");
    album.run(0, "update d --undo");
    album.run(0, "repair d --undo");
    assert!(album.read("d/trip/1") == found);
}

#[test]
fn a_clobbered_file_comes_back_after_updates_that_drop_nothing() {
    for replace in ["update d", "update d --quick", "protect d --force"] {
        let album = Album::protected();
        let sidecar = album.read("d.mend");
        edit(album.at("d/trip/1"), Vec::clear);
        album.run(0, &replace.replace("update d", "update d --accept d/trip/1"));
        album.add("d/new", 20, 9000);
        album.run(0, replace);
        album.run(0, replace);
        assert_eq!(kinds(&album), ["update"], "{replace}");

        let before = snapshot(album.at(""));
        album.says(0, "update d --undo --dry-run", &["known again  d/trip/1"]);
        assert!(snapshot(album.at("")) == before);
        let said = ["unprotected  d/new", "bitmend repair --force d/trip/1"];
        album.says(0, "update d --undo", &said);
        assert!(album.read("d.mend") == sidecar);
        album.run(0, "repair d/trip/1 --force");
        album.assert_holds("d/trip/1", 1, PHOTO);
        album.says(3, "update d --undo", &["no update"]);
    }
}

#[test]
fn quick_updates_are_undone_one_by_one_from_their_slots() {
    for last_update in ["update d --quick", "update d"] {
        let album = large_album();
        let fresh = album.read("d.mend");
        for number in 1..=2 {
            album.remove(&format!("d/{number}"));
            album.run(0, "update d --quick --prune");
            album.add(&format!("d/new {number}"), 10 + number, PHOTO);
            album.run(0, if number == 1 { "update d --quick" } else { last_update });
        }
        let last = if last_update == "update d" { "needed-sidecar" } else { "needed-slots" };
        assert_eq!(endings(&album), ["slots", "needed-slots", "slots", last]);

        album.run(0, "update d --undo");
        album.run(10, "repair d");
        album.assert_holds("d/2", 2, 500);
        assert!(!album.at("d/1").exists());
        album.run(10, "verify d --deep");
        album.run(0, "update d --undo");
        assert!(album.read("d.mend") == fresh && !album.at("d.mend.history").exists());
    }
}

#[test]
fn a_damaged_record_of_an_update_is_named_and_changes_nothing() {
    let album = large_album();
    album.remove("d/1");
    let record = album.json(0, "update d --quick --prune")["results"][0]["undo"].clone();
    edit(album.at(record.as_str().unwrap()), |bytes| bytes[20] ^= 1);
    let sidecar = album.read("d.mend");
    album.says(4, "update d --undo", &[record.as_str().unwrap(), "damaged"]);
    assert!(album.read("d.mend") == sidecar);
}

/// One update has dropped `d/note`, and taken in `d/new` of this size.
fn pruned_and_with_a_new_file(size: usize) -> Album {
    let album = Album::protected();
    album.remove("d/note");
    album.add("d/new", 20, size);
    album.run(0, "update d --prune");
    album
}

#[test]
fn an_update_is_not_undone_while_something_waits_to_be_mended() {
    let album = pruned_and_with_a_new_file(PHOTO);
    album.garble("d/new", 3, 1);
    album.says(1, "update d --undo", &["d/new", "--force"]);
    album.run(0, "update d --undo --force");
}

#[test]
fn an_update_is_not_undone_if_that_would_forget_damage_beyond_repair() {
    let album = pruned_and_with_a_new_file(4 << 20);
    album.garble("d/new", 0, 900);
    album.says(1, "update d --undo", &["d/new", "--force"]);
}

#[test]
fn an_update_is_not_undone_if_that_would_make_a_slip_in_a_new_file_final() {
    let album = pruned_and_with_a_new_file(PHOTO);
    edit(album.at("d/new"), Vec::clear);
    album.says(1, "update d --undo", &["d/new", "--force"]);
    album.run(0, "repair d/new --force");
    album.assert_holds("d/new", 20, PHOTO);
    album.says(0, "update d --undo -q --dry-run", &["d/new: would not be protected"]);
    album.says(0, "update d --undo -q", &["d/new: not protected"]);
}

#[test]
fn sectors_that_a_repair_needs_are_cleared_only_by_force() {
    let with_kept_sectors = || {
        let album = Album::protected();
        album.garble("d/trip/1", 0, 1);
        album.run(0, "repair d");
        edit(album.at("d/pad"), |bytes| bytes.fill(7));
        album.run(0, "repair d --undo");
        album
    };
    let album = with_kept_sectors();
    let advice = ["`bitmend repair d/trip/1`", "`bitmend history --clear --force d`"];
    album.says(1, "history d --clear", &advice);
    album.run(0, "repair d/trip/1");
    album.assert_holds("d/trip/1", 1, PHOTO);
    album.says(0, "history d --clear", &["deleted 2 records"]);

    let album = with_kept_sectors();
    album.rename("d.mend", "elsewhere.mend");
    album.says(3, "history d --clear", &["the data cannot be verified", "--force"]);
    album.rename("elsewhere.mend", "d.mend");
    album.says(0, "history d --clear --force", &["deleted 1 record"]);
}

#[test]
fn an_unfinished_repair_is_mentioned_and_is_not_cleared() {
    let album = Album::protected();
    album.remove("d/note");
    album.run(0, "repair d");
    album.rename("d.mend.undo", "d.mend.journal");
    album.says(0, "history d", &["A repair is unfinished", "`bitmend repair --undo d`"]);
    album.says(0, "history d --clear", &["deleted 0 records", "A repair is unfinished"]);
    album.run(0, "repair d --undo");
    assert!(!album.at("d/note").exists());
}

#[test]
fn no_undo_is_advised_while_a_journal_stands_that_would_refuse_it() {
    let album = Album::protected();
    album.remove("d/note");
    album.run(0, "repair d");
    put(album.at("d.mend.journal"), b"bitundo\0\x02\0 and then rot");
    album.run(4, "repair d --undo");
    let said = album.run(0, "history d");
    assert!(said.contains("A repair is unfinished") && !said.contains("--undo"), "{said}");
}

#[test]
fn the_record_of_a_repair_names_its_files() {
    let album = Album::protected();
    album.remove("d/note");
    album.garble("d/trip/2", 3, 1);
    album.run(0, "repair d");
    let record = &album.json(0, "history d")["results"][0]["records"][0];
    assert_eq!(record["entries"], serde_json::json!(["d/note", "d/trip/2"]));
    album.says(0, "history d", &["d/note"]);
}

#[test]
fn an_unfinished_repair_that_a_new_sidecar_ends_can_still_be_undone() {
    let album = Album::protected();
    album.garble("d/trip/2", 3, 1);
    let found = album.read("d/trip/2");
    album.run(0, "repair d");
    album.rename("d.mend.undo", "d.mend.journal");
    album.run(0, "protect d --force");
    assert!(!album.at("d.mend.journal").exists());
    album.run(0, "repair d --undo");
    assert!(album.read("d/trip/2") == found);
}

#[test]
fn a_part_is_sent_on_to_the_undo_of_the_whole_and_clears_nothing() {
    let album = Album::protected();
    album.remove("d/note");
    album.run(0, "update d --prune");
    album.says(4, "update d/trip --undo", &["`bitmend update --undo d`"]);
    album.run(3, "history d/trip --clear");
    assert_eq!(endings(&album), ["sidecar"]);
}

#[test]
fn the_history_of_other_data_is_not_gone_back_to() {
    let album = Album::protected();
    album.remove("d/note");
    album.run(0, "update d --prune");
    std::fs::remove_dir_all(album.at("d")).unwrap();
    album.remove("d.mend");
    album.add("d/other", 77, PHOTO);
    album.run(0, "protect d");
    album.says(3, "update d --undo", &["other data", "--force"]);
    album.run(0, "verify d");
}

#[test]
fn an_update_that_keeps_no_record_leaves_the_older_ones_of_use() {
    for update in ["update d --no-undo --prune", "update d --quick --no-undo --prune"] {
        let album = large_album();
        album.remove("d/1");
        album.run(0, "update d --quick --prune");
        album.remove("d/2");
        album.run(0, update);
        album.run(0, "update d --undo");
        album.run(0, "repair d");
        album.assert_holds("d/2", 2, 500);
        assert!(album.at("d/1").exists());
    }
}

#[test]
fn to_prune_an_empty_folder_pushes_no_record_out() {
    let album = Album::protected();
    std::fs::create_dir(album.at("d/empty")).unwrap();
    album.remove("d/note");
    album.run(0, "update d --prune");
    std::fs::remove_dir(album.at("d/empty")).unwrap();
    album.run(0, "update d --prune");
    album.says(0, "update d --undo", &["known again", "d/note"]);
}

#[test]
#[cfg(unix)]
fn one_name_accepts_a_file_by_force_for_all_its_names() {
    let album = Album::new();
    album.add("d/photo", 1, PHOTO);
    std::fs::hard_link(album.at("d/photo"), album.at("d/link")).unwrap();
    album.run(0, "protect d");
    album.garble("d/link", 3, 1);
    album.run(0, "update d --accept d/link --force");
    album.run(0, "verify d");
}

#[test]
fn one_who_keeps_an_edit_by_force_is_told_how_to_keep_another_too() {
    let album = Album::protected();
    ["d/trip/1", "d/trip/2"].iter().for_each(|name| album.garble(name, 3, 1));
    let both = "`bitmend update --force d --accept d/trip/1 --accept d/trip/2`";
    album.says(1, "update d --force --accept d/trip/1", &[both]);
}

#[test]
fn only_one_whole_sidecar_is_kept_and_none_under_no_undo() {
    let album = Album::protected();
    for number in 1..=3 {
        album.remove(&format!("d/trip/{number}"));
        album.run(0, if number < 3 { "update d --prune" } else { "update d --prune --no-undo" });
        assert_eq!(endings(&album), ["sidecar"]);
    }
    let known_again = album.json(0, "update d --undo")["results"][0]["known_again"].clone();
    assert_eq!(known_again, serde_json::json!(["d/trip/2", "d/trip/3"]));
}

#[test]
fn records_expire_after_thirty_days() {
    for command in ["repair d", "update d", "update d --quick"] {
        let album = Album::protected();
        for name in ["d/trip/1", "d/trip/2"] {
            album.garble(name, 3, 1);
            album.run(0, "repair d");
        }
        album.remove("d/note");
        album.run(0, "update d --prune");
        age(&album, 29);
        album.run(0, command);
        assert_eq!(kinds(&album).len(), 3, "{command}");
        age(&album, 31);
        album.run(0, command);
        assert_eq!(album.at("").read_dir().unwrap().count(), 2, "{command}");
    }
}

/// `d/pad` is beyond its parity, and depends on kept sectors that are old enough to expire.
fn with_old_kept_sectors() -> Album {
    let album = Album::protected();
    put(album.at("copy"), &album.read("d/pad"));
    album.garble("d/pad", 0, 500);
    album.run(0, "repair d --from copy");
    album.run(0, "repair d --undo");
    age(&album, 99);
    album
}

#[test]
fn kept_sectors_do_not_expire_while_a_file_depends_on_them() {
    let album = with_old_kept_sectors();
    album.run(0, "update d --quick");
    album.run(0, "repair d/note");
    album.run(0, "repair d --no-undo");
    album.assert_holds("d/pad", 0, 4 << 20);
    album.run(0, "repair d");
    assert!(kinds(&album).is_empty());
}

#[test]
fn kept_sectors_do_not_expire_while_the_update_that_took_the_damage_in_can_be_undone() {
    let album = with_old_kept_sectors();
    for command in ["update d --accept d/pad --force", "update d", "update d --undo", "repair d"] {
        album.run(0, command);
    }
    album.assert_holds("d/pad", 0, 4 << 20);
}

#[test]
fn rot_does_not_go_back_under_a_time_that_is_no_longer_recorded() {
    let album = Album::protected();
    album.garble("d/trip/1", 3, 1);
    album.run(0, "repair d");
    album.set_time("d/trip/1", album.time("d/trip/1") - Duration::from_secs(3600));
    album.run(0, "update d");
    album.says(3, "repair d --undo", &["another name or time"]);
    album.assert_holds("d/trip/1", 1, PHOTO);
}

#[test]
fn the_history_is_private_is_no_data_and_is_cleared_but_for_other_files() {
    let album = Album::new();
    album.add("d/note", 5, 500);
    album.run(0, "protect d --sidecar d/d.mend");
    album.remove("d/note");
    album.run(0, "update d --prune");
    album.run(0, "verify d");
    let mode = album.at("d/d.mend.history").metadata().unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o700);

    put(album.at("d/d.mend.history/mine"), b"a note");
    album.says(0, "history d --clear", &["deleted 1 record"]);
    album.says(0, "history d", &["nothing to undo"]);
    assert_eq!(album.at("d/d.mend.history").read_dir().unwrap().count(), 1);
}

#[test]
fn an_update_that_cannot_keep_its_record_changes_nothing() {
    for (album, doomed) in [(Album::protected(), "d/note"), (large_album(), "d/1")] {
        put(album.at("d.mend.history"), b"in the way");
        let sidecar = album.read("d.mend");
        album.remove(doomed);
        album.says(6, "update d --quick --prune", &["d.mend.history", "--no-undo"]);
        assert!(album.read("d.mend") == sidecar);
        album.run(0, "update d --quick --prune --no-undo");
    }
}

#[test]
#[cfg(unix)]
fn an_old_sidecar_comes_back_no_more_readable_than_the_newer() {
    use std::os::unix::fs::PermissionsExt;
    let album = Album::protected();
    let set_mode = |name, mode| {
        std::fs::set_permissions(album.at(name), PermissionsExt::from_mode(mode)).unwrap()
    };
    set_mode("d.mend", 0o644);
    set_mode("d/trip/1", 0o600);
    album.remove("d/note");
    album.run(0, "update d --prune");
    album.run(0, "update d --undo");
    assert_eq!(album.at("d.mend").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn the_record_of_a_pruned_twin_is_not_applied_to_the_other() {
    for (pruned, kept) in [("d/a", "d/b"), ("d/b", "d/a")] {
        let album = Album::new();
        album.add("d/a", 1, PHOTO);
        album.copy_with_time("d/a", "d/b");
        album.run(0, "protect d");
        album.garble(pruned, 2, 1);
        album.garble(kept, 5, 1);
        let rotten = album.read(kept);
        album.run(0, "repair d");
        album.remove(pruned);
        album.run(0, "update d --prune");
        album.run(0, "repair d --undo");
        assert!(album.read(kept) == rotten, "{kept}");
    }
}

#[test]
fn an_undo_leaves_an_empty_file_that_stands_where_a_folder_was_restored() {
    let album = Album::new();
    fs::create_dir(album.at("d/empty")).unwrap();
    album.run(0, "protect d");
    album.remove("d/empty");
    album.run(0, "repair d");
    album.remove("d/empty");
    put(album.at("d/empty"), b"");
    album.run(3, "repair d --undo");
    assert!(album.at("d/empty").is_file());
}

#[test]
fn after_a_move_and_an_update_each_twin_gets_its_own_edit_back() {
    let album = Album::new();
    let names = ["x/1/a", "x/2/a", "x/2/b", "x/3/a"];
    album.add("d/x/1/a", 1, PHOTO);
    names[1..].iter().for_each(|name| album.copy_with_time("d/x/1/a", &format!("d/{name}")));
    album.run(0, "protect d");
    for name in &names[1..] {
        edit(album.at("d").join(name), |bytes| bytes.extend(name.as_bytes()));
    }
    album.run(0, "repair d --force");
    album.rename("d/x", "d/y");
    album.run(0, "update d");
    let said = ["d/y/1/a: nothing in it is put back", "3 undone"];
    album.says(0, "repair --undo --force d/y/1/a d/y/2/a d/y/2/b d/y/3/a", &said);
    album.assert_holds("d/y/1/a", 1, PHOTO);
    for name in &names[1..] {
        assert_eq!(&album.read(&format!("d/y{}", &name[1..]))[PHOTO..], name.as_bytes());
    }
}

#[test]
fn a_twin_with_another_time_is_not_offered_for_a_restored_file_that_was_pruned() {
    let album = Album::new();
    album.add("d/a", 1, PHOTO);
    put(album.at("d/b"), &album.read("d/a"));
    album.run(0, "protect d");
    album.remove("d/b");
    album.run(0, "repair d");
    album.remove("d/b");
    album.run(0, "update d --prune");
    assert!(!album.run(3, "repair d --undo").contains("--force"));
    album.run(3, "repair d/a --undo --force");
    album.assert_holds("d/a", 1, PHOTO);
}

#[test]
fn links_that_have_moved_with_their_folder_are_undone_as_one_file() {
    use std::os::unix::fs::MetadataExt;
    let album = Album::new();
    album.add("d/x/a", 1, PHOTO);
    fs::hard_link(album.at("d/x/a"), album.at("d/x/b")).unwrap();
    album.run(0, "protect d");
    edit(album.at("d/x/a"), |bytes| bytes.extend(b"mine"));
    album.run(0, "repair d --force");
    album.rename("d/x", "d/y");
    album.run(0, "update d");
    album.run(0, "repair --undo --force d/y/a d/y/b");
    assert!(album.read("d/y/b").ends_with(b"mine"));
    assert_eq!(album.at("d/y/b").metadata().unwrap().nlink(), 2);
}

#[test]
fn not_even_a_forced_undo_takes_from_a_file_that_has_lost_its_checks() {
    let (album, old_end) = Album::grown();
    album.garble("d/later", 2, 1);
    let rotten = album.read("d/later");
    album.run(0, "repair d");
    rot(album.at("d.mend"), |bytes| bytes.truncate(old_end));
    for undo in ["repair d --undo", "repair d/later --undo --force"] {
        album.says(3, undo, &["nothing could bring it back"]);
        album.assert_holds("d/later", 9, PHOTO);
    }
    album.run(0, "update d");
    album.run(0, "repair d --undo");
    assert!(album.read("d/later") == rotten);
}
