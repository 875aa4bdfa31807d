//! Protecting and verifying a stream.

use super::*;
use crate::{Status, protect_from, verify};

#[test]
fn a_stream_is_stored_whole_or_not_at_all() {
    for interruption in INTERRUPTIONS {
        each_call(|n| {
            let (scene, good) = (Scene::empty(), noise(100_000, 1));
            let (result, activity) = scene.interrupt(interruption(n), || {
                protect_from(&good[..], Some(&scene.data), &options())
            });
            assert_eq!(result.is_err(), activity.was_struck);
            assert!(
                fs::read(&scene.data).map_or(!scene.sidecar.exists(), |stored| stored == good),
                "call {n}"
            );
            assert!(
                !scene.sidecar.exists()
                    || verify(&scene.data, &options()).unwrap().status == Status::Intact
            );
            activity.was_struck
        });
    }
}

#[test]
fn zeros_after_the_end_of_a_stream_are_no_damage() {
    let scene = Scene::protected(Story::Holed);
    let options = Options { sidecar: Some(scene.home.join("data.mend")), ..options() };
    let status = |tail: &[u8]| {
        let stream = [&fs::read(&scene.data).unwrap(), tail].concat();
        crate::verify_from(&stream[..], &options).unwrap().status
    };
    let mut tail = vec![0; 3 << 20];
    assert_eq!(status(&tail), Status::Intact);
    tail[2 << 20] = 1;
    assert_eq!(status(&tail), Status::Mendable);
}
