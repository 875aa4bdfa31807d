//! What other file systems refuse, and what comes of that.

use std::io::ErrorKind as Io;

use super::*;
use crate::storage::simulated::Call;
use crate::{ErrorKind, Problem, Status, repair, repair_to, verify};

fn refusing<T>(
    scene: &Scene,
    (call, path_end, error): (Call, &'static str, Io),
    times: usize,
    job: impl FnOnce() -> T,
) -> T {
    let (result, activity) = scene.run(Trouble::Refused { call, path_end, error, times }, job);
    assert!(activity.was_struck);
    result
}

#[test]
fn a_lease_is_waited_for() {
    let scene = Scene::protected(Story::Folder);
    let report = refusing(&scene, (Call::Open, "big", Io::WouldBlock), 3, || {
        verify(&scene.data, &options())
    });
    assert_eq!(report.unwrap().status, Status::Intact);
}

#[test]
fn nothing_is_written_without_the_lock() {
    let scene = Scene::damaged(Story::Holed);
    let before = snapshot(&scene.home);
    let result = refusing(&scene, (Call::Lock, "", Io::Other), usize::MAX, || {
        repair(&scene.data, &options())
    });
    assert!(result.unwrap_err().to_string().contains("cannot lock"));
    assert!(snapshot(&scene.home) == before);
}

#[test]
fn a_corrupt_inode_hides_only_itself() {
    let scene = Scene::damaged(Story::Folder);
    let refusal = (Call::Examine, "tiny", Io::InvalidData);
    let report = refusing(&scene, refusal, usize::MAX, || repair(&scene.data, &options())).unwrap();
    let unreadable =
        report.findings.iter().filter(|finding| finding.problem == Problem::Unreadable);
    assert_eq!(
        Vec::from_iter(unreadable.map(|finding| &finding.path)),
        [&scene.data.join("a/tiny")]
    );
    assert_eq!(report.status, Status::Incomplete);
    assert!(fs::read(scene.data.join("a/big")).unwrap() == noise(300_000, 300_000));
}

#[test]
fn damage_is_no_edit_where_the_time_cannot_be_set() {
    let scene = Scene::protected(Story::Holed);
    rot(&scene.data, |bytes| (bytes[..200_000].fill(7), bytes[250_000] ^= 1).0);
    let refusal = (Call::SetTime, "data", Io::PermissionDenied);
    let report = refusing(&scene, refusal, usize::MAX, || repair(&scene.data, &options())).unwrap();
    assert!(report.findings[0].cause.as_ref().unwrap().contains("time could not be put back"));
    let report = verify(&scene.data, &options()).unwrap();
    assert_eq!((report.status, report.findings[0].problem), (Status::Lost, Problem::Damaged));
    assert_eq!(crate::update(&scene.data, &options()).unwrap_err().kind(), ErrorKind::Damaged);
}

#[test]
fn what_a_failed_sync_may_have_dropped_is_written_again() {
    let scene = Scene::damaged(Story::Holed);
    refusing(&scene, (Call::Sync, "data", Io::Other), 1, || repair(&scene.data, &options()))
        .unwrap_err();
    let (report, activity) = scene.run(Trouble::None, || repair(&scene.data, &options()));
    assert_eq!(report.unwrap().status, Status::Mended);
    assert!(
        [Call::Write, Call::Sync]
            .into_iter()
            .all(|call| activity.calls.contains(&(call, scene.data.clone())))
    );
}

#[test]
fn a_full_disk_gets_a_way_on() {
    let scene = Scene::damaged(Story::Holed);
    let result = refusing(&scene, (Call::Write, "-tmp", Io::StorageFull), 1, || {
        repair(&scene.data, &options())
    });
    assert!(result.unwrap_err().to_string().contains("repair_to"));
}

#[test]
fn a_copy_rescues_all_but_the_name_that_is_refused() {
    let scene = Scene::damaged(Story::Folder);
    let output = scene.home.join("copy");
    let refusal = (Call::Rename, "tiny", Io::InvalidFilename);
    let report =
        refusing(&scene, refusal, usize::MAX, || repair_to(&scene.data, &output, &options()))
            .unwrap();
    let mut expected = scene.good.clone();
    expected.remove(Path::new("a/tiny"));
    assert!(report.status == Status::Incomplete && snapshot(&output) == expected);
}

#[test]
fn the_staging_file_holds_only_what_has_moved() {
    let scene = Scene::protected(Story::Holed);
    rot(&scene.data, |bytes| drop(bytes.drain(200_000..200_001)));
    refusing(&scene, (Call::Write, "data", Io::Other), 1, || repair(&scene.data, &options()))
        .unwrap_err();
    assert!(scene.home.join("data.mend.stage").metadata().unwrap().len() <= 26 * 4096);
}

#[test]
fn a_mount_that_writes_only_in_order_gets_advice_and_no_leftover() {
    let scene = Scene::unprotected(Story::Holed);
    let refusal = (Call::Write, "-tmp", Io::Unsupported);
    let error = refusing(&scene, refusal, 99, || protect(&scene.data, &options())).unwrap_err();
    assert!(error.to_string().contains("`Options::sidecar`"), "{error}");
    assert_eq!(scene.names(), ["data"]);
}
