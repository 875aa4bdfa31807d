//! The one error type of the crate.

use std::fmt::{self, Write};
use std::io;
use std::path::Path;

use crate::advice::{Action, Advice};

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
    problem: String,
    advice: Vec<Advice>,
    cause: Option<io::Error>,
}

impl Error {
    /// The class of the failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// What went wrong. `Display` gives this, and then the advice.
    pub fn problem(&self) -> &str {
        &self.problem
    }

    /// What can be done about it. The steps are alternatives.
    pub fn advice(&self) -> &[Advice] {
        &self.advice
    }

    /// The operating system's error, where one caused this.
    pub fn io_error(&self) -> Option<&io::Error> {
        self.cause.as_ref()
    }

    pub(crate) fn io_kind(&self) -> Option<io::ErrorKind> {
        self.cause.as_ref().map(io::Error::kind)
    }

    pub(crate) fn new(kind: ErrorKind, problem: impl Into<String>) -> Self {
        Self { kind, problem: problem.into(), advice: Vec::new(), cause: None }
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
        let error = Self::new(ErrorKind::Io, format!("cannot {action} {}: {cause}", escape(path)));
        Self { cause: Some(cause), ..error }
    }

    /// An error that lists its first causes, one to a line.
    pub(crate) fn listing(kind: ErrorKind, headline: &str, lines: &[String]) -> Self {
        const SHOWN: usize = 8;
        let mut problem = format!("{headline}:");
        for line in lines.iter().take(SHOWN) {
            problem += &format!("\n  {line}");
        }
        if lines.len() > SHOWN {
            problem += &format!("\n  and {} more", lines.len() - SHOWN);
        }
        Self::new(kind, problem)
    }

    /// The same error again, for each of the paths that one failure concerns.
    pub(crate) fn duplicate(&self) -> Self {
        let cause = self.cause.as_ref().map(|cause| match cause.raw_os_error() {
            Some(code) => io::Error::from_raw_os_error(code),
            None => io::Error::new(cause.kind(), cause.to_string()),
        });
        Self { kind: self.kind, problem: self.problem.clone(), advice: self.advice.clone(), cause }
    }

    /// Says more about the problem.
    pub(crate) fn remark(mut self, remark: &str) -> Self {
        self.problem = format!("{}; {remark}", self.problem);
        self
    }

    /// Adds a sentence on a line of its own.
    pub(crate) fn note(mut self, sentence: &str) -> Self {
        self.problem = format!("{}\n{sentence}", self.problem);
        self
    }

    /// Adds a step that needs no sidecar to be named.
    pub(crate) fn advise(self, purpose: &str, action: Action) -> Self {
        self.with_advice([Advice::new(purpose, action)])
    }

    pub(crate) fn with_advice(mut self, advice: impl IntoIterator<Item = Advice>) -> Self {
        self.advice.extend(advice);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.problem)?;
        self.advice.iter().try_for_each(|advice| write!(f, "\n{advice}"))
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
