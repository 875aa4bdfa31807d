//! Named pipes, and pipes that close early.

use std::io::Write;
use std::process::Command;

use crate::sandbox::{Sandbox, text};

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
