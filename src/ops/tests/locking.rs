//! One writer at a time.

use super::*;
use crate::{ErrorKind, repair, update};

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
