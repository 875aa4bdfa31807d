//! Every operation under a failure at each of its reads, writes and syncs in turn.
#![cfg(unix)]

mod busy_files;
mod copy_costs;
mod failed_reads;
mod failed_writes;
mod hard_links;
mod late_damage;
mod locking;
mod lone_checks;
mod quick_update;
mod rebuilding;
mod refused_calls;
mod rules;
mod streams;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use tempfile::TempDir;

use crate::storage::simulated::{Activity, Interruption, Trouble, with_trouble};
use crate::testing::noise;
use crate::{Options, protect};

/// Every entry by path, with the content and time of each file.
type Snapshot = BTreeMap<PathBuf, Option<(Vec<u8>, SystemTime)>>;

fn snapshot(root: &Path) -> Snapshot {
    let (mut all, mut waiting) = (Snapshot::new(), vec![root.to_owned()]);
    while let Some(path) = waiting.pop() {
        let Ok(metadata) = path.metadata() else { continue };
        let content =
            metadata.is_file().then(|| (fs::read(&path).unwrap(), metadata.modified().unwrap()));
        all.insert(path.strip_prefix(root).unwrap().into(), content);
        waiting.extend(path.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path()));
    }
    all
}

/// Writes a file with the one time that all files here have.
fn put(path: &Path, bytes: &[u8]) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, bytes).unwrap();
    let time = SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000);
    File::options().write(true).open(path).unwrap().set_modified(time).unwrap();
}

fn rot(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    put(path, &bytes);
}

/// One thread makes the order of the calls repeat.
fn options() -> Options {
    Options { threads: 1, redundancy: "20".parse().unwrap(), ..Options::default() }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Story {
    Holed,
    Shifted,
    Folder,
}

const STORIES: [Story; 3] = [Story::Holed, Story::Shifted, Story::Folder];

const INTERRUPTIONS: [fn(usize) -> Interruption; 2] = [Interruption::Failure, Interruption::Kill];

struct Scene {
    _guard: TempDir,
    home: PathBuf,
    data: PathBuf,
    sidecar: PathBuf,
    good: Snapshot,
}

impl Scene {
    fn empty() -> Self {
        let guard = tempfile::tempdir().unwrap();
        let home = guard.path().canonicalize().unwrap();
        let (data, sidecar) = (home.join("data"), home.join("data.mend"));
        Self { good: Snapshot::new(), _guard: guard, home, data, sidecar }
    }

    fn unprotected(story: Story) -> Self {
        let scene = Self::empty();
        let data = &scene.data;
        if story == Story::Folder {
            for (name, size) in
                [("a/big", 300_000), ("a/tiny", 70), ("b/c/gone", 9000), ("b/nothing", 0)]
            {
                put(&data.join(name), &noise(size, size as u64));
            }
        } else {
            put(data, &noise(300_123, 1));
        }
        Self { good: snapshot(data), ..scene }
    }

    fn protected(story: Story) -> Self {
        let scene = Self::unprotected(story);
        protect(&scene.data, &options()).unwrap();
        scene
    }

    fn damaged(story: Story) -> Self {
        let scene = Self::protected(story);
        let hole = |bytes: &mut Vec<u8>| {
            bytes[50_000..62_000].fill(0);
            bytes[200_000] ^= 8;
            bytes.extend(b"junk");
        };
        match story {
            Story::Holed => rot(&scene.data, hole),
            Story::Shifted => rot(&scene.data, |bytes| drop(bytes.drain(5000..5033))),
            Story::Folder => {
                rot(&scene.data.join("a/big"), hole);
                rot(&scene.data.join("a/tiny"), |bytes| bytes[3] ^= 1);
                fs::remove_dir_all(scene.data.join("b")).unwrap();
            }
        }
        rot(&scene.sidecar, |bytes| bytes[..8192].fill(0xAA));
        scene
    }

    fn run<T>(&self, trouble: Trouble, command: impl FnOnce() -> T) -> (T, Activity) {
        with_trouble(&self.home, trouble, command)
    }

    fn interrupt<T>(&self, how: Interruption, command: impl FnOnce() -> T) -> (T, Activity) {
        self.run(Trouble::Interrupted(how), command)
    }

    /// An undo that fails at its very last sync has left none.
    fn has_a_repair_to_undo(&self) -> bool {
        self.names().iter().any(|name| name.ends_with(".undo") || name.ends_with(".journal"))
    }

    /// The names beside the data.
    fn names(&self) -> Vec<String> {
        let mut names = Vec::from_iter(
            self.home
                .read_dir()
                .unwrap()
                .map(|entry| entry.unwrap().file_name().into_string().unwrap()),
        );
        names.sort();
        names
    }
}

/// Runs `trial` with 0, 1, 2... until it says that its trouble never struck.
fn each_call(mut trial: impl FnMut(usize) -> bool) {
    let count = (0..).take_while(|&n| trial(n)).count();
    assert!(count > 2, "only {count} calls were reached");
}
