//! A file is read, journaled and written once, however many names it has.

use std::os::unix::fs::MetadataExt;
use std::sync::{Arc, Once};

use super::*;
use crate::storage::simulated::Call;
use crate::{Status, repair, repair_to, undo, update, verify};

const FILE_BYTES: usize = 200_000;

/// What happens to a protected file that has one name in each of several folders.
#[derive(Clone, Copy, Debug)]
enum Event {
    Rot,
    Edit,
    Padding,
    Shift,
    RotBeyondTheParity,
    RotAndRenamedFolder,
    RotAndNewLinks,
    RotAndLostLinks,
    RotOfLinksThatHaveParted,
    EditWithALinkOutside,
}

const EVENTS: [Event; 10] = [
    Event::Rot,
    Event::Edit,
    Event::Padding,
    Event::Shift,
    Event::RotBeyondTheParity,
    Event::RotAndRenamedFolder,
    Event::RotAndNewLinks,
    Event::RotAndLostLinks,
    Event::RotOfLinksThatHaveParted,
    Event::EditWithALinkOutside,
];

fn name(scene: &Scene, number: usize) -> PathBuf {
    scene.data.join(format!("days/{number}/file"))
}

fn add_link(original: &Path, link: &Path) {
    fs::create_dir_all(link.parent().unwrap()).unwrap();
    fs::hard_link(original, link).unwrap();
}

fn garble(bytes: &mut [u8]) {
    bytes[20_000..40_000].copy_from_slice(&noise(20_000, 2));
}

fn edit(path: &Path) {
    let mut bytes = fs::read(path).unwrap();
    garble(&mut bytes);
    fs::write(path, bytes).unwrap();
    let later = SystemTime::UNIX_EPOCH + Duration::from_secs(1_100_000_000);
    File::open(path).unwrap().set_modified(later).unwrap();
}

fn scene_after(event: Event, name_count: usize) -> Scene {
    let scene = Scene::empty();
    let first = name(&scene, 0);
    let later_names = Vec::from_iter((1..name_count).map(|number| name(&scene, number)));
    put(&first, &noise(FILE_BYTES, 1));
    later_names.iter().for_each(|link| add_link(&first, link));
    protect(&scene.data, &options()).unwrap();
    let good = snapshot(&scene.data);
    match event {
        Event::Edit | Event::EditWithALinkOutside => edit(&first),
        Event::Padding => rot(&first, |bytes| bytes.resize(2 * FILE_BYTES, 0)),
        Event::Shift => rot(&first, |bytes| bytes.insert(5000, 7)),
        Event::RotBeyondTheParity => {
            rot(&first, |bytes| bytes[..100_000].copy_from_slice(&noise(100_000, 2)));
        }
        _ => rot(&first, |bytes| garble(bytes)),
    }
    match event {
        Event::RotAndRenamedFolder => {
            fs::rename(scene.data.join("days"), scene.data.join("old")).unwrap();
        }
        Event::RotAndNewLinks => {
            (0..name_count).for_each(|number| add_link(&first, &name(&scene, 100 + number)));
        }
        Event::RotAndLostLinks => {
            later_names.iter().for_each(|link| fs::remove_file(link).unwrap())
        }
        Event::RotOfLinksThatHaveParted => {
            fs::remove_file(&first).unwrap();
            put(&first, &noise(FILE_BYTES, 1));
        }
        Event::EditWithALinkOutside => add_link(&first, &scene.home.join("outside")),
        _ => {}
    }
    Scene { good, ..scene }
}

/// What a command does to the bytes of files. The sidecar is left out, since it lists each name.
#[derive(Debug, PartialEq)]
struct Cost {
    bytes_read: u64,
    syncs: usize,
}

fn cost_of<T>(scene: &Scene, command: impl FnOnce() -> T) -> Cost {
    let (_, activity) = scene.run(Trouble::None, command);
    let mut cost = Cost { bytes_read: 0, syncs: 0 };
    for (call, path) in activity.calls {
        let is_of_the_sidecar = path.to_string_lossy().contains("data.mend");
        match call {
            Call::Read(bytes) if !is_of_the_sidecar => cost.bytes_read += bytes.end - bytes.start,
            Call::Sync if !path.is_dir() => cost.syncs += 1,
            _ => {}
        }
    }
    cost
}

fn forced() -> Options {
    Options { force: true, no_mmap: true, ..options() }
}

fn costs_of_all_commands(event: Event, name_count: usize) -> Vec<Cost> {
    let scene = scene_after(event, name_count);
    let plain = Options { no_mmap: true, ..options() };
    let quick = Options { quick: true, ..plain.clone() };
    let companion = |suffix| scene.home.join(format!("data.mend.{suffix}"));
    vec![
        cost_of(&scene, || verify(&scene.data, &plain).unwrap()),
        cost_of(&scene, || repair_to(&scene.data, scene.home.join("copy"), &plain).unwrap()),
        cost_of(&scene, || repair(&scene.data, &forced()).unwrap()),
        cost_of(&scene, || {
            // The repair was interrupted at its very end, if it wrote anything.
            let _ = fs::rename(companion("undo"), companion("journal"));
            // A resumed repair drops the file from the cache. Without `no_cache` it would then sample
            // as many sectors as the system has happened to read ahead.
            repair(&scene.data, &Options { no_cache: crate::storage::CAN_BYPASS_CACHE, ..forced() })
                .unwrap()
        }),
        cost_of(&scene, || undo(&scene.data, &plain)),
        cost_of(&scene, || update(&scene.data, &quick)),
        cost_of(&scene, || update(&scene.data, &plain)),
    ]
}

#[test]
fn more_names_cost_no_more_reads_or_syncs() {
    for event in EVENTS {
        assert_eq!(costs_of_all_commands(event, 3), costs_of_all_commands(event, 7), "{event:?}");
    }
}

fn undo_file_bytes(scene: &Scene) -> u64 {
    scene.home.join("data.mend.undo").metadata().unwrap().len()
}

#[test]
fn the_undo_file_has_the_old_bytes_once() {
    for event in [Event::Rot, Event::Edit, Event::EditWithALinkOutside] {
        let scene = scene_after(event, 7);
        let before = snapshot(&scene.data);
        repair(&scene.data, &forced()).unwrap();
        assert!(snapshot(&scene.data) == scene.good, "{event:?}");
        assert!(undo_file_bytes(&scene) < 25_000, "{event:?}");
        // The records that are left still share those bytes, though the one that had them is gone.
        undo(name(&scene, 0), &options()).unwrap();
        assert!(undo_file_bytes(&scene) < 25_000, "{event:?}");
        if let Event::EditWithALinkOutside = event {
            // Only that one name has got the old bytes, in a copy.
            undo(&scene.data, &options()).unwrap();
        }
        assert!(snapshot(&scene.data) == before, "{event:?}");
    }
}

/// Seven copies, which were made links of each other after they had been protected.
fn deduplicated() -> Scene {
    let scene = Scene::empty();
    (0..7).for_each(|number| put(&name(&scene, number), &noise(FILE_BYTES, 1)));
    protect(&scene.data, &options()).unwrap();
    let good = snapshot(&scene.data);
    (1..7).for_each(|number| link_over_with_the_first(&scene, number));
    Scene { good, ..scene }
}

fn link_over_with_the_first(scene: &Scene, number: usize) {
    fs::remove_file(name(scene, number)).unwrap();
    add_link(&name(scene, 0), &name(scene, number));
}

/// How many bytes a verify reads, and how many names it reports.
fn verify_cost(scene: &Scene, status: Status) -> (usize, usize) {
    let mut reported = 0;
    let cost = cost_of(scene, || {
        let report = verify(&scene.data, &Options { no_mmap: true, ..options() }).unwrap();
        assert_eq!(report.status, status);
        reported = report.findings.len();
    });
    (cost.bytes_read as usize, reported)
}

#[test]
fn copies_that_have_become_links_are_read_once() {
    let scene = deduplicated();
    let (bytes_read, _) = verify_cost(&scene, Status::Intact);
    assert!((FILE_BYTES..2 * FILE_BYTES).contains(&bytes_read), "{bytes_read}");

    rot(&name(&scene, 0), |bytes| bytes[FILE_BYTES - 1] ^= 1);
    let (bytes_read, reported) = verify_cost(&scene, Status::Mendable);
    // A file that differs is read once more, to see if it is another of the recorded ones.
    assert!((FILE_BYTES..3 * FILE_BYTES).contains(&bytes_read), "{bytes_read}");
    assert_eq!(reported, 7);
}

fn extend_by_a_hole(path: &Path, size: usize) {
    let file = File::options().write(true).open(path).unwrap();
    let time = file.metadata().unwrap().modified().unwrap();
    file.set_len(size as u64).unwrap();
    file.set_modified(time).unwrap();
}

#[test]
fn links_whose_holes_are_left_out_are_verified_with_one_read() {
    const SIZE: usize = 20 * FILE_BYTES;
    let scene = Scene::empty();
    let first = name(&scene, 0);
    put(&first, &noise(FILE_BYTES, 1));
    extend_by_a_hole(&first, SIZE);
    (1..7).for_each(|number| add_link(&first, &name(&scene, number)));
    protect(&scene.data, &Options { sparse: true, ..options() }).unwrap();
    let (bytes_read, _) = verify_cost(&scene, Status::Intact);
    assert!((FILE_BYTES..2 * FILE_BYTES).contains(&bytes_read), "{bytes_read}");

    // This writes zeros over the hole.
    rot(&first, |_| {});
    let (bytes_read, _) = verify_cost(&scene, Status::Intact);
    assert!((SIZE..2 * SIZE).contains(&bytes_read), "{bytes_read}");

    for offset in [FILE_BYTES / 2, SIZE / 2] {
        rot(&first, |bytes| bytes[offset] ^= 1);
        assert_eq!(verify_cost(&scene, Status::Mendable).1, 7, "{offset}");
        assert_eq!(repair(&scene.data, &options()).unwrap().status, Status::Mended);
    }
}

#[test]
fn a_file_that_has_become_a_link_of_another_is_not_taken_for_right() {
    // It has more checks than are compared at a time.
    const SIZE: usize = 17 << 20;
    let scene = Scene::empty();
    let mut other = noise(SIZE, 1);
    other[SIZE - 5000] ^= 1;
    put(&name(&scene, 0), &noise(SIZE, 1));
    put(&name(&scene, 1), &other);
    protect(&scene.data, &options()).unwrap();
    link_over_with_the_first(&scene, 1);
    let report = verify(&scene.data, &options()).unwrap();
    assert_ne!(report.status, Status::Intact);
    assert_eq!(report.findings.len(), 1);
    assert_eq!(report.findings[0].path, name(&scene, 1));
}

/// How two names have come to be one file.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Linked {
    BeforeProtect,
    AfterProtect,
    WithHolesLeftOut,
    /// They were links of a third name, and have parted from that together.
    Parted,
}

/// Names 1 and 2 are one file with a flipped bit. Gives the path of a sound copy too.
fn with_two_rotten_names(linked: Linked) -> (Scene, PathBuf) {
    let scene = Scene::empty();
    let [zero, one, two] = [0, 1, 2].map(|number| name(&scene, number));
    let content = [noise(FILE_BYTES, 1), vec![0; FILE_BYTES]].concat();
    let sound_copy = scene.home.join("sound");
    put(&sound_copy, &content);
    // The scan reports its progress on this file before it comes to the others.
    put(&scene.data.join("large"), &noise(3 << 20, 2));
    put(&one, &content);
    match linked {
        Linked::BeforeProtect => add_link(&one, &two),
        Linked::AfterProtect => put(&two, &content),
        Linked::WithHolesLeftOut => {
            put(&one, &content[..FILE_BYTES]);
            extend_by_a_hole(&one, content.len());
            add_link(&one, &two);
        }
        Linked::Parted => [&zero, &two].into_iter().for_each(|link| add_link(&one, link)),
    }
    let sparse = linked == Linked::WithHolesLeftOut;
    protect(&scene.data, &Options { sparse, ..options() }).unwrap();
    [&one, &two].into_iter().for_each(|path| fs::remove_file(path).unwrap());
    put(&one, &content);
    add_link(&one, &two);
    rot(&one, |bytes| bytes[FILE_BYTES * 3 / 2] ^= 1);
    (scene, sound_copy)
}

#[test]
fn a_name_that_is_replaced_or_removed_meanwhile_hides_no_rot_of_the_others() {
    use Linked::{AfterProtect, BeforeProtect, Parted, WithHolesLeftOut};
    for linked in [BeforeProtect, AfterProtect, WithHolesLeftOut, Parted] {
        for is_replaced in [true, false] {
            let (scene, sound_copy) = with_two_rotten_names(linked);
            let (first_name, once) = (name(&scene, 1), Once::new());
            let take_the_name = move |_| {
                once.call_once(|| match is_replaced {
                    true => fs::rename(&sound_copy, &first_name).unwrap(),
                    false => fs::remove_file(&first_name).unwrap(),
                })
            };
            let options =
                Options { progress: Some(Arc::new(take_the_name)), no_mmap: true, ..options() };
            let report = verify(&scene.data, &options).unwrap();
            let is_reported = report.findings.iter().any(|it| it.path == name(&scene, 2));
            assert!(is_reported, "{linked:?}, {is_replaced}: {:?}", report.findings);
        }
    }
}

#[test]
fn names_that_were_not_recorded_as_links_share_the_old_bytes_too() {
    let scene = deduplicated();
    rot(&name(&scene, 0), |bytes| garble(bytes));
    let rotten = snapshot(&scene.data);
    repair(&scene.data, &options()).unwrap();
    assert!(snapshot(&scene.data) == scene.good);
    assert!(undo_file_bytes(&scene) < 25_000);
    undo(&scene.data, &options()).unwrap();
    assert!(snapshot(&scene.data) == rotten);
}

#[test]
fn a_later_name_is_undone_whatever_became_of_the_first() {
    let fates: [fn(&Path); 3] = [
        |_| {},
        |first| fs::remove_file(first).unwrap(),
        |first| fs::rename(first, first.with_file_name("moved")).unwrap(),
    ];
    for fate in fates {
        let scene = scene_after(Event::Rot, 3);
        let rotten = fs::read(name(&scene, 2)).unwrap();
        repair(&scene.data, &options()).unwrap();
        fate(&name(&scene, 0));
        undo(name(&scene, 2), &options()).unwrap();
        assert!(fs::read(name(&scene, 2)).unwrap() == rotten);
    }
}

#[test]
fn names_that_get_a_new_file_stay_links_of_each_other() {
    let scene = scene_after(Event::EditWithALinkOutside, 3);
    let edited = fs::read(scene.home.join("outside")).unwrap();
    let link_count = || name(&scene, 1).metadata().unwrap().nlink();
    repair(&scene.data, &forced()).unwrap();
    assert_eq!(link_count(), 3);
    assert!(fs::read(scene.home.join("outside")).unwrap() == edited);
    undo(&scene.data, &options()).unwrap();
    assert_eq!(link_count(), 3);
}

#[test]
fn an_interrupted_repair_or_undo_of_linked_names_is_finished() {
    for event in [Event::Rot, Event::RotAndLostLinks, Event::EditWithALinkOutside] {
        each_call(|n| {
            let scene = scene_after(event, 3);
            let before = snapshot(&scene.data);
            let (_, of_repair) =
                scene.interrupt(Interruption::Kill(n), || repair(&scene.data, &forced()));
            if of_repair.was_struck {
                repair(&scene.data, &forced()).unwrap();
            }
            assert!(snapshot(&scene.data) == scene.good, "{event:?} {n}");
            assert_eq!(verify(&scene.data, &options()).unwrap().status, Status::Intact);
            let (result, of_undo) =
                scene.interrupt(Interruption::Kill(n), || undo(&scene.data, &options()));
            if result.is_err() && scene.has_a_repair_to_undo() {
                undo(&scene.data, &options()).unwrap();
            }
            assert!(snapshot(&scene.data) == before, "{event:?} {n}");
            of_repair.was_struck || of_undo.was_struck
        });
    }
}

#[test]
fn linked_copies_are_searched_once() {
    let cost_with = |name_count: usize| {
        let scene = scene_after(Event::RotBeyondTheParity, 1);
        let from = Vec::from_iter((0..name_count).map(|n| scene.home.join(format!("copy{n}"))));
        let original = from[0].join("file");
        put(&original, &noise(FILE_BYTES / 2, 3));
        from[1..].iter().for_each(|copy| add_link(&original, &copy.join("file")));
        let options = Options { from, no_mmap: true, ..options() };
        let (_, activity) = scene.run(Trouble::None, || verify(&scene.data, &options).unwrap());
        let is_of_a_copy = |path: &Path| options.from.iter().any(|copy| path.starts_with(copy));
        assert!(activity.calls.iter().any(|(_, path)| is_of_a_copy(path)), "no copy was read");
        cost_of(&scene, || verify(&scene.data, &options).unwrap())
    };
    assert_eq!(cost_with(1), cost_with(7));
}
