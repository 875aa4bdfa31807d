//! What has to be read besides the selection, for the verdicts on it to be true.

use std::collections::BTreeSet;
use std::ops::Range;

use super::facts::Facts;
use super::file::FileFacts;
use super::rules::{CONTENT_RULES, Evidence, VerdictRule};
use crate::scan::{Mark, ranges};
use crate::sidecar::{EntryId, SegmentId};
use crate::units::{SectorNumber, Slot, merged};

/// Ascending ranges.
#[derive(Default)]
pub(super) struct ToScan {
    pub(super) sectors: Vec<Range<SectorNumber>>,
    pub(super) slots: Vec<Range<Slot>>,
}

/// The files that the rules need to have scanned whole, even by one part of a `verify`.
pub(super) fn for_verdicts(facts: &Facts) -> Vec<EntryId> {
    let mut files = Vec::new();
    let mut needs_all_new_times = false;
    for file in facts.differing() {
        let mut needs_whole_file = false;
        for rule in CONTENT_RULES {
            match rule.needs {
                Evidence::Selection => {}
                Evidence::WholeFile { when } | Evidence::CloseLook { when } => {
                    needs_whole_file = needs_whole_file || when(&file);
                }
                Evidence::AllFilesWithNewTimes { when } => needs_all_new_times |= when(&file),
            }
        }
        if needs_whole_file {
            files.push(file.id);
        }
    }
    if needs_all_new_times && facts.selection.includes_sidecar() {
        files.extend(facts.list.ids().filter(|&id| facts.file(id).has_new_time()));
    }
    // Where checks are lost, only the digest of the whole file can show that it is right.
    for sectors in ranges(facts.damage.marked(Mark::Unchecked).iter()) {
        files.extend(facts.list.files_in(&sectors));
    }
    files
}

/// The files whose verdict so far is by a rule that needs a close look.
pub(super) fn for_a_close_look(facts: &Facts) -> Vec<EntryId> {
    let needs_one = |file: &FileFacts| {
        VerdictRule::first_that_applies(file).is_some_and(|rule| match rule.needs {
            Evidence::CloseLook { when } => when(file),
            _ => false,
        })
    };
    facts.differing().filter(needs_one).map(|file| file.id).collect()
}

/// An erased sector can be rebuilt only if enough of the rest of its stripe is sound. So this is
/// the data and the parity of each group that has one.
pub(super) fn for_recovery(facts: &Facts) -> ToScan {
    let Facts { segments, sidecar_damage, selection, .. } = *facts;
    let mut groups = BTreeSet::<(SegmentId, u64)>::new();
    for file in facts.differing() {
        for erased in ranges(file.sectors_needing_parity()) {
            for segment in segments.overlapping(erased.clone()) {
                groups.extend(segment.groups_of(&erased).map(|group| (segment.id, group)));
            }
        }
    }
    let mut sectors = Vec::new();
    let mut slots = Vec::new();
    // A repair cuts off what a file has gained, and that may be all that is left of a missing one.
    if facts.differing().any(|file| file.size() > file.entry.size) {
        let missing = facts.list.ids().filter(|&id| facts.present(id).is_none());
        sectors.extend(missing.map(|id| facts.list[id].sectors()));
    }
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
