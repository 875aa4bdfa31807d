//! What has to be read besides the selection, for the verdicts on it to be true.

use std::collections::BTreeSet;
use std::ops::Range;

use super::difference::{Difference, Times};
use super::facts::Facts;
use crate::matching::MatchRule;
use crate::scan::ranges;
use crate::sidecar::{EntryId, SegmentId};
use crate::units::{SectorNumber, Slot, merged};

/// Ascending ranges.
#[derive(Default)]
pub(super) struct ToScan {
    pub(super) sectors: Vec<Range<SectorNumber>>,
    pub(super) slots: Vec<Range<Slot>>,
}

fn differing<'a>(facts: &Facts<'a>) -> impl Iterator<Item = EntryId> + use<'a> {
    let facts = *facts;
    facts.selected().filter(move |&id| facts.differs(id))
}

/// The files that differ under their recorded time, and that a rule may doubt all the same. It
/// takes all of their content to tell, and a search for what has shifted in them.
pub(super) fn files_in_doubt_despite_their_time(facts: &Facts) -> Vec<EntryId> {
    let is_in_doubt = |file: Difference| {
        let may_be_another_version = !file.has_recorded_size() && file.shares_its_time_with_many();
        let is_paired_by_time_alone = file.matched_by() == MatchRule::SameTime;
        let may_be_a_stranger = || file.was_large() && file.may_be_a_stranger();
        file.has_recorded_time()
            && !file.is_written_by_repair()
            && (is_paired_by_time_alone || may_be_another_version || may_be_a_stranger())
    };
    let mut files = Vec::from_iter(differing(facts));
    // None of the questions above looks at `Times`, so either value will do.
    files.retain(|&id| Difference::new(*facts, id, Times::MostlyKept).is_some_and(is_in_doubt));
    files
}

/// The files that have to be scanned whole to tell an edit from rot, even by one part of a `verify`.
pub(super) fn for_verdicts(facts: &Facts) -> Vec<EntryId> {
    let mut files = Vec::from_iter(differing(facts).filter(|&id| facts.has_new_time(id)));
    // Whether a new time says anything depends on how many sound files have one.
    if !files.is_empty() && facts.selection.includes_sidecar() {
        files.extend(facts.list.ids().filter(|&id| facts.has_new_time(id)));
    }
    files.extend(files_in_doubt_despite_their_time(facts));
    // Where checks are lost, only the digest of the whole file can show that it is right.
    for sectors in ranges(facts.damage.unchecked.iter()) {
        files.extend(facts.list.files_in(&sectors));
    }
    files
}

/// An erased sector can be rebuilt only if enough of the rest of its stripe is sound. So this is
/// the data and the parity of each group that has one.
pub(super) fn for_recovery(facts: &Facts) -> ToScan {
    let Facts { list, segments, damage, sidecar_damage, selection, .. } = *facts;
    let mut groups = BTreeSet::<(SegmentId, u64)>::new();
    for id in differing(facts) {
        for erased in ranges(damage.erased.within(list[id].sectors())) {
            for segment in segments.overlapping(erased.clone()) {
                groups.extend(segment.groups_of(&erased).map(|group| (segment.id, group)));
            }
        }
    }
    let mut sectors = Vec::new();
    let mut slots = Vec::new();
    if selection.includes_sidecar() {
        groups.extend(sidecar_damage.losses.keys().map(|&(id, stripe)| (id, stripe.group)));
        sectors.extend(sidecar_damage.lost_their_checks.iter().map(|&id| segments[id].sectors()));
    }
    for (id, group) in groups {
        sectors.extend(segments[id].slabs(group));
        slots.extend(segments[id].geometry().parity_slots(group));
    }
    ToScan { sectors: merged(sectors.into_iter()), slots: merged(slots.into_iter()) }
}
