//! Which format a sidecar is written in. It is the oldest that can say all that it has to, so that
//! earlier releases read as many sidecars as they can.

use super::{Redundancy, Settings};

/// Format 1 is only read.
pub(crate) const OLDEST_WRITTEN: u16 = 2;
pub(crate) const NEWEST: u16 = 3;

pub(crate) fn needed_for(redundancy: Redundancy, settings: &Settings) -> u16 {
    let is_new =
        redundancy.is_below_one_percent() || settings.is_set || !settings.includes.is_empty();
    if is_new { NEWEST } else { OLDEST_WRITTEN }
}

/// For a segment or a stream, which have no settings.
pub(crate) fn needed_for_parity(redundancy: Redundancy) -> u16 {
    needed_for(redundancy, &Settings::default())
}
