//! The sidecar, in formats 1 and 2. `docs/format.md` describes every byte.

mod catalog;
mod codec;
mod commit;
mod copies;
mod entry;
mod finder;
mod finish;
mod geometry;
mod header;
mod layout;
mod list;
mod list_codec;
mod metadata_block;
mod origin;
mod pages;
mod parity;
mod patch;
mod probe;
mod ranges;
mod reader;
mod redo;
mod redundancy;
mod scale;
mod segment;
mod sighting;
mod slot_writer;
mod store;
mod sweep;
mod window;
mod writer;

pub(crate) use catalog::{Catalog, MOST_SEGMENTS, SHORTEST_BLOCK_SLOTS};
pub(crate) use codec::{Decoder, Encoder};
pub(crate) use commit::Commit;
pub(crate) use entry::{Entry, EntryId, Extents, crc_of_digest, digest_of_run, digest_share};
pub(crate) use finder::Condition;
pub(crate) use geometry::{Geometry, Slot, Stream};
pub(crate) use header::{Header, LONGEST_LIST, MOST_SECTORS, VERSION};
pub(crate) use layout::{Layout, Stripe};
pub(crate) use list::{FileList, LONGEST_PATH, Rules};
pub(crate) use parity::Parity;
pub(crate) use patch::Patcher;
pub(crate) use probe::looks_like_a_sidecar;
pub(crate) use ranges::{merged, minus, overlap, within};
pub(crate) use reader::Sidecar;
pub(crate) use redo::Redo;
pub use redundancy::Redundancy;
pub(crate) use scale::Scale;
pub(crate) use segment::{Segment, SegmentId, Segments};
pub(crate) use slot_writer::SlotWriter;
pub(crate) use store::Store;
pub(crate) use sweep::{Deliver, Done, Load, Sweep};
pub(crate) use writer::Writer;

/// The size of a sector, as an offset.
pub(crate) const SECTOR_BYTES: u64 = crate::codes::erasure::SECTOR as u64;
