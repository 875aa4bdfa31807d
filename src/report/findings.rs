//! Putting one verdict, a new file, or the damage to the sidecar into a finding.

use super::spans::Spans;
use super::types::{Finding, Mendability, Severity};
use crate::diagnose::{
    self, Cause, Facts, FileFacts, NOT_RECORDED, Obstacle, Problem, SIDECAR_CHECKS, Verdict,
};
use crate::matching::MatchRule;
use crate::scan::SectorSet;
use crate::storage::Kind;
use crate::units::{SectorNumber, Slot, UnitRange};
use crate::workspace::{PresentId, Target};

const LOST_CATALOG: &str = "it has forgotten its latest updates, so it knows nothing of files that \
    those took in, and may list some that they let go";

const EMBEDDED: &str = "its file holds more than a sidecar, and so is only read";

/// `mendability` is that of the verdict, unless the writing has shown otherwise.
pub(super) fn of_verdict(
    facts: &Facts,
    target: &Target,
    verdict: &Verdict,
    spans: Spans,
    mendability: Mendability,
) -> Finding {
    let id = verdict.id;
    let entry = &facts.list[id];
    let path = target.shown(&facts.list.path(id));
    let mut finding =
        Finding::new(path, entry.kind, verdict.problem, verdict.rule.describe(), mendability);
    finding.matched_by = facts.matching.rule(id).describe();
    finding.size = entry.size.get();
    finding.size_found = facts.present(id).map(|present| present.stat.size.get());
    if facts.matching.is_moved(id) {
        finding.moved_to = Some(target.shown(&facts.path_now(id)));
    } else if facts.present(id).is_none() {
        let path_now = target.shown(&facts.path_now(id));
        finding.notes.restored_to = (path_now != finding.path).then_some(path_now);
    }
    finding.notes.rot_or_edit = verdict.cause();
    finding.notes.cannot_be_opened =
        verdict.mendability == diagnose::Mendability::Blocked(Obstacle::CannotOpen);
    finding.cause = cause(facts, verdict);
    spans.move_into(&mut finding);
    finding
}

/// Why a plain repair leaves an entry alone, where its problem does not say so.
fn cause(facts: &Facts, verdict: &Verdict) -> Option<String> {
    match (verdict.mendability, verdict.cause()) {
        (diagnose::Mendability::Blocked(Obstacle::CannotOpen), _) => {
            facts.file(verdict.id).access_error().cloned()
        }
        (diagnose::Mendability::Blocked(obstacle), _) => Some(obstacle.reason().into()),
        (_, Cause::Rot) => None,
        (_, Cause::Edit) if verdict.problem == Problem::Unreadable => {
            Some("it was also edited, so it is rewritten only by force".into())
        }
        (_, Cause::InDoubt) if verdict.problem == Problem::Unreadable => {
            Some("it may also have been edited, so it is rewritten only by force".into())
        }
        (_, Cause::InDoubt) => Some(verdict.rule.describe().reason.into()),
        (_, Cause::Edit) => None,
    }
}

/// Where a file differs. `lost` has the sectors that are lost, and `late` those that have failed
/// since the diagnosis.
pub(super) fn spans(file: &FileFacts, lost: &SectorSet, late: &SectorSet) -> Spans {
    let entry = file.entry;
    let is_present = file.present.is_some();
    let severity = |sector: SectorNumber| {
        if file.is_lost_in(sector, lost) {
            Severity::Lost
        } else if is_present && file.is_flipped(sector) {
            Severity::Correctable
        } else {
            Severity::Rebuildable
        }
    };
    let wrong = SectorSet::from_iter(file.wrong_sectors().chain(late.within(entry.sectors())));
    let differing: &mut dyn Iterator<Item = SectorNumber> = match is_present {
        true => &mut wrong.within(file.reported_sectors()),
        false => &mut file.reported_sectors().iter(),
    };
    let mut in_holes = file.filled_holes().peekable();
    let mut spans = Spans::default();
    for sector in differing {
        while let Some(index) = in_holes.next_if(|&index| index < entry.index_of(sector)) {
            spans.push(entry.bytes_at(index), Severity::Rebuildable);
        }
        spans.push(entry.bytes_in(sector), severity(sector));
    }
    for index in in_holes {
        spans.push(entry.bytes_at(index), Severity::Rebuildable);
    }
    spans
}

pub(super) fn of_new_file(facts: &Facts, target: &Target, file: PresentId) -> Finding {
    let present = &facts.tree[file];
    let path = target.shown(&facts.tree.path(file));
    let mut finding =
        Finding::new(path, present.kind, Problem::New, NOT_RECORDED, Mendability::Whole);
    finding.matched_by = MatchRule::UNMATCHED.describe();
    finding.size_found = Some(present.stat.size.get());
    finding.cause = facts.tree.inaccessible.get(&file).cloned();
    finding.notes.cannot_be_opened = finding.cause.is_some();
    finding
}

/// `unmended` has the slots that are still wrong, if a repair has mended the sidecar.
pub(super) fn of_sidecar(
    facts: &Facts,
    target: &Target,
    unmended: Option<&SectorSet<Slot>>,
) -> Option<Finding> {
    let damage = facts.sidecar_damage;
    let selection = facts.selection;
    let lost = unmended.unwrap_or(&facts.recovered.lost_slots);
    let mut spans = Spans::default();
    for slot in damage.wrong.within(selection.slots.clone()) {
        let severity = if lost.contains(slot) {
            Severity::Lost
        } else if damage.flipped.contains(slot) {
            Severity::Correctable
        } else {
            Severity::Rebuildable
        };
        spans.push(slot.offset()..(slot + 1).offset(), severity);
    }
    let mendability = if damage.has_lost_its_catalog {
        Mendability::Lost
    } else if damage.is_embedded {
        Mendability::Blocked
    } else if !spans.has(Severity::Lost) {
        Mendability::Whole
    } else if spans.has(Severity::Correctable) || spans.has(Severity::Rebuildable) {
        Mendability::Partial
    } else {
        Mendability::Lost
    };
    let path = target.sidecar.clone();
    let mut finding = Finding::new(path, Kind::File, Problem::Damaged, SIDECAR_CHECKS, mendability);
    finding.size = damage.bytes.get();
    finding.size_found = Some(damage.bytes_found.get());
    spans.move_into(&mut finding);
    if damage.has_lost_its_catalog {
        finding.cause = Some(LOST_CATALOG.into());
        return Some(finding);
    }
    finding.cause = damage.is_embedded.then(|| EMBEDDED.into());
    finding.mended = finding.mendable && unmended.is_some();
    let has_wrong_length = (damage.is_too_long || damage.is_shifted)
        && selection.includes_sidecar()
        && selection.is_last_part();
    (has_wrong_length || !finding.spans.is_empty()).then_some(finding)
}
