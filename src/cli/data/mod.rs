//! `protect`, `verify`, `repair`, `update` and `info`: one result of the library for each PATH.

mod advice;
mod args;
mod done;
mod explain;
mod info;
mod json;
mod moves;
mod report;
mod summary;
mod wildcards;

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};

use bitmend::{Options, Status, Undone, escape};

pub(super) use self::args::Command;
use self::done::Done;
use self::info::Length;
use self::report::{Occasion, Style};
use super::console::Console;
use super::exit::{Exit, Failure, Outcome};
use super::progress::Bar;
use super::{map, signals};

impl Command {
    pub(super) fn run(self, console: &Console, mut options: Options) -> Outcome {
        let paths = self.configure(&mut options)?;
        for pattern in options.exclude.iter().filter(|pattern| pattern.starts_with('!')) {
            console.warn(format_args!(
                "--exclude '{}' matches names that start with '!'; --include makes an exception",
                escape(pattern)
            ));
        }
        options.cancel =
            signals::catch_around(paths.iter().map(PathBuf::as_path).chain(self.output()));
        let bar = Bar::attach(console, &mut options);
        let mut results = self.results(console, &paths, &options);
        // A set has one result, which goes by the name of its sidecar.
        let paths =
            self.sidecar_of_set(&paths, &options).map_or(paths.clone(), |set| vec![set.into()]);
        let mut exit = Exit::Done;
        let mut for_json = Vec::new();
        let mut counts = Vec::<(String, u64)>::new();
        for path in &paths {
            if exit == Exit::Interrupted || !console.flush() {
                exit = exit.max(Exit::ClosedPipe);
                break;
            }
            let Some(result) = results.next() else { break };
            let done = result.unwrap_or_else(Done::Failed);
            bar.clear();
            exit = exit.max(done.exit());
            match counts.iter_mut().find(|(status, _)| *status == done.status()) {
                Some((_, count)) => *count += 1,
                None => counts.push((done.status(), 1)),
            }
            self.print(console, path, &done, &options);
            if let Done::Protected(summary) | Done::Updated(summary) = &done {
                summary::warn_of_busy_files(console, summary);
            }
            if let (Done::Checked(report), Some(file)) = (&done, self.map())
                && let Err(failure) = map::save(file, report)
            {
                console.complain(&failure);
                exit = exit.max(failure.exit);
                for_json.push((file, Done::Failed(failure)));
            }
            if console.json {
                for_json.push((path.as_path(), done));
            }
        }
        if paths.len() > 1 {
            let counts =
                Vec::from_iter(counts.iter().map(|(status, count)| format!("{count} {status}")));
            console.say(format_args!("{} paths: {}", paths.len(), counts.join(", ")));
        }
        console.conclude(exit, json::Results::new(&for_json))
    }

    fn sidecar_of_set<'a>(&self, paths: &[PathBuf], options: &'a Options) -> Option<&'a Path> {
        options
            .sidecar
            .as_deref()
            .filter(|_| matches!(self, Self::Protect { .. }) && paths.len() > 1)
    }

    /// One for each path. The work for a result is done when that is asked for.
    fn results<'a>(
        &'a self,
        console: &'a Console,
        paths: &'a [PathBuf],
        options: &'a Options,
    ) -> Box<dyn Iterator<Item = Outcome<Done>> + 'a> {
        let has_stream = paths.iter().any(|path| path == "-");
        match self {
            _ if self.sidecar_of_set(paths, options).is_some() => {
                Box::new(std::iter::once_with(move || {
                    Ok(Done::Protected(bitmend::protect_set(paths, options)?))
                }))
            }
            Self::Verify { .. } if !has_stream => Box::new(
                bitmend::verify_each(paths, options).map(|result| Ok(Done::checked(result?))),
            ),
            Self::Repair { undo: true, .. } => {
                Box::new(bitmend::undo_each(paths, options).map(|result| Ok(Done::Undone(result?))))
            }
            Self::Repair { output: None, .. } => Box::new(
                bitmend::repair_each(paths, options).map(|result| Ok(Done::checked(result?))),
            ),
            _ => Box::new(paths.iter().map(|path| self.on_one_path(console, path, options))),
        }
    }

    fn on_one_path(&self, console: &Console, path: &Path, options: &Options) -> Outcome<Done> {
        let is_stream = path == "-";
        Ok(match self {
            Self::Protect { output, .. } if is_stream => {
                Done::Protected(bitmend::protect_from(stream()?, output.as_deref(), options)?)
            }
            Self::Protect { .. } => Done::Protected(bitmend::protect(path, options)?),
            Self::Verify { .. } if is_stream => {
                Done::checked(bitmend::verify_from(stream()?, options)?)
            }
            Self::Verify { .. } => Done::checked(bitmend::verify(path, options)?),
            Self::Repair { output, .. } => Done::checked(match output {
                Some(output) if output == "-" => {
                    bitmend::repair_into(path, console.yield_to_data()?, options)?
                }
                Some(output) => bitmend::repair_to(path, output, options)?,
                None => bitmend::repair(path, options)?,
            }),
            Self::Update { dry_run: true, .. } => Done::Planned(bitmend::update(path, options)?),
            Self::Update { .. } => Done::Updated(bitmend::update(path, options)?),
            Self::Info { .. } => Done::Described(bitmend::info(path, options)?),
        })
    }

    fn print(&self, console: &Console, path: &Path, done: &Done, options: &Options) {
        let style = if self.explains() { Style::Explained } else { Style::Brief };
        match done {
            Done::Failed(failure) => console.complain(failure),
            Done::Checked(report) if console.quiet && !console.json => {
                report::warn(console, report)
            }
            _ if !console.talks() => {}
            Done::Protected(summary) => {
                summary::print_protected(console, summary);
                if options.sidecar.is_none()
                    && let Some(line) = advice::on_root_of_a_drive(summary)
                {
                    console.say(line);
                }
            }
            Done::Updated(summary) => summary::print_updated(console, summary, style),
            Done::Planned(summary) => summary::print_planned(console, summary, style),
            Done::Described(summary) => {
                let is_listed = matches!(self, Self::Info { list: true, .. });
                info::print(
                    console,
                    summary,
                    if is_listed { Length::Full } else { Length::OneScreen },
                );
            }
            Done::Checked(report) => {
                let occasion = match self {
                    Self::Repair { dry_run: false, output: Some(copy), .. } => Occasion::Copy(copy),
                    Self::Repair { dry_run: false, .. } => Occasion::Repair,
                    _ => Occasion::Look,
                };
                report::print(console, report, options, occasion, style);
                if self.map().is_some_and(map::is_mapfile) && report.status >= Status::Suspect {
                    console.say(map::DDRESCUE_ADVICE);
                }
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
    let last_copies: HashSet<_> = undone.last_copies.iter().collect();
    let left = |entry| {
        let why = match last_copies.contains(entry) {
            true => "which nothing could bring back again",
            false => "which has changed since the repair",
        };
        format!("  left alone: {}, {why}", escape(entry))
    };
    report::print_some(console, undone.left.iter().map(left));
}
