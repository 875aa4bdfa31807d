//! Every piece of advice can be pasted as it stands, touches only what it is about, and ends that.

use std::fs;
use std::time::{Duration, SystemTime};

use fastrand::Rng;

use crate::album::{Album, PHOTO, SECTOR};
use crate::follow::{BACKUP, follow_all_advice, result};
use crate::sandbox::{Sandbox, text};
use crate::support::files::{edit, put, rot};

const SITUATIONS: u64 = 40;
const SMALL_PHOTO: usize = 70_000;
/// Each is hard for a shell or for the command line in a way of its own.
const NAMES: [&str; 8] =
    ["plain", "a b", "it's \"so\"", "-x", "$HOME `id`!x", "two\nlines", "back\\slash*", "b.mend.é"];

/// Where the sidecar is, and how a command names the data.
const PLACES: [(&str, &str); 3] = [
    ("d.mend", "d"),
    ("far away/p.mend", "d --sidecar 'far away/p.mend'"),
    ("d/in.mend", "d/in.mend"),
];

type Trouble = fn(&Album, &str);

fn bad_copy(album: &Album, file: &str) {
    edit(album.at(file), |bytes| bytes[SECTOR..2 * SECTOR].fill(0));
}

/// Each strikes the file that it is given, or its surroundings.
const TROUBLES: [Trouble; 9] = [
    |album, file| album.garble(file, 3, 1),
    |album, file| rot(album.at(file), |bytes| bytes[99] ^= 1),
    bad_copy,
    |album, file| edit(album.at(file), |bytes| bytes.extend(b"a week of work")),
    |album, file| album.remove(file),
    |album, file| album.rename(file, &format!("{file} moved")),
    |album, file| album.add(&format!("{file} new"), 1000, 5000),
    |album, file| album.set_time(file, SystemTime::now() - Duration::from_secs(1001)),
    |album, _| album.garble("d/pad", 10, 200),
];

fn swap(album: &Album, one: &str, other: &str) {
    if album.at(one).exists() && album.at(other).exists() {
        album.rename(one, "spare");
        album.rename(other, one);
        album.rename("spare", other);
    }
}

/// A protected folder with an odd name in it, in which up to three things have gone wrong.
fn situation(random: &mut Rng, sidecar: &str) -> Album {
    let album = Album::new();
    let name = NAMES[random.usize(..NAMES.len())];
    let mut files = Vec::from_iter((1..=7).map(|number| format!("d/trip/{name}{number}")));
    files.extend((8..=10).map(|number| format!("d/{name}/{number}")));
    for (file, number) in files.iter().zip(1..) {
        album.add(file, number, SMALL_PHOTO);
    }
    fs::create_dir(album.at("far away")).unwrap();
    let protect =
        album.shell(&format!("bitmend protect d -r 10 --sidecar '{sidecar}' && cp -a d {BACKUP}"));
    assert!(protect.status.success(), "{}", text(&protect));

    // The same trouble in many files of one folder is advised on by that folder.
    let crowd = if random.bool() { 6 } else { 0 };
    let common_trouble = TROUBLES[random.usize(..5)];
    files.drain(..crowd).for_each(|file| common_trouble(&album, &file));
    random.shuffle(&mut files);
    for file in &files[..random.usize(1..=3)] {
        TROUBLES[random.usize(..TROUBLES.len())](&album, file);
    }
    match random.usize(..5) {
        0 => rot(album.at(sidecar), |bytes| bytes[100_000] ^= 1),
        1 => album.rename("d/trip", "d/rome"),
        2 => swap(&album, &files[0], &files[1]),
        _ => {}
    }
    album
}

#[test]
fn in_random_situations() {
    let situations =
        std::env::var("BITMEND_SITUATIONS").map_or(SITUATIONS, |it| it.parse().unwrap());
    let mut followed = 0;
    for seed in 0..situations {
        let random = &mut Rng::with_seed(seed);
        let (sidecar, data) = PLACES[random.usize(..PLACES.len())];
        let album = situation(random, sidecar);
        let command =
            ["verify", "verify", "repair", "update --quick", "update --prune"][seed as usize % 5];
        println!("seed {seed}: {command} {data}");
        followed +=
            follow_all_advice(&album, &format!("{command} {data}"), &format!("verify {data}"));
    }
    assert!(followed > situations as usize, "only {followed} steps were advised");
}

#[test]
fn advice_on_one_path_gives_up_nothing_elsewhere() {
    let album = Album::protected();
    album.remove("d/trip/1");
    album.remove("d/note");
    let advice = result(&album, "verify d/trip")["advice"].clone();
    assert_eq!(advice[0]["command"], "bitmend repair d/trip/1");
    assert_eq!(advice[1]["command"], "bitmend verify d");
    album.run(0, "repair d/note");
    album.says(1, "verify d/trip", &["`bitmend update d --accept d/trip/1`"]);
    assert_eq!(follow_all_advice(&album, "verify d/trip", "verify d/trip"), 2);
}

#[test]
fn one_part_names_no_folder_for_a_forced_repair() {
    let album = Album::new();
    (1..=20).for_each(|number| album.add(&format!("d/trip/{number}"), number, SMALL_PHOTO));
    album.run(0, "protect d");
    (1..=20).for_each(|number| bad_copy(&album, &format!("d/trip/{number}")));
    album.says(11, "verify d", &["`bitmend repair --force d/trip`"]);
    let said = album.run(11, "verify d --part 2/2");
    assert!(
        said.contains("--force d/trip/1 d/trip/10 ") && said.contains("the first 8 of 20"),
        "{said}"
    );
}

#[test]
fn a_file_with_a_sidecar_of_its_own_is_mended_by_the_one_that_found_the_damage() {
    let album = Album::new();
    album.add("d/image", 1, SMALL_PHOTO);
    album.run(0, "protect d/image");
    edit(album.at("d/image"), |bytes| bytes.reverse());
    album.run(0, "protect d");
    album.garble("d/image", 3, 1);
    album.says(1, "verify d", &["`bitmend repair d/image --sidecar d.mend`"]);
    assert_eq!(follow_all_advice(&album, "verify d", "verify d"), 1);
}

/// The commands that an error advises.
fn advised(sandbox: &Sandbox, arguments: &str) -> Vec<String> {
    let result = result(sandbox, arguments);
    assert_eq!(result["status"], "error", "{arguments}");
    let steps = result["advice"].as_array().unwrap().iter();
    steps.map(|step| step["command"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn the_advice_of_a_refusal_works() {
    let cases: [(&str, &str, &[&str]); 8] = [
        ("", "protect d -r 7", &["update d", "protect --force d --redundancy 7"]),
        ("mv d.mend s", "verify d", &["verify d --sidecar SIDECAR", "protect d"]),
        (
            "mv d.mend s; touch d.mend",
            "verify d",
            &["verify d --sidecar SIDECAR", "protect --force d"],
        ),
        ("rm d/note", "update d -n", &["repair d/note", "update --prune --dry-run d"]),
        ("touch out", "repair d/note -o out", &["repair --force d/note --output out"]),
        ("", "update d/trip --quick", &["update --quick d"]),
        ("echo >> d/note", "update d --max-changes 0", &["update --dry-run d"]),
        ("rm -r d/*", "update d --prune", &["update --prune d --accept d"]),
    ];
    for (cause, arguments, expected) in cases {
        for (position, command) in expected.iter().enumerate() {
            let album = Album::protected();
            album.shell(cause);
            let advice = advised(&album, arguments);
            assert_eq!(
                (advice.len(), &advice[position]),
                (expected.len(), &format!("bitmend {command}"))
            );
            let output = album.shell(&advice[position].replace("SIDECAR", "s"));
            assert!(output.status.success(), "{command}: {}", text(&output));
        }
    }
}

#[test]
fn a_name_that_is_no_text_or_starts_with_a_dash_is_pasted_whole() {
    let sandbox = Sandbox::new();
    put(sandbox.at("f"), &[7; 9000]);
    let name = r"./$'-\xff\'a'";
    sandbox.shell(&format!("mv f {name}; bitmend protect {name}; echo x >> {name}"));
    let verify = r"verify -- $'-\xff\'a'";
    let revert = result(&sandbox, verify)["advice"][1]["command"].as_str().unwrap().to_owned();
    assert_eq!(revert, r"bitmend repair --force $'./-\xff\'a'");
    assert!(sandbox.shell(&revert).status.success());
    assert_eq!(result(&sandbox, verify)["status"], "intact");
}

#[test]
fn no_folder_is_named_out_of_which_an_edited_file_has_moved() {
    let album = Album::new();
    (1..=7).for_each(|number| album.add(&format!("d/trip/{number}"), number, SMALL_PHOTO));
    album.run(0, "protect d -r 10");
    (1..=6).for_each(|number| bad_copy(&album, &format!("d/trip/{number}")));
    album.rename("d/trip/7", "d/best");
    edit(album.at("d/best"), |bytes| bytes.extend(b"a week of work"));
    assert_eq!(follow_all_advice(&album, "verify d", "verify d"), 3);
}

#[test]
fn after_a_swap_a_name_means_the_file_that_has_it_now() {
    let album = Album::protected();
    swap(&album, "d/trip/1", "d/trip/2");
    bad_copy(&album, "d/trip/1");
    edit(album.at("d/trip/2"), |bytes| bytes.extend(b"a week of work"));
    album.says(11, "verify d", &["mended: `bitmend repair --force d/trip/1`"]);
    assert_eq!(follow_all_advice(&album, "verify d", "verify d"), 3);

    bad_copy(&album, "d/trip/2");
    edit(album.at("d/trip/2"), |bytes| bytes.truncate(PHOTO));
    album.says(1, "update d --accept d/trip/1", &["d/trip/2: suspect"]);
}

#[test]
fn a_file_that_another_was_moved_over_can_be_copied_out() {
    let album = Album::protected();
    album.rename("d/trip/1", "d/trip/2");
    album.says(10, "verify d", &["d/trip/2: gone", "`bitmend repair d/trip/2 --output OUTPUT`"]);
    album.run(0, "repair d/trip/2 --output out");
    album.assert_holds("out", 2, PHOTO);
}

#[test]
fn files_named_like_a_sidecar_or_like_standard_input_are_brought_back() {
    let album = Album::new();
    album.add("d/-", 1, 5000);
    album.add("d/a.mend", 2, 5000);
    album.run(0, "protect d");
    album.shell("rm d/- d/a.mend");
    let said = text(&album.shell("cd d; bitmend verify ."));
    let command = said.split('`').nth(1).unwrap();
    assert!(album.shell(&format!("cd d; {command}")).status.success(), "{said}");
    album.run(0, "verify d");
}

#[test]
fn several_paths_get_one_list_of_advice() {
    let album = Album::protected();
    (1..=2).for_each(|number| album.garble(&format!("d/trip/{number}"), 3, 1));
    bad_copy(&album, "d/trip/3");
    let paths = "d/trip/1 d/trip/2 d/trip/3";
    album.says(1, &format!("verify {paths}"), &["`bitmend repair d/trip/1 d/trip/2`"]);
    let said = album.run(11, &format!("repair {paths}"));
    assert_eq!(said.matches("--undo").count(), 1, "{said}");
    assert!(said.contains("`bitmend repair --undo d/trip/1 d/trip/2`"), "{said}");
}
