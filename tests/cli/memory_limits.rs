//! Commands under `ulimit`.

use std::fs;
use std::process::Command;

use crate::sandbox::{Sandbox, skip, text};
use crate::support::files::rot;

/// Neither the portable build nor an emulator.
fn is_linux_itself() -> bool {
    cfg!(all(target_os = "linux", not(bitmend_portable)))
        && std::env::var_os("BITMEND_RUNNER").is_none()
}

fn succeeds_under_ulimit(sandbox: &Sandbox, limit: &str, arguments: &str) {
    let script = format!("ulimit {limit} && exec \"$0\" {arguments}");
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, crate::sandbox::BINARY]).current_dir(sandbox.at(""));
    let output = shell.output().unwrap();
    assert!(output.status.success(), "ulimit {limit}: {}", text(&output));
}

/// With `--no-cache` a repair would sum while it scans, which takes 39 MiB for this file.
#[test]
fn a_flipped_bit_is_mended_in_the_memory_that_a_verify_needs() {
    if !is_linux_itself() {
        return skip("only Linux itself counts mappings against the limit on data");
    }
    let sandbox = Sandbox::new();
    fs::File::create(sandbox.at("f")).unwrap().set_len(256 << 20).unwrap();
    sandbox.run(0, "protect f");
    rot(sandbox.at("f"), |bytes| bytes[9000] ^= 4);
    succeeds_under_ulimit(&sandbox, "-d 30000", "repair f --no-cache --threads 2");
    sandbox.run(0, "verify f");
}

/// With a heap for each, 16 threads would need 1 GiB of addresses.
#[test]
fn many_threads_protect_within_a_limited_address_space() {
    if !is_linux_itself() {
        return skip("the limit is only known on Linux itself");
    }
    let sandbox = Sandbox::new();
    fs::File::create(sandbox.at("f")).unwrap().set_len(256 << 20).unwrap();
    for mebibytes in [300, 400, 500] {
        let limit = format!("-v {}", mebibytes << 10);
        succeeds_under_ulimit(&sandbox, &limit, "protect f --force --threads 16");
    }
    sandbox.run(0, "verify f");
}
