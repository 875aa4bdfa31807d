//! The bytes that a file has past the end of its sidecar, and whether those are bitmend's own.
//!
//! An interrupted commit leaves such bytes, and they have to be cut off. But so does an archive or a
//! disk image that starts with a sidecar, and there they are the user's.

use std::ops::Range;
use std::path::Path;

use super::header::{may_be_a_page, slot_named_by};
use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::storage::{Holes, Medium};
use crate::units::{Bytes, Slot, UnitRange};

const MARK: &[u8; 8] = b"bitgrow\0";

/// A file of this name was meant to be a sidecar, whatever has happened to it since.
pub(crate) fn is_named_as_a_sidecar(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "mend")
}

/// What a commit writes to the first `slot` past the end, before any other. It lies within the header
/// of a page, so the first page of a new segment can take its place.
pub(super) fn mark_of_a_commit(slot: Slot) -> Sector {
    let mut sector = BLANK;
    sector[..2 * MARK.len()].copy_from_slice(&[*MARK, slot.get().to_le_bytes()].concat());
    sector
}

/// The bytes of a file from its slot `end` on, unless they are padding or the work of a commit.
pub(super) fn foreign_bytes(medium: &Medium, end: Slot, size: Bytes) -> Option<Range<Bytes>> {
    const SLOTS_AT_A_TIME: u64 = 256;
    let surplus = end.offset()..size;
    if surplus.is_empty() {
        return None;
    }
    let mut is_padding = true;
    let data = medium.data_in(surplus.clone(), Holes::Skipped);
    for chunk in data.iter().flat_map(|bytes| Slot::covering(bytes).chunks(SLOTS_AT_A_TIME)) {
        let mut sectors = vec![BLANK; chunk.length() as usize];
        // What cannot be read stays zeros. It could not be kept either.
        medium.read(sectors.as_flattened_mut(), chunk.start.offset());
        for (sector, slot) in sectors.iter().zip(chunk.iter()) {
            if is_of_a_commit(sector, slot) {
                return None;
            }
            is_padding &= sector.iter().all(|&byte| byte == 0 || byte == 0xFF);
        }
    }
    (!is_padding).then_some(surplus)
}

/// A mark and a page both name their own slots, which a sidecar that is stored in the file does not.
fn is_of_a_commit(sector: &Sector, slot: Slot) -> bool {
    let is_a_page = may_be_a_page(sector) && slot_named_by(sector) == slot;
    is_a_page || sector.starts_with(&mark_of_a_commit(slot)[..2 * MARK.len()])
}
