//! Which format a sidecar is written in. It is the oldest that can say all that it has to, so that
//! earlier releases read as many sidecars as they can.

use super::{FileList, Redundancy, Settings};

/// Format 1 is only read.
pub(crate) const OLDEST_WRITTEN: u16 = 2;
/// The first that can record hard links, chosen files, and a redundancy below 1%.
const FORMAT_3: u16 = 3;
pub(crate) const NEWEST: u16 = 3;

pub(crate) fn can_record_links(version: u16) -> bool {
    version >= FORMAT_3
}

/// The format that a sidecar of this `version` has once a quick update has written it.
pub(crate) fn migrated(version: u16) -> u16 {
    version.max(OLDEST_WRITTEN)
}

pub(crate) fn needed_for(redundancy: Redundancy, list: &FileList) -> u16 {
    if list.has_links() { FORMAT_3 } else { needed_for_settings(redundancy, &list.settings) }
}

pub(crate) fn needed_for_settings(redundancy: Redundancy, settings: &Settings) -> u16 {
    if settings.is_set || !settings.includes.is_empty() {
        FORMAT_3
    } else {
        needed_for_parity(redundancy)
    }
}

pub(crate) fn needed_for_parity(redundancy: Redundancy) -> u16 {
    if redundancy.is_below_one_percent() { FORMAT_3 } else { OLDEST_WRITTEN }
}
