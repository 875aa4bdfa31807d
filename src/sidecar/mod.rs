//! The sidecar, in formats 1 to 3. `docs/format.md` describes every byte.
//!
//! # Terms
//!
//! | term | is |
//! | --- | --- |
//! | sector | 4,096 bytes. The protected files lie end to end in one *address space* of sectors. |
//! | check | the CRC and the SECDED bits of one sector |
//! | stripe | data sectors, and the parity sectors that can rebuild them |
//! | group | stripes whose sectors are interleaved, so that one pass computes the parity of all |
//! | slot | a sector of the sidecar file itself |
//! | page | a slot that starts with a header. Pages hold the file list and the checks: the *index*. |
//! | segment | the parity and the index for one run of the address space |
//! | base | the segment that a full pass writes. It alone holds a file list. |
//! | metadata block | pages that belong to no segment: a catalog, or a list of writes to redo |
//! | catalog | the list of the segments, and of how the files have changed since the base |
//! | commit | the writes that put a new catalog in force. A sidecar that has had one has *grown*. |
//!
//! # Files
//!
//! | job | files |
//! | --- | --- |
//! | where things lie | `layout` (stripes), `geometry` (slots), `segment`, `redundancy`, `scale` |
//! | what is recorded | `list`, `entry`, `extents`, `digest` |
//! | what else is stored | `header`, `version`, `catalog`, `redo`, `metadata_block` |
//! | opening | `reader`, which asks `finder`, `copies`, `surplus` and `commit_detector` |
//! | searching a damaged file | `first_slots`, `census`, `origin`, `probe`, `realign` |
//! | reading | `pages`, over the slots of `store`; `parity_checks` |
//! | computing checks and parity | `sweep`, which fills `parity` |
//! | writing a segment | `writer` |
//! | changing a sidecar in place | `commit`, `patch` and `finish`, all through `slot_writer` |
//! | small tools | `codec`, `mix` |

mod catalog;
mod census;
mod codec;
mod commit;
mod commit_detector;
mod copies;
mod digest;
mod entry;
mod extents;
mod finder;
mod finish;
mod first_slots;
mod geometry;
mod header;
mod layout;
mod list;
mod metadata_block;
mod mix;
mod origin;
mod pages;
mod parity;
mod parity_checks;
mod patch;
mod probe;
mod reader;
mod realign;
mod redo;
mod redundancy;
mod scale;
mod segment;
mod slot_writer;
mod store;
mod surplus;
mod sweep;
pub(crate) mod version;
mod writer;

pub(crate) use catalog::{Catalog, MOST_SEGMENTS, SHORTEST_BLOCK_SLOTS, StateId};
pub(crate) use census::{has_pages, looks_like_a_sidecar};
pub(crate) use codec::{Decoder, Encoder};
pub(crate) use commit::Commit;
pub(crate) use digest::{address_share, crc_of_digest, digest_of_run, digest_share};
pub(crate) use entry::{Entry, EntryId, SizeAndDigest};
pub(crate) use extents::Extents;
pub(crate) use finder::Condition;
pub(crate) use geometry::{Geometry, Track};
pub(crate) use header::{Header, LONGEST_LIST, MOST_SECTORS, MOST_SLOTS};
pub(crate) use layout::{Layout, Stripe};
pub(crate) use list::{FileList, LONGEST_PATH, NameIndex, Settings};
pub(crate) use parity::Parity;
pub(crate) use parity_checks::ParityChecks;
pub(crate) use patch::Patcher;
pub(crate) use reader::{CHECKS_AT_A_TIME, Sidecar};
pub(crate) use redo::Redo;
pub use redundancy::Redundancy;
pub(crate) use scale::Scale;
pub(crate) use segment::{Segment, SegmentId, Segments};
pub(crate) use slot_writer::SlotWriter;
pub(crate) use store::Store;
pub(crate) use surplus::is_named_as_a_sidecar;
pub(crate) use sweep::{Encoding, OnChecks, Pass, Row, SectorSource, Sweep};
pub(crate) use writer::{STRIPES_AT_A_TIME, SegmentWriter};
