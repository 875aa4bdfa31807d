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

/// Fails once, and then ends.
struct Stumble(Option<std::io::ErrorKind>);

impl std::io::Read for Stumble {
    fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
        self.0.take().map_or(Ok(0), |kind| Err(kind.into()))
    }
}

#[test]
fn a_failed_read_is_not_the_end_of_a_stream_and_an_interrupted_one_is_tried_again() {
    use std::io::{ErrorKind, Read};
    let good = noise(100_000, 1);
    let (start, rest) = good.split_at(60_000);
    for (kind, is_stored) in [(ErrorKind::Interrupted, true), (ErrorKind::BrokenPipe, false)] {
        let scene = Scene::empty();
        let stream = start.chain(Stumble(Some(kind))).chain(rest);
        assert_eq!(protect_from(stream, Some(&scene.data), &options()).is_ok(), is_stored);
        assert_eq!(scene.sidecar.exists(), is_stored);
        assert!(fs::read(&scene.data).ok().as_ref() == is_stored.then_some(&good));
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
