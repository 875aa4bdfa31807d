//! Growing a sidecar in place, with a failure at each write and sync.

use std::collections::BTreeSet;

use super::*;
use crate::storage::simulated::Call;
use crate::{Status, repair, update, verify};

fn quick() -> Options {
    Options { quick: true, prune: true, ..options() }
}

/// It has grown once, so that the next update writes it in place.
pub fn grown() -> Scene {
    let scene = Scene::unprotected(Story::Folder);
    put(&scene.data.join("old"), &noise(4 << 20, 6));
    protect(&scene.data, &options()).unwrap();
    for (name, size) in [("large", 200_000), ("small", 20_000)] {
        put(&scene.data.join("first").join(name), &noise(size, 7 + size as u64));
    }
    assert_eq!(update(&scene.data, &quick()).unwrap().segments, 2);
    put(&scene.data.join("second"), &noise(30_000, 8));
    scene
}

#[test]
fn a_quick_update_leaves_the_old_protection_or_the_new() {
    for interruption in INTERRUPTIONS {
        each_call(|n| {
            let scene = grown();
            let good = snapshot(&scene.data);
            let (result, activity) =
                scene.interrupt(interruption(n), || update(&scene.data, &quick()));
            assert_eq!(result.is_err(), activity.was_struck, "call {n}");
            rot(&scene.data.join("a/big"), |bytes| bytes[..20_000].fill(0));
            fs::remove_file(scene.data.join("first/small")).unwrap();
            assert!(repair(&scene.data, &options()).unwrap().status <= Status::Changed, "call {n}");
            assert!(snapshot(&scene.data) == good, "call {n}");
            update(&scene.data, &quick()).unwrap();
            assert_eq!(
                verify(&scene.data, &Options { deep: true, ..options() }).unwrap().status,
                Status::Intact
            );
            activity.was_struck
        });
    }
}

#[test]
#[cfg(all(target_os = "linux", not(bitmend_portable)))]
fn a_quick_update_that_runs_out_of_room_leaves_the_sidecar_as_it_was() {
    let scene = grown();
    let before = fs::read(&scene.sidecar).unwrap();
    each_call(|slots| {
        let full = Trouble::Full { room: slots as u64 * 4096, copies_on_write: false };
        let has_failed = scene.run(full, || update(&scene.data, &quick())).0.is_err();
        assert!(!has_failed || fs::read(&scene.sidecar).unwrap() == before, "{slots} slots free");
        has_failed
    });
}

#[test]
fn a_plain_edit_does_not_make_an_update_read_the_other_files_twice() {
    let scene = grown();
    fs::write(scene.data.join("a/big"), noise(310_000, 9)).unwrap();
    let full = Options { no_mmap: true, ..options() };
    let calls = scene.run(Trouble::None, || update(&scene.data, &full).unwrap()).1.calls;
    let old = scene.data.join("old");
    let bytes_read = calls.iter().map(|call| match call {
        (Call::Read(bytes), path) if *path == old => bytes.end - bytes.start,
        _ => 0,
    });
    assert_eq!(bytes_read.sum::<u64>(), 4 << 20);
}

#[test]
fn a_quick_update_reads_no_other_file_and_syncs_before_it_commits() {
    let scene = grown();
    let calls = scene.run(Trouble::None, || update(&scene.data, &quick()).unwrap()).1.calls;
    let (reads, changes): (Vec<_>, Vec<_>) =
        calls.into_iter().partition(|(call, _)| matches!(call, Call::Read(_)));
    let paths = reads.into_iter().map(|(_, path)| path);
    let files_read = BTreeSet::from_iter(paths.filter(|path| path.starts_with(&scene.data)));
    assert_eq!(files_read, BTreeSet::from([scene.data.join("second")]));
    let mut steps = Vec::from_iter(
        changes
            .iter()
            .filter(|(_, path)| *path == scene.sidecar)
            .map(|(call, _)| format!("{call:?}")),
    );
    steps.dedup();
    assert_eq!(
        steps.join(" "),
        ["Write Sync"; 6].join(" "),
        "the old head, the mark, the segment, the deciding catalog, and its two copies"
    );
}

/// Parity is patched in place only where a segment has three groups or more.
#[test]
fn taking_a_file_out_of_its_groups_survives_a_kill_at_any_sync() {
    let scene = Scene::empty();
    put(&scene.data.join("large"), &noise(135 << 20, 1));
    (0..3).for_each(|i| put(&scene.data.join(format!("small{i}")), &noise(9000, 2 + i)));
    protect(&scene.data, &Options { redundancy: "100".parse().unwrap(), threads: 0, ..options() })
        .unwrap();
    let options = Options { threads: 0, ..quick() };
    let fresh = scene.home.join("fresh");
    fs::copy(&scene.sidecar, &fresh).unwrap();
    fs::remove_file(scene.data.join("small0")).unwrap();
    let calls = scene.run(Trouble::None, || update(&scene.data, &options).unwrap()).1.calls;
    let changes = calls.iter().filter(|(call, _)| !matches!(call, Call::Read(_)));
    let syncs = Vec::from_iter(
        changes
            .enumerate()
            .filter(|(_, step)| **step == (Call::Sync, scene.sidecar.clone()))
            .map(|(n, _)| n),
    );
    assert!(syncs.len() >= 6, "the parity was not patched");
    for n in syncs {
        fs::copy(&fresh, &scene.sidecar).unwrap();
        scene.interrupt(Interruption::Kill(n), || update(&scene.data, &options)).0.unwrap_err();
        fs::remove_file(scene.data.join("small1")).unwrap();
        assert_eq!(
            repair(scene.data.join("small1"), &options).unwrap().status,
            Status::Mended,
            "call {n}"
        );
        assert!(fs::read(scene.data.join("small1")).unwrap() == noise(9000, 3), "call {n}");
    }
    update(&scene.data, &options).unwrap();
    assert_eq!(
        verify(&scene.data, &Options { deep: true, ..options }).unwrap().status,
        Status::Intact
    );
}

#[test]
fn a_verify_that_an_update_overtakes_says_so_and_reports_no_damage() {
    let scene = grown();
    let (data, mut reader) = (scene.data.clone(), options());
    let once = std::sync::Once::new();
    reader.progress = Some(std::sync::Arc::new(move |_| {
        let overtake = || drop(update(&data, &quick()).unwrap());
        once.call_once(|| std::thread::scope(|scope| scope.spawn(overtake).join().unwrap()));
    }));
    assert_eq!(verify(&scene.data, &reader).unwrap_err().kind(), crate::ErrorKind::Changed);
    assert_eq!(verify(&scene.data, &options()).unwrap().status, Status::Intact);
}
