//! Lists of files with their CRCs: SFV, and what `bitmend crc` prints. It uses only `std`.

use super::text::to_utf8;

/// One line that is neither blank nor a comment.
#[derive(Debug, PartialEq)]
pub struct Line {
    pub number: usize,
    /// Each way to read it, as a name and a CRC. It is empty if the line is malformed.
    pub readings: Vec<(Vec<u8>, u128)>,
}

/// A CRC has so many hex `digits`.
pub fn parse(bytes: &[u8], digits: usize) -> Vec<Line> {
    let text = to_utf8(bytes);
    let lines = text.split(|&byte| byte == b'\n').zip(1..).flat_map(|(line, number)| {
        line.split(|&byte| byte == b'\r').map(move |line| (line, number))
    });
    let lines = lines
        .map(|(line, number)| (line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line), number));
    let lines = lines.filter(|(line, _)| !matches!(line.trim_ascii(), [] | [0x1A] | [b';', ..]));
    let lines =
        lines.map(|(line, number)| (line, Line { number, readings: readings(line, digits) }));
    // In SFV, a name may start with the sign that starts a comment elsewhere.
    let is_comment =
        |text: &[u8], line: &Line| text.trim_ascii().starts_with(b"#") && line.readings.is_empty();
    lines.filter(|(text, line)| !is_comment(text, line)).map(|(_, line)| line).collect()
}

fn readings(line: &[u8], digits: usize) -> Vec<(Vec<u8>, u128)> {
    let crc = |word: &[u8]| {
        let word = word.strip_prefix(b"0x").unwrap_or(word);
        let is_hex = word.len() == digits && word.iter().all(u8::is_ascii_hexdigit);
        u128::from_str_radix(str::from_utf8(word).ok().filter(|_| is_hex)?, 16).ok()
    };
    let (start, plain) = (line.trim_ascii_start(), line.trim_ascii());
    let first = start.iter().position(u8::is_ascii_whitespace).and_then(|at| {
        let name = start[at + 1..].strip_prefix(b" ").or(start[at + 1..].strip_prefix(b"*"));
        Some((name.unwrap_or(&start[at + 1..]), crc(&start[..at])?))
    });
    let last = plain
        .iter()
        .rposition(u8::is_ascii_whitespace)
        .and_then(|at| Some((plain[..at].trim_ascii(), crc(&plain[at + 1..])?)));
    let mut all = Vec::new();
    for (name, crc) in
        first.into_iter().chain(last).filter(|(name, _)| !name.trim_ascii().is_empty())
    {
        let bare = name.trim_ascii();
        let bare =
            bare.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\"")).unwrap_or(bare);
        let slashed =
            Vec::from_iter(bare.iter().map(|&byte| if byte == b'\\' { b'/' } else { byte }));
        let latin = String::from_iter(slashed.iter().map(|&byte| char::from(byte))).into_bytes();
        all.extend(
            [name.into(), unescape(name), bare.into(), slashed, latin].map(|name| (name, crc)),
        );
    }
    all.dedup();
    all
}

/// Undoes what `bitmend crc` does to a name.
fn unescape(mut name: &[u8]) -> Vec<u8> {
    let byte = |digits: [u8; 2]| u8::from_str_radix(str::from_utf8(&digits).ok()?, 16).ok();
    let mut plain = Vec::new();
    while let Some(&first) = name.first() {
        let (byte, used) = match *name {
            [b'\\', b'x', high, low, ..] if let Some(byte) = byte([high, low]) => (byte, 4),
            [b'\\', b'\\', ..] => (first, 2),
            _ => (first, 1),
        };
        plain.push(byte);
        name = &name[used..];
    }
    plain
}
