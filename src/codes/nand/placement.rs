//! The plain layouts, in which a word is a step's data and its check bytes, and nothing else.

use super::bits::{BitOrder, bits_of_bytes};
use super::definition::{Definition, MOST_ERRORS_IN_ANY_FIELD, Setting};
use super::field::{LINUX_13, LINUX_14};
use super::map::{PageMap, StepMap, too_little_spare};
use super::{Layout, Placement};
use crate::error::{Error, Result};

/// The spare bytes that Linux skips on a small page, where a bad block has its mark.
const SMALL_PAGE_GAP_START: usize = 4;
const SMALL_PAGE_GAP_BYTES: usize = 2;
const SMALL_PAGE_CHECK_BYTES: usize = 6;

/// A layout without a controller. The controllers take from it what they do not say themselves.
pub(super) const PLAIN: Definition = Definition {
    name: "",
    has_code: |ecc| (1..=MOST_ERRORS_IN_ANY_FIELD).contains(&ecc.strength()),
    step_sizes: &[512, 1024],
    polynomials: [LINUX_13, LINUX_14],
    order: BitOrder::HighFirst,
    inverted: true,
    swaps_marker: false,
    settings: &[Setting::Placement, Setting::Order, Setting::Inverted, Setting::Polynomial],
    fixed_code: |_, _| None,
    lay_out: |layout, map| place(layout.placement, layout, map),
    variants: |_| Vec::new(),
};

pub(super) fn place(placement: Placement, layout: &Layout, map: &mut PageMap) -> Result<()> {
    let all_checks = layout.step_count() * map.code.check_bytes();
    match placement {
        Placement::End => together(layout.oob.saturating_sub(all_checks), layout, map),
        Placement::At(offset) => together(offset, layout, map),
        Placement::SmallPage if all_checks > SMALL_PAGE_CHECK_BYTES => {
            Err(Error::invalid(format!(
                "the small-page layout has room for {SMALL_PAGE_CHECK_BYTES} check bytes, not {all_checks}"
            )))
        }
        Placement::SmallPage => small_page(layout, map),
        Placement::Interleaved { spare, offset } => interleaved(spare, offset, layout, map),
    }
}

/// The check bytes of all steps follow one another, from `offset` of the spare area on.
fn together(offset: usize, layout: &Layout, map: &mut PageMap) -> Result<()> {
    let each = map.code.check_bytes();
    let needed = offset.saturating_add(layout.step_count() * each);
    if needed > layout.oob {
        return Err(too_little_spare(map.code, needed, layout.oob));
    }
    for step in 0..layout.step_count() {
        let data = bits_of_bytes(step * layout.step, layout.step);
        let checks = map.reserve_checks(layout.page + offset + step * each, each);
        map.steps.push(StepMap::default().data(data).checks(checks));
    }
    Ok(())
}

fn small_page(layout: &Layout, map: &mut PageMap) -> Result<()> {
    together(0, layout, map)?;
    let gap_start = layout.page + SMALL_PAGE_GAP_START;
    let gap = bits_of_bytes(gap_start, SMALL_PAGE_GAP_BYTES);
    map.steps = map.steps.drain(..).map(|step| step.around(&gap)).collect();
    // Only the last byte of a field can have bits to spare.
    for field in &mut map.zeroed {
        let end = if field.end > gap_start { field.end + SMALL_PAGE_GAP_BYTES } else { field.end };
        *field = end - 1..end;
    }
    Ok(())
}

fn interleaved(
    spare: Option<usize>,
    offset: usize,
    layout: &Layout,
    map: &mut PageMap,
) -> Result<()> {
    let each = map.code.check_bytes();
    let least_spare = offset.saturating_add(each);
    let spare = spare.unwrap_or(least_spare);
    if spare < least_spare {
        return Err(Error::invalid(format!(
            "{each} check bytes at offset {offset} do not fit in the spare bytes of a step"
        )));
    }
    let needed = spare.saturating_mul(layout.step_count());
    if needed > layout.oob {
        return Err(too_little_spare(map.code, needed, layout.oob));
    }
    for step in 0..layout.step_count() {
        let start = step * (layout.step + spare);
        let checks = map.reserve_checks(start + layout.step + offset, each);
        map.steps.push(StepMap::default().data(bits_of_bytes(start, layout.step)).checks(checks));
    }
    Ok(())
}
