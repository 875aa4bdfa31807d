//! One writer at a time.

use super::*;
use crate::{ErrorKind, clear_history, repair, update};

#[test]
fn a_second_writer_is_refused_and_cancelling_leaves_nothing() {
    let scene = Scene::damaged(Story::Holed);
    let (path, mut first) = (scene.data.clone(), options());
    let cancel = first.cancel.clone();
    first.progress = Some(std::sync::Arc::new(move |_| {
        let forced = Options { force: true, ..options() };
        let others = || {
            [
                repair(&path, &forced).err(),
                update(&path, &forced).err(),
                protect(&path, &forced).err(),
            ]
        };
        let errors = std::thread::scope(|scope| scope.spawn(others).join().unwrap());
        assert_eq!(errors.map(|error| error.unwrap().kind()), [ErrorKind::Busy; 3]);
        cancel.cancel();
    }));
    assert_eq!(repair(&scene.data, &first).unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(scene.names(), ["data", "data.mend"]);
}

#[test]
fn no_record_is_added_while_the_history_is_checked_for_clearing() {
    let scene = Scene::protected(Story::Holed);
    let (path, copy) = (scene.data.clone(), scene.home.join("copy"));
    fs::copy(&path, &copy).unwrap();
    rot(&path, |bytes| bytes[50_000..250_000].fill(0));
    repair(&path, &Options { from: vec![copy], ..options() }).unwrap();
    // The parity cannot rebuild so much, so the undo keeps the sectors.
    crate::undo(&path, &options()).unwrap();
    repair(&path, &options()).unwrap();

    let (sender, errors) = std::sync::mpsc::channel();
    let undo_meanwhile = std::sync::Arc::new(move |_| {
        let undo = || crate::undo(&path, &options()).err().map(|error| error.kind());
        sender.send(std::thread::scope(|scope| scope.spawn(undo).join().unwrap())).unwrap();
    });
    let cleared =
        clear_history(&scene.data, &Options { progress: Some(undo_meanwhile), ..options() });
    assert_eq!(errors.try_recv(), Ok(Some(ErrorKind::Busy)));
    assert_eq!(cleared.unwrap().records.len(), 2);
}
