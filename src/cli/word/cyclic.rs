//! `bitmend cyclic`.

use bitmend::codes::cyclic::Cyclic;
use bitmend::codes::{Bits, Polynomial};
use clap::{Args, Subcommand};
use serde_json::json;

use super::circuit::Format;
use super::{described, show_decoded, show_encoded, working};
use crate::cli::console::Console;
use crate::cli::exit::{Exit, Failure, Outcome};

#[derive(Subcommand)]
pub(in crate::cli) enum Command {
    /// Print the codeword of some data
    #[command(after_help = "Example:\n  bitmend cyclic encode 1011 --poly '1+x+x^2+x^5' --explain")]
    Encode(Word),
    /// Check a codeword, and correct a single error where its place is unique
    #[command(after_help = "Example:\n  bitmend cyclic decode 100110110 --poly '1+x+x^2+x^5'")]
    Decode(Word),
    /// Print the encoder as XOR gates
    #[command(
        after_help = "Example:\n  bitmend cyclic circuit --bits 4 --poly 0b1011 --format verilog"
    )]
    Circuit {
        /// The width of the data
        #[arg(long, value_name = "DATA_BITS")]
        bits: usize,
        #[command(flatten)]
        generator: Generator,
        /// Equations, a Verilog module, or a Graphviz drawing
        #[arg(long, default_value = "text", ignore_case = true)]
        format: Format,
    },
}

#[derive(Args)]
pub(in crate::cli) struct Generator {
    /// The generator: terms in either order (x^3+x+1), or binary or hex with the top bit written
    #[arg(long)]
    poly: Polynomial,
    /// The codeword is the product D(x) G(x)
    #[arg(long)]
    non_separable: bool,
}

impl Generator {
    fn code(&self, data_bits: usize) -> Outcome<Cyclic> {
        Ok(Cyclic::new(data_bits, self.poly)?.separable(!self.non_separable))
    }
}

#[derive(Args)]
pub(in crate::cli) struct Word {
    /// A polynomial, or binary or hex with the highest power of x at the left
    word: Bits,
    #[command(flatten)]
    generator: Generator,
    /// The width of the data [default: from the digits of WORD]
    #[arg(long, value_name = "DATA_BITS")]
    bits: Option<usize>,
    /// Print the multiplication or the long division
    #[arg(long)]
    explain: bool,
}

impl Command {
    pub(in crate::cli) fn run(self, console: &Console) -> Outcome {
        match self {
            Self::Encode(word) => word.encode(console),
            Self::Decode(word) => word.decode(console),
            Self::Circuit { bits, generator, format } => {
                let outputs = generator.code(bits)?.circuit();
                let form = if generator.non_separable { "non-separable" } else { "separable" };
                let title = format!(
                    "({}, {bits}) {form} encoder, G(x) = {}",
                    outputs.len(),
                    generator.poly
                );
                let source = format.draw(&title, bits, &outputs);
                console.answer(&source);
                let gates: usize =
                    outputs.iter().map(|inputs| inputs.len().saturating_sub(1)).sum();
                let fields = json!({ "outputs": outputs, "xor_gates": gates, "source": source });
                console
                    .conclude(Exit::Done, described(console, fields, [bits, outputs.len()], None))
            }
        }
    }
}

impl Word {
    fn encode(&self, console: &Console) -> Outcome {
        let Generator { poly, non_separable } = self.generator;
        let code = self.generator.code(self.bits.unwrap_or(self.word.width()))?;
        let data = self.word.with_width(code.data_bits())?;
        let codeword = code.encode(&data)?;
        let working = self.explain.then(|| match non_separable {
            true => working::multiplication(&data, poly, &codeword),
            false => {
                let shifted =
                    (0..code.code_bits()).map(|i| i >= poly.degree() && codeword.bit(i)).collect();
                working::division(&format!("x^{} D(x)", poly.degree()), &shifted, poly)
            }
        });
        show_encoded(console, &data, &codeword, working)
    }

    fn decode(&self, console: &Console) -> Outcome {
        let (poly, width) = (self.generator.poly, self.word.width());
        let inferred = width.checked_sub(poly.degree()).filter(|&bits| bits > 0);
        let too_short = || {
            Failure::usage(format!(
                "a codeword of {width} bits has no data beside its {} check bits",
                poly.degree()
            ))
        };
        let code = self.generator.code(self.bits.or(inferred).ok_or_else(too_short)?)?;
        let codeword = self.word.with_width(code.code_bits())?;
        let working = self.explain.then(|| working::division("the codeword", &codeword, poly));
        show_decoded(
            console,
            &code.decode(&codeword)?,
            code.data_bits(),
            |at| format!("x^{at}"),
            None,
            working,
        )
    }
}
