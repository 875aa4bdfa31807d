//! The layout of the help: `--help` groups the commands by job, and `-h` fits a screen.
//!
//! A flag that few need has `hide_short_help`, so that only `--help` describes it.

use clap::Command;

/// Each job, with its commands. The first is the main one, which `-h` describes too.
const JOBS: [(&str, &[&str]); 4] = [
    (
        "Keep files, folders and disks whole",
        &["protect", "verify", "repair", "update", "history", "info"],
    ),
    ("Run codes over files", &["crc", "encode", "decode", "nand", "bench"]),
    ("Work out one word", &["hamming", "cyclic", "mask"]),
    ("Set up", &["man", "completions"]),
];

const TEMPLATE: &str = "\
{about}

{usage-heading} {usage}

{before-help}Options:
{options}{after-help}";

pub(super) fn arrange(bitmend: Command) -> Command {
    let described = |(job, names): &(&str, &[&str])| {
        let mut text = format!("{job}:");
        for command in names.iter().filter_map(|name| bitmend.find_subcommand(name)) {
            let about = command.get_about().unwrap_or_default();
            text += &format!("\n  {:<12} {about}", command.get_name());
        }
        text
    };
    let long = Vec::from_iter(JOBS.iter().map(described)).join("\n\n");
    let named = JOBS[1..].iter().map(|(job, names)| format!("{job}: {}", names.join(", ")));
    let short = format!("{}\n{}", described(&JOBS[0]), Vec::from_iter(named).join("\n"));
    bitmend
        .mut_subcommands(with_one_example)
        .help_template(TEMPLATE)
        .before_help(short)
        .before_long_help(long)
}

/// Leaves all but the first of its examples to `--help`.
fn with_one_example(command: Command) -> Command {
    let examples = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    let heading_and_first = Vec::from_iter(examples.lines().take(2)).join("\n");
    command.after_help(heading_and_first).after_long_help(examples)
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn each_command_has_a_job() {
        let bitmend = crate::cli::args::Cli::command();
        let mut commands = Vec::from_iter(bitmend.get_subcommands().map(Command::get_name));
        let mut with_a_job = JOBS.map(|(_, names)| names).concat();
        commands.sort();
        with_a_job.sort();
        assert_eq!(commands, with_a_job);
    }
}
