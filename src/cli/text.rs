//! Text files as other programs save them. It uses only `std`.

/// The text in UTF-8, or in its own bytes where it is neither that nor the UTF-16 that the shells
/// of Windows write. A byte order mark stays.
pub fn to_utf8(bytes: &[u8]) -> Vec<u8> {
    let wide = |unit: fn([u8; 2]) -> u16| {
        let units = Vec::from_iter(bytes.as_chunks().0.iter().copied().map(unit));
        String::from_utf16_lossy(&units).into_bytes()
    };
    match bytes {
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => wide(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => wide(u16::from_be_bytes),
        _ => bytes.into(),
    }
}
