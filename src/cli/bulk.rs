//! `bitmend encode` and `bitmend decode`.

use std::path::{Path, PathBuf};

use bitmend::codes::{bulk::BulkCode, cyclic::Cyclic, hamming::Hamming};
use bitmend::stream::{self, Sink, Source, Transfer};
use bitmend::{Backend, Options, escape};
use clap::Args;
use same_file::Handle;
use serde_json::json;

use super::console::Console;
use super::exit::{Exit, Failure, Outcome};
use super::progress::with_bar;
use super::signals;
use super::units::{count, grouped};

/// How many uncorrectable words are listed, which bounds the memory.
const MOST_IN_JSON: usize = 1_000_000;
const MOST_IN_TEXT: usize = 100;

#[derive(Args)]
pub(super) struct Command {
    /// hamming:M, secded:M or cyclic:K:POLY, with M or K data bits in whole bytes
    #[arg(long)]
    code: String,
    /// Odd parity, for hamming and secded
    #[arg(long)]
    odd: bool,
    /// Each word is the product D(x) G(x), for cyclic
    #[arg(long)]
    non_separable: bool,
    /// Use positioned reads instead of memory mappings
    #[arg(long)]
    no_mmap: bool,
    /// The file to read; "-" is standard input
    input: PathBuf,
    /// The file to write; "-" is standard output
    output: PathBuf,
}

/// Prepares the code that `name` spells.
pub(super) fn parse_code(
    name: &str,
    odd: bool,
    non_separable: bool,
    backend: Backend,
) -> Outcome<BulkCode> {
    let unknown = || {
        Failure::usage(format!(
            "a code is hamming:M, secded:M or cyclic:K:POLY, not '{}'",
            escape(name)
        ))
    };
    let lower = name.to_ascii_lowercase();
    let parts: Vec<_> = lower.splitn(3, ':').map(str::trim).collect();
    let bits = parts.get(1).and_then(|bits| bits.parse().ok()).ok_or_else(unknown)?;
    Ok(match parts[..] {
        ["hamming" | "secded", _] if non_separable => {
            return Err(Failure::usage("--non-separable is for cyclic codes"));
        }
        ["cyclic", _, _] if odd => {
            return Err(Failure::usage("--odd is for hamming and secded codes"));
        }
        [family @ ("hamming" | "secded"), _] => {
            BulkCode::hamming(Hamming::new(bits)?.secded(family == "secded").odd(odd), backend)?
        }
        ["cyclic", _, poly] => {
            BulkCode::cyclic(Cyclic::new(bits, poly.parse()?)?.separable(!non_separable), backend)?
        }
        _ => return Err(unknown()),
    })
}

impl Command {
    pub(super) fn encode(self, console: &Console, options: Options) -> Outcome {
        let (code, transfer) = self.convert(console, options, stream::encode)?;
        let words = transfer.read.div_ceil(code.word_bytes() as u64);
        if !self.is_piped() {
            console.say(format_args!(
                "encoded {} into {}",
                count(words, "word"),
                count(transfer.written, "byte")
            ));
        }
        console.conclude(Exit::Done, json!({ "words": words, "input_bytes": transfer.read, "output_bytes": transfer.written }))
    }

    pub(super) fn decode(self, console: &Console, options: Options) -> Outcome {
        let mut failed = Vec::new();
        let (code, Transfer { read, written, tally, .. }) =
            self.convert(console, options, |code, source, sink, options| {
                stream::decode(code, source, sink, options, |word| {
                    failed.extend((failed.len() < MOST_IN_JSON).then_some(word))
                })
            })?;
        let (word, coded) =
            (code.word_bytes() as u64, (code.word_bytes() + code.check_bytes()) as u64);
        let (words, corrected, uncorrectable) =
            (written.div_ceil(word), tally.corrected, tally.uncorrectable);
        if !self.is_piped() || corrected + uncorrectable > 0 {
            console.say(format_args!(
                "decoded {}: {} corrected, {} uncorrectable",
                count(words, "word"),
                grouped(corrected),
                grouped(uncorrectable)
            ));
        }
        for index in failed.iter().take(MOST_IN_TEXT) {
            console.say(format_args!(
                "  uncorrectable at input offset {}, output offset {}",
                index * coded,
                index * word
            ));
        }
        if let more @ 1.. = uncorrectable.saturating_sub(MOST_IN_TEXT as u64) {
            console
                .say(format_args!("  and {} more; --json lists the first million", grouped(more)));
        }
        let (exit, status) = match (corrected, uncorrectable) {
            (0, 0) => (Exit::Done, "ok"),
            (_, 0) => (Exit::Done, "corrected"),
            _ => (Exit::Lost, "uncorrectable"),
        };
        let offsets = |size: u64| {
            Vec::from_iter(failed.iter().filter(|_| console.json).map(|index| index * size))
        };
        console.conclude(
            exit,
            json!({
                "status": status, "words": words, "input_bytes": read, "output_bytes": written,
                "corrected": corrected, "uncorrectable": uncorrectable,
                "input_offsets": offsets(coded), "output_offsets": offsets(word),
            }),
        )
    }

    fn is_piped(&self) -> bool {
        self.output == Path::new("-") || self.output == Path::new("/dev/stdout")
    }

    fn convert(
        &self,
        console: &Console,
        mut options: Options,
        run: impl FnOnce(&BulkCode, Source, Sink, &Options) -> bitmend::Result<Transfer>,
    ) -> Outcome<(BulkCode, Transfer)> {
        let code = parse_code(&self.code, self.odd, self.non_separable, options.backend)?;
        let from_stdin = self.input == Path::new("-");
        let file = |path: &Path| path.is_file().then(|| Handle::from_path(path).ok()).flatten();
        let input = if from_stdin { Handle::stdin().ok() } else { file(&self.input) };
        let output = if self.is_piped() { Handle::stdout().ok() } else { file(&self.output) };
        if input == output
            && input.is_some_and(|input| {
                input.as_file().metadata().is_ok_and(|metadata| metadata.is_file())
            })
        {
            return Err(Failure::usage("the output is the same file as the input"));
        }
        options.no_mmap = self.no_mmap;
        options.cancel = signals::catch_around([&*self.input, &*self.output]);
        let (mut stdin, mut stdout) =
            (std::io::stdin(), self.is_piped().then(|| console.yield_to_data()).transpose()?);
        let source =
            if from_stdin { Source::Reader(&mut stdin) } else { Source::Path(&self.input) };
        let sink = stdout.as_mut().map_or(Sink::Path(&self.output), |stdout| Sink::Writer(stdout));
        let transfer = with_bar(console, &options, |options| run(&code, source, sink, options))?;
        Ok((code, transfer))
    }
}
