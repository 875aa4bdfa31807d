//! Files that are written or removed while a command reads them.

use super::*;
use crate::storage::same_file;
use crate::{ErrorKind, Status, repair, update};

#[test]
fn a_file_that_changes_under_protect_gets_no_sidecar() {
    for truncated in [false, true] {
        let scene = Scene::unprotected(Story::Holed);
        put(&scene.data, &noise(3 << 20, 2));
        let (path, mut options) = (scene.data.clone(), options());
        options.progress = Some(std::sync::Arc::new(move |_| {
            let file = File::options().write(true).open(&path).unwrap();
            file.set_len(if truncated { 10 } else { 4 << 20 }).unwrap();
        }));
        assert_eq!(protect(&scene.data, &options).unwrap_err().kind(), ErrorKind::Changed);
        assert_eq!(scene.names(), ["data"]);
    }
}

#[test]
fn a_file_that_is_written_while_its_old_bytes_are_saved_gets_no_journal() {
    let scene = Scene::damaged(Story::Holed);
    let path = scene.data.clone();
    let append = move |progress: crate::Progress| {
        if progress.stage == crate::Stage::Saving {
            File::options().write(true).open(&path).unwrap().set_len(400_000).unwrap();
        }
    };
    let options = Options { progress: Some(std::sync::Arc::new(append)), ..options() };
    assert_eq!(repair(&scene.data, &options).unwrap_err().kind(), ErrorKind::Changed);
    assert_eq!(scene.names(), ["data", "data.mend"]);
}

/// Options under which `log` grows whenever the work advances.
fn while_writing(log: &Path) -> Options {
    let log = log.to_owned();
    let append = move |_| {
        std::io::Write::write_all(&mut File::options().append(true).open(&log).unwrap(), b"line")
            .unwrap()
    };
    Options { progress: Some(std::sync::Arc::new(append)), ..options() }
}

#[test]
fn a_file_that_is_being_written_is_left_out_and_named() {
    for pass in ["protect", "update", "quick"] {
        let scene = Scene::unprotected(Story::Folder);
        let (log, new) = (scene.data.join("log"), scene.data.join("new"));
        put(&log, &noise(20_000, 8));
        if pass != "protect" {
            protect(&scene.data, &options()).unwrap();
            fs::write(&log, noise(21_000, 8)).unwrap();
        }
        put(&new, &noise(9000, 9));
        let busy_options = Options { quick: pass == "quick", ..while_writing(&log) };
        let summary = if pass == "protect" {
            protect(&scene.data, &busy_options)
        } else {
            update(&scene.data, &busy_options)
        };
        let summary = summary.unwrap();
        assert_eq!(summary.busy, [log.as_path()], "{pass}");
        assert_eq!(summary.accepted.edited, 0, "{pass}");

        fs::remove_file(&new).unwrap();
        assert_eq!(repair(&scene.data, &busy_options).unwrap().status, Status::Changed, "{pass}");
        assert!(fs::read(&new).unwrap() == noise(9000, 9), "{pass}");
        let accepted = update(&scene.data, &options()).unwrap().accepted;
        let expected = if pass == "protect" { (1, 0) } else { (0, 1) };
        assert_eq!((accepted.new, accepted.edited), expected, "{pass}");
    }
}

#[test]
fn a_busy_file_keeps_its_recorded_version() {
    for quick in [false, true] {
        let scene = Scene::unprotected(Story::Folder);
        let (log, link) = (scene.data.join("log"), scene.data.join("link"));
        put(&log, &noise(20_000, 8));
        fs::hard_link(&log, &link).unwrap();
        protect(&scene.data, &options()).unwrap();
        // Its old start has to come from the parity, and the loss of a file has its group read.
        fs::write(&log, [&[7; 5000], &noise(20_000, 8)[5000..]].concat()).unwrap();
        fs::remove_file(scene.data.join("b/c/gone")).unwrap();

        let busy_options = Options { quick, prune: true, no_undo: true, ..while_writing(&log) };
        let summary = update(&scene.data, &busy_options).unwrap();
        assert_eq!(summary.kept_as_recorded, [link.clone(), log.clone()]);
        [&log, &link].into_iter().for_each(|name| fs::remove_file(name).unwrap());
        assert_eq!(repair(&scene.data, &options()).unwrap().status, Status::Mended);
        assert!(fs::read(&log).unwrap() == noise(20_000, 8) && same_file(&log, &link));
    }
}

#[test]
fn a_busy_file_that_has_changed_too_much_is_left_out_and_can_be_undone() {
    let scene = Scene::protected(Story::Folder);
    let big = scene.data.join("a/big");
    fs::write(&big, noise(300_000, 77)).unwrap();
    let summary = update(&scene.data, &while_writing(&big)).unwrap();
    assert_eq!((summary.busy, summary.kept_as_recorded), (vec![big], vec![]));
    assert!(summary.undo.is_some());
}

#[test]
fn a_file_that_goes_during_an_update_is_not_forgotten() {
    let scene = Scene::protected(Story::Folder);
    let sidecar = fs::read(&scene.sidecar).unwrap();
    let doomed = scene.data.join("b/c/gone");
    let remove = move |_| drop(fs::remove_file(&doomed));
    let options = Options { progress: Some(std::sync::Arc::new(remove)), prune: true, ..options() };
    assert_eq!(update(&scene.data, &options).unwrap_err().kind(), ErrorKind::Changed);
    assert!(fs::read(&scene.sidecar).unwrap() == sidecar);
}
