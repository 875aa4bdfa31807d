//! A folder to run the command in.

use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

use crate::support::files::{noise, put};

pub const BINARY: &str = env!("CARGO_BIN_EXE_bitmend");

pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With the file `f` and its sidecar. Also gives what `f` holds.
    pub fn protected(size: usize) -> (Self, Vec<u8>) {
        let (sandbox, good) = (Self::new(), noise(size, 1));
        put(sandbox.at("f"), &good);
        sandbox.run(0, "protect f");
        (sandbox, good)
    }

    pub fn at(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.at(name)).unwrap()
    }

    /// `arguments` are parted by spaces. `BITMEND_RUNNER` names an emulator to run them in.
    pub fn command(&self, arguments: &str) -> Command {
        let runner = std::env::var("BITMEND_RUNNER").unwrap_or_default();
        let mut words =
            runner.split_whitespace().chain([BINARY]).chain(arguments.split_whitespace());
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(self.0.path());
        command
    }

    /// Runs a line in bash, where `bitmend` is the command under test.
    #[cfg(all(unix, not(bitmend_portable)))]
    pub fn shell(&self, line: &str) -> Output {
        let script = format!("bitmend() {{ $BITMEND_RUNNER '{BINARY}' \"$@\"; }}\n{line}");
        Command::new("bash").args(["-c", &script]).current_dir(self.0.path()).output().unwrap()
    }

    #[track_caller]
    pub fn output(&self, exit: i32, arguments: &str) -> Output {
        let output = self.command(arguments).output().unwrap();
        assert_eq!(output.status.code(), Some(exit), "{arguments}: {}", text(&output));
        output
    }

    /// Gives all that was printed.
    #[track_caller]
    pub fn run(&self, exit: i32, arguments: &str) -> String {
        text(&self.output(exit, arguments))
    }

    #[track_caller]
    pub fn says(&self, exit: i32, arguments: &str, phrases: &[&str]) {
        let text = self.run(exit, arguments);
        phrases.iter().for_each(|phrase| {
            assert!(text.contains(phrase), "{arguments} does not say '{phrase}': {text}")
        });
    }

    #[track_caller]
    pub fn json(&self, exit: i32, arguments: &str) -> Value {
        let object: Value =
            serde_json::from_slice(&self.output(exit, &format!("--json {arguments}")).stdout)
                .unwrap();
        assert_eq!(object["exit"], exit);
        object
    }
}

pub fn text(output: &Output) -> String {
    String::from_utf8_lossy(&[&output.stdout[..], &output.stderr].concat()).into_owned()
}

/// Written past the test harness, which would swallow `eprintln!`.
#[cfg(all(unix, not(bitmend_portable)))]
pub fn skip(why: &str) {
    use std::io::Write;
    std::io::stderr().write_all(format!("skipped: {why}\n").as_bytes()).unwrap();
}
