//! The requests that a disk has got, as far as tests tell them apart.

use std::ops::Range;

use crate::storage::request::Request;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Call {
    Open,
    Examine,
    Lock,
    Probe,
    Read(Range<u64>),
    Sync,
    Rename,
    Remove,
    SetTime,
    /// Any other change.
    Write,
}

impl From<&Request<'_>> for Call {
    fn from(request: &Request) -> Self {
        match request {
            Request::Open => Self::Open,
            Request::Examine => Self::Examine,
            Request::Lock => Self::Lock,
            Request::Probe => Self::Probe,
            Request::Read(range) => Self::Read(range.clone()),
            Request::Sync(_) => Self::Sync,
            Request::Rename { .. } => Self::Rename,
            Request::Remove => Self::Remove,
            Request::SetTime(_) => Self::SetTime,
            _ => Self::Write,
        }
    }
}
