//! Which other copies of a sidecar may be read in place of its damaged slots.
//!
//! A quick update changes pages and leaves their headers, so a page of an older or a diverged copy
//! would pass for ours. Each copy is therefore opened on its own, and is used only if it is in the
//! same state.

use super::catalog::SHORTEST_BLOCK_SLOTS;
use super::finder::{FileState, find_catalog};
use super::first_slots::FirstSlots;
use super::pages::Pages;
use super::probe::{each_page, header_of};
use super::{Catalog, Condition, Header, Redo, Segment, Store, Track};
use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::error::{ErrorKind, Result};
use crate::storage::Medium;
use crate::units::Slot;

/// A copy whose state is known.
struct OtherCopy<'a> {
    pages: Pages<'a>,
    catalog: Catalog,
    condition: Condition,
}

/// The state of our file, and the copies that are in the same state.
pub(super) struct StateAndCopies {
    pub(super) state: FileState,
    pub(super) copies: Vec<Medium>,
}

/// Picks the `copies` that may be read. `own_state` is what was found in our file alone. If that
/// has lost its catalog, it takes the catalog of the newest copy that agrees with what is left.
pub(super) fn match_copies(
    ours: &Pages,
    own_state: Result<FileState>,
    copies: Vec<Medium>,
) -> Result<StateAndCopies> {
    let mut copies = Vec::from_iter(copies.into_iter().filter_map(|copy| open(copy, ours)));
    copies.sort_by_key(|copy| std::cmp::Reverse(copy.catalog.generation));
    let lacks_catalog = match &own_state {
        Ok(state) => state.condition == Condition::CatalogLost,
        Err(error) => error.kind() == ErrorKind::SidecarUnusable,
    };
    let state = if !lacks_catalog {
        own_state?
    } else if let Some(agreeing) = copies.iter().find(|copy| may_be_in_state_of(ours, copy)) {
        FileState {
            catalog: agreeing.catalog.clone(),
            condition: Condition::AtRest,
            redo: Redo::default(),
            catalog_slots: None,
        }
    } else {
        return Ok(StateAndCopies { state: own_state?, copies: Vec::new() });
    };
    let copies = in_state(&state.catalog, copies);
    Ok(StateAndCopies { state, copies })
}

/// Gives `None` for a copy whose state is in doubt, or whose slots are not all in their places.
fn open<'a>(medium: Medium, ours: &Pages<'a>) -> Option<OtherCopy<'a>> {
    let first_slots = FirstSlots::read(&medium, ours.checker);
    let pages = Pages::new(Store::new(medium).ok()?, ours.checker, ours.code);
    let FileState { catalog, condition, .. } = find_catalog(&pages, &first_slots).ok()?;
    let is_usable = condition != Condition::CatalogLost && catalog.redo_block.is_none();
    if !is_usable {
        return None;
    }
    Some(OtherCopy { pages, catalog, condition })
}

/// The copies whose segments hold the same as those of `catalog`. Every slot of a segment follows
/// from its header and from the files in it, so it is enough to compare those.
fn in_state(catalog: &Catalog, copies: Vec<OtherCopy>) -> Vec<Medium> {
    let is_alike = |copy: &OtherCopy| {
        copy.catalog.segments == catalog.segments && copy.catalog.changes == catalog.changes
    };
    copies.into_iter().filter(is_alike).map(|copy| copy.pages.store.medium).collect()
}

/// Whether nothing that is left of our file speaks against the catalog of `copy`.
fn may_be_in_state_of(ours: &Pages, copy: &OtherCopy) -> bool {
    let mut by_origin = Vec::from_iter(copy.catalog.segments.iter());
    by_origin.sort_by_key(|segment| segment.geometry().origin);
    let catalog_id = copy.catalog.id(ours.checker);
    let mut has_a_page = false;
    let mut do_all_agree = true;
    each_page(&ours.store.medium, |slot, page| {
        if let Some(header) = header_of(page, slot, ours.checker) {
            has_a_page = true;
            do_all_agree &= match segment_at(slot, &by_origin) {
                Some(segment) => is_page_of(segment, slot, page, copy),
                None => {
                    is_of_no_other_state(&header, &copy.catalog, catalog_id)
                        || is_stale_page_of(copy, slot, page)
                }
            };
        }
    });
    let has_grown_further =
        ours.store.bytes >= (copy.catalog.end() + SHORTEST_BLOCK_SLOTS).offset();
    do_all_agree && !(has_a_page && has_grown_further)
}

/// The segment that has `slot`, among segments that are sorted by their origins.
fn segment_at<'a>(slot: Slot, by_origin: &[&'a Segment]) -> Option<&'a Segment> {
    let next = by_origin.partition_point(|segment| segment.geometry().span().end <= slot);
    by_origin.get(next).copied().filter(|segment| segment.geometry().origin <= slot)
}

/// Whether our `page` is what the copy has in that slot, as far as the copy can tell.
fn is_page_of(segment: &Segment, slot: Slot, page: &Sector, copy: &OtherCopy) -> bool {
    let Some((Track::Index, number)) = segment.geometry().holding(slot) else { return false };
    copy.pages.is_intact(&segment.header, number, page)
        && copy.pages.page(&segment.header, number).is_none_or(|theirs| theirs == *page)
}

/// Whether a page in the head room or in a free slot is of the state of `catalog`, or of an earlier
/// one. `catalog_id` is what the pages of `catalog` itself have for an id.
fn is_of_no_other_state(header: &Header, catalog: &Catalog, catalog_id: u64) -> bool {
    match header.generation {
        Some(generation) if generation == catalog.generation => header.id == catalog_id,
        Some(generation) => generation < catalog.generation,
        // The page of an added segment has no generation, so it may be of a later state.
        None => catalog.segments.base().is_some_and(|base| base.header.id == header.id),
    }
}

/// Whether the copy has the same page in a free slot. Not every release has erased what it freed.
fn is_stale_page_of(copy: &OtherCopy, slot: Slot, page: &Sector) -> bool {
    let mut theirs = [BLANK];
    copy.pages.store.read(&mut theirs, slot);
    copy.condition == Condition::AtRest && theirs[0] == *page
}
