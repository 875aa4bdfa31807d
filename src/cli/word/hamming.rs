//! `bitmend hamming`.

use bitmend::codes::Bits;
use bitmend::codes::hamming::{Hamming, Role};
use clap::{Args, Subcommand};
use serde_json::json;

use super::{described, show_decoded, show_encoded, working};
use crate::cli::console::Console;
use crate::cli::exit::{Exit, Failure, Outcome};

const ASCII_BITS: usize = 7;

#[derive(Subcommand)]
pub(in crate::cli) enum Command {
    /// Print how many check bits a word needs
    #[command(after_help = "Example:\n  bitmend hamming size 64 --secded")]
    Size {
        /// Data bits, 1 to 65536
        bits: usize,
        /// Add the overall parity bit
        #[arg(long)]
        secded: bool,
    },
    /// Add the check bits to a word
    #[command(after_help = "Example:\n  bitmend hamming encode 0x57 --explain")]
    Encode(Word),
    /// Check a codeword, and correct a single error
    #[command(after_help = "Example:\n  bitmend hamming decode '0111 1100 0001' --explain")]
    Decode(Word),
}

#[derive(Args)]
pub(in crate::cli) struct Word {
    /// Binary (0101_0111, '(1011)'), hex (0x57, '$57') or a polynomial
    word: String,
    /// The width of the data [default: from the digits of WORD]
    #[arg(long, value_name = "DATA_BITS")]
    bits: Option<usize>,
    /// Add the overall parity bit, at position 0
    #[arg(long)]
    secded: bool,
    /// Odd parity instead of even
    #[arg(long)]
    odd: bool,
    /// The data is text, seven bits a character
    #[arg(long)]
    ascii: bool,
    /// Number the positions from the left, with D1 first
    #[arg(long)]
    from_left: bool,
    /// Print the working
    #[arg(long)]
    explain: bool,
}

impl Command {
    pub(in crate::cli) fn run(self, console: &Console) -> Outcome {
        match self {
            Self::Size { bits, secded } => {
                let code = Hamming::new(bits)?.secded(secded);
                let rows = [
                    ("data bits", bits),
                    ("check bits", code.check_bits()),
                    ("code bits", code.code_bits()),
                ];
                console.result(
                    Some(code.check_bits()),
                    &rows.map(|(label, bits)| (label, bits.to_string())),
                );
                console.conclude(
                    Exit::Done,
                    described(console, json!({}), [bits, code.code_bits()], None),
                )
            }
            Self::Encode(word) => word.encode(console),
            Self::Decode(word) => word.decode(console),
        }
    }
}

impl Word {
    fn code(&self, data_bits: usize) -> Outcome<Hamming> {
        Ok(Hamming::new(data_bits)?.secded(self.secded).odd(self.odd))
    }

    /// Turns a word as it is written into one with position 1 at the right, and back.
    fn mirrored_if_from_left(&self, word: &Bits) -> Bits {
        (0..word.width())
            .map(|i| word.bit(if self.from_left { word.width() - 1 - i } else { i }))
            .collect()
    }

    fn working(&self, codeword: &Bits, received: bool) -> Option<Vec<String>> {
        let Self { secded, odd, from_left, .. } = *self;
        self.explain.then(|| {
            working::hamming(codeword, working::Layout { secded, odd, from_left }, received)
        })
    }

    fn encode(&self, console: &Console) -> Outcome {
        let typed: Bits = match self.ascii {
            true if !self.word.is_ascii() => {
                return Err(Failure::usage("--ascii takes ASCII characters only"));
            }
            true => self
                .word
                .bytes()
                .rev()
                .flat_map(|byte| (0..ASCII_BITS).map(move |i| byte >> i & 1 == 1))
                .collect(),
            false => self.word.parse()?,
        };
        let code = self.code(self.bits.unwrap_or(typed.width()))?;
        let data = typed.with_width(code.data_bits())?;
        let codeword = code.encode(&self.mirrored_if_from_left(&data))?;
        show_encoded(
            console,
            &data,
            &self.mirrored_if_from_left(&codeword),
            self.working(&codeword, false),
        )
    }

    fn decode(&self, console: &Console) -> Outcome {
        let typed: Bits = self.word.parse()?;
        let code = self.code(self.bits.map_or_else(|| self.infer_data_bits(&typed), Ok)?)?;
        let codeword = self.mirrored_if_from_left(&typed.with_width(code.code_bits())?);
        let mut decoded = code.decode(&codeword)?;
        (decoded.codeword, decoded.data) = (
            self.mirrored_if_from_left(&decoded.codeword),
            decoded.data.map(|data| self.mirrored_if_from_left(&data)),
        );
        let text = decoded.data.as_ref().filter(|_| self.ascii).map(|data| {
            let character = |first: usize| {
                (0..ASCII_BITS).map(|i| u8::from(data.bit(first + i)) << i).sum::<u8>() as char
            };
            (0..(data.width() / ASCII_BITS).max(1))
                .rev()
                .map(|index| character(index * ASCII_BITS))
                .collect()
        });
        let bit = |position| Role::at(position).to_string();
        let working = self.working(&codeword, true);
        show_decoded(console, &decoded, code.data_bits(), bit, text, working)
    }

    /// Hex rounds a length up to whole digits. For text, whole characters settle which one it was.
    fn infer_data_bits(&self, typed: &Bits) -> Outcome<usize> {
        let of_length =
            |length| Hamming::for_code_bits(length, self.secded).map(Hamming::data_bits);
        let is_hex = self.word.contains(['x', 'X', '$']);
        let lengths =
            (typed.width().saturating_sub(3)..=typed.width()).filter(|_| self.ascii && is_hex);
        let of_text =
            lengths.filter_map(|length| of_length(length).ok()).find(|bits| bits % ASCII_BITS == 0);
        of_text
            .map_or_else(|| of_length(typed.width()), Ok)
            .map_err(|error| Failure::usage(format!("{error}; --bits gives the width of the data")))
    }
}
