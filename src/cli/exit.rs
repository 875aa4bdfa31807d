//! Exit codes, and failures with the code that each leads to.

use std::io;
use std::path::Path;

use bitmend::{ErrorKind, Status, escape};
use serde::Serialize;

use super::flags::with_flags;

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

/// It serializes as the `error` of the JSON output.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Failure {
    #[serde(skip)]
    pub(super) exit: Exit,
    kind: &'static str,
    pub(super) message: String,
}

impl Failure {
    pub(super) fn new(exit: Exit, kind: &'static str, message: impl Into<String>) -> Self {
        Self { exit, kind, message: with_flags(&message.into()) }
    }

    pub(super) fn usage(message: impl Into<String>) -> Self {
        Self::new(Exit::Usage, "usage", message)
    }

    pub(super) fn io(action: &str, path: &Path, cause: &io::Error) -> Self {
        Self::new(Exit::Io, "io", format!("cannot {action} {}: {cause}", escape(path)))
    }
}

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
        Self::new(exit, kind, error.to_string())
    }
}
