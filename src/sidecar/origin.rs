//! Where the base lies when no catalog says so. A page knows its own slot, but not the first slot
//! of its segment.

use super::census::Census;
use super::pages::Pages;
use super::{Header, Track};
use crate::units::{Slot, UnitRange};

/// The base that has the most votes, if its pages lie as in a fresh sidecar.
pub(super) fn base_in_its_usual_place(census: &Census) -> Option<Header> {
    let base = census.headers().find(Header::is_base)?;
    for &slot in census.whole_slots(&base) {
        // The empty pages in the head room have the header of the base too.
        let is_in_head_room = slot < base.geometry.origin;
        if !is_in_head_room && !has_a_page_in(&base, slot) {
            return None;
        }
    }
    Some(base)
}

/// The base that has the most votes, wherever an update has moved it. The `census` has to be one of
/// every page.
pub(super) fn base_anywhere(pages: &Pages, census: &Census) -> Option<Header> {
    let usual = base_in_its_usual_place(census);
    if usual.is_some_and(|base| has_its_list(&base, pages)) {
        return usual;
    }
    // A base in its usual place is kept even if its list cannot be read, since a copy of the
    // sidecar may yet give that.
    moved_base(pages, census).or(usual)
}

/// Tries each origin at which the base would have pages in the slots where pages were seen.
fn moved_base(pages: &Pages, census: &Census) -> Option<Header> {
    /// The pages come in 64 zones, so a pattern of them fits in about so many places at most.
    const MOST_TRIED: usize = 64;
    let base = census.headers().find(Header::is_base)?;
    let seen_slots = ends_of_runs(census.whole_slots(&base));
    let lowest_origin = (seen_slots.last()?.get() + 1).saturating_sub(base.geometry.slots());
    let highest_origin = *seen_slots.first()?;
    (Slot(lowest_origin)..highest_origin + 1)
        .iter()
        .map(|origin| base.moved_to(origin))
        .filter(|moved| seen_slots.iter().all(|&slot| has_a_page_in(moved, slot)))
        .take(MOST_TRIED)
        .find(|moved| has_its_list(moved, pages))
}

/// Whether the file list can be read from where `base` says, and has the right CRC.
fn has_its_list(base: &Header, pages: &Pages) -> bool {
    pages.payload(base).is_ok()
}

fn has_a_page_in(base: &Header, slot: Slot) -> bool {
    matches!(base.geometry.holding(slot), Some((Track::Index, _)))
}

/// The first and the last slot of each run in `slots`, which ascend.
fn ends_of_runs(slots: &[Slot]) -> Vec<Slot> {
    let runs = slots.chunk_by(|&slot, &next| slot + 1 == next);
    runs.flat_map(|run| [run[0], run[run.len() - 1]]).collect()
}
