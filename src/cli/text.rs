//! Text files as other programs save them. The fuzz targets include this file by its path.

use encoding_rs::{UTF_16BE, UTF_16LE};

/// The text in UTF-8, or in its own bytes where it is neither that nor the UTF-16 that the shells
/// of Windows write. A byte order mark stays.
pub fn to_utf8(bytes: &[u8]) -> Vec<u8> {
    let encoding = match bytes {
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => UTF_16LE,
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => UTF_16BE,
        _ => return bytes.into(),
    };
    // An odd byte at the end, such as a line feed that another program has added, is no character.
    let whole_units = &bytes[..bytes.len() / 2 * 2];
    let (text, _had_errors) = encoding.decode_without_bom_handling(whole_units);
    text.into_owned().into_bytes()
}
