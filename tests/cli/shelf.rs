//! A protected folder in which neither size nor time tells the files apart.

use std::fs::{self, File};
use std::time::SystemTime;

use crate::sandbox::Sandbox;
use crate::support::files::{noise, put};

/// The folder `d`, whose six files have one size and one time.
pub fn shelf() -> Sandbox {
    let sandbox = Sandbox::new();
    (0..6).for_each(|i| put(sandbox.at(&format!("d/{}/{i}", i / 3)), &noise(100_000, i)));
    sandbox.run(0, "protect d -r 40");
    sandbox
}

pub fn date(sandbox: &Sandbox, name: &str, time: SystemTime) {
    File::options().write(true).open(sandbox.at(name)).unwrap().set_modified(time).unwrap();
}

pub fn rename(sandbox: &Sandbox, from: &str, to: &str) {
    fs::rename(sandbox.at(from), sandbox.at(to)).unwrap();
}
