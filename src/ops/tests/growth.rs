//! Growing a sidecar by a quick update or a stream: a failure at each write and sync, and reading
//! the result.

use super::*;
use crate::job::Job;
use crate::storage::Call;
use crate::storage::faults::{Fault, with};
use crate::units::SectorNumber;
use crate::workspace::{Purpose, Workspace};
use crate::{Status, protect_from, repair, update, verify};

fn quick() -> Options {
    Options { quick: true, prune: true, ..options() }
}

/// It has grown once, so that the next update writes it in place.
fn grown() -> Scene {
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
    for fault in [Fault::Change, Fault::Crash] {
        each_call(|n| {
            let scene = grown();
            let good = snapshot(&scene.data);
            let (result, trace) = with(&scene.home, fault(n), || update(&scene.data, &quick()));
            assert_eq!(result.is_err(), trace.struck, "call {n}");
            rot(&scene.data.join("a/big"), |bytes| bytes[..20_000].fill(0));
            fs::remove_file(scene.data.join("first/small")).unwrap();
            assert!(repair(&scene.data, &options()).unwrap().status <= Status::Changed, "call {n}");
            assert!(snapshot(&scene.data) == good, "call {n}");
            update(&scene.data, &quick()).unwrap();
            assert_eq!(
                verify(&scene.data, &Options { deep: true, ..options() }).unwrap().status,
                Status::Intact
            );
            trace.struck
        });
    }
}

#[test]
fn a_quick_update_reads_no_other_file_and_syncs_before_it_commits() {
    let scene = grown();
    let calls = with(&scene.home, Fault::None, || update(&scene.data, &quick()).unwrap()).1.calls;
    let (reads, changes): (Vec<_>, Vec<_>) =
        calls.into_iter().partition(|(call, _)| matches!(call, Call::Read(_)));
    assert!(reads.iter().all(|(_, path)| !path.starts_with(scene.data.join("first"))));
    let mut steps = Vec::from_iter(
        changes
            .iter()
            .filter(|(_, path)| *path == scene.sidecar)
            .map(|(call, _)| format!("{call:?}")),
    );
    steps.dedup();
    assert_eq!(
        steps.join(" "),
        ["Write Sync"; 5].join(" "),
        "the old head, the segment, the deciding catalog, and its two copies"
    );
}

#[test]
fn a_stream_is_stored_whole_or_not_at_all() {
    for fault in [Fault::Change, Fault::Crash] {
        each_call(|n| {
            let (scene, good) = (Scene::empty(), noise(100_000, 1));
            let (result, trace) = with(&scene.home, fault(n), || {
                protect_from(&good[..], Some(&scene.data), &options())
            });
            assert_eq!(result.is_err(), trace.struck);
            assert!(
                fs::read(&scene.data).map_or(!scene.sidecar.exists(), |stored| stored == good),
                "call {n}"
            );
            assert!(
                !scene.sidecar.exists()
                    || verify(&scene.data, &options()).unwrap().status == Status::Intact
            );
            trace.struck
        });
    }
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
    let calls = with(&scene.home, Fault::None, || update(&scene.data, &options).unwrap()).1.calls;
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
        with(&scene.home, Fault::Crash(n), || update(&scene.data, &options)).0.unwrap_err();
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

#[test]
fn a_lone_check_is_the_same_as_a_batched_one_in_each_segment_and_from_a_damaged_page() {
    let scene = grown();
    let lone_and_batched_checks = || {
        let read = Job::run(&options(), |job| {
            let sidecar = Workspace::open_path(job, &scene.data, Purpose::Read)?.sidecar;
            let sectors = (0..=sidecar.segments().end_sector().get()).map(SectorNumber);
            Ok(Vec::from_iter(sectors.map(|it| (sidecar.lone_check(it), sidecar.check(it)))))
        });
        read.unwrap()
    };
    let good = lone_and_batched_checks();
    assert!(good.iter().all(|(lone, batched)| lone == batched));
    let [.., (last, _), (past_the_end, _)] = good[..] else { panic!("there are sectors") };
    assert!(last.is_some() && past_the_end.is_none());

    let (Some(first), _) = good[0] else { panic!("the first sector has a check") };
    rot(&scene.sidecar, |bytes| {
        let stored = bytemuck::bytes_of(&first);
        let at = bytes.windows(stored.len()).position(|window| window == stored).unwrap();
        bytes[at..][..100].fill(0xAA);
    });
    assert!(lone_and_batched_checks() == good);
}

#[test]
fn a_lone_check_takes_one_read_of_one_page() {
    let scene = grown();
    let read = Job::run(&options(), |job| {
        let sidecar = Workspace::open_path(job, &scene.data, Purpose::Read)?.sidecar;
        Ok(with(&scene.home, Fault::None, || sidecar.lone_check(SectorNumber(500))))
    });
    let (check, trace) = read.unwrap();
    assert!(check.is_some());
    assert!(
        matches!(&trace.calls[..], [(Call::Read(bytes), _)] if bytes.end - bytes.start == 4096)
    );
}
