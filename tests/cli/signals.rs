//! Interrupting and terminating a command.

use std::process::{Command, Stdio};

use crate::sandbox::Sandbox;
use crate::support::files::{noise, put};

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
