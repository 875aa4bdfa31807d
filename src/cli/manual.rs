//! Man pages and shell completions, from the definitions of the arguments.

use std::path::PathBuf;

use bitmend::escape;
use clap::{Args, Command};
use clap_complete::Shell;
use serde_json::json;

use super::console::Console;
use super::exit::{Exit, Failure, Outcome};

#[derive(Args)]
pub(super) struct Man {
    /// Where the pages go; it is made if it is missing
    folder: PathBuf,
}

impl Man {
    pub(super) fn run(self, console: &Console, command: Command) -> Outcome {
        let written = std::fs::create_dir_all(&self.folder)
            .and_then(|()| clap_mangen::generate_to(command, &self.folder));
        written.map_err(|cause| Failure::io("write to", &self.folder, &cause))?;
        console.say(format_args!("wrote the man pages to {}", escape(&self.folder)));
        console.conclude(Exit::Done, json!({ "folder": escape(&self.folder) }))
    }
}

#[derive(Args)]
pub(super) struct Completions {
    /// The shell that will read the script
    shell: Shell,
}

impl Completions {
    pub(super) fn run(self, console: &Console, mut command: Command) -> Outcome {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "bitmend", &mut script);
        let script = String::from_utf8_lossy(&script);
        console.answer(script.trim_end());
        console.conclude(Exit::Done, json!({ "script": script }))
    }
}
