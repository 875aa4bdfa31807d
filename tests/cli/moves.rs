//! Files that were renamed or swapped: a wrong guess must cost no byte.

use std::fs;

#[cfg(all(unix, not(bitmend_portable)))]
use crate::album::{Album, content};
use crate::sandbox::Sandbox;
use crate::shelf::{rename, shelf};
use crate::support::files::{noise, put, rot, snapshot};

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
#[cfg(all(unix, not(bitmend_portable)))]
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

#[test]
#[cfg(all(unix, not(bitmend_portable)))]
fn restoring_one_file_changes_no_verdict_on_a_stray_that_has_its_time() {
    let (sandbox, time) = (Sandbox::new(), std::time::Duration::new(1_600_000_002, 14));
    put(sandbox.at("d/large"), &noise(200_000, 1));
    for (name, seed) in [("d/h", 2), ("d/i", 3)] {
        put(sandbox.at(name), &noise(4097, seed));
        let file = fs::File::options().write(true).open(sandbox.at(name)).unwrap();
        file.set_modified(std::time::UNIX_EPOCH + time).unwrap();
    }
    sandbox.run(0, "protect d -r 60");
    fs::remove_file(sandbox.at("d/i")).unwrap();
    fs::create_dir(sandbox.at("d/i")).unwrap();
    rot(sandbox.at("d/h"), |bytes| bytes.truncate(220));
    fs::rename(sandbox.at("d/h"), sandbox.at("d/stray")).unwrap();
    sandbox.run(11, "repair d");
    sandbox.run(11, "verify d");
    assert!(fs::read(sandbox.at("d/h")).unwrap() == noise(4097, 2));
    assert_eq!(fs::read(sandbox.at("d/stray")).unwrap().len(), 220);
}
