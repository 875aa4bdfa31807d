//! How the fields of a report are written where `serde` has no fitting way of its own.
//!
//! A path need not be UTF-8, so each is spelled as [`escape`] does, and no name fails.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::Serializer;

use crate::error::escape;
use crate::sidecar::Redundancy;
use crate::storage::Time;

pub(super) fn path<S: Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&escape(path))
}

pub(super) fn optional_path<S: Serializer>(
    path: &Option<PathBuf>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    match path {
        Some(path) => serializer.serialize_some(&escape(path)),
        None => serializer.serialize_none(),
    }
}

pub(super) fn paths<S: Serializer>(
    paths: &[impl AsRef<Path>],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(paths.iter().map(escape))
}

/// In whole seconds since 1970.
pub(super) fn time<S: Serializer>(time: &SystemTime, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_i64(Time::from_system(*time).seconds)
}

pub(super) fn optional_time<S: Serializer>(
    time: &Option<SystemTime>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    match time {
        Some(time) => serializer.serialize_some(&Time::from_system(*time).seconds),
        None => serializer.serialize_none(),
    }
}

pub(super) fn percent<S: Serializer>(
    redundancy: &Redundancy,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.serialize_f64(redundancy.percent())
}
