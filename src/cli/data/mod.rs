//! `protect`, `verify`, `repair`, `update` and `info`: one call of the library for each PATH.

mod advice;
mod args;
mod json;
mod moves;
mod report;
mod summary;
mod wildcards;

use std::io;
use std::path::{Path, PathBuf};

use bitmend::{Options, Report, Summary, Undone, escape};

pub(super) use self::args::Command;
use super::console::Console;
use super::exit::{Exit, Failure, Outcome};
use super::flags::with_flags;
use super::progress::with_bar;
use super::{map, signals};

/// What came of one PATH.
enum Done {
    Protected(Summary),
    Updated(Summary),
    /// What an update would do.
    Planned(Summary),
    Described(Summary),
    Checked(Report),
    Undone(Undone),
    Failed(Failure),
}

/// The name of a variant of one of the library's enums, as the output spells it.
fn name(variant: impl std::fmt::Debug) -> String {
    format!("{variant:?}").to_lowercase()
}

impl Done {
    /// With flags in the place of the options that the causes of its findings name.
    fn reworded(mut self) -> Self {
        if let Self::Checked(report) = &mut self {
            for cause in report.findings.iter_mut().filter_map(|finding| finding.cause.as_mut()) {
                *cause = with_flags(cause);
            }
        }
        self
    }

    fn exit(&self) -> Exit {
        match self {
            Self::Checked(report) => report.status.into(),
            Self::Failed(failure) => failure.exit,
            _ => Exit::Done,
        }
    }

    fn status(&self) -> String {
        match self {
            Self::Protected(_) => "protected".into(),
            Self::Updated(_) => "updated".into(),
            Self::Planned(_) => "planned".into(),
            Self::Described(_) => "described".into(),
            Self::Checked(report) => name(report.status),
            Self::Undone(_) => "undone".into(),
            Self::Failed(_) => "error".into(),
        }
    }
}

impl Command {
    pub(super) fn run(self, console: &Console, mut options: Options) -> Outcome {
        let paths = self.configure(&mut options)?;
        options.cancel =
            signals::catch_around(paths.iter().map(PathBuf::as_path).chain(self.output()));
        let (mut exit, mut all, mut counts) = (Exit::Done, Vec::new(), Vec::<(String, u64)>::new());
        for path in &paths {
            if exit == Exit::Interrupted || !console.flush() {
                exit = exit.max(Exit::ClosedPipe);
                break;
            }
            let done = with_bar(console, &options, |options| self.call(console, path, options))
                .unwrap_or_else(Done::Failed)
                .reworded();
            exit = exit.max(done.exit());
            match counts.iter_mut().find(|(status, _)| *status == done.status()) {
                Some((_, count)) => *count += 1,
                None => counts.push((done.status(), 1)),
            }
            self.print(console, path, &done, &options);
            if let (Done::Checked(report), Some(file)) = (&done, self.map())
                && let Err(failure) = map::save(file, report)
            {
                console.complain(&failure);
                exit = exit.max(failure.exit);
                all.push((file, Done::Failed(failure)));
            }
            all.extend(console.json.then_some((path.as_path(), done)));
        }
        if paths.len() > 1 {
            let counts =
                Vec::from_iter(counts.iter().map(|(status, count)| format!("{count} {status}")));
            console.say(format_args!("{} paths: {}", paths.len(), counts.join(", ")));
        }
        console.conclude(exit, json::Results::new(&all))
    }

    fn call(&self, console: &Console, path: &Path, options: &Options) -> Outcome<Done> {
        Ok(match (self, self.output()) {
            (Self::Protect { .. }, output) if path == "-" => {
                Done::Protected(bitmend::protect_from(stream()?, output, options)?)
            }
            (Self::Verify { .. }, _) if path == "-" => {
                Done::Checked(bitmend::verify_from(stream()?, options)?)
            }
            (Self::Update { dry_run: true, .. }, _) => {
                Done::Planned(bitmend::update(path, options)?)
            }
            (Self::Protect { .. }, _) => Done::Protected(bitmend::protect(path, options)?),
            (Self::Update { .. }, _) => Done::Updated(bitmend::update(path, options)?),
            (Self::Info { .. }, _) => Done::Described(bitmend::info(path, options)?),
            (Self::Verify { .. }, _) => Done::Checked(bitmend::verify(path, options)?),
            (Self::Repair { undo: true, .. }, _) => Done::Undone(bitmend::undo(path, options)?),
            (Self::Repair { .. }, None) => Done::Checked(bitmend::repair(path, options)?),
            (Self::Repair { .. }, Some(output)) if output == "-" => {
                Done::Checked(bitmend::repair_into(path, console.yield_to_data()?, options)?)
            }
            (Self::Repair { .. }, Some(output)) => {
                Done::Checked(bitmend::repair_to(path, output, options)?)
            }
        })
    }

    fn print(&self, console: &Console, path: &Path, done: &Done, options: &Options) {
        match done {
            Done::Failed(failure) => console.complain(failure),
            Done::Checked(report) if console.quiet && !console.json => {
                report::warn(console, report)
            }
            _ if !console.talks() => {}
            Done::Protected(summary) => summary::print_protected(console, summary),
            Done::Updated(summary) => summary::print_updated(console, summary),
            Done::Planned(summary) => summary::print_planned(console, summary),
            Done::Described(summary) => summary::print_info(console, summary),
            Done::Checked(report) => {
                let repaired = matches!(self, Self::Repair { dry_run: false, .. });
                report::print(
                    console,
                    report,
                    options,
                    repaired,
                    self.output().filter(|_| repaired),
                );
                if matches!(self, Self::Verify { .. }) && console.is_terminal() {
                    map::print(console, report);
                }
            }
            Done::Undone(undone) => print_undone(console, path, undone, options),
        }
    }
}

fn stream() -> Outcome<io::Stdin> {
    match io::IsTerminal::is_terminal(&io::stdin()) {
        true => {
            Err(Failure::usage("'-' reads standard input, which is a terminal; pipe the data in"))
        }
        false => Ok(io::stdin()),
    }
}

fn print_undone(console: &Console, path: &Path, undone: &Undone, options: &Options) {
    let verb = if options.dry_run { "would be" } else { "is" };
    let share = if undone.left.is_empty() { "" } else { " in part" };
    console.say(format_args!("{}: the last repair {verb} undone{share}", escape(path)));
    report::print_some(console, undone.entries.iter().map(|entry| format!("  {}", escape(entry))));
    let left =
        |entry| format!("  left alone: {}, which has changed since the repair", escape(entry));
    report::print_some(console, undone.left.iter().map(left));
}
