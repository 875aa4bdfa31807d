//! Format 1 of the sidecar. `docs/format.md` describes every byte.

mod codec;
mod geometry;
mod header;
mod layout;
mod list;
mod reader;
mod redundancy;
mod sweep;
mod writer;

use std::ops::Range;

pub(crate) use codec::{Decoder, Encoder};
pub(crate) use geometry::{Geometry, Slot, Stream};
pub(crate) use header::VERSION;
pub(crate) use layout::{Layout, Stripe};
pub(crate) use list::{Entry, EntryId, FileList, LONGEST_PATH, digest_share};
pub(crate) use reader::Sidecar;
pub use redundancy::Redundancy;
pub(crate) use sweep::{Parity, Sweep};
pub(crate) use writer::Writer;

/// The size of a sector, as an offset.
pub(crate) const SECTOR_BYTES: u64 = crate::codes::erasure::SECTOR as u64;

/// The part that two ranges share. It may be empty, but never runs backwards.
pub(crate) fn overlap(a: &Range<u64>, b: &Range<u64>) -> Range<u64> {
    let start = a.start.max(b.start);
    start..a.end.min(b.end).max(start)
}

/// `range` as indices into a slice that starts at `origin`.
pub(crate) fn within(range: &Range<u64>, origin: u64) -> Range<usize> {
    (range.start - origin) as usize..(range.end - origin) as usize
}
