//! `bitmend mask`.

use bitmend::codes::mask::{Change, Step, steps};
use bitmend::codes::{Bits, MAX_DATA_BITS};
use clap::{Args, ValueEnum};
use serde_json::json;

use super::in_binary_and_hex;
use crate::cli::console::Console;
use crate::cli::exit::{Exit, Failure, Outcome};

#[derive(Args)]
pub(in crate::cli) struct Command {
    /// Bits that become 1, such as 0,3 or 4-7 or 7:4 or MSB; bit 0 is the least significant
    #[arg(long, value_name = "BITS")]
    set: Vec<String>,
    /// Bits that become 0
    #[arg(long, value_name = "BITS")]
    clear: Vec<String>,
    /// Bits that are inverted
    #[arg(long, value_name = "BITS")]
    flip: Vec<String>,
    /// What becomes of the bits that are not named
    #[arg(long, default_value = "keep", ignore_case = true)]
    others: Others,
    /// The width of the word
    #[arg(long, value_name = "WIDTH", default_value_t = 8, value_parser = clap::value_parser!(u32).range(1..=MAX_DATA_BITS as i64))]
    bits: u32,
    /// A word to run the steps on
    #[arg(long, value_name = "WORD")]
    apply: Option<Bits>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Others {
    Keep,
    Set,
    Clear,
}

impl Command {
    pub(in crate::cli) fn run(self, console: &Console) -> Outcome {
        let steps = steps(&self.changes()?);
        let word = self.apply.map(|word| word.with_width(self.bits as usize)).transpose()?;
        let result =
            word.clone().map(|word| steps.iter().fold(word, |word, step| step.apply(&word)));
        let named = Vec::from_iter(steps.iter().map(|step| match step {
            Step::And(mask) => ("and", mask),
            Step::Or(mask) => ("or", mask),
            Step::Xor(mask) => ("xor", mask),
        }));
        let mut rows = Vec::from_iter(word.iter().map(|word| ("word", in_binary_and_hex(word))));
        rows.extend(named.iter().map(|&(op, mask)| (op, in_binary_and_hex(mask))));
        rows.extend(steps.is_empty().then(|| ("no step", "nothing changes".into())));
        rows.extend(result.iter().map(|result| ("result", in_binary_and_hex(result))));
        let listed =
            || Vec::from_iter(named.iter().map(|(op, mask)| format!("{op} {mask}"))).join("\n");
        console.result(Some(result.as_ref().map_or_else(listed, Bits::to_string)), &rows);
        console.conclude(Exit::Done, json!({
            "steps": Vec::from_iter(named.iter().map(|(op, mask)| json!({ "op": op, "mask": mask.to_string() }))),
            "result": result.as_ref().map(Bits::to_string),
            "hex": result.as_ref().map(|result| format!("{result:X}")),
        }))
    }

    fn bit_number(&self, text: &str) -> Option<usize> {
        match &*text.trim_matches(['[', ']']).to_ascii_lowercase() {
            "lsb" => Some(0),
            "msb" => Some(self.bits as usize - 1),
            digits => digits.parse().ok(),
        }
    }

    fn changes(&self) -> Outcome<Vec<Change>> {
        let mut changes = vec![None; self.bits as usize];
        for (lists, change) in
            [(&self.set, Change::Set), (&self.clear, Change::Clear), (&self.flip, Change::Flip)]
        {
            for item in
                lists.iter().flat_map(|list| list.split([',', ' '])).filter(|item| !item.is_empty())
            {
                let (a, b) = item.split_once(['-', ':']).unwrap_or((item, item));
                let (Some(a), Some(b)) = (self.bit_number(a), self.bit_number(b)) else {
                    return Err(Failure::usage(format!(
                        "'{}' is not a bit number like 3 or a range like 4-7",
                        bitmend::escape(item)
                    )));
                };
                let past = || {
                    Failure::usage(format!(
                        "a word of {} bits has no bit {}; --bits sets the width",
                        self.bits,
                        a.max(b)
                    ))
                };
                for (slot, bit) in changes
                    .get_mut(a.min(b)..=a.max(b))
                    .ok_or_else(past)?
                    .iter_mut()
                    .zip(a.min(b)..)
                {
                    if slot.replace(change).is_some_and(|earlier| earlier != change) {
                        return Err(Failure::usage(format!(
                            "bit {bit} is named for two different changes"
                        )));
                    }
                }
            }
        }
        let others = match self.others {
            Others::Keep => Change::Keep,
            Others::Set => Change::Set,
            Others::Clear => Change::Clear,
        };
        Ok(changes.into_iter().map(|change| change.unwrap_or(others)).collect())
    }
}
