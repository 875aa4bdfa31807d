//! Arguments, progress, text and JSON: the only code that prints or exits.

mod args;
mod bench;
mod bulk;
mod check;
mod console;
mod crc;
mod data;
mod ends;
mod exit;
mod help;
mod manual;
mod map;
mod nand;
mod paragraph;
mod picture;
mod progress;
mod signals;
mod status;
mod sums;
mod text;
mod units;
mod word;

use std::io::{self, IsTerminal};
use std::process::ExitCode;
use std::sync::Arc;

use clap::{CommandFactory, FromArgMatches};

use self::args::{Cli, Command};
use self::console::Console;
use self::exit::{Exit, Failure, Outcome};
use self::status::{Lines, Status};

pub(crate) fn main() -> ExitCode {
    let (console, outcome) = match parse_arguments() {
        Ok(Cli { command, common }) => {
            let console = Console::new(common.json, common.quiet);
            let has_bar = console.talks() && io::stderr().is_terminal();
            let lines =
                if common.progress && !has_bar { Lines::AlsoUnasked } else { Lines::OnSignal };
            let status = Status::start(lines, signals::catch_status_requests());
            let mut options = common.options();
            options.progress = Some(Arc::new(move |progress| status.update(Some(progress))));
            let outcome = run(command, &console, options);
            (console, outcome)
        }
        Err(error) => {
            let mut flags = std::env::args_os().take_while(|argument| argument != "--");
            let console = Console::new(flags.any(|flag| flag == "--json"), false);
            let outcome = usage(&error, &console);
            (console, outcome)
        }
    };
    let exit = console.finish(outcome);
    signals::pass_on();
    ExitCode::from(exit.code())
}

fn parse_arguments() -> Result<Cli, clap::Error> {
    let matches = help::arrange(Cli::command()).try_get_matches()?;
    Cli::from_arg_matches(&matches)
}

fn run(command: Command, console: &Console, options: bitmend::Options) -> Outcome {
    match command {
        Command::Data(command) => command.run(console, options),
        Command::Hamming(command) => command.run(console),
        Command::Cyclic(command) => command.run(console),
        Command::Mask(command) => command.run(console),
        Command::Crc(command) => command.run(console, options),
        Command::Encode(command) => command.encode(console, options),
        Command::Decode(command) => command.run(console, options),
        Command::Nand(command) => command.run(console, options),
        Command::Bench(command) => command.run(console, options),
        Command::Man(command) => command.run(console, Cli::command()),
        Command::Completions(command) => command.run(console, Cli::command()),
    }
}

/// Help and the version arrive as errors too.
fn usage(error: &clap::Error, console: &Console) -> Outcome {
    let text = error.render().to_string();
    if !error.use_stderr() {
        console.raw(text.as_bytes());
        return Ok(Exit::Done);
    }
    // The message quotes arguments, which may be file names.
    let lines: Vec<_> = text.trim_end().lines().map(bitmend::escape).collect();
    let text = lines.join("\n");
    Err(Failure::usage(match text.strip_prefix("error: ") {
        Some(message) => message.to_owned(),
        None => format!("a command is needed\n\n{text}"),
    }))
}
