//! One test for each rule of `docs/rules.md`, under the name of that rule.

use std::fs;
use std::time::{Duration, SystemTime};

use crate::album::{Album, PHOTO, SECTOR, content};
use crate::support::files::{edit, long_ago, noise, put, rot};

#[track_caller]
fn assert_matched(album: &Album, exit: i32, path: &str, rule: &str, moved_to: Option<&str>) {
    let finding = album.finding(exit, path);
    assert_eq!(finding["matched_by"]["name"], rule, "{finding}");
    assert_eq!(finding["moved_to"].as_str(), moved_to, "{finding}");
}

#[track_caller]
fn assert_judged(album: &Album, exit: i32, path: &str, rule: &str, problem: &str) {
    let finding = album.finding(exit, path);
    assert_eq!(finding["judged_by"]["name"], rule, "{finding}");
    assert_eq!(finding["problem"], problem, "{finding}");
}

/// Neither `repair` nor `update` decides for the user.
#[track_caller]
fn assert_suspect(album: &Album, path: &str, rule: &str) {
    assert_judged(album, 11, path, rule, "suspect");
    let (data, sidecar) = (album.read(path), album.read("d.mend"));
    album.run(11, "repair d");
    album.says(1, "update d --prune --accept d/pad", &["suspect"]);
    assert!(album.read(path) == data && album.read("d.mend") == sidecar);
}

/// Leaves `d/trip/1` as a repair does that is killed after the first of its two sectors.
fn half_mended() -> Album {
    let album = Album::protected();
    album.garble("d/trip/1", 3, 2);
    let rotten = album.read("d/trip/1");
    album.run(0, "repair d");
    album.rename("d.mend.undo", "d.mend.journal");
    edit(album.at("d/trip/1"), |bytes| bytes[4 * SECTOR..].copy_from_slice(&rotten[4 * SECTOR..]));
    album
}

#[test]
fn a_part_judges_a_file_by_all_of_it() {
    let album = Album::protected();
    edit(album.at("d/pad"), |bytes| {
        bytes[5000] ^= 1;
        bytes[1000 * SECTOR..][..100].fill(7);
    });
    let json = album.json(10, "verify d --part 1/4");
    assert_eq!(json["results"][0]["findings"][0]["judged_by"]["name"], "new_time", "{json}");
}

#[test]
fn a_part_does_not_say_that_a_file_has_only_a_new_time_unless_it_has_read_it_all() {
    let album = Album::new();
    album.run(0, "protect d");
    edit(album.at("d/pad"), |_| ());
    let retimed = |command: &str| album.json(0, command)["results"][0]["retimed"].clone();
    assert_eq!(retimed("verify d"), 1);
    assert_eq!(retimed("verify d --part 4/4"), 0);
}

#[test]
fn many_flips_pass_for_a_bad_copy_with_up_to_a_quarter_as_many_other_wrong_sectors() {
    for (flips, others, exit, rule) in [
        (20, 5, 11, "bad_copy"),
        (20, 6, 10, "new_time"),
        (16, 1, 11, "bad_copy"),
        (15, 1, 10, "new_time"),
    ] {
        let album = Album::protected();
        edit(album.at("d/pad"), |bytes| {
            (0..flips).for_each(|number| bytes[number * 10 * SECTOR + 77] ^= 4);
            for number in 0..others {
                bytes[(500 + number * 10) * SECTOR..][..SECTOR].copy_from_slice(&noise(SECTOR, 3));
            }
        });
        let finding = album.finding(exit, "d/pad");
        assert_eq!(finding["judged_by"]["name"], rule, "{flips} flips, {others} others");
    }
}

/// A power cut may leave a file with its old time, whether the repair had begun it or not.
#[test]
fn under_its_old_time_only_a_file_with_mended_sectors_is_an_unfinished_repair() {
    for (mended_sectors, rule) in [(0, "recorded_time"), (1, "unfinished_repair")] {
        let album = Album::protected();
        album.garble("d/trip/1", 3, 2);
        let rotten = album.read("d/trip/1");
        album.run(0, "repair d");
        album.rename("d.mend.undo", "d.mend.journal");
        let from = (3 + mended_sectors) * SECTOR;
        rot(album.at("d/trip/1"), |bytes| bytes[from..].copy_from_slice(&rotten[from..]));
        assert_judged(&album, 1, "d/trip/1", rule, "damaged");
        album.run(0, "repair d --undo");
        assert!(album.read("d/trip/1") == rotten);
    }
}

#[test]
fn a_write_into_sectors_that_a_repair_could_not_mend_is_not_taken_for_its_work() {
    let album = Album::protected();
    album.garble("d/pad", 10, 300);
    rot(album.at("d/pad"), |bytes| bytes[900 * SECTOR] ^= 1);
    album.run(2, "repair d");
    album.rename("d.mend.undo", "d.mend.journal");
    edit(album.at("d/pad"), |bytes| bytes[20 * SECTOR..][..100].fill(7));
    let json = album.json(11, "verify d");
    let rule = &json["results"][0]["findings"][0]["judged_by"]["name"];
    assert_eq!(rule, "written_during_repair", "{json}");
}

#[test]
fn a_write_into_a_mended_sector_does_not_hide_one_that_is_still_wrong() {
    let album = half_mended();
    edit(album.at("d/trip/1"), |bytes| bytes[3 * SECTOR..][..5].copy_from_slice(b"title"));
    assert_suspect(&album, "d/trip/1", "written_during_repair");
}

/// The journal stays for the suspect file, so each round writes the linked one again.
#[test]
#[cfg(unix)]
fn a_resumed_repair_that_leaves_only_suspect_files_calls_nothing_mendable() {
    let album = Album::new();
    for (name, number) in [("d/a", 1), ("d/b", 2), ("d/c", 3)] {
        put(album.at(name), &content(number, PHOTO));
    }
    album.run(0, "protect d");
    album.remove("d/b");
    fs::hard_link(album.at("d/a"), album.at("d/b")).unwrap();
    album.garble("d/a", 3, 1);
    album.garble("d/c", 3, 1);
    let rotten = album.read("d/c");
    album.run(11, "repair d");
    album.rename("d.mend.undo", "d.mend.journal");
    edit(album.at("d/c"), |bytes| *bytes = [b"title", &rotten[5..]].concat());

    assert_eq!(album.json(11, "repair d")["results"][0]["status"], "suspect");
    album.assert_holds("d/a", 1, PHOTO);
}

#[test]
fn a_copy_that_is_edited_under_repair_does_not_hide_rot_in_its_twin() {
    let album = Album::protected();
    album.garble("d/trip/1", 3, 1);
    album.copy_with_time("d/trip/1", "d/twin");
    album.run(10, "repair d");
    album.rename("d.mend.undo", "d.mend.journal");
    edit(album.at("d/trip/1"), |bytes| bytes[3 * SECTOR..][..5].copy_from_slice(b"title"));
    let edited = album.read("d/trip/1");
    album.run(1, "update d --quick");
    album.run(10, "repair d");
    album.assert_holds("d/twin", 1, PHOTO);
    assert!(album.read("d/trip/1") == edited);
}

#[test]
fn a_plain_copy_of_everything_makes_a_changed_file_suspect_at_any_depth() {
    let names = ["d/pad", "d/top", "d/a/1", "d/a/2", "d/a/3", "d/a/b/1", "d/a/b/2"];
    for changed in ["d/top", "d/a/1", "d/a/b/1"] {
        let album = Album::new();
        names[1..].iter().zip(1..).for_each(|(name, number)| album.add(name, number, 20_000));
        album.run(0, "protect d");
        album.garble(changed, 1, 1);
        names.iter().for_each(|name| edit(album.at(name), |_| ()));
        assert_judged(&album, 11, changed, "times_not_kept", "suspect");
    }
}

mod matching {
    use super::*;

    #[test]
    fn in_journal() {
        assert_matched(&half_mended(), 1, "d/trip/1", "in_journal", None);
    }

    #[test]
    fn a_moved_file_whose_only_sector_is_torn_is_known_by_its_name_in_the_journal() {
        for (size, rotten_size) in [(3000, 3000), (SECTOR, 600)] {
            let album = Album::protected();
            album.add("d/short", 9, size);
            album.run(0, "update d");
            album.rename("d/short", "d/moved");
            rot(album.at("d/moved"), |bytes| {
                bytes[600..].fill(7);
                bytes.truncate(rotten_size);
            });
            let rotten = album.read("d/moved");
            album.run(10, "repair d");
            album.rename("d.mend.undo", "d.mend.journal");
            edit(album.at("d/moved"), |bytes| {
                bytes.truncate(1000);
                bytes.extend(rotten.iter().skip(1000));
            });

            album.run(10, "repair d");
            album.assert_holds("d/moved", 9, size);
            album.run(0, "repair d --undo");
            assert!(album.read("d/moved") == rotten);
        }
    }

    #[test]
    fn a_torn_file_is_known_by_its_other_sectors() {
        let album = half_mended();
        let right = content(1, PHOTO);
        let half = 4 * SECTOR..4 * SECTOR + 2048;
        edit(album.at("d/trip/1"), |bytes| bytes[half.clone()].copy_from_slice(&right[half]));
        assert_matched(&album, 1, "d/trip/1", "in_journal", None);
    }

    #[test]
    fn an_edited_copy_does_not_hide_rot_under_a_shifted_clock() {
        let album = Album::protected();
        put(album.at("d/copy"), &content(1, PHOTO));
        edit(album.at("d/copy"), |bytes| bytes[..100].fill(7));
        album.garble("d/trip/1", 2, 20);
        album.set_time("d/trip/1", album.time("d/trip/1") + Duration::from_secs(3600));
        assert_suspect(&album, "d/trip/1", "shifted_clock");
    }

    #[test]
    fn an_edited_copy_does_not_hide_rot_in_a_twin_under_a_shifted_clock() {
        let album = Album::protected();
        album.copy_with_time("d/trip/1", "d/twin");
        album.run(0, "update d");
        for (gone, rotten) in [("d/twin", "d/trip/1"), ("d/trip/1", "d/twin")] {
            for (copy, length) in [("d/copy", 100), ("d/other copy", 200)] {
                put(album.at(copy), &content(1, PHOTO));
                edit(album.at(copy), |bytes| bytes[..length].fill(7));
            }
            let time = album.time(rotten);
            album.rename(gone, "aside");
            album.garble(rotten, 2, 20);
            album.set_time(rotten, time + Duration::from_secs(3600));
            album.says(11, "verify d", &[&format!("suspect    {rotten}")]);
            album.rename("aside", gone);
            album.copy_with_time(gone, rotten);
        }
    }

    /// A file that nothing has happened to has a finding only if its parity is lost.
    #[test]
    fn same_place() {
        let (album, old_end) = Album::grown();
        rot(album.at("d.mend"), |bytes| bytes.truncate(old_end));
        assert_matched(&album, 1, "d/later", "same_place", None);
    }

    #[test]
    fn a_twin_of_a_file_that_is_in_its_place_is_new() {
        let album = Album::protected();
        album.rename("d/trip/1", "d/one");
        album.remove("d/trip/2");
        album.copy_with_time("d/trip/3", "d/a-twin");
        assert_matched(&album, 1, "d/a-twin", "unmatched", None);
        album.run(10, "repair d");
        album.assert_holds("d/trip/2", 2, PHOTO);
    }

    #[test]
    fn folder_of_its_files() {
        let album = Album::protected();
        album.rename("d/trip", "d/rome");
        album.remove("d/rome/4");
        assert_matched(&album, 1, "d/trip", "folder_of_its_files", Some("d/rome"));
        album.run(10, "repair d");
        album.assert_holds("d/rome/4", 4, PHOTO);
    }

    #[test]
    fn one_moved_file_does_not_claim_a_folder() {
        let album = Album::new();
        for number in 1..=6 {
            album.add(&format!("d/rome/{number}"), number, 12_000);
        }
        album.run(0, "protect d");
        for number in 2..=8 {
            album.add(&format!("d/paris/{number}"), 20 + number, 13_000);
        }
        album.rename("d/rome/1", "d/paris/from-rome");
        album.remove("d/rome");
        album.run(1, "update d");
        album.run(10, "repair d --force");
        for number in 2..=6 {
            album.assert_holds(&format!("d/rome/{number}"), number, 12_000);
            album.assert_holds(&format!("d/paris/{number}"), 20 + number, 13_000);
        }
    }

    #[test]
    fn two_renamed_files_do_not_make_a_folder_its_own_parent() {
        let album = Album::new();
        for number in 1..=3 {
            album.add(&format!("d/trip/{number}"), number, 12_000);
        }
        album.add("d/trip/empty", 4, 0);
        for folder in ["d/trip/a", "d/trip/b"] {
            fs::create_dir(album.at(folder)).unwrap();
        }
        album.run(0, "protect d");
        album.rename("d/trip", "d/rome");
        album.copy_with_time("d/rome/1", "d/rome/b/one");
        album.rename("d/rome/2", "d/rome/b/two");
        assert_matched(&album, 10, "d/trip", "similar_listing", Some("d/rome"));
    }

    #[test]
    fn same_listing() {
        let album = Album::protected();
        for number in 1..=4 {
            album.garble(&format!("d/trip/{number}"), 2, 1);
        }
        album.rename("d/trip", "d/rome");
        assert_matched(&album, 1, "d/trip", "same_listing", Some("d/rome"));
    }

    #[test]
    fn similar_listing() {
        let album = Album::new();
        for (number, folder) in (1..=3).flat_map(|number| [(number, "work"), (number, "backup")]) {
            put(album.at(&format!("d/{folder}/{number}")), &content(number, 3000));
        }
        album.run(0, "protect d");
        album.rename("d/work", "d/final");
        album.add("d/final/readme", 9, 10);
        album.garble("d/final/1", 0, 1);
        album.garble("d/final/2", 0, 1);
        assert_matched(&album, 1, "d/work", "similar_listing", Some("d/final"));
        album.run(10, "repair d/final");
        album.assert_holds("d/final/1", 1, 3000);
    }

    #[test]
    fn one_common_file_does_not_pair_two_runs_of_a_camera() {
        for is_protected_too in [false, true] {
            let album = Album::new();
            let shoot = |folder: &str, first: u64| {
                put(album.at(&format!("d/{folder}/info")), b"the same camera");
                for number in 1..=3 {
                    put(
                        album.at(&format!("d/{folder}/{number}")),
                        &content(first + number, 20_000),
                    );
                }
            };
            shoot("monday", 0);
            if is_protected_too {
                shoot("tuesday", 10);
            }
            album.run(0, "protect d");
            album.remove("d/monday");
            if is_protected_too {
                album.remove("d/tuesday");
            }
            shoot("rome", 10);
            album.says(1, "update d", &["monday/1: missing"]);
            album.run(10, "repair d");
            album.assert_holds("d/monday/1", 1, 20_000);
            album.assert_holds("d/rome/1", 11, 20_000);
        }
    }

    #[test]
    fn a_moved_file_with_inserted_bytes_is_found_under_a_time_in_whole_seconds() {
        let album = Album::new();
        let mut bytes = content(1, PHOTO);
        put(album.at("d/a"), &bytes);
        let time = std::time::UNIX_EPOCH + std::time::Duration::from_secs(1_000_000_000);
        album.set_time("d/a", time);
        album.run(0, "protect d");
        album.remove("d/a");
        bytes.splice(100..100, *b"abc");
        put(album.at("d/b"), &bytes);
        album.set_time("d/b", time);
        album.says(1, "update d --prune", &["d/b: damaged"]);
        album.run(10, "repair d");
        album.assert_holds("d/b", 1, PHOTO);
    }

    #[test]
    fn names_sizes_and_times_alone_do_not_pair_folders() {
        let album = Album::new();
        let shoot = |folder: &str, first: u64| {
            (1..=5).for_each(|number| {
                put(album.at(&format!("d/{folder}/{number}")), &content(first + number, 9000))
            })
        };
        shoot("monday", 0);
        album.run(0, "protect d");
        album.remove("d/monday");
        shoot("tuesday", 10);
        album.run(10, "repair d");
        album.assert_holds("d/monday/1", 1, 9000);
        album.assert_holds("d/tuesday/1", 11, 9000);
    }

    #[test]
    fn a_moved_folder_of_empty_folders_is_not_made_again() {
        let album = Album::new();
        for name in ["d/a/empty", "d/b"] {
            fs::create_dir_all(album.at(name)).unwrap();
        }
        for name in ["d/a/empty", "d/a", "d/b"] {
            album.set_time(name, long_ago() + Duration::from_nanos(123_456_789));
        }
        album.run(0, "protect d");
        album.rename("d/a", "d/z");
        album.run(10, "repair d");
        assert!(!album.at("d/a").exists() && !album.at("d/z/empty/empty").exists());
    }

    #[test]
    fn same_name_and_time() {
        let album = Album::protected();
        album.copy_with_time("d/trip/3", "d/best/3");
        album.rename("d/trip", "d/rome");
        album.garble("d/rome/3", 2, 1);
        assert_matched(&album, 1, "d/trip/3", "same_name_and_time", Some("d/rome/3"));
        album.run(10, "repair d");
        album.assert_holds("d/rome/3", 3, PHOTO);
    }

    #[test]
    fn same_content_and_time() {
        let album = Album::protected();
        put(album.at("d/a-copy"), &content(1, PHOTO));
        album.rename("d/trip/1", "d/one");
        assert_matched(&album, 10, "d/trip/1", "same_content_and_time", Some("d/one"));
    }

    #[test]
    fn similar_content_and_time() {
        let album = Album::protected();
        put(album.at("d/a-copy"), &content(1, PHOTO));
        album.rename("d/trip/1", "d/one");
        album.garble("d/one", 2, 1);
        assert_matched(&album, 1, "d/trip/1", "similar_content_and_time", Some("d/one"));
    }

    #[test]
    fn a_run_of_one_byte_is_not_like_the_padding_of_another_file() {
        let album = Album::new();
        put(album.at("d/notes"), &content(1, 5000));
        put(album.at("d/photo"), &content(2, 9000));
        album.run(0, "protect d");
        album.remove("d/notes");
        put(album.at("d/grey"), &[0x80; 40_000]);
        put(album.at("d/photo"), &[0xAA; 9000]);
        album.run(10, "repair d");
        album.assert_holds("d/notes", 1, 5000);
        album.assert_holds("d/photo", 2, 9000);
        assert!(album.read("d/grey") == [0x80; 40_000]);
    }

    #[test]
    fn same_time() {
        let album = Album::protected();
        album.rename("d/note", "d/memo");
        rot(album.at("d/memo"), |bytes| bytes.fill(0));
        assert_matched(&album, 1, "d/note", "same_time", Some("d/memo"));
    }

    #[test]
    fn of_two_rotten_copies_the_one_with_its_name_is_the_file() {
        let album = Album::protected();
        rot(album.at("d/note"), |bytes| bytes.fill(0));
        album.rename("d/note", "d/trip/note");
        let copy = album.at("d/copy");
        std::fs::copy(album.at("d/trip/note"), &copy).unwrap();
        let time = album.at("d/trip/note").metadata().unwrap().modified().unwrap();
        std::fs::File::options().write(true).open(copy).unwrap().set_modified(time).unwrap();
        assert_matched(&album, 1, "d/note", "same_time", Some("d/trip/note"));
    }

    #[test]
    fn an_edited_file_is_not_looked_for_in_another_with_its_old_time() {
        let album = Album::new();
        album.add("d/letter", 30, 5000);
        album.run(0, "protect d");
        put(album.at("d/empty"), b"");
        album.set_time("d/empty", album.time("d/letter"));
        edit(album.at("d/letter"), |bytes| bytes.extend(b"abc"));
        assert_judged(&album, 10, "d/letter", "new_time", "edited");
    }

    #[test]
    fn a_blank_file_is_no_stranger() {
        let album = Album::protected();
        album.rename("d/trip/1", "d/one");
        rot(album.at("d/one"), |bytes| *bytes = vec![0; PHOTO - 33]);
        album.rename("d/note", "d/trip/1");
        assert_matched(&album, 1, "d/trip/1", "same_time", Some("d/one"));
    }

    #[test]
    fn a_compressed_log_is_no_rotten_form_of_its_original() {
        let album = Album::protected();
        put(album.at("d/trip/1.gz"), &noise(20_000, 9));
        album.set_time("d/trip/1.gz", album.time("d/trip/1"));
        put(album.at("d/trip/1"), b"turned over");
        assert_matched(&album, 10, "d/trip/1.gz", "unmatched", None);
        album.run(10, "repair d --force");
        assert!(album.read("d/trip/1.gz") == noise(20_000, 9));
    }

    #[test]
    fn same_content() {
        let album = Album::protected();
        put(album.at("d/one"), &content(1, PHOTO));
        album.remove("d/trip/1");
        assert_matched(&album, 10, "d/trip/1", "same_content", Some("d/one"));
    }

    #[test]
    fn similar_content() {
        let album = Album::protected();
        album.rename("d/trip/1", "d/one");
        edit(album.at("d/one"), |bytes| bytes[..5].copy_from_slice(b"title"));
        assert_matched(&album, 10, "d/trip/1", "similar_content", Some("d/one"));
    }

    #[test]
    fn same_name() {
        let album = Album::protected();
        put(album.at("d/note"), b"written anew");
        assert_matched(&album, 10, "d/note", "same_name", None);
    }

    #[test]
    fn unmatched() {
        let album = Album::protected();
        album.remove("d/note");
        album.add("d/other", 9, 500);
        assert_matched(&album, 1, "d/note", "unmatched", None);
        assert_matched(&album, 1, "d/other", "unmatched", None);
    }
}

mod verdicts {
    use super::*;

    #[test]
    fn unfinished_repair() {
        let album = half_mended();
        assert_judged(&album, 1, "d/trip/1", "unfinished_repair", "damaged");
        album.run(0, "repair d");
        album.assert_holds("d/trip/1", 1, PHOTO);
    }

    #[test]
    fn an_unfinished_repair_outlasts_an_absent_disk() {
        let album = half_mended();
        album.rename("d", "unmounted");
        fs::create_dir(album.at("d")).unwrap();
        album.run(2, "repair d");
        album.remove("d");
        album.rename("unmounted", "d");
        assert_judged(&album, 1, "d/trip/1", "unfinished_repair", "damaged");
    }

    #[test]
    fn copy_of_another() {
        let album = Album::new();
        put(album.at("d/a"), &content(1, 500));
        put(album.at("d/b"), &content(2, 600));
        album.run(0, "protect d");
        album.copy_with_time("d/b", "d/a");
        assert_suspect(&album, "d/a", "copy_of_another");
    }

    #[test]
    fn stranger() {
        for size in [PHOTO, PHOTO + 31_000] {
            let album = Album::protected();
            rot(album.at("d/trip/1"), |bytes| *bytes = noise(size, 9));
            assert_suspect(&album, "d/trip/1", "stranger");
        }
    }

    #[test]
    fn a_stranger_of_the_old_size_beyond_the_parity_counts_as_lost() {
        let album = Album::protected();
        album.garble("d/pad", 0, 1024);
        let found = album.read("d/pad");
        assert_judged(&album, 2, "d/pad", "stranger", "suspect");
        album.run(2, "repair d");
        assert!(album.read("d/pad") == found);
    }

    #[test]
    fn a_small_file_that_is_cut_off_and_has_a_flipped_bit_is_no_stranger() {
        let album = Album::new();
        // One of them lies across two sectors.
        let names = ["d/1", "d/2", "d/3"];
        names.iter().zip(1..).for_each(|(name, number)| album.add(name, number, 4000));
        album.run(0, "protect d");
        for name in names {
            rot(album.at(name), |bytes| {
                bytes.truncate(900);
                bytes[300] ^= 1;
            });
            assert_judged(&album, 1, name, "recorded_time", "damaged");
        }
    }

    #[test]
    fn twins_that_are_shifted_alike_are_no_strangers() {
        let album = Album::new();
        album.add("d/a", 1, PHOTO);
        album.add("d/b", 1, PHOTO);
        album.run(0, "protect d");
        for name in ["d/a", "d/b"] {
            rot(album.at(name), |bytes| drop(bytes.splice(100..100, *b"xyz")));
        }
        album.run(0, "repair d");
        album.assert_holds("d/b", 1, PHOTO);
    }

    #[test]
    fn only_its_time() {
        let album = Album::protected();
        album.rename("d/note", "d/note.gz");
        let archive = [&content(5, 500)[..2], &noise(120, 9)].concat();
        rot(album.at("d/note.gz"), |bytes| bytes.clone_from(&archive));
        put(album.at("d/note"), b"turned over");
        assert_judged(&album, 11, "d/note", "only_its_time", "suspect");
        album.run(11, "repair d");
        assert_eq!(album.read("d/note.gz"), archive);
    }

    #[test]
    fn one_right_sector_shows_that_a_file_with_only_its_time_is_the_entry() {
        let album = Album::new();
        album.add("d/log", 1, 12 * SECTOR);
        album.run(0, "protect d");
        album.rename("d/log", "d/log.1");
        put(album.at("d/log"), b"turned over");
        album.garble("d/log.1", 0, 11);
        assert_matched(&album, 1, "d/log", "same_time", Some("d/log.1"));
        assert_judged(&album, 1, "d/log", "recorded_time", "damaged");
        album.garble("d/log.1", 11, 1);
        assert_judged(&album, 11, "d/log", "only_its_time", "suspect");
    }

    #[test]
    #[cfg(unix)]
    fn a_suspect_name_of_a_file_that_is_mended_is_reported_as_mended() {
        let album = Album::new();
        album.add("d/a", 1, 100_000);
        album.add("d/b", 1, 100_000);
        edit(album.at("d/b"), |_| ());
        album.run(0, "protect d");
        // As a program does that joins equal files.
        album.remove("d/b");
        std::fs::hard_link(album.at("d/a"), album.at("d/b")).unwrap();
        rot(album.at("d/a"), |bytes| bytes[5000] ^= 1);
        assert_eq!(album.json(1, "verify d")["results"][0]["findings"][1]["problem"], "suspect");
        album.run(0, "repair d");
        album.run(0, "verify d");
    }

    fn six_files_with_one_time(size: usize) -> Album {
        let album = Album::new();
        for number in 1..=6 {
            put(album.at(&format!("d/{number}.js")), &content(number, size));
        }
        album.run(0, "protect d");
        album
    }

    #[test]
    fn shared_time() {
        let album = six_files_with_one_time(9000);
        put(album.at("d/1.js"), &content(9, 10_000));
        assert_judged(&album, 11, "d/1.js", "shared_time", "suspect");
        // A cut is rot, whoever else has that time.
        put(album.at("d/1.js"), &content(1, 9000)[..5000]);
        assert_judged(&album, 1, "d/1.js", "recorded_time", "damaged");
    }

    #[test]
    fn a_small_file_that_is_only_padded_is_rot_whoever_else_has_its_time() {
        let album = six_files_with_one_time(900);
        rot(album.at("d/1.js"), |bytes| bytes.resize(1024, 0));
        assert_judged(&album, 1, "d/1.js", "recorded_time", "damaged");
        rot(album.at("d/1.js"), |bytes| bytes[1000] = 7);
        assert_judged(&album, 11, "d/1.js", "shared_time", "suspect");
    }

    #[test]
    fn recorded_time() {
        let album = Album::protected();
        rot(album.at("d/trip/1"), |bytes| bytes.fill(0));
        assert_judged(&album, 1, "d/trip/1", "recorded_time", "damaged");
        album.run(1, "update d");
        album.run(0, "repair d");
        album.assert_holds("d/trip/1", 1, PHOTO);
    }

    #[test]
    fn written_during_repair() {
        let album = half_mended();
        edit(album.at("d/trip/1"), |bytes| bytes[..5].copy_from_slice(b"title"));
        assert_judged(&album, 11, "d/trip/1", "written_during_repair", "suspect");
    }

    #[test]
    fn a_copy_of_an_edit_is_not_reverted_with_its_original() {
        let album = Album::protected();
        edit(album.at("d/trip/1"), |bytes| bytes[..5].copy_from_slice(b"title"));
        let edited = album.read("d/trip/1");
        album.run(0, "repair d --force");
        album.rename("d.mend.undo", "d.mend.journal");
        fs::write(album.at("d/copy"), &edited).unwrap();
        album.remove("d/trip/1");
        album.run(11, "repair d");
        assert!(album.read("d/copy") == edited);
    }

    #[test]
    fn shifted_clock() {
        for minutes in [60, 5 * 60 + 45, 26 * 60] {
            let shift = Duration::from_secs(60 * minutes);
            for is_later in [true, false] {
                let album = Album::protected();
                let time = album.time("d/trip/1");
                album.garble("d/trip/1", 5, 1);
                album.set_time("d/trip/1", if is_later { time + shift } else { time - shift });
                assert_suspect(&album, "d/trip/1", "shifted_clock");
            }
        }
    }

    #[test]
    fn times_not_kept() {
        let album = Album::protected();
        album.garble("d/trip/1", 5, 1);
        for name in ["d/pad", "d/trip/1", "d/trip/2", "d/trip/3", "d/trip/4"] {
            album.set_time(name, SystemTime::now());
        }
        assert_suspect(&album, "d/trip/1", "times_not_kept");
    }

    #[test]
    fn bad_copy() {
        let mishaps: [fn(&mut Vec<u8>); 5] = [
            |bytes| bytes.clear(),
            |bytes| bytes.truncate(70_001),
            |bytes| bytes.resize(PHOTO + 5000, 0),
            |bytes| bytes[SECTOR..3 * SECTOR].fill(0),
            |bytes| bytes[9000] ^= 4,
        ];
        for mishap in mishaps {
            let album = Album::protected();
            edit(album.at("d/trip/1"), mishap);
            assert_suspect(&album, "d/trip/1", "bad_copy");
            album.run(0, "repair d --force");
            album.assert_holds("d/trip/1", 1, PHOTO);
        }
    }

    #[test]
    fn zeros_that_come_back_as_ones_are_a_bad_copy() {
        let album = Album::new();
        put(album.at("d/image"), &[content(1, 20 * SECTOR), vec![0; 4 * SECTOR]].concat());
        album.run(0, "protect d");
        edit(album.at("d/image"), |bytes| bytes[21 * SECTOR..22 * SECTOR].fill(0xFF));
        assert_suspect(&album, "d/image", "bad_copy");
    }

    #[test]
    fn new_time() {
        let edits: [fn(&mut Vec<u8>); 3] = [
            |bytes| bytes.extend(b"more"),
            |bytes| *bytes = noise(PHOTO / 2, 9),
            // A database changes one bit of a row, and counts that in two places of its header.
            |bytes| [(27, 1), (95, 1), (50_000, 1)].iter().for_each(|&(at, bit)| bytes[at] ^= bit),
        ];
        for change in edits {
            let album = Album::protected();
            edit(album.at("d/trip/1"), change);
            assert_judged(&album, 10, "d/trip/1", "new_time", "edited");
            album.run(0, "update d");
        }
    }

    /// The command cannot be held up at the right moment, so this goes through the library.
    #[test]
    fn being_written() {
        let album = Album::protected();
        album.garble("d/trip/1", 3, 1);
        album.garble("d/trip/2", 3, 1);
        let busy = album.at("d/trip/2");
        let mut options = bitmend::Options::default();
        options.force = true;
        options.progress = Some(std::sync::Arc::new(move |_| {
            let file = std::fs::File::options().write(true).open(&busy).unwrap();
            file.set_modified(std::time::SystemTime::now()).unwrap();
        }));
        let found = album.read("d/trip/2");
        let report = bitmend::repair(album.at("d"), &options).unwrap();
        assert_eq!(report.status, bitmend::Status::Changed);
        assert_eq!(report.findings[1].judged_by.name, "being_written");
        album.assert_holds("d/trip/1", 1, PHOTO);
        assert!(album.read("d/trip/2") == found);
    }

    #[test]
    fn gone() {
        let album = Album::protected();
        album.remove("d/note");
        assert_judged(&album, 1, "d/note", "gone", "missing");
    }

    #[test]
    fn name_taken() {
        let album = Album::protected();
        album.remove("d/note");
        fs::create_dir(album.at("d/note")).unwrap();
        assert_judged(&album, 10, "d/note", "name_taken", "edited");
    }

    #[test]
    fn parity_lost() {
        let (album, old_end) = Album::grown();
        rot(album.at("d.mend"), |bytes| bytes.truncate(old_end));
        assert_judged(&album, 1, "d/later", "parity_lost", "unprotected");
        album.run(0, "repair d");
        album.run(0, "verify d --deep");
    }

    #[test]
    fn moved() {
        let album = Album::protected();
        for number in 1..=4 {
            album.rename(&format!("d/trip/{number}"), &format!("d/{number}"));
        }
        album.remove("d/trip");
        assert_judged(&album, 10, "d/trip/1", "moved", "moved");
        assert_judged(&album, 10, "d/trip", "moved", "moved");
        album.run(10, "repair d");
        assert!(!album.at("d/trip").exists());
        album.run(0, "update d");
    }

    #[test]
    fn not_recorded() {
        let album = Album::protected();
        album.add("d/other", 9, 500);
        assert_judged(&album, 10, "d/other", "not_recorded", "new");
    }

    #[test]
    fn sidecar_checks() {
        let album = Album::protected();
        rot(album.at("d.mend"), |bytes| bytes[100_000..110_000].fill(0));
        let json = album.json(1, "verify d");
        assert_eq!(json["results"][0]["sidecar_damage"]["judged_by"]["name"], "sidecar_checks");
    }
}

#[test]
fn each_command_explains_its_findings_when_asked() {
    let album = Album::protected();
    album.rename("d/note", "d/memo");
    let lines = ["matched by same_content_and_time: ", "judged  by moved: "];
    for (exit, command) in [(10, "verify d"), (10, "repair d"), (0, "update d --dry-run")] {
        assert!(!album.run(exit, command).contains("matched by"));
        album.says(exit, &format!("{command} --explain"), &lines);
    }
    let change = &album.json(0, "update d")["results"][0]["changes"][0];
    assert_eq!(change["matched_by"]["name"], "same_content_and_time");
    assert_eq!(change["judged_by"]["name"], "moved");
}
