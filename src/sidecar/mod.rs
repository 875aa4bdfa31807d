//! The sidecar, in formats 1 and 2. `docs/format.md` describes every byte.

mod catalog;
mod codec;
mod entry;
mod finder;
mod geometry;
mod header;
mod layout;
mod list;
mod list_codec;
mod pages;
mod parity;
mod patch;
mod probe;
mod reader;
mod redundancy;
mod scale;
mod segment;
mod store;
mod sweep;
mod window;
mod writer;

use std::ops::Range;

pub(crate) use catalog::{Catalog, Committer, MOST_SEGMENTS};
pub(crate) use codec::{Decoder, Encoder};
pub(crate) use entry::{Entry, EntryId, Extents, crc_of_digest, digest_of_run, digest_share};
pub(crate) use geometry::{Geometry, Slot, Stream};
pub(crate) use header::{Header, LONGEST_LIST, MOST_SECTORS, VERSION};
pub(crate) use layout::{Layout, Stripe};
pub(crate) use list::{FileList, LONGEST_PATH, Rules};
pub(crate) use parity::Parity;
pub(crate) use patch::Patcher;
pub(crate) use probe::looks_like_a_sidecar;
pub(crate) use reader::Sidecar;
pub use redundancy::Redundancy;
pub(crate) use scale::Scale;
pub(crate) use segment::{Segment, SegmentId, Segments};
pub(crate) use store::{Redo, Store};
pub(crate) use sweep::{Deliver, Done, Load, Sweep};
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
