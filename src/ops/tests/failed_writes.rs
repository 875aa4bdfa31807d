//! A failure or a kill at each write and sync in turn, and the order in which these come.

use super::*;
use crate::storage::simulated::Call;
use crate::{Status, repair, repair_to, undo, update, verify};

fn each_story_and_interruption(trial: impl Fn(Story, Interruption) -> bool) {
    STORIES.into_iter().for_each(|story| {
        INTERRUPTIONS
            .into_iter()
            .for_each(|interruption| each_call(|n| trial(story, interruption(n))))
    });
}

#[test]
fn a_sidecar_is_whole_or_absent() {
    each_story_and_interruption(|story, interruption| {
        let scene = Scene::unprotected(story);
        let (result, activity) = scene.interrupt(interruption, || protect(&scene.data, &options()));
        assert_eq!(result.is_err(), activity.was_struck, "{interruption:?}");
        if !scene.sidecar.exists() {
            assert!(
                matches!(interruption, Interruption::Kill(_)) || scene.names() == ["data"],
                "{interruption:?}"
            );
            protect(&scene.data, &options()).unwrap();
        }
        let deep = Options { deep: true, ..options() };
        assert_eq!(verify(&scene.data, &deep).unwrap().status, Status::Intact, "{interruption:?}");
        assert_eq!(scene.names(), ["data", "data.mend"]);
        activity.was_struck
    });
}

#[test]
fn the_old_sidecar_stays_until_the_new_one_is_whole() {
    for interruption in INTERRUPTIONS {
        each_call(|n| {
            let scene = Scene::protected(Story::Folder);
            let old = fs::read(&scene.sidecar).unwrap();
            put(&scene.data.join("new"), b"new");
            let (_, activity) =
                scene.interrupt(interruption(n), || update(&scene.data, &options()));
            let is_new = verify(&scene.data, &options()).unwrap().status == Status::Intact;
            assert!(is_new || fs::read(&scene.sidecar).unwrap() == old);
            update(&scene.data, &options()).unwrap();
            assert_eq!(scene.names(), ["data", "data.mend"]);
            activity.was_struck
        });
    }
}

#[test]
fn an_interrupted_repair_is_no_edit_and_is_finished_and_can_be_undone() {
    each_story_and_interruption(|story, interruption| {
        let scene = Scene::damaged(story);
        let before = snapshot(&scene.data);
        let (result, activity) = scene.interrupt(interruption, || repair(&scene.data, &options()));
        assert_eq!(result.is_err(), activity.was_struck, "{story:?} {interruption:?}");
        let status = verify(&scene.data, &options()).unwrap().status;
        assert!(
            matches!(status, Status::Mendable | Status::Intact),
            "{story:?} {interruption:?}: {status:?}"
        );
        assert!(
            repair(&scene.data, &options()).unwrap().status <= Status::Mended,
            "{story:?} {interruption:?}"
        );
        assert!(snapshot(&scene.data) == scene.good, "{story:?} {interruption:?}");
        assert_eq!(verify(&scene.data, &options()).unwrap().status, Status::Intact);
        assert_eq!(
            scene.names(),
            ["data", "data.mend", "data.mend.undo"],
            "{story:?} {interruption:?}"
        );
        undo(&scene.data, &options()).unwrap();
        assert!(snapshot(&scene.data) == before, "{story:?} {interruption:?}");
        activity.was_struck
    });
}

#[test]
fn an_interrupted_undo_is_finished() {
    each_story_and_interruption(|story, interruption| {
        let scene = Scene::damaged(story);
        let before = snapshot(&scene.data);
        repair(&scene.data, &options()).unwrap();
        let (result, activity) = scene.interrupt(interruption, || undo(&scene.data, &options()));
        assert_eq!(result.is_err(), activity.was_struck, "{story:?} {interruption:?}");
        if result.is_err() && scene.has_a_repair_to_undo() {
            undo(&scene.data, &options())
                .unwrap_or_else(|error| panic!("{story:?} {interruption:?}: {error}"));
        }
        assert!(snapshot(&scene.data) == before, "{story:?} {interruption:?}");
        activity.was_struck
    });
}

#[test]
fn an_interrupted_copy_is_finished_and_the_source_is_untouched() {
    each_story_and_interruption(|story, interruption| {
        let scene = Scene::damaged(story);
        let (before, output) =
            ((snapshot(&scene.data), snapshot(&scene.sidecar)), scene.home.join("copy"));
        let (_, activity) =
            scene.interrupt(interruption, || repair_to(&scene.data, &output, &options()));
        if snapshot(&output) != scene.good {
            repair_to(&scene.data, &output, &options())
                .unwrap_or_else(|error| panic!("{story:?} {interruption:?}: {error}"));
        }
        assert!(snapshot(&output) == scene.good, "{story:?} {interruption:?}");
        assert!((snapshot(&scene.data), snapshot(&scene.sidecar)) == before);
        assert_eq!(scene.names(), ["copy", "data", "data.mend"]);
        activity.was_struck
    });
}

/// A power cut keeps any of the writes since the last sync, so this order is what holds then.
#[test]
fn the_syncs_come_in_the_documented_order() {
    let steps = |scene: &Scene, job: &dyn Fn()| {
        let calls = scene.run(Trouble::None, job).1.calls.into_iter();
        let named = calls.map(|(call, path)| {
            (call, path.strip_prefix(&scene.home).unwrap().to_str().unwrap().to_owned())
        });
        let changes =
            named.filter(|(call, name)| !matches!(call, Call::Read(_)) && !name.starts_with('('));
        let mut steps = Vec::from_iter(changes.map(|(call, name)| {
            let call = if call == Call::SetTime { Call::Write } else { call };
            format!("{call:?} {name}").trim().to_owned()
        }));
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
