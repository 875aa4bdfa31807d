//! `protect`, `verify`, `repair`, `update`, `history` and `info`: one result of the library for each PATH.
//!
//! | job | file |
//! | --- | --- |
//! | the flags | `args`, `wildcards` |
//! | a result, and the same as JSON | `done`, `json` |
//! | the words for it | `report`, `headline`, `findings` and `moves`; `summary`; `history`; `info` |
//! | fitting those to a screen | `page`, `folding` |
//! | advice as a command to paste | `advice` |
//! | several paths together | `tally` |

mod advice;
mod args;
mod done;
mod findings;
mod folding;
mod headline;
mod history;
mod info;
mod json;
mod moves;
mod page;
mod report;
mod summary;
mod tally;
mod wildcards;

use std::io;
use std::path::{Path, PathBuf};

use bitmend::{Options, Report, Status, escape};

use self::advice::Call;
pub(super) use self::args::Command;
use self::done::Done;
use self::findings::Rules;
use self::page::{Length, Page};
use self::report::Occasion;
use self::tally::Tally;
use super::console::{Console, Screen};
use super::exit::{Exit, Failure, Outcome, Step};
use super::progress::Bar;
use super::{map, signals};

/// The library's error still has its advice as data. The command's own have none.
enum Trouble {
    Library(bitmend::Error),
    Command(Failure),
}

impl From<bitmend::Error> for Trouble {
    fn from(error: bitmend::Error) -> Self {
        Self::Library(error)
    }
}

impl From<Failure> for Trouble {
    fn from(failure: Failure) -> Self {
        Self::Command(failure)
    }
}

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
        // The paths of each result. A set has one, which goes by the name of its sidecar.
        let requests = match self.sidecar_of_set(&paths, &options) {
            Some(sidecar) => vec![(sidecar, &paths[..])],
            None => paths.iter().map(|path| (path.as_path(), std::slice::from_ref(path))).collect(),
        };
        let mut exit = Exit::Done;
        let mut for_json = Vec::new();
        let mut tally = Tally::default();
        let length = self.length(console, requests.len());
        for &(path, own_paths) in &requests {
            if exit == Exit::Interrupted || !console.flush() {
                exit = exit.max(Exit::ClosedPipe);
                break;
            }
            let Some(result) = results.next() else { break };
            let (done, advice) = with_advice(result, &Call::of(&self, own_paths, &options), length);
            bar.clear();
            exit = exit.max(done.exit());
            tally.count(done.counted_as());
            if requests.len() > 1 && matches!(done, Done::Checked(_)) {
                done.advice().into_iter().for_each(|step| tally.add_advice(step));
                self.print(console, path, &done, &[], &options, length);
            } else {
                self.print(console, path, &done, &advice, &options, length);
            }
            if let Done::Protected(summary) | Done::Updated(summary) | Done::Planned(summary) =
                &done
            {
                summary::warn(console, summary);
            }
            if let (Done::Checked(report), Some(file)) = (&done, self.map())
                && let Err(failure) = map::save(file, report)
            {
                console.complain(&failure);
                exit = exit.max(failure.exit);
                for_json.push((file, Done::Failed(failure), Vec::new()));
            }
            if console.json {
                for_json.push((path, done, advice));
            }
        }
        if requests.len() > 1 {
            let call = Call::of(&self, &paths, &options);
            for step in tally.advice.iter().filter_map(|advice| call.step(advice, length)) {
                console.say_paragraph(&step.paragraph());
            }
            console.say(format_args!("{} paths: {}", requests.len(), tally.counts()));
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
    ) -> Box<dyn Iterator<Item = Result<Done, Trouble>> + 'a> {
        let has_stream = paths.iter().any(|path| path == "-");
        match self {
            _ if self.sidecar_of_set(paths, options).is_some() => {
                Box::new(std::iter::once_with(move || {
                    Ok(Done::Protected(bitmend::protect_set(paths, options)?))
                }))
            }
            Self::Verify { .. } if !has_stream => Box::new(
                bitmend::verify_each(paths, options).map(|result| Ok(Done::Checked(result?))),
            ),
            Self::Repair { undo: true, .. } => {
                Box::new(bitmend::undo_each(paths, options).map(|result| Ok(Done::Undone(result?))))
            }
            Self::Repair { output: None, .. } => Box::new(
                bitmend::repair_each(paths, options).map(|result| Ok(Done::Checked(result?))),
            ),
            _ => Box::new(paths.iter().map(|path| self.on_one_path(console, path, options))),
        }
    }

    fn on_one_path(
        &self,
        console: &Console,
        path: &Path,
        options: &Options,
    ) -> Result<Done, Trouble> {
        let is_stream = path == "-";
        Ok(match self {
            Self::Protect { output, .. } if is_stream => {
                Done::Protected(bitmend::protect_from(stream()?, output.as_deref(), options)?)
            }
            Self::Protect { .. } => Done::Protected(bitmend::protect(path, options)?),
            Self::Verify { .. } if is_stream => {
                Done::Checked(bitmend::verify_from(stream()?, options)?)
            }
            Self::Verify { .. } => Done::Checked(bitmend::verify(path, options)?),
            Self::Repair { output, .. } => Done::Checked(match output {
                Some(output) if output == "-" => {
                    bitmend::repair_into(path, console.yield_to_data()?, options)?
                }
                Some(output) => bitmend::repair_to(path, output, options)?,
                None => bitmend::repair(path, options)?,
            }),
            Self::Update { undo: true, .. } => {
                Done::UpdateUndone(bitmend::undo_update(path, options)?)
            }
            Self::History { clear: true, .. } => {
                Done::Cleared(bitmend::clear_history(path, options)?)
            }
            Self::History { .. } => Done::Listed(bitmend::history(path, options)?),
            Self::Update { dry_run: true, .. } => Done::Planned(bitmend::update(path, options)?),
            Self::Update { .. } => Done::Updated(bitmend::update(path, options)?),
            Self::Info { .. } => Done::Described(bitmend::info(path, options)?),
        })
    }

    /// How long each of so many `results` may be. On a terminal they share the screen.
    fn length(&self, console: &Console, results: usize) -> Length {
        let detail = self.detail();
        match console.screen() {
            _ if detail.list || detail.explain || console.json => Length::Everything,
            Some(screen) if results == 1 => Length::Screen(screen),
            Some(screen) => Length::Screen(Screen { rows: screen.rows / (results + 1), ..screen }),
            None => Length::Log,
        }
    }

    fn rules(&self) -> Rules {
        if self.detail().explain { Rules::Shown } else { Rules::Hidden }
    }

    fn print(
        &self,
        console: &Console,
        path: &Path,
        done: &Done,
        advice: &[Step],
        options: &Options,
        length: Length,
    ) {
        let rules = self.rules();
        let mut page = match done {
            Done::Failed(failure) => return console.complain(failure),
            Done::Checked(report) if console.quiet && !console.json => {
                return report::warn(console, report);
            }
            Done::UpdateUndone(undone) if console.quiet && !console.json => {
                return history::warn_of_unprotected_files(console, undone, options);
            }
            _ if !console.talks() => return,
            Done::Described(summary) => {
                info::print(console, summary, self.detail());
                return advice.iter().for_each(|step| console.say_paragraph(&step.paragraph()));
            }
            Done::Protected(summary) => summary::protected(summary, length),
            Done::Updated(summary) => summary::updated(summary, length, rules),
            Done::Planned(summary) => summary::planned(summary, options, length, rules),
            Done::Undone(undone) => history::repair_undone(path, undone, options, length),
            Done::UpdateUndone(undone) => history::update_undone(undone, options, length),
            Done::Listed(listing) => history::listed(listing, length),
            Done::Cleared(listing) => history::cleared(listing, length),
            Done::Checked(report) => self.page_of_report(console, report, options, length),
        };
        for step in advice {
            page.add(step.paragraph());
        }
        page.print(console);
    }

    fn page_of_report(
        &self,
        console: &Console,
        report: &Report,
        options: &Options,
        length: Length,
    ) -> Page {
        let occasion = match self {
            Self::Repair { dry_run: false, output: Some(copy), .. } => Occasion::Copy(copy),
            Self::Repair { dry_run: false, .. } => Occasion::Repair,
            _ => Occasion::Look,
        };
        let mut page = report::page(report, options, occasion, length, self.rules());
        let has_read_anything = !report.checked.is_empty() && report.renamed_to.is_none();
        if matches!(self, Self::Verify { .. }) && console.is_terminal() && has_read_anything {
            page.add_picture(map::lines(console, report));
        }
        if self.map().is_some_and(map::is_mapfile) && report.status >= Status::Suspect {
            page.say(map::DDRESCUE_ADVICE);
        }
        page
    }
}

/// Spells the advice on what has come of a `call`.
fn with_advice(result: Result<Done, Trouble>, call: &Call, length: Length) -> (Done, Vec<Step>) {
    match result {
        Ok(done) => {
            let advice = done.advice().iter().filter_map(|it| call.step(it, length)).collect();
            (done, advice)
        }
        Err(Trouble::Command(failure)) => (Done::Failed(failure), Vec::new()),
        Err(Trouble::Library(error)) => {
            let steps = error.advice().iter().filter_map(|it| call.step_after_failure(it, length));
            let advice = Vec::from_iter(steps);
            let mut failure = Failure::from(error);
            failure.advice = advice.clone();
            (Done::Failed(failure), advice)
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
