//! The layout of the help: `--help` groups the commands by job, and `-h` fits a screen.

use clap::Command;

/// Each job, with its commands. The first is the main one, which `-h` describes too.
const JOBS: [(&str, &[&str]); 4] = [
    ("Keep files, folders and disks whole", &["protect", "verify", "repair", "update", "info"]),
    ("Run codes over files", &["crc", "encode", "decode", "nand", "bench"]),
    ("Work out one word", &["hamming", "cyclic", "mask"]),
    ("Set up", &["man", "completions"]),
];

/// The flags that only `--help` describes, in whichever command has them.
const RARE_FLAGS: [&str; 12] = [
    "json",
    "quiet",
    "progress",
    "threads",
    "backend",
    "no_mmap",
    "no_cache",
    "explain",
    "deep",
    "no_undo",
    "include",
    "max_changes",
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
    let short = format!("{}\n\n{}", described(&JOBS[0]), Vec::from_iter(named).join("\n"));
    hide_rare_flags(bitmend).help_template(TEMPLATE).before_help(short).before_long_help(long)
}

fn hide_rare_flags(command: Command) -> Command {
    let hide = |flag: clap::Arg| {
        let is_rare = RARE_FLAGS.contains(&flag.get_id().as_str());
        if is_rare { flag.hide_short_help(true) } else { flag }
    };
    command.mut_args(hide).mut_subcommands(hide_rare_flags)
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
