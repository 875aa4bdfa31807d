//! A sidecar that has gained or lost a few bytes, so that its slots are no longer where they belong.
//!
//! Each page names its slot, and so shows how far the bytes around it have moved. The slots are put
//! back in a copy. In place, each write would destroy a part of the next slot.

use super::header::{MAGIC, slot_named_by};
use super::probe::header_of;
use crate::codes::erasure::{SECTOR, Sector};
use crate::codes::sector::Checker;
use crate::error::Result;
use crate::storage::{Holes, Medium, beside};
use crate::units::{Bytes, SECTOR_BYTES, Slot, UnitRange};

/// So much is read at a time. A file with no page in its first piece is not searched further.
const PIECE_BYTES: Bytes = Bytes(1 << 20);

/// A page, from which on all slots lie equally far from their places.
#[derive(Clone, Copy)]
struct Landmark {
    slot: Slot,
    found_at: Bytes,
}

impl Landmark {
    const START: Self = Self { slot: Slot(0), found_at: Bytes::ZERO };

    /// Where a slot from this one on is found.
    fn place_of(self, slot: Slot) -> Bytes {
        self.found_at + Bytes::of_sectors(slot - self.slot)
    }
}

/// Gives a temporary copy with each slot in its place, or `None` if no page of `medium` has moved.
pub(super) fn realigned_copy(medium: &Medium, checker: &Checker) -> Result<Option<Medium>> {
    let size = medium.stat()?.size;
    // A sidecar is whole slots. One of that length has not shifted, and is spared the search.
    if size.is_multiple_of(SECTOR_BYTES) {
        return Ok(None);
    }
    let landmarks = find_landmarks(medium, size, checker);
    let [_, .., last] = landmarks[..] else { return Ok(None) };
    let end = last.slot + (size - last.found_at).sectors_needed();
    let copy =
        Medium::temporary(&std::env::temp_dir())?.named(&beside(medium.path(), " (realigned)"));
    copy.set_len(end.offset())?;
    let ends = landmarks.iter().skip(1).map(|next| next.slot).chain([end]);
    for (landmark, end) in landmarks.iter().zip(ends) {
        let bytes = landmark.found_at..landmark.place_of(end).min(size);
        // What cannot be read becomes zeros, and is then found damaged like any other slot.
        copy.copy_from(medium, bytes, landmark.slot.offset())?;
    }
    Ok(Some(copy))
}

/// The start of the file, and each page that has moved further or less far than the one before it.
fn find_landmarks(medium: &Medium, size: Bytes, checker: &Checker) -> Vec<Landmark> {
    let mut landmarks = vec![Landmark::START];
    let mut has_a_page = false;
    let mut piece = vec![0; PIECE_BYTES.to_usize() + SECTOR - 1];
    for data in medium.data_in(Bytes::ZERO..size, Holes::Skipped) {
        for starts in data.chunks(PIECE_BYTES.get()) {
            medium.read(&mut piece, starts.start);
            for at in memchr::memmem::find_iter(&piece, MAGIC) {
                let found_at = starts.start + Bytes::from_usize(at);
                let Some(page) = piece[at..].first_chunk() else { break };
                let Some(slot) = slot_of_page(page, found_at, checker) else { continue };
                has_a_page = true;
                let last = landmarks[landmarks.len() - 1];
                if slot >= last.slot && found_at != last.place_of(slot) {
                    landmarks.push(Landmark { slot, found_at });
                }
            }
            if !has_a_page {
                return landmarks;
            }
        }
    }
    landmarks
}

/// The slot of a whole page that lies less than a sector from its place.
fn slot_of_page(page: &Sector, found_at: Bytes, checker: &Checker) -> Option<Slot> {
    let slot = slot_named_by(page);
    let nearest = Slot::covering(&(found_at..found_at + SECTOR_BYTES));
    if !nearest.contains(&slot) {
        return None;
    }
    header_of(&mut page.clone(), slot, checker).map(|_| slot)
}

/// Copies a realigned sidecar, once that is mended, into the empty `draft`.
pub(super) fn copy_whole(realigned: &Medium, draft: &Medium) -> Result<()> {
    let size = realigned.stat()?.size;
    let mut piece = Vec::new();
    for part in (Bytes::ZERO..size).chunks(PIECE_BYTES.get()) {
        piece.resize(part.length() as usize, 0);
        realigned.read_exact(&mut piece, part.start)?;
        draft.write(&piece, part.start)?;
    }
    Ok(())
}
