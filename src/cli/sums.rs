//! Lists of files with their CRCs: SFV, and what `bitmend crc` prints. The fuzz targets include
//! this file by its path.

use encoding_rs::mem::decode_latin1;

use super::text::to_utf8;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
/// Ctrl-Z, with which DOS ends a text file.
const END_OF_FILE: u8 = 0x1A;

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
    let mut lines = Vec::new();
    for (number, up_to_line_feed) in (1..).zip(text.split(|&byte| byte == b'\n')) {
        for line in up_to_line_feed.split(|&byte| byte == b'\r') {
            lines.extend(parse_line(line, number, digits));
        }
    }
    lines
}

/// Gives `None` for a blank line or a comment.
fn parse_line(line: &[u8], number: usize, digits: usize) -> Option<Line> {
    let line = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line);
    let readings = readings(line, digits);
    match line.trim_ascii() {
        [] | [END_OF_FILE] | [b';', ..] => None,
        // In SFV, a name may start with the sign that starts a comment elsewhere.
        [b'#', ..] if readings.is_empty() => None,
        _ => Some(Line { number, readings }),
    }
}

fn readings(line: &[u8], digits: usize) -> Vec<(Vec<u8>, u128)> {
    let splits = [split_crc_first(line, digits), split_crc_last(line, digits)];
    let mut readings = Vec::new();
    for (name, crc) in splits.into_iter().flatten() {
        if !name.trim_ascii().is_empty() {
            readings.extend(spellings(name).map(|spelling| (spelling, crc)));
        }
    }
    readings.dedup();
    readings
}

/// `CRC  NAME` or `CRC *NAME`, as `bitmend crc` and `md5sum` print it.
fn split_crc_first(line: &[u8], digits: usize) -> Option<(&[u8], u128)> {
    let line = line.trim_ascii_start();
    let space = line.iter().position(u8::is_ascii_whitespace)?;
    let crc = parse_crc(&line[..space], digits)?;
    let name = match &line[space + 1..] {
        [b' ' | b'*', name @ ..] => name,
        name => name,
    };
    Some((name, crc))
}

/// `NAME CRC`, as in SFV.
fn split_crc_last(line: &[u8], digits: usize) -> Option<(&[u8], u128)> {
    let line = line.trim_ascii();
    let space = line.iter().rposition(u8::is_ascii_whitespace)?;
    let crc = parse_crc(&line[space + 1..], digits)?;
    Some((line[..space].trim_ascii(), crc))
}

fn parse_crc(word: &[u8], digits: usize) -> Option<u128> {
    let hex = word.strip_prefix(b"0x").unwrap_or(word);
    if hex.len() != digits || !hex.iter().all(u8::is_ascii_hexdigit) {
        return None;
    }
    u128::from_str_radix(str::from_utf8(hex).ok()?, 16).ok()
}

/// The names that a file may have on the disk, from the most literal one on.
fn spellings(name: &[u8]) -> [Vec<u8>; 5] {
    let unquoted = match name.trim_ascii() {
        [b'"', inside @ .., b'"'] => inside,
        trimmed => trimmed,
    };
    let to_slash = |&byte: &u8| if byte == b'\\' { b'/' } else { byte };
    let with_slashes = Vec::from_iter(unquoted.iter().map(to_slash));
    let from_latin_1 = decode_latin1(&with_slashes).into_owned().into_bytes();
    [name.into(), unescape(name), unquoted.into(), with_slashes, from_latin_1]
}

/// Undoes what `bitmend crc` does to a name.
fn unescape(mut name: &[u8]) -> Vec<u8> {
    let mut plain = Vec::new();
    while let Some(&first) = name.first() {
        let (byte, length) = match *name {
            [b'\\', b'x', high, low, ..] if let Some(byte) = parse_byte([high, low]) => (byte, 4),
            [b'\\', b'\\', ..] => (first, 2),
            _ => (first, 1),
        };
        plain.push(byte);
        name = &name[length..];
    }
    plain
}

fn parse_byte(hex: [u8; 2]) -> Option<u8> {
    u8::from_str_radix(str::from_utf8(&hex).ok()?, 16).ok()
}
