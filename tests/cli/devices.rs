//! Block devices, as data and as output. It takes root to make one.

use std::process::Command;

use crate::sandbox::{Sandbox, skip};
use crate::support::files::{noise, put, rot};

const SIZE: usize = 1 << 20;

/// A loop device over a file of the sandbox.
struct Device(String);

impl Device {
    fn over(sandbox: &Sandbox, name: &str) -> Option<Self> {
        let output = Command::new("losetup").args(["-f", "--show"]).arg(sandbox.at(name)).output();
        let Some(output) = output.ok().filter(|output| output.status.success()) else {
            skip("no loop device can be made");
            return None;
        };
        Some(Self(String::from_utf8(output.stdout).unwrap().trim().into()))
    }

    fn read(&self) -> Vec<u8> {
        std::fs::read(&self.0).unwrap()
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        let _ = Command::new("losetup").args(["-d", &self.0]).status();
    }
}

/// The image `f` has rotted. This also gives its right bytes.
fn rotten_image() -> (Sandbox, Vec<u8>) {
    let (sandbox, right) = (Sandbox::new(), noise(SIZE, 1));
    put(sandbox.at("f"), &right);
    sandbox.run(0, "protect f");
    rot(sandbox.at("f"), |bytes| bytes[5000..9000].fill(0));
    (sandbox, right)
}

#[test]
fn a_mended_image_goes_to_a_device_that_has_just_its_size_or_more() {
    let (sandbox, right) = rotten_image();
    for (size, exit) in [(SIZE - 512, 3), (SIZE, 0), (SIZE + 512, 0)] {
        let name = format!("disk{size}");
        put(sandbox.at(&name), &vec![7; size]);
        let Some(device) = Device::over(&sandbox, &name) else { return };
        sandbox.run(exit, &format!("repair f --output {} --force", device.0));
        let mut expected = if exit == 0 { right.clone() } else { Vec::new() };
        expected.resize(size, 7);
        assert!(device.read() == expected, "{size} bytes");
    }
}

#[test]
fn a_device_is_mended_and_undone_only_by_force_and_keeps_what_follows_the_image() {
    let (sandbox, right) = rotten_image();
    let rest = noise(8192, 2);
    let rotten = [sandbox.read("f"), rest.clone()].concat();
    put(sandbox.at("disk"), &rotten);
    let Some(device) = Device::over(&sandbox, "disk") else { return };
    let repair = format!("repair {} --sidecar f.mend", device.0);

    sandbox.says(3, &repair, &["only by force"]);
    assert!(device.read() == rotten);
    sandbox.run(0, &format!("{repair} --force"));
    assert!(device.read() == [right, rest].concat());
    sandbox.says(3, &format!("{repair} --undo"), &["only by force"]);
    sandbox.run(0, &format!("{repair} --undo --force"));
    assert!(device.read() == rotten);
}
