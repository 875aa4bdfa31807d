//! Modes, links, odd names, pipes and signals.

use std::ffi::OsStr;
use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use crate::sandbox::{Sandbox, text};
use crate::support::files::{noise, put, rot, snapshot};

/// Written past the test harness, which would swallow `eprintln!`.
pub fn skip(why: &str) {
    std::io::stderr().write_all(format!("skipped: {why}\n").as_bytes()).unwrap();
}

#[test]
fn repair_keeps_mode_time_and_links_and_its_files_are_private() {
    let sandbox = Sandbox::new();
    put(sandbox.at("f"), &noise(100_000, 1));
    fs::set_permissions(sandbox.at("f"), Permissions::from_mode(0o640)).unwrap();
    fs::hard_link(sandbox.at("f"), sandbox.at("link")).unwrap();
    let good = snapshot(sandbox.at("f"));
    sandbox.run(0, "protect f");
    rot(sandbox.at("f"), |bytes| bytes[..3000].fill(0));
    sandbox.run(0, "repair f");
    assert!(snapshot(sandbox.at("link")) == good);
    let mode = |name| sandbox.at(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!([mode("f.mend"), mode("f.mend.undo")], [0o640, 0o600]);
}

#[test]
fn odd_names_print_escaped() {
    let sandbox = Sandbox::new();
    for (name, shown) in
        [(&b"caf\xe9"[..], r"caf\xe9"), (b"\x1b[31mred\n", r"\x1b[31mred\x0a"), (b"-dash", "-dash")]
    {
        let name = OsStr::from_bytes(name);
        put(sandbox.at("").join(name), b"content");
        let run = |arguments| sandbox.command(arguments).arg(name).output().unwrap();
        for arguments in ["protect --", "protect --", "verify --", "info --", "crc --", "mask --"] {
            assert!(!text(&run(arguments)).contains('\x1b'), "{arguments}");
        }
        let object: serde_json::Value =
            serde_json::from_slice(&run("verify --json --").stdout).unwrap();
        assert_eq!(
            (&object["status"], &object["results"][0]["path"]),
            (&"intact".into(), &shown.into())
        );
    }
}

#[test]
fn a_pipe_as_path_or_sidecar_is_refused_without_waiting() {
    let (sandbox, _) = Sandbox::protected(100);
    assert!(Command::new("mkfifo").arg(sandbox.at("pipe")).status().unwrap().success());
    for command in ["protect", "verify", "repair", "update", "info"] {
        sandbox.says(3, &format!("{command} pipe"), &["pipe, socket"]);
        sandbox.says(3, &format!("{command} f --sidecar pipe"), &["regular file"]);
    }
}

#[test]
fn a_closed_pipe_ends_the_command_quietly() {
    let (sandbox, _) = Sandbox::protected(300_000);
    for (arguments, exit) in [
        ("verify f", 0),
        ("crc --list", 0),
        ("repair f -o -", 141),
        ("encode --code secded:8 f -", 141),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        // A process that another test is starting may hold the read end for a moment.
        while (&writer).write(b".").is_ok() {
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        let output = sandbox.command(arguments).stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), text(&output).as_str()), (Some(exit), ""), "{arguments}");
    }
}

#[test]
fn an_interrupt_leaves_no_temporary_file() {
    let sandbox = Sandbox::new();
    put(sandbox.at("f"), &noise(32 << 20, 1));
    let mut child = start_protecting(&sandbox, "f --backend reference", libc::SIG_DFL);
    send("INT", &child);
    assert_eq!(std::os::unix::process::ExitStatusExt::signal(&child.wait().unwrap()), Some(2));
    assert_eq!(sandbox.at("").read_dir().unwrap().count(), 1);
}

#[test]
fn an_ignored_interrupt_stays_ignored_and_sigterm_ends_a_wait_on_a_pipe() {
    let sandbox = Sandbox::new();
    let mut child = start_protecting(&sandbox, "- --sidecar f.mend", libc::SIG_IGN);
    send("INT", &child);
    drop(child.stdin.take());
    assert!(child.wait().unwrap().success());

    let mut child = start_protecting(&sandbox, "- --sidecar f.mend --force", libc::SIG_IGN);
    let _open_pipe = child.stdin.take();
    send("TERM", &child);
    assert_eq!(std::os::unix::process::ExitStatusExt::signal(&child.wait().unwrap()), Some(15));
}

/// Returns once the sidecar is being written.
#[allow(unsafe_code)]
fn start_protecting(
    sandbox: &Sandbox,
    arguments: &str,
    on_interrupt: libc::sighandler_t,
) -> std::process::Child {
    let mut command = sandbox.command(&format!("protect -q {arguments}"));
    // SAFETY: `signal` may be called between fork and exec, and neither action is a handler.
    unsafe {
        std::os::unix::process::CommandExt::pre_exec(&mut command, move || {
            libc::signal(libc::SIGINT, on_interrupt);
            Ok(())
        });
    }
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    while !sandbox.at("f.mend.bitmend-tmp").exists() && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    child
}

fn send(signal: &str, child: &std::process::Child) {
    let kill = format!("kill -{signal} {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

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
