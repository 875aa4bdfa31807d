//! A protected folder `d` whose sidecar has grown once, and what can happen to that sidecar.

use std::ops::Range;

use crate::sandbox::Sandbox;
use crate::support::files::{noise, put, rot};

/// Zeroes the slots between two points of the sidecar, given in thousandths of its size.
pub fn wipe(sandbox: &Sandbox, thousandths: Range<usize>) {
    rot(sandbox.at("d.mend"), |bytes| {
        let offset = |point: usize| bytes.len() / 4096 * point / 1000 * 4096;
        let range = offset(thousandths.start)..offset(thousandths.end);
        bytes[range].fill(0)
    });
}

pub fn wipe_both_ends(sandbox: &Sandbox, thousandths: usize) {
    wipe(sandbox, 0..thousandths);
    wipe(sandbox, 1000 - thousandths..1000);
}

pub fn old() -> Vec<u8> {
    noise(4 << 20, 1)
}

pub fn new() -> Vec<u8> {
    noise(100_000, 2)
}

/// The base has `d/old`, and a quick update has taken in `d/new`.
pub fn grown() -> Sandbox {
    let sandbox = Sandbox::new();
    put(sandbox.at("d/old"), &old());
    sandbox.run(0, "protect d -r 100");
    put(sandbox.at("d/new"), &new());
    sandbox.run(0, "update d --quick");
    sandbox
}
