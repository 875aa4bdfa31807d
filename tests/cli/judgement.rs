//! Who is who, and edit or rot: a wrong guess must cost no byte.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use crate::sandbox::Sandbox;
use crate::support::files::{edit, long_ago, noise, put, rot, snapshot};

/// The folder `d`, whose six files have one size and one time.
fn shelf() -> Sandbox {
    let sandbox = Sandbox::new();
    (0..6).for_each(|i| put(sandbox.at(&format!("d/{}/{i}", i / 3)), &noise(100_000, i)));
    sandbox.run(0, "protect d -r 40");
    sandbox
}

fn date(sandbox: &Sandbox, name: &str, time: SystemTime) {
    File::options().write(true).open(sandbox.at(name)).unwrap().set_modified(time).unwrap();
}

fn rename(sandbox: &Sandbox, from: &str, to: &str) {
    fs::rename(sandbox.at(from), sandbox.at(to)).unwrap();
}

#[test]
fn swapped_files_keep_their_new_names_and_lose_their_rot() {
    let sandbox = shelf();
    [("d/0/0", "spare"), ("d/0/1", "d/0/0"), ("spare", "d/0/1")]
        .iter()
        .for_each(|(from, to)| rename(&sandbox, from, to));
    let swapped = snapshot(sandbox.at("d"));
    rot(sandbox.at("d/0/1"), |bytes| bytes[9] ^= 1);
    sandbox.run(1, "update d");
    sandbox.run(10, "repair d");
    assert!(snapshot(sandbox.at("d")) == swapped);
}

#[test]
fn a_copy_of_a_rotten_file_does_not_take_its_place() {
    let sandbox = Sandbox::new();
    put(sandbox.at("d/small"), &noise(700, 1));
    sandbox.run(0, "protect d");
    rot(sandbox.at("d/small"), |bytes| bytes[9] ^= 1);
    put(sandbox.at("d/copy"), &sandbox.read("d/small"));
    sandbox.run(10, "repair d");
    assert_eq!(sandbox.read("d/small"), noise(700, 1));
}

/// The folder `d`, where an empty file has the time of one that is not.
fn beside_an_empty_file() -> Sandbox {
    let sandbox = Sandbox::new();
    for (name, size) in [("d/empty", 0), ("d/full", 90), ("d/large", 20_000)] {
        put(sandbox.at(name), &noise(size, 1));
    }
    sandbox.run(0, "protect d -r 50");
    sandbox
}

#[test]
fn a_file_cut_to_nothing_does_not_pass_for_an_empty_one_that_moved() {
    for is_deleted in [true, false] {
        let sandbox = beside_an_empty_file();
        let good = snapshot(sandbox.at("d"));
        rot(sandbox.at("d/full"), |bytes| bytes.clear());
        match is_deleted {
            true => fs::remove_file(sandbox.at("d/empty")).unwrap(),
            false => rot(sandbox.at("d/empty"), |bytes| bytes.push(1)),
        }
        sandbox.run(1, "update d");
        sandbox.run(0, "repair d");
        assert!(snapshot(sandbox.at("d")) == good);
    }
}

#[test]
fn an_empty_file_may_swap_names_with_one_of_its_time() {
    let sandbox = beside_an_empty_file();
    for (from, to) in [("d/empty", "spare"), ("d/full", "d/empty"), ("spare", "d/full")] {
        rename(&sandbox, from, to);
    }
    let swapped = snapshot(sandbox.at("d"));
    sandbox.run(10, "repair d");
    assert!(snapshot(sandbox.at("d")) == swapped);
}

#[test]
fn a_bad_copy_is_suspect_until_it_is_mended_or_accepted() {
    for (cure, flip) in [("repair f --force", 0), ("update f --accept f", 4)] {
        let (sandbox, mut good) = Sandbox::protected(100_000);
        edit(sandbox.at("f"), |bytes| bytes[50_000] ^= 4);
        sandbox.says(11, "verify f", &["suspect", "single bits", "--force", "--accept"]);
        sandbox.run(1, "update f");
        assert_eq!(sandbox.json(11, "repair f")["status"], "suspect");
        sandbox.run(0, cure);
        sandbox.run(0, "verify f");
        good[50_000] ^= flip;
        assert!(sandbox.read("f") == good);
    }
}

#[test]
fn a_rounded_time_is_the_same_time() {
    let (sandbox, exact) = (Sandbox::new(), long_ago() + Duration::from_nanos(1_234_567_800));
    put(sandbox.at("f"), &noise(9000, 1));
    date(&sandbox, "f", exact);
    sandbox.run(0, "protect f");
    edit(sandbox.at("f"), |bytes| bytes[..20].fill(7));
    for (millis, exit) in [
        (0, 1),
        (1000, 1),
        (2000, 1),
        (1230, 1),
        (1240, 1),
        (1234, 1),
        (1235, 1),
        (4000, 10),
        (1236, 10),
    ] {
        date(&sandbox, "f", long_ago() + Duration::from_millis(millis));
        sandbox.run(exit, "verify f");
    }
}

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
fn an_undo_file_outlives_an_idle_repair_but_no_update() {
    let (sandbox, _) = Sandbox::protected(100_000);
    rot(sandbox.at("f"), |bytes| bytes[9] ^= 1);
    (0..2).for_each(|_| _ = sandbox.run(0, "repair f"));
    assert!(sandbox.at("f.mend.undo").exists());
    sandbox.run(0, "update f");
    assert!(!sandbox.at("f.mend.undo").exists());
}

#[test]
fn a_path_inside_is_judged_and_mended_alone() {
    let sandbox = shelf();
    rot(sandbox.at("d/1/4"), |bytes| bytes[9] ^= 1);
    let expected = snapshot(sandbox.at("d"));
    fs::remove_file(sandbox.at("d/0/2")).unwrap();
    sandbox.run(0, "verify d/0/1");
    sandbox.run(1, "verify d/0");
    sandbox.run(0, "repair d/0/2");
    assert!(snapshot(sandbox.at("d")) == expected);
}

#[test]
fn a_write_through_a_hard_link_harms_no_file_outside() {
    let sandbox = shelf();
    put(sandbox.at("outside"), &noise(100_000, 77));
    fs::remove_file(sandbox.at("d/0/0")).unwrap();
    fs::hard_link(sandbox.at("outside"), sandbox.at("d/0/0")).unwrap();
    date(&sandbox, "outside", SystemTime::now());
    sandbox.run(0, "repair d --force");
    assert!(
        sandbox.read("outside") == noise(100_000, 77) && sandbox.read("d/0/0") == noise(100_000, 0)
    );
}

#[test]
fn update_names_its_changes_and_refuses_too_many() {
    let sandbox = shelf();
    let sidecar = sandbox.read("d.mend");
    (0..3).for_each(|i| {
        edit(sandbox.at(&format!("d/0/{i}")), |bytes| *bytes = noise(100_016, 9 + i))
    });
    rename(&sandbox, "d/1", "d/renamed");
    let text = sandbox.run(0, "update d --dry-run");
    assert_eq!(
        (text.matches("  edited ").count(), text.matches("  moved ").count()),
        (3, 1),
        "{text}"
    );
    sandbox.says(10, "verify d", &["unprotected"]);
    sandbox.run(3, "update d --max-changes 2");
    assert!(sandbox.read("d.mend") == sidecar);
    sandbox.run(0, "update d --max-changes 3");
}

#[test]
fn an_empty_folder_is_taken_for_an_unmounted_disk() {
    let sandbox = shelf();
    ["d/0", "d/1"].iter().for_each(|name| fs::remove_dir_all(sandbox.at(name)).unwrap());
    sandbox.says(3, "update d --prune", &["mounted"]);
    sandbox.run(2, "repair d");
    assert_eq!(snapshot(sandbox.at("d")).len(), 1);
}
