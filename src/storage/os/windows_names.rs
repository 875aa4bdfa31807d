//! Which of the names that a sidecar may hold Windows can hold too.

const FORBIDDEN: &str = r#"\/:*?"<>|"#;

/// Whether Windows takes `name` for a file of just that name, and for no path, stream or device.
pub(crate) fn can_hold(name: &[u8]) -> bool {
    let Ok(name) = str::from_utf8(name) else { return false };
    let stem = name.split('.').next().unwrap_or_default().trim_end().to_ascii_uppercase();
    let is_port = |digit: &str| digit.chars().count() == 1 && "0123456789¹²³".contains(digit);
    let is_device = ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&stem.as_str())
        || ["COM", "LPT"].iter().any(|port| stem.strip_prefix(port).is_some_and(is_port));
    !is_device
        && !name.ends_with(['.', ' '])
        && !name.contains(|c| c < ' ' || FORBIDDEN.contains(c))
}

/// `name` as one step of a path. Separators move to the private use area, as Cygwin moves them.
pub(crate) fn without_separators(name: &[u8]) -> String {
    let moved = |c: char| char::from_u32(0xF000 + u32::from(c)).filter(|_| matches!(c, '\\' | ':'));
    String::from_utf8_lossy(name).chars().map(|c| moved(c).unwrap_or(c)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_mean_something_else_are_known() {
        for name in
            ["CON", "nul.txt", "Com1", "LPT² .x", "a:b", r"..\x", "end.", "end ", "a?", "\n"]
        {
            assert!(!can_hold(name.as_bytes()), "{name}");
        }
        for name in ["café", "CONSOLE", "com10", ".profile", "写真 1.raw"] {
            assert!(can_hold(name.as_bytes()), "{name}");
        }
        assert!(!can_hold(b"caf\xe9"));
        assert_eq!(without_separators(br"C:\x"), "C\u{f03a}\u{f05c}x");
    }
}
