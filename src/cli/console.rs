//! Standard output and standard error, under `--json` and `--quiet`.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};

use serde::Serialize;
use serde_json::json;
use terminal_size::{Height, Width, terminal_size_of};

use super::exit::{Exit, Failure, Outcome, Step};
use super::paragraph::Paragraph;

/// The size of a terminal.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Screen {
    pub(super) columns: usize,
    pub(super) rows: usize,
}

impl Screen {
    /// One that does not tell its size counts as 80 by 24.
    fn of(size: Option<(Width, Height)>) -> Self {
        let (Width(columns), Height(rows)) = size.unwrap_or((Width(80), Height(24)));
        Self { columns: columns.into(), rows: rows.into() }
    }
}

pub(super) struct Console {
    pub(super) json: bool,
    pub(super) quiet: bool,
    out: RefCell<BufWriter<Box<dyn Write>>>,
    /// The first write that failed. Nothing is written after it.
    broken: RefCell<Option<io::Error>>,
    carries_data: Cell<bool>,
    screen: Option<Screen>,
}

impl Console {
    pub(super) fn new(json: bool, quiet: bool) -> Self {
        let out = RefCell::new(BufWriter::new(Box::new(io::stdout()) as Box<dyn Write>));
        let screen = io::stdout().is_terminal().then(|| Screen::of(terminal_size_of(io::stdout())));
        Self {
            json,
            quiet,
            out,
            screen,
            broken: RefCell::default(),
            carries_data: Cell::new(false),
        }
    }

    /// Leaves standard output to the data, and prints on standard error from now on.
    pub(super) fn yield_to_data(&self) -> Outcome<io::Stdout> {
        if self.json {
            return Err(Failure::usage("--json and the output '-' cannot share standard output"));
        }
        self.carries_data.set(true);
        self.out.replace(BufWriter::new(Box::new(io::stderr())));
        Ok(io::stdout())
    }

    /// Whether text is printed at all.
    pub(super) fn talks(&self) -> bool {
        !self.json && !self.quiet
    }

    pub(super) fn is_terminal(&self) -> bool {
        self.screen().is_some()
    }

    /// The terminal that text is printed on, if it is one.
    pub(super) fn screen(&self) -> Option<Screen> {
        self.screen.filter(|_| !self.carries_data.get())
    }

    pub(super) fn has_colour(&self) -> bool {
        let refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        self.is_terminal() && !refused && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
    }

    fn write(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        let mut broken = self.broken.borrow_mut();
        if broken.is_none() {
            *broken = write(&mut *self.out.borrow_mut()).err();
        }
    }

    pub(super) fn raw(&self, bytes: &[u8]) {
        self.write(|out| out.write_all(bytes));
    }

    /// A line that `--quiet` drops.
    pub(super) fn say(&self, line: impl Display) {
        if !self.quiet {
            self.answer(line);
        }
    }

    pub(super) fn say_paragraph(&self, paragraph: &Paragraph) {
        for line in paragraph.lines(self.screen().map(|screen| screen.columns)) {
            self.say(line);
        }
    }

    /// A line that `--quiet` keeps.
    pub(super) fn answer(&self, line: impl Display) {
        if !self.json {
            self.write(|out| writeln!(out, "{line}"));
        }
    }

    /// The result of a calculation: `bare` under `--quiet`, and else a table of `rows`.
    pub(super) fn result(&self, bare: Option<impl Display>, rows: &[(&str, String)]) {
        bare.filter(|_| self.quiet).inspect(|bare| self.answer(bare));
        rows.iter().for_each(|(label, value)| self.say(format_args!("{label:<10} {value}")));
    }

    /// Prints the one JSON object, which has the fields of `body` and the exit code.
    pub(super) fn conclude(&self, exit: Exit, body: impl Serialize) -> Outcome {
        #[derive(Serialize)]
        struct Object<T> {
            exit: u8,
            #[serde(flatten)]
            body: T,
        }
        if self.json {
            let object = Object { exit: exit.code(), body };
            self.write(|out| {
                serde_json::to_writer(&mut *out, &object)
                    .map_err(Into::into)
                    .and_then(|()| writeln!(out))
            });
        }
        Ok(exit)
    }

    /// Sends on what has been printed, and says whether anyone is still reading.
    pub(super) fn flush(&self) -> bool {
        self.write(|out| out.flush());
        self.broken.borrow().as_ref().is_none_or(|error| error.kind() != io::ErrorKind::BrokenPipe)
    }

    /// A message on standard error, which no flag drops.
    pub(super) fn warn(&self, message: impl Display) {
        self.print_error(format!("bitmend: {message}").lines().map(Paragraph::sentence));
    }

    pub(super) fn complain(&self, failure: &Failure) {
        if failure.exit != Exit::ClosedPipe {
            self.warn(&failure.problem);
            self.print_error(failure.advice.iter().map(Step::paragraph));
        }
    }

    fn print_error(&self, paragraphs: impl Iterator<Item = Paragraph>) {
        self.flush();
        let screen = io::stderr().is_terminal().then(|| Screen::of(terminal_size_of(io::stderr())));
        for line in paragraphs.flat_map(|it| it.lines(screen.map(|screen| screen.columns))) {
            let _ = writeln!(io::stderr(), "{line}");
        }
    }

    /// A closed pipe changes no verdict, but output that was lost in any other way is an error.
    pub(super) fn finish(&self, outcome: Outcome) -> Exit {
        let exit = outcome.unwrap_or_else(|failure| {
            self.complain(&failure);
            let _ = self.conclude(failure.exit, json!({ "status": "error", "error": failure }));
            failure.exit
        });
        let is_read = self.flush();
        let Some(cause) = self.broken.take().filter(|_| is_read) else { return exit };
        let _ = writeln!(io::stderr(), "bitmend: cannot write the output: {cause}");
        exit.max(Exit::Io)
    }
}
