//! The input and the output of a command that converts one into the other.

use std::path::{Path, PathBuf};

use bitmend::Options;
use bitmend::stream::{Sink, Source};
use clap::Args;
use same_file::Handle;

use super::console::Console;
use super::exit::{Failure, Outcome};
use super::progress::with_bar;
use super::signals;

#[derive(Args)]
pub(super) struct Ends {
    /// The file to read; "-" is standard input
    pub(super) input: PathBuf,
    /// The file to write; "-" is standard output
    pub(super) output: PathBuf,
    /// Use positioned reads instead of memory mappings
    #[arg(long, hide_short_help = true)]
    no_mmap: bool,
}

impl Ends {
    pub(super) fn is_piped(&self) -> bool {
        self.output == Path::new("-") || self.output == Path::new("/dev/stdout")
    }

    fn ensure_apart(&self) -> Outcome<()> {
        let file = |path: &Path| path.is_file().then(|| Handle::from_path(path).ok()).flatten();
        let input =
            if self.input == Path::new("-") { Handle::stdin().ok() } else { file(&self.input) };
        let output = if self.is_piped() { Handle::stdout().ok() } else { file(&self.output) };
        let is_file = |input: Handle| input.as_file().metadata().is_ok_and(|found| found.is_file());
        match input == output && input.is_some_and(is_file) {
            true => Err(Failure::usage("the output is the same file as the input")),
            false => Ok(()),
        }
    }

    pub(super) fn run<T, E: Into<Failure>>(
        &self,
        console: &Console,
        mut options: Options,
        work: impl FnOnce(Source, Sink, &Options) -> Result<T, E>,
    ) -> Outcome<T> {
        self.ensure_apart()?;
        options.no_mmap = self.no_mmap;
        options.cancel = signals::catch_around([&*self.input, &*self.output]);
        let (mut stdin, mut stdout) =
            (std::io::stdin(), self.is_piped().then(|| console.yield_to_data()).transpose()?);
        let source = if self.input == Path::new("-") {
            Source::Reader(&mut stdin)
        } else {
            Source::Path(&self.input)
        };
        let sink = stdout.as_mut().map_or(Sink::Path(&self.output), |stdout| Sink::Writer(stdout));
        with_bar(console, &options, |options| work(source, sink, options)).map_err(Into::into)
    }
}
