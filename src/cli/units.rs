//! Numbers as people read them.

/// With a comma between thousands.
pub(super) fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// A number with its noun, which takes an s unless there is one.
pub(super) fn count(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// Rounded down, so that a promise is never overstated.
pub(super) fn size(bytes: u64) -> String {
    match bytes.checked_ilog(1024).unwrap_or(0) {
        0 => count(bytes, "byte"),
        power => {
            let tenths = (u128::from(bytes) * 10) >> (10 * power);
            format!("{}.{} {}iB", tenths / 10, tenths % 10, b" KMGTPE"[power as usize] as char)
        }
    }
}

pub(super) fn percent(part: u64, whole: u64) -> String {
    match 100.0 * part as f64 / whole.max(1) as f64 {
        share if part > 0 && share < 0.01 => "under 0.01%".into(),
        share => format!("{share:.2}%"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_well_at_the_edges() {
        assert_eq!(
            [0, 1, 1023, 1024, 2047, u64::MAX].map(size),
            ["0 bytes", "1 byte", "1,023 bytes", "1.0 KiB", "1.9 KiB", "15.9 EiB"]
        );
        assert_eq!(count(1_002_003, "bit"), "1,002,003 bits");
        assert_eq!(
            [percent(0, 0), percent(1, 1 << 30), percent(1, 8)],
            ["0.00%", "under 0.01%", "12.50%"]
        );
    }
}
