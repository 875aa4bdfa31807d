//! The one error type of the crate.

use std::fmt::{self, Write};
use std::io;
use std::path::Path;

/// The result of a call that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call failed. Damage is not a failure: it comes back in a [`Report`](crate::Report).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument is ambiguous or impossible.
    InvalidInput,
    /// The request is understood, but carrying it out could lose data.
    Refused,
    /// [`update`](crate::update) found data that is damaged or missing, and will not take it in.
    Damaged,
    /// Another process is writing the same sidecar.
    Busy,
    /// There is no sidecar.
    SidecarMissing,
    /// The sidecar is garbage, inconsistent, or damaged beyond its own parity.
    SidecarUnusable,
    /// The sidecar was made for other data.
    SidecarForeign,
    /// The sidecar is of a format that a later release introduced.
    SidecarNewer,
    /// A read, write or sync failed.
    Io,
    /// The data changed while it was being worked on.
    Changed,
    /// The caller's [`Cancel`](crate::Cancel) was triggered.
    Cancelled,
}

/// A failure, with a message that names the file and the cause and is safe to print.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    cause: Option<io::Error>,
}

impl Error {
    /// The class of the failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The operating system's error, where one caused this.
    pub fn io_error(&self) -> Option<&io::Error> {
        self.cause.as_ref()
    }

    pub(crate) fn io_kind(&self) -> Option<io::ErrorKind> {
        self.cause.as_ref().map(io::Error::kind)
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), cause: None }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidInput, message)
    }

    /// An error of the form `PATH: problem`.
    pub(crate) fn at(kind: ErrorKind, path: &Path, problem: impl fmt::Display) -> Self {
        Self::new(kind, format!("{}: {problem}", escape(path)))
    }

    /// An error of the form `cannot ACTION PATH: cause`.
    pub(crate) fn io(action: &str, path: &Path, cause: io::Error) -> Self {
        let message = format!("cannot {action} {}: {cause}", escape(path));
        Self { kind: ErrorKind::Io, message, cause: Some(cause) }
    }

    /// An error that lists its first causes, one to a line.
    pub(crate) fn listing(kind: ErrorKind, headline: &str, lines: &[String], advice: &str) -> Self {
        const SHOWN: usize = 20;
        let mut message = format!("{headline}:\n");
        lines.iter().take(SHOWN).for_each(|line| message += &format!("  {line}\n"));
        if lines.len() > SHOWN {
            message += &format!("  and {} more\n", lines.len() - SHOWN);
        }
        Self::new(kind, message + advice)
    }

    /// The same error again, for each of the paths that one failure concerns.
    pub(crate) fn duplicate(&self) -> Self {
        let cause = self.cause.as_ref().map(|cause| match cause.raw_os_error() {
            Some(code) => io::Error::from_raw_os_error(code),
            None => io::Error::new(cause.kind(), cause.to_string()),
        });
        Self { kind: self.kind, message: self.message.clone(), cause }
    }

    /// Appends what to do next.
    pub(crate) fn advise(mut self, advice: &str) -> Self {
        self.message = format!("{}; {advice}", self.message);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Names the action and the file in a failed system call.
pub(crate) trait Doing<T> {
    fn doing(self, action: &str, path: &Path) -> Result<T>;
}

impl<T> Doing<T> for io::Result<T> {
    fn doing(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::io(action, path, cause))
    }
}

/// Spells a file name so that it cannot drive a terminal, and so that no two names read the same.
///
/// A backslash is doubled. Control characters, marks that reorder text, and bytes that are not
/// UTF-8 become `\xNN`, byte by byte.
///
/// ```
/// assert_eq!(bitmend::escape("two\nlines"), r"two\x0alines");
/// ```
pub fn escape(name: impl AsRef<Path>) -> String {
    fn spell(text: &mut String, bytes: &[u8]) {
        for byte in bytes {
            let _ = write!(text, "\\x{byte:02x}");
        }
    }
    let mut text = String::new();
    for chunk in name.as_ref().as_os_str().as_encoded_bytes().utf8_chunks() {
        for c in chunk.valid().chars() {
            let unprintable = c.is_control()
                || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}')
                || matches!(c, '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}');
            match c {
                '\\' if !std::path::is_separator(c) => text.push_str(r"\\"),
                _ if unprintable => spell(&mut text, c.encode_utf8(&mut [0; 4]).as_bytes()),
                _ => text.push(c),
            }
        }
        spell(&mut text, chunk.invalid());
    }
    text
}
