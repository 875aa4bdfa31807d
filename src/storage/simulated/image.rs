//! All that a folder holds at one moment, as a value.

use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{AtFlags, CWD, Timespec, Timestamps, utimensat};

use crate::codes::erasure::SECTOR;
use crate::codes::sector::BLANK;
use crate::storage::Time;

#[derive(Clone, PartialEq)]
pub(crate) enum Content {
    File(Arc<Vec<u8>>),
    Folder,
    Symlink(PathBuf),
}

impl Content {
    /// Those of a file. Anything else has none.
    pub(crate) fn bytes(&self) -> &[u8] {
        match self {
            Self::File(bytes) => bytes,
            _ => &[],
        }
    }
}

#[derive(Clone)]
pub(crate) struct Node {
    pub(crate) content: Content,
    pub(crate) modified: Time,
    /// Hard links have the same.
    pub(crate) inode: u64,
}

/// By absolute path, so that a folder comes before what it holds.
#[derive(Clone, Default)]
pub(crate) struct Image(pub(crate) BTreeMap<PathBuf, Node>);

/// Gives out times that are the same in every run, in place of those of the real clock.
#[derive(Default)]
pub(super) struct Clock {
    ticks: u32,
    pub(super) days_waited: i64,
}

impl Clock {
    /// Stands for the real clock, whose times are all later than any that this one gives.
    pub(super) const JUST_NOW: Time = Time { seconds: 1_500_000_000, nanos: 0 };

    pub(super) fn tick(&mut self) -> Time {
        self.ticks += 1;
        self.now()
    }

    pub(super) fn now(&self) -> Time {
        let seconds = 1_000_000_000 + 7 * i64::from(self.ticks) + 86_400 * self.days_waited;
        Time { seconds, nanos: 1000 * self.ticks + 123 }
    }

    /// Gives an entry that has just been written a time of this clock. Gives the time that it has.
    pub(super) fn stamp(&mut self, path: &Path, metadata: &fs::Metadata) -> Time {
        let found = Time::from_system(metadata.modified().unwrap());
        if found < Self::JUST_NOW {
            return found;
        }
        let time = self.tick();
        set_time(path, time);
        time
    }
}

/// It follows no symlink.
pub(crate) fn set_time(path: &Path, time: Time) {
    let time = Timespec { tv_sec: time.seconds, tv_nsec: time.nanos.into() };
    let times = Timestamps { last_access: time, last_modification: time };
    utimensat(CWD, path, &times, AtFlags::SYMLINK_NOFOLLOW).unwrap();
}

/// Replaces the bytes of a file, or makes it. Sectors of zeros become holes.
pub(crate) fn write_sparsely(path: &Path, bytes: &[u8]) {
    let file = File::create(path).unwrap();
    file.set_len(bytes.len() as u64).unwrap();
    let is_blank = |sector: &[u8]| BLANK.starts_with(sector);
    let sectors = Vec::from_iter(bytes.chunks(SECTOR));
    let mut start = 0;
    for run in sectors.chunk_by(|a, b| is_blank(a) == is_blank(b)) {
        let end = bytes.len().min(start + run.len() * SECTOR);
        if !is_blank(run[0]) {
            file.write_all_at(&bytes[start..end], start as u64).unwrap();
        }
        start = end;
    }
}

impl Image {
    pub(super) fn read(home: &Path, clock: &mut Clock) -> Self {
        let mut image = Self::default();
        let mut waiting = vec![home.to_owned()];
        while let Some(path) = waiting.pop() {
            let metadata = path.symlink_metadata().unwrap();
            let content = if metadata.is_dir() {
                let entries = path.read_dir().unwrap();
                waiting.extend(entries.map(|entry| entry.unwrap().path()));
                waiting.sort();
                Content::Folder
            } else if metadata.is_symlink() {
                Content::Symlink(path.read_link().unwrap())
            } else {
                Content::File(fs::read(&path).unwrap().into())
            };
            let modified = clock.stamp(&path, &metadata);
            image.0.insert(path, Node { content, modified, inode: metadata.ino() });
        }
        image
    }

    /// Makes `home` hold just this.
    pub(super) fn write(&self, home: &Path) {
        fs::remove_dir_all(home).unwrap();
        let mut first_names = HashMap::new();
        for (path, node) in &self.0 {
            let first_name = *first_names.entry(node.inode).or_insert(path);
            match &node.content {
                Content::Folder => fs::create_dir(path).unwrap(),
                Content::Symlink(target) => std::os::unix::fs::symlink(target, path).unwrap(),
                Content::File(_) if first_name != path => fs::hard_link(first_name, path).unwrap(),
                Content::File(bytes) => write_sparsely(path, bytes),
            }
        }
        for (path, node) in &self.0 {
            set_time(path, node.modified);
        }
    }

    pub(crate) fn content(&self, path: &Path) -> Option<&Content> {
        self.0.get(path).map(|node| &node.content)
    }
}
