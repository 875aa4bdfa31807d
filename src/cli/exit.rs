//! Exit codes, and failures with the code that each leads to.

use std::io;
use std::path::Path;

use bitmend::{ErrorKind, Status, escape};
use serde::ser::SerializeStruct;
use serde::{Serialize, Serializer};

use super::paragraph::Paragraph;

pub(super) type Outcome<T = Exit> = Result<T, Failure>;

/// Where several apply, the later one wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Exit {
    Done,
    Changed,
    Suspect,
    Mendable,
    ClosedPipe,
    Io,
    Lost,
    Sidecar,
    Usage,
    Interrupted,
}

impl Exit {
    pub(super) fn code(self) -> u8 {
        match self {
            Self::Done => 0,
            Self::Mendable => 1,
            Self::Lost => 2,
            Self::Usage => 3,
            Self::Sidecar => 4,
            Self::Io => 6,
            Self::Changed => 10,
            Self::Suspect => 11,
            Self::Interrupted => 130,
            Self::ClosedPipe => 141,
        }
    }
}

impl From<Status> for Exit {
    fn from(status: Status) -> Self {
        match status {
            Status::Intact | Status::Mended => Self::Done,
            Status::Changed => Self::Changed,
            Status::Suspect => Self::Suspect,
            Status::Mendable => Self::Mendable,
            Status::Incomplete => Self::Io,
            _ => Self::Lost,
        }
    }
}

/// A piece of advice, as the user gets it.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(super) struct Step {
    pub(super) purpose: String,
    /// It is quoted for a shell.
    pub(super) command: String,
}

impl Step {
    pub(super) fn paragraph(&self) -> Paragraph {
        Paragraph::sentence(format!("{}:", self.purpose)).with_command(&self.command)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Failure {
    pub(super) exit: Exit,
    kind: &'static str,
    pub(super) problem: String,
    pub(super) advice: Vec<Step>,
}

/// As the `error` of the JSON output, whose message has the advice too.
impl Serialize for Failure {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut lines = vec![self.problem.clone()];
        lines.extend(self.advice.iter().flat_map(|step| step.paragraph().lines(None)));
        let mut fields = serializer.serialize_struct("Failure", 2)?;
        fields.serialize_field("kind", self.kind)?;
        fields.serialize_field("message", &lines.join("\n"))?;
        fields.end()
    }
}

impl Failure {
    pub(super) fn new(exit: Exit, kind: &'static str, problem: impl Into<String>) -> Self {
        Self { exit, kind, problem: problem.into(), advice: Vec::new() }
    }

    pub(super) fn usage(message: impl Into<String>) -> Self {
        Self::new(Exit::Usage, "usage", message)
    }

    pub(super) fn io(action: &str, path: &Path, cause: &io::Error) -> Self {
        Self::new(Exit::Io, "io", format!("cannot {action} {}: {cause}", escape(path)))
    }
}

/// It takes the call that has failed to spell the advice, so that is left out here.
impl From<bitmend::Error> for Failure {
    fn from(error: bitmend::Error) -> Self {
        let closed =
            error.io_error().is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe);
        let (exit, kind) = match error.kind() {
            ErrorKind::InvalidInput => (Exit::Usage, "usage"),
            ErrorKind::Refused => (Exit::Usage, "refused"),
            ErrorKind::Busy => (Exit::Usage, "busy"),
            ErrorKind::Damaged => (Exit::Mendable, "damaged"),
            ErrorKind::SidecarMissing => (Exit::Sidecar, "sidecar_missing"),
            ErrorKind::SidecarUnusable => (Exit::Sidecar, "sidecar_unusable"),
            ErrorKind::SidecarForeign => (Exit::Sidecar, "sidecar_foreign"),
            ErrorKind::SidecarNewer => (Exit::Sidecar, "sidecar_newer"),
            ErrorKind::Changed => (Exit::Io, "changed_meanwhile"),
            ErrorKind::Cancelled => (Exit::Interrupted, "interrupted"),
            _ if closed => (Exit::ClosedPipe, "io"),
            _ => (Exit::Io, "io"),
        };
        Self::new(exit, kind, error.problem())
    }
}
