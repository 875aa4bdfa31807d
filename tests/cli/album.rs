//! A protected folder `d` whose files each have a time of their own, and what can happen to it.

use std::fs::{self, File};
use std::ops::Deref;
use std::time::{Duration, SystemTime};

use serde_json::Value;

use crate::follow::follow_all_advice;
use crate::sandbox::Sandbox;
use crate::support::files::{noise, put, rot};

pub const SECTOR: usize = 4096;
pub const PHOTO: usize = 100_000;

pub struct Album(Sandbox);

impl Deref for Album {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.0
    }
}

/// What the file that `Album::add` has made with this number holds.
pub fn content(number: u64, size: usize) -> Vec<u8> {
    noise(size, 100 + number)
}

impl Album {
    /// Has only `d/pad`, which gives the parity its size, and no sidecar yet.
    pub fn new() -> Self {
        let album = Self(Sandbox::new());
        album.add("d/pad", 0, 4 << 20);
        album
    }

    /// With the photos `d/trip/1` to `d/trip/4`, and the small file `d/note`, which has number 5.
    pub fn protected() -> Self {
        let album = Self::new();
        for number in 1..=4 {
            album.add(&format!("d/trip/{number}"), number, PHOTO);
        }
        album.add("d/note", 5, 500);
        album.run(0, "protect d");
        album
    }

    /// A quick update has added `d/later`. Also gives where the sidecar ended before that.
    pub fn grown() -> (Self, usize) {
        let album = Self::protected();
        let old_end = album.read("d.mend").len();
        album.add("d/later", 9, PHOTO);
        album.run(0, "update d --quick");
        (album, old_end)
    }

    pub fn add(&self, name: &str, number: u64, size: usize) {
        put(self.at(name), &content(number, size));
        let since_1970 = Duration::new(1_654_084_800 + 61 * number, 678_956_789);
        self.set_time(name, SystemTime::UNIX_EPOCH + since_1970);
    }

    pub fn time(&self, name: &str) -> SystemTime {
        self.at(name).metadata().unwrap().modified().unwrap()
    }

    pub fn set_time(&self, name: &str, time: SystemTime) {
        File::open(self.at(name)).unwrap().set_modified(time).unwrap();
    }

    pub fn rename(&self, from: &str, to: &str) {
        fs::create_dir_all(self.at(to).parent().unwrap()).unwrap();
        fs::rename(self.at(from), self.at(to)).unwrap();
    }

    pub fn remove(&self, name: &str) {
        fs::remove_file(self.at(name)).or_else(|_| fs::remove_dir_all(self.at(name))).unwrap();
    }

    pub fn copy_with_time(&self, from: &str, to: &str) {
        put(self.at(to), &self.read(from));
        self.set_time(to, self.time(from));
    }

    /// Puts noise into some sectors, and keeps the time.
    pub fn garble(&self, name: &str, first: usize, count: usize) {
        rot(self.at(name), |bytes| {
            let end = bytes.len().min((first + count) * SECTOR);
            let garbled = &mut bytes[first * SECTOR..end];
            garbled.copy_from_slice(&noise(garbled.len(), 7));
        });
    }

    /// What `verify d` says of the entry that was recorded as `path`. All its advice is tried too.
    #[track_caller]
    pub fn finding(&self, exit: i32, path: &str) -> Value {
        let json = self.json(exit, "verify d");
        follow_all_advice(self, "verify d", "verify d");
        let findings = json["results"][0]["findings"].as_array().unwrap();
        let finding = findings.iter().find(|finding| finding["path"] == path);
        finding.unwrap_or_else(|| panic!("no finding for {path}: {json}")).clone()
    }

    #[track_caller]
    pub fn assert_holds(&self, name: &str, number: u64, size: usize) {
        assert!(self.read(name) == content(number, size), "{name} is not file {number}");
    }
}
