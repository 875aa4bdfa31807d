//! Reads that fail, each in turn or always at the same place.

use super::*;
use crate::{ErrorKind, Problem, Status, repair, repair_to, update, verify};

#[test]
fn no_failed_read_stops_verify_or_passes_for_intact() {
    for story in [Story::Holed, Story::Folder] {
        let scene = Scene::protected(story);
        each_call(|n| {
            let (report, activity) =
                scene.run(Trouble::BadBlockAfter(n), || verify(&scene.data, &options()));
            let expected = if activity.was_struck { Status::Mendable } else { Status::Intact };
            assert_eq!(report.unwrap().status, expected, "{story:?}, read {n}");
            activity.was_struck
        });
    }
}

#[test]
fn no_failed_read_stops_a_copy() {
    for story in STORIES {
        let scene = Scene::damaged(story);
        each_call(|n| {
            let elsewhere = tempfile::tempdir().unwrap();
            let output = elsewhere.path().join("copy");
            let (report, activity) = scene
                .run(Trouble::BadBlockAfter(n), || repair_to(&scene.data, &output, &options()));
            assert_eq!(report.unwrap().status, Status::Mended, "{story:?}, read {n}");
            assert!(snapshot(&output) == scene.good, "{story:?}, read {n}");
            activity.was_struck
        });
    }
}

#[test]
fn no_failed_read_stops_a_repair() {
    for story in STORIES {
        each_call(|n| {
            let scene = Scene::damaged(story);
            let (report, activity) =
                scene.run(Trouble::BadBlockAfter(n), || repair(&scene.data, &options()));
            let report = report.or_else(|error| {
                assert!(error.to_string().contains("(temporary file)"), "{error}");
                repair(&scene.data, &options())
            });
            assert_eq!(report.unwrap().status, Status::Mended, "{story:?}, read {n}");
            assert!(snapshot(&scene.data) == scene.good, "{story:?}, read {n}");
            activity.was_struck
        });
    }
}

#[test]
fn any_failed_read_fails_protect_and_leaves_nothing() {
    for story in [Story::Holed, Story::Folder] {
        each_call(|n| {
            let scene = Scene::unprotected(story);
            let (result, activity) =
                scene.run(Trouble::BadBlockAfter(n), || protect(&scene.data, &options()));
            if activity.was_struck {
                let error = result.unwrap_err();
                assert!(
                    error.kind() == ErrorKind::Io && error.to_string().contains("are unreadable"),
                    "{error}"
                );
                assert_eq!(scene.names(), ["data"]);
            }
            activity.was_struck
        });
    }
}

#[test]
fn unreadable_sectors_are_damage_even_under_a_new_time() {
    let scene = Scene::protected(Story::Holed);
    File::options().write(true).open(&scene.data).unwrap().set_modified(SystemTime::now()).unwrap();
    let trouble = Trouble::BadBlocks { path: scene.data.clone(), offsets: vec![8200, 300_100] };
    scene.run(trouble, || {
        let report = verify(&scene.data, &options()).unwrap();
        assert_eq!(
            (report.status, report.findings[0].problem),
            (Status::Mendable, Problem::Unreadable)
        );
        let spans = Vec::from_iter(report.findings[0].spans.iter().map(|span| span.bytes.clone()));
        assert_eq!(spans, [8192..12_288, 299_008..300_123]);
        assert_eq!(update(&scene.data, &options()).unwrap_err().kind(), ErrorKind::Damaged);
        assert_eq!(repair(&scene.data, &options()).unwrap().sectors_rebuilt, 2);
    });
    assert!(fs::read(&scene.data).unwrap() == noise(300_123, 1));
}

#[test]
fn an_unreadable_file_with_a_new_time_is_not_reverted_unasked() {
    let scene = Scene::protected(Story::Folder);
    let tiny = scene.data.join("a/tiny");
    fs::write(&tiny, noise(70, 9)).unwrap();
    let trouble = Trouble::BadBlocks { path: tiny.clone(), offsets: vec![0] };
    let (report, activity) = scene.run(trouble, || repair(&scene.data, &options()));
    assert!(activity.was_struck);
    assert!(report.unwrap().status > Status::Mended && fs::read(tiny).unwrap() == noise(70, 9));
}

#[test]
fn a_hole_is_what_a_read_says_that_it_is() {
    for story in [Story::Holed, Story::Folder] {
        let scene = Scene::unprotected(story);
        scene.run(Trouble::FalseHoles, || {
            protect(&scene.data, &options()).unwrap();
            assert_eq!(verify(&scene.data, &options()).unwrap().status, Status::Intact);
        });
        assert_eq!(verify(&scene.data, &options()).unwrap().status, Status::Intact, "{story:?}");
    }
}

#[test]
fn a_mount_that_goes_away_is_an_error_and_no_loss() {
    for story in [Story::Holed, Story::Folder] {
        let scene = Scene::damaged(story);
        each_call(|n| {
            let elsewhere = tempfile::tempdir().unwrap();
            let output = elsewhere.path().join("copy");
            let (report, activity) = scene
                .run(Trouble::UnmountedAfter(n), || repair_to(&scene.data, &output, &options()));
            match report {
                Ok(_) => assert!(snapshot(&output) == scene.good, "{story:?}, read {n}"),
                Err(error) => {
                    assert_eq!(error.kind(), ErrorKind::Io, "{story:?}, read {n}: {error}")
                }
            }
            activity.was_struck
        });
    }
}

/// Half of the sectors have a bad block, which is far more than the parity rebuilds.
#[test]
fn a_bad_block_does_not_cost_its_neighbours() {
    let scene = Scene::protected(Story::Holed);
    let block_of = |sector: u64| sector * 4096 + sector / 2 % 8 * 512;
    let bad = (0..72).step_by(2).map(block_of);
    let output = scene.home.join("copy");
    let trouble = Trouble::BadBlocks { path: scene.data.clone(), offsets: bad.collect() };
    let (report, _) = scene.run(trouble, || repair_to(&scene.data, &output, &options()));
    assert_eq!(report.unwrap().status, Status::Mended);
    assert!(snapshot(&output) == scene.good);
}
