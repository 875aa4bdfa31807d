//! Copying a segment that a quick update keeps into a new sidecar file.

use std::ops::Range;

use super::growth_plan::KeptSegment;
use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::error::Result;
use crate::job::Job;
use crate::sidecar::{Condition, Sidecar, Track};
use crate::storage::Medium;
use crate::units::{Slot, UnitRange};

/// 1 MiB.
const SLOTS_AT_A_TIME: u64 = 256;

/// Copies a segment to its new slots in `draft`. What is wrong in it stays so, for `repair` to find.
pub(super) fn copy_segment(
    job: &Job,
    sidecar: &Sidecar,
    kept: &KeptSegment,
    draft: &Medium,
) -> Result<()> {
    let old_span = kept.old.geometry().span();
    let is_as_stored = kept.old.header == kept.new.header && sidecar.condition == Condition::AtRest;
    let bytes = Slot::offsets(&old_span);
    if is_as_stored && draft.share_blocks(sidecar.medium(), bytes) {
        return Ok(());
    }
    for old_slots in old_span.chunks(SLOTS_AT_A_TIME) {
        job.check_cancelled()?;
        copy_slots(sidecar, kept, old_slots, draft)?;
    }
    Ok(())
}

/// Parity is copied as it is. A page names its own slot, so it is sealed anew.
fn copy_slots(
    sidecar: &Sidecar,
    kept: &KeptSegment,
    old_slots: Range<Slot>,
    draft: &Medium,
) -> Result<()> {
    let old_geometry = kept.old.geometry();
    let first_new_slot = kept.new.geometry().origin + (old_slots.start - old_geometry.origin);
    let mut contents = vec![BLANK; old_slots.length() as usize];
    // A slot that cannot be read comes as zeros, and so stays lost until `repair` rebuilds it.
    sidecar.pages.store.read(&mut contents, old_slots.start);
    let mut position = 0;
    for (track, numbers) in old_geometry.contents(old_slots) {
        for number in numbers {
            if track == Track::Index {
                let new_slot = first_new_slot + position as u64;
                seal_page_anew(sidecar, kept, number, new_slot, &mut contents[position]);
            }
            position += 1;
        }
    }
    draft.write_through(contents.as_flattened(), first_new_slot.offset())
}

/// A seal would make a wrong page look right. So a wrong one is rebuilt first, and is left without
/// a seal if that fails.
fn seal_page_anew(
    sidecar: &Sidecar,
    kept: &KeptSegment,
    number: u64,
    new_slot: Slot,
    page: &mut Sector,
) {
    let pages = &sidecar.pages;
    if !pages.is_intact(&kept.old.header, number, page) {
        let Some(rebuilt) = pages.page(&kept.old.header, number) else { return };
        *page = rebuilt;
    }
    kept.new.header.seal(page, new_slot, pages.checker);
}
