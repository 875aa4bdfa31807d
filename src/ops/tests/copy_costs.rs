//! What it costs to search the copies that the caller has named.

use std::collections::HashSet;

use super::*;
use crate::diagnose::{Examination, Mendability, Scope};
use crate::job::Job;
use crate::recover::COMPARISONS;
use crate::storage::simulated::Call;
use crate::workspace::{Purpose, Workspace};
use crate::{Status, repair, verify};

#[test]
fn a_copy_is_read_once_for_all_lost_files() {
    let scene = Scene::empty();
    let contents = Vec::from_iter((0..6).map(|seed| noise(64 << 12, seed)));
    for (number, content) in contents.iter().enumerate() {
        put(&scene.data.join(format!("lost/{number}")), content);
    }
    put(&scene.data.join("kept"), b"kept");
    protect(&scene.data, &options()).unwrap();
    fs::remove_dir_all(scene.data.join("lost")).unwrap();
    let copy = scene.home.join("copies");
    put(&copy.join("image"), &[noise(1 << 20, 9), contents.concat()].concat());

    let from_copy = Options { from: vec![copy.clone()], ..options() };
    let (report, activity) = with_trouble(&copy, Trouble::None, || verify(&scene.data, &from_copy));
    assert_eq!(report.unwrap().status, Status::Mendable);
    let mut offsets = HashSet::new();
    for (call, _) in activity.calls {
        let Call::Read(bytes) = call else { continue };
        assert!(offsets.insert(bytes.start), "{bytes:?} is read twice");
    }
    assert!(offsets.contains(&0));
}

const SMALL_FILE_COUNT: usize = 400;

/// A folder that has lost all its small files, and the options that name a copy of each.
fn lost_small_files(size_of: fn(usize) -> usize, to_copy: fn(&mut Vec<u8>)) -> (Scene, Options) {
    let scene = Scene::empty();
    let copies = scene.home.join("copies");
    put(&scene.data.join("kept"), b"kept");
    for number in 0..SMALL_FILE_COUNT {
        let mut content = noise(size_of(number), number as u64);
        put(&scene.data.join(format!("lost/{number}")), &content);
        to_copy(&mut content);
        put(&copies.join(number.to_string()), &content);
    }
    protect(&scene.data, &options()).unwrap();
    let good = snapshot(&scene.data);
    fs::remove_dir_all(scene.data.join("lost")).unwrap();
    (Scene { good, ..scene }, Options { from: vec![copies], ..options() })
}

/// How many CRCs the search compares for each copy. It has to find all files.
fn comparisons_per_copy(scene: &Scene, options: &Options) -> usize {
    let examine = |job: &Job| {
        let workspace = Workspace::open_path(job, &scene.data, Purpose::Read)?;
        let examination = Examination::in_full(&workspace, None, vec![Scope::Whole], None)?;
        let verdicts = examination.diagnosis().verdicts;
        assert!(verdicts.iter().all(|verdict| verdict.mendability == Mendability::Whole));
        Ok(COMPARISONS.get() / SMALL_FILE_COUNT)
    };
    Job::run(options, examine).unwrap()
}

#[test]
fn a_copy_that_is_padded_with_zeros_takes_one_comparison() {
    let (scene, options) = lost_small_files(|number| 100 + 9 * number, |copy| copy.resize(4096, 0));
    assert_eq!(comparisons_per_copy(&scene, &options), 1);
}

#[test]
fn other_padding_takes_one_comparison_for_each_size() {
    let (scene, options) = lost_small_files(|number| 100 + number % 4, |copy| copy.resize(512, 7));
    assert!((1..=4).contains(&comparisons_per_copy(&scene, &options)));
}

#[test]
fn a_padded_copy_may_have_a_flipped_bit() {
    let paddings: [fn(&mut Vec<u8>); 2] = [
        |copy| {
            copy[50] ^= 4;
            copy.resize(4096, 0);
        },
        |copy| {
            copy[50] ^= 4;
            copy.resize(8192, 7);
        },
    ];
    for to_copy in paddings {
        let (scene, options) = lost_small_files(|number| 100 + 9 * number, to_copy);
        repair(&scene.data, &options).unwrap();
        assert!(snapshot(&scene.data) == scene.good);
    }
}

#[test]
fn a_padded_copy_also_gives_the_files_that_it_starts_with() {
    let scene = Scene::empty();
    let mut content = noise(4000, 1);
    put(&scene.data.join("kept"), b"kept");
    for size in (1000..=4000).step_by(100) {
        put(&scene.data.join(format!("lost/{size}")), &content[..size]);
    }
    protect(&scene.data, &options()).unwrap();
    let good = snapshot(&scene.data);
    fs::remove_dir_all(scene.data.join("lost")).unwrap();
    content.resize(4096, 0);
    put(&scene.home.join("copy"), &content);
    repair(&scene.data, &Options { from: vec![scene.home.join("copy")], ..options() }).unwrap();
    assert!(snapshot(&scene.data) == good);
}
