//! A failure or a kill at each write and sync in turn, and the order in which these come.

use super::*;
use crate::storage::Call;
use crate::storage::faults::{Fault, with};
use crate::{Status, repair, repair_to, undo, update, verify};

const FAULTS: [fn(usize) -> Fault; 2] = [Fault::Change, Fault::Crash];

fn each_story_and_fault(trial: impl Fn(Story, Fault) -> bool) {
    STORIES.into_iter().for_each(|story| {
        FAULTS.into_iter().for_each(|fault| each_call(|n| trial(story, fault(n))))
    });
}

#[test]
fn a_sidecar_is_whole_or_absent() {
    each_story_and_fault(|story, fault| {
        let scene = Scene::unprotected(story);
        let (result, trace) = with(&scene.home, fault.clone(), || protect(&scene.data, &options()));
        assert_eq!(result.is_err(), trace.struck, "{fault:?}");
        if !scene.sidecar.exists() {
            assert!(matches!(fault, Fault::Crash(_)) || scene.names() == ["data"], "{fault:?}");
            protect(&scene.data, &options()).unwrap();
        }
        let deep = Options { deep: true, ..options() };
        assert_eq!(verify(&scene.data, &deep).unwrap().status, Status::Intact, "{fault:?}");
        assert_eq!(scene.names(), ["data", "data.mend"]);
        trace.struck
    });
}

#[test]
fn the_old_sidecar_stays_until_the_new_one_is_whole() {
    for fault in FAULTS {
        each_call(|n| {
            let scene = Scene::protected(Story::Folder);
            let old = fs::read(&scene.sidecar).unwrap();
            put(&scene.data.join("new"), b"new");
            let (_, trace) = with(&scene.home, fault(n), || update(&scene.data, &options()));
            let is_new = verify(&scene.data, &options()).unwrap().status == Status::Intact;
            assert!(is_new || fs::read(&scene.sidecar).unwrap() == old);
            update(&scene.data, &options()).unwrap();
            assert_eq!(scene.names(), ["data", "data.mend"]);
            trace.struck
        });
    }
}

#[test]
fn an_interrupted_repair_is_no_edit_and_is_finished_and_can_be_undone() {
    each_story_and_fault(|story, fault| {
        let scene = Scene::damaged(story);
        let before = snapshot(&scene.data);
        let (result, trace) = with(&scene.home, fault.clone(), || repair(&scene.data, &options()));
        assert_eq!(result.is_err(), trace.struck, "{story:?} {fault:?}");
        let status = verify(&scene.data, &options()).unwrap().status;
        assert!(
            matches!(status, Status::Mendable | Status::Intact),
            "{story:?} {fault:?}: {status:?}"
        );
        assert!(
            repair(&scene.data, &options()).unwrap().status <= Status::Mended,
            "{story:?} {fault:?}"
        );
        assert!(snapshot(&scene.data) == scene.good, "{story:?} {fault:?}");
        assert_eq!(verify(&scene.data, &options()).unwrap().status, Status::Intact);
        assert_eq!(scene.names(), ["data", "data.mend", "data.mend.undo"], "{story:?} {fault:?}");
        undo(&scene.data, &options()).unwrap();
        assert!(snapshot(&scene.data) == before, "{story:?} {fault:?}");
        trace.struck
    });
}

#[test]
fn an_interrupted_undo_is_finished() {
    each_story_and_fault(|story, fault| {
        let scene = Scene::damaged(story);
        let before = snapshot(&scene.data);
        repair(&scene.data, &options()).unwrap();
        let (result, trace) = with(&scene.home, fault.clone(), || undo(&scene.data, &options()));
        if result.is_err() {
            undo(&scene.data, &options())
                .unwrap_or_else(|error| panic!("{story:?} {fault:?}: {error}"));
        }
        assert!(snapshot(&scene.data) == before, "{story:?} {fault:?}");
        trace.struck
    });
}

#[test]
fn an_interrupted_copy_is_finished_and_the_source_is_untouched() {
    each_story_and_fault(|story, fault| {
        let scene = Scene::damaged(story);
        let (before, output) =
            ((snapshot(&scene.data), snapshot(&scene.sidecar)), scene.home.join("copy"));
        let (_, trace) =
            with(&scene.home, fault.clone(), || repair_to(&scene.data, &output, &options()));
        if snapshot(&output) != scene.good {
            repair_to(&scene.data, &output, &options())
                .unwrap_or_else(|error| panic!("{story:?} {fault:?}: {error}"));
        }
        assert!(snapshot(&output) == scene.good, "{story:?} {fault:?}");
        assert!((snapshot(&scene.data), snapshot(&scene.sidecar)) == before);
        assert_eq!(scene.names(), ["copy", "data", "data.mend"]);
        trace.struck
    });
}

/// A power cut keeps any of the writes since the last sync, so this order is what holds then.
#[test]
fn the_syncs_come_in_the_documented_order() {
    let steps = |scene: &Scene, job: &dyn Fn()| {
        let calls = with(&scene.home, Fault::None, job).1.calls.into_iter();
        let named = calls.map(|(call, path)| {
            (call, path.strip_prefix(&scene.home).unwrap().to_str().unwrap().to_owned())
        });
        let changes =
            named.filter(|(call, name)| !matches!(call, Call::Read(_)) && !name.starts_with('('));
        let mut steps = Vec::from_iter(
            changes.map(|(call, name)| format!("{call:?} {name}").trim().to_owned()),
        );
        steps.dedup();
        steps.join(", ").replace("data.mend", "S").replace(".bitmend-tmp", "~")
    };
    let scene = Scene::unprotected(Story::Holed);
    assert_eq!(
        steps(&scene, &|| drop(protect(&scene.data, &options()))),
        "Write S~, Sync S~, Rename S, Sync"
    );
    let scene = Scene::damaged(Story::Shifted);
    assert_eq!(
        steps(&scene, &|| drop(repair(&scene.data, &options()))),
        "Write S.journal~, Sync S.journal~, Rename S.journal, Sync, Write S.stage, Sync S.stage, Sync, \
         Write data, Sync data, Remove S.stage, Rename S.undo, Sync, Write S, Sync S"
    );
}
