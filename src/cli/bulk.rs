//! `bitmend encode` and `bitmend decode`.

use bitmend::codes::{Polynomial, bulk::BulkCode, crc::Model, cyclic::Cyclic, hamming::Hamming};
use bitmend::stream::{self, Transfer};
use bitmend::{Backend, Options, escape};
use clap::Args;
use serde_json::json;

use super::console::Console;
use super::ends::Ends;
use super::exit::{Exit, Failure, Outcome};
use super::units::{count, grouped};

/// How many wrong words of each kind are listed, which bounds the memory.
const MOST_IN_JSON: usize = 1_000_000;
const MOST_IN_TEXT: [usize; 2] = [100, 10];

#[derive(Args)]
pub(super) struct Command {
    /// hamming:M, secded:M, cyclic:M:POLY, cyclic:M:CRC-NAME or matrix:M:MASK,MASK...[:INVERT],
    /// with M data bits in whole bytes
    #[arg(long)]
    code: String,
    /// Odd parity, for hamming and secded
    #[arg(long)]
    odd: bool,
    /// Each word is the product D(x) G(x), for cyclic
    #[arg(long)]
    non_separable: bool,
    #[command(flatten)]
    ends: Ends,
}

#[derive(Args)]
pub(super) struct Decode {
    #[command(flatten)]
    command: Command,
    /// Pass a word of all ones through, as erased flash
    #[arg(long)]
    erased: bool,
}

/// Prepares the code that `name` spells.
pub(super) fn parse_code(
    name: &str,
    odd: bool,
    non_separable: bool,
    backend: Backend,
) -> Outcome<BulkCode> {
    let lower = name.to_ascii_lowercase();
    let parts: Vec<_> = lower.splitn(3, ':').map(str::trim).collect();
    let bits = parts.get(1).and_then(|bits| bits.parse().ok()).ok_or_else(|| unknown(name))?;
    Ok(match parts[..] {
        ["hamming" | "secded" | "matrix", ..] if non_separable => {
            return Err(Failure::usage("--non-separable is for cyclic codes"));
        }
        ["cyclic" | "matrix", ..] if odd => {
            return Err(Failure::usage("--odd is for hamming and secded codes"));
        }
        [family @ ("hamming" | "secded"), _] => {
            BulkCode::hamming(Hamming::new(bits)?.secded(family == "secded").odd(odd), backend)?
        }
        ["cyclic", _, poly] => BulkCode::cyclic(
            Cyclic::new(bits, generator(poly)?)?.separable(!non_separable),
            backend,
        )?,
        ["matrix", _, masks] => BulkCode::matrix(format!("{bits}:{masks}").parse()?, backend)?,
        _ => return Err(unknown(name)),
    })
}

fn unknown(name: &str) -> Failure {
    let lower = name.to_ascii_lowercase();
    let numbers = lower
        .split(|c: char| !c.is_ascii_digit())
        .filter_map(|digits| digits.parse::<usize>().ok());
    let bits = numbers.min().filter(|bits| *bits > 0 && bits % 8 == 0).unwrap_or(64);
    let hint = match lower.get(..3) {
        Some("bch") => "bitmend nand".into(),
        Some("ham") => format!("hamming:{bits}"),
        Some("cyc") => format!("cyclic:{bits}:0x107"),
        Some("mat") => "matrix:8:0x5B,0x6D,0x8E,0xF0".into(),
        _ if name.parse::<Model>().is_ok() => format!("cyclic:64:{}", escape(name)),
        _ => format!("secded:{bits}"),
    };
    Failure::usage(format!(
        "a code is hamming:M, secded:M, cyclic:K:POLY or matrix:BITS:MASKS, not '{}'; try `{hint}`",
        escape(name)
    ))
}

/// A polynomial, or the name of a CRC that has it.
fn generator(text: &str) -> bitmend::Result<Polynomial> {
    text.parse().or_else(|error| match text.parse::<Model>() {
        Ok(model) => Polynomial::new(model.poly | 1u128.unbounded_shl(model.width)),
        Err(unknown) => Err(if text.starts_with("crc") { unknown } else { error }),
    })
}

/// Catalogues leave the top bit of a generator out, and here it has to be written.
fn doubt(code: &str) -> Option<String> {
    let lower = code.to_ascii_lowercase();
    let text = lower.strip_prefix("cyclic:")?.split_once(':')?.1.trim();
    let (digits, typed) = (text.strip_prefix("0x")?, text.parse::<Polynomial>().ok()?);
    let is_meant = |model: &Model| {
        model.poly == typed.coefficients() && model.width.div_ceil(4) as usize == digits.len()
    };
    let model = Model::catalog().filter(is_meant).max_by_key(|model| model.width)?;
    let (degree, width, whole) = (typed.degree(), model.width, model.poly | 1 << model.width);
    Some(format!(
        "warning: {text} has degree {degree}; if you mean the generator of a CRC-{width}, write {whole:#x}"
    ))
}

pub(super) fn status(corrected: u64, uncorrectable: u64) -> &'static str {
    match (corrected, uncorrectable) {
        (0, 0) => "ok",
        (_, 0) => "corrected",
        _ => "uncorrectable",
    }
}

impl Command {
    fn code(&self, console: &Console, backend: Backend) -> Outcome<BulkCode> {
        let code = parse_code(&self.code, self.odd, self.non_separable, backend)?;
        doubt(&self.code).filter(|_| !console.quiet).inspect(|doubt| console.warn(doubt));
        Ok(code)
    }

    pub(super) fn encode(self, console: &Console, options: Options) -> Outcome {
        let code = self.code(console, options.backend)?;
        let transfer = self.ends.run(console, options, |source, sink, options| {
            stream::encode(&code, source, sink, options)
        })?;
        let words = transfer.read.div_ceil(code.word_bytes() as u64);
        if !self.ends.is_piped() {
            console.say(format_args!(
                "encoded {} into {}",
                count(words, "word"),
                count(transfer.written, "byte")
            ));
        }
        console.conclude(Exit::Done, json!({ "words": words, "input_bytes": transfer.read, "output_bytes": transfer.written }))
    }
}

impl Decode {
    pub(super) fn run(self, console: &Console, options: Options) -> Outcome {
        let (code, ends) = (
            self.command.code(console, options.backend)?.passing_erased(self.erased),
            &self.command.ends,
        );
        // The uncorrectable words, and the corrected ones.
        let (mut listed, most) =
            ([Vec::new(), Vec::new()], if console.json { [MOST_IN_JSON; 2] } else { MOST_IN_TEXT });
        let Transfer { read, written, tally, .. } =
            ends.run(console, options, |source, sink, options| {
                stream::decode_noting(&code, source, sink, options, |word, is_corrected| {
                    let kind = usize::from(is_corrected);
                    if listed[kind].len() < most[kind] {
                        listed[kind].push(word);
                    }
                })
            })?;
        let (word, coded) =
            (code.word_bytes() as u64, (code.word_bytes() + code.check_bytes()) as u64);
        let (words, corrected, uncorrectable) =
            (written.div_ceil(word), tally.corrected, tally.uncorrectable);
        if !ends.is_piped() || corrected + uncorrectable > 0 {
            console.say(format_args!(
                "decoded {}: {} corrected, {} uncorrectable",
                count(words, "word"),
                grouped(corrected),
                grouped(uncorrectable)
            ));
        }
        for (listed, (kind, all)) in
            listed.iter().zip([("uncorrectable", uncorrectable), ("corrected", corrected)])
        {
            for index in listed {
                console.say(format_args!(
                    "  {kind} at input offset {}, output offset {}",
                    index * coded,
                    index * word
                ));
            }
            if let more @ 1.. = all - listed.len() as u64 {
                console.say(format_args!(
                    "  and {} more; --json lists the first million",
                    grouped(more)
                ));
            }
        }
        let offsets =
            |kind: usize, size: u64| Vec::from_iter(listed[kind].iter().map(|index| index * size));
        console.conclude(
            if uncorrectable > 0 { Exit::Lost } else { Exit::Done },
            json!({
                "status": status(corrected, uncorrectable), "words": words, "input_bytes": read, "output_bytes": written,
                "corrected": corrected, "uncorrectable": uncorrectable,
                "input_offsets": offsets(0, coded), "output_offsets": offsets(0, word),
                "corrected_input_offsets": offsets(1, coded), "corrected_output_offsets": offsets(1, word),
            }),
        )
    }
}
