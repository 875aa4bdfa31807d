//! The commands that work on one word.

mod circuit;
pub(super) mod cyclic;
pub(super) mod hamming;
pub(super) mod mask;
mod working;

use bitmend::codes::{Bits, Decoded, Outcome as Verdict};
use serde_json::{Value, json};

use super::console::Console;
use super::exit::{Exit, Outcome};

fn in_binary_and_hex(word: &Bits) -> String {
    format!("{word}  (0x{word:X})")
}

/// Prints `working`, if there is any, and adds it and the sizes of the code to `fields`.
fn described(
    console: &Console,
    mut fields: Value,
    [data_bits, code_bits]: [usize; 2],
    working: Option<Vec<String>>,
) -> Value {
    fields["data_bits"] = data_bits.into();
    fields["check_bits"] = (code_bits - data_bits).into();
    fields["code_bits"] = code_bits.into();
    if let Some(lines) = working {
        lines.iter().for_each(|line| console.answer(line));
        console.answer("");
        fields["working"] = lines.into();
    }
    fields
}

fn show_encoded(
    console: &Console,
    data: &Bits,
    codeword: &Bits,
    working: Option<Vec<String>>,
) -> Outcome {
    let fields = json!({ "data": data.to_string(), "codeword": codeword.to_string(), "hex": format!("{codeword:X}") });
    let fields = described(console, fields, [data.width(), codeword.width()], working);
    console.result(
        Some(codeword),
        &[("data", in_binary_and_hex(data)), ("codeword", in_binary_and_hex(codeword))],
    );
    console.conclude(Exit::Done, fields)
}

/// `bit` names the bit at a position, and `text` is the data as characters.
fn show_decoded(
    console: &Console,
    decoded: &Decoded,
    data_bits: usize,
    bit: impl Fn(usize) -> String,
    text: Option<String>,
    working: Option<Vec<String>>,
) -> Outcome {
    let Decoded { outcome, syndrome, codeword, data, .. } = decoded;
    let (exit, status, detail, position, reason) = match *outcome {
        Verdict::Clean => (Exit::Done, "ok", "clean: every check holds".into(), None, None),
        Verdict::Corrected(at) => (
            Exit::Done,
            "corrected",
            format!("corrected: position {at} ({}) was flipped", bit(at)),
            Some(at),
            None,
        ),
        Verdict::Uncorrectable(reason) => (
            Exit::Lost,
            "uncorrectable",
            format!("uncorrectable: {reason}"),
            None,
            Some(reason.to_string()),
        ),
        _ => (Exit::Lost, "uncorrectable", "uncorrectable".into(), None, None),
    };
    let fields = json!({
        "status": status, "syndrome": syndrome, "position": position, "bit": position.map(bit), "reason": reason,
        "codeword": codeword.to_string(), "hex": format!("{codeword:X}"),
        "data": data.as_ref().map(Bits::to_string), "data_hex": data.as_ref().map(|data| format!("{data:X}")), "text": text,
    });
    let fields = described(console, fields, [data_bits, codeword.width()], working);
    let mut rows = vec![("status", detail), ("syndrome", format!("{syndrome:b}  ({syndrome})"))];
    rows.extend(data.iter().flat_map(|data| {
        [("codeword", in_binary_and_hex(codeword)), ("data", in_binary_and_hex(data))]
    }));
    rows.extend(text.map(|text| ("text", bitmend::escape(text))));
    console.result(data.as_ref(), &rows);
    console.conclude(exit, fields)
}
