//! The verdicts on all selected entries.

use std::collections::BTreeSet;

use super::difference::{Difference, Times};
use super::facts::Facts;
use super::hard_links::HardLinks;
use super::mendability::{Mendability, Obstacle, block_if_unmounted, mendability};
use super::rules::VerdictRule;
use super::verdict::{Cause, Consent, Problem, Verdict};
use crate::matching::Placement;
use crate::sidecar::{EntryId, SegmentId};
use crate::units::{Bytes, UnitRange};
use crate::workspace::PresentEntry;

/// What `verify` prints, `repair` acts on, and `update` refuses by.
pub(crate) struct Diagnosis<'a> {
    pub(crate) facts: Facts<'a>,
    /// One for each entry that is not as it was recorded, ascending.
    pub(crate) verdicts: Vec<Verdict>,
}

impl<'a> Diagnosis<'a> {
    pub(super) fn new(facts: Facts<'a>) -> Self {
        let judge = Judge::new(facts);
        let mut verdicts = Vec::from_iter(facts.selected().filter_map(|id| judge.verdict(id)));
        block_if_unmounted(&facts, &mut verdicts);
        block_if_hard_linked(&facts, &mut verdicts);
        Self { facts, verdicts }
    }

    pub(crate) fn verdict(&self, id: EntryId) -> Option<&Verdict> {
        let position = self.verdicts.binary_search_by_key(&id, |verdict| verdict.id).ok()?;
        Some(&self.verdicts[position])
    }

    pub(crate) fn hard_links(&self, consent: Consent) -> HardLinks {
        HardLinks::new(&self.facts, &self.verdicts, consent)
    }

    /// Errors in every word make a file look like a stranger. Where only its content speaks against
    /// rot, and nothing could undo that rot, the graver answer is the safer one.
    pub(crate) fn may_be_rotten_beyond_repair(&self, verdict: &Verdict) -> bool {
        verdict.rule == VerdictRule::Stranger
            && verdict.mendability == Mendability::Lost
            && self.facts.has_recorded_size(verdict.id)
    }

    /// Whether decoding may yet show that a file which seems edited has only scattered flips.
    pub(crate) fn may_turn_suspect(&self, verdict: &Verdict) -> bool {
        let Facts { list, damage, losses, .. } = self.facts;
        let entry = &list[verdict.id];
        let has_right_words_left = |sector| !damage.of(verdict.id).unrelated.contains(sector);
        verdict.rule == VerdictRule::NewTime
            && losses.lost.within(entry.sectors()).any(has_right_words_left)
            && self.facts.has_recorded_size(verdict.id)
    }
}

/// Where a write would harm another hard link, a repair makes the file anew under this one name.
/// That takes all of its bytes, so a file that can be mended only in part is blocked.
fn block_if_hard_linked(facts: &Facts, verdicts: &mut [Verdict]) {
    let hard_links = HardLinks::new(facts, verdicts, Consent::RotOnly);
    for verdict in verdicts.iter_mut().filter(|it| it.mendability == Mendability::Partial) {
        if !hard_links.may_write_through(facts, verdict) {
            verdict.mendability = Mendability::Blocked(Obstacle::HardLink);
        }
    }
}

/// Gives the verdict on one entry at a time. It holds what is worked out once for all of them.
struct Judge<'a> {
    facts: Facts<'a>,
    times: Times,
    /// The segments whose files count as unprotected.
    lost_their_parity: BTreeSet<SegmentId>,
}

impl<'a> Judge<'a> {
    fn new(facts: Facts<'a>) -> Self {
        Self { facts, times: Times::of(&facts), lost_their_parity: lost_their_parity(&facts) }
    }

    /// Gives `None` for an entry that is as it was, or of which nothing can be known.
    fn verdict(&self, id: EntryId) -> Option<Verdict> {
        let (rule, problem) = match self.facts.matching.placement(id) {
            Placement::At(file) => self.judge_present(id, &self.facts.tree[file])?,
            Placement::MergedInto(_) => (VerdictRule::Moved, Problem::Moved),
            Placement::Missing | Placement::FolderNameTaken => {
                (VerdictRule::Gone, Problem::Missing)
            }
            Placement::NameTaken => (VerdictRule::NameTaken, Problem::Edited),
            Placement::Hidden => return None,
        };
        Some(Verdict { id, rule, problem, mendability: mendability(&self.facts, id, rule) })
    }

    fn judge_present(&self, id: EntryId, present: &PresentEntry) -> Option<(VerdictRule, Problem)> {
        let Facts { list, matching, selection, .. } = self.facts;
        if self.facts.is_being_written(id) {
            return Some((VerdictRule::BeingWritten, Problem::Edited));
        }
        if self.facts.access_error(id).is_some() {
            return Some((VerdictRule::ReadError, Problem::Unreadable));
        }
        // If nothing can be read, nothing shows that it was not edited, and only its time can tell.
        if self.has_readable_difference(id, present) || self.is_all_unreadable(id) {
            let rule = VerdictRule::for_content(&Difference::new(self.facts, id, self.times)?);
            let problem = match rule.cause() {
                _ if self.has_unreadable_bytes(id) => Problem::Unreadable,
                Cause::Rot => Problem::Damaged,
                Cause::InDoubt => Problem::Suspect,
                Cause::Edit => Problem::Edited,
            };
            Some((rule, problem))
        } else if self.has_unreadable_bytes(id) {
            Some((VerdictRule::ReadError, Problem::Unreadable))
        } else if self.is_unprotected(id) {
            Some((VerdictRule::ParityLost, Problem::Unprotected))
        } else if matching.is_moved(id) && selection.includes_end_of(list, id) {
            Some((VerdictRule::Moved, Problem::Moved))
        } else {
            None
        }
    }

    /// Whether what can be read of the selected part of an entry is not what was recorded.
    fn has_readable_difference(&self, id: EntryId, present: &PresentEntry) -> bool {
        let Facts { list, selection, damage, .. } = self.facts;
        let entry = &list[id];
        let has_other_shape = !present.has_size_of(entry)
            || present.target != entry.target
            || damage.filled_holes.contains_key(&id);
        if has_other_shape && selection.includes_end_of(list, id) {
            return true;
        }
        if entry.is_packed() {
            return damage.small_differing.contains(&id) && !damage.small_unreadable.contains(&id);
        }
        let mut bad = damage.of(id).bad.within(selection.sectors_of(list, id));
        bad.any(|sector| !damage.of(id).unreadable.contains(sector))
    }

    fn has_unreadable_bytes(&self, id: EntryId) -> bool {
        let Facts { list, selection, damage, .. } = self.facts;
        if list[id].is_packed() {
            damage.small_unreadable.contains(&id)
        } else {
            damage.of(id).unreadable.intersects(selection.sectors_of(list, id))
        }
    }

    fn is_all_unreadable(&self, id: EntryId) -> bool {
        let Facts { list, damage, .. } = self.facts;
        let mut sectors = list[id].sectors().iter();
        self.has_unreadable_bytes(id)
            && (list[id].is_packed()
                || sectors.all(|sector| damage.of(id).unreadable.contains(sector)))
    }

    fn is_unprotected(&self, id: EntryId) -> bool {
        let entry = &self.facts.list[id];
        if self.lost_their_parity.is_empty() || entry.size == Bytes::ZERO {
            return false;
        }
        let mut segments = self.facts.segments.overlapping(entry.sectors());
        segments.any(|segment| self.lost_their_parity.contains(&segment.id))
    }
}

/// The added segments that have lost checks, or more than half the parity of a stripe. They are
/// small, so that a loss in the sidecar can take all of one. The base is spread over the whole file.
fn lost_their_parity(facts: &Facts) -> BTreeSet<SegmentId> {
    let Facts { sidecar_damage, segments, selection, .. } = facts;
    if !selection.includes_sidecar() {
        return BTreeSet::new();
    }
    let mut hit = sidecar_damage.lost_their_checks.clone();
    for (&(segment, _), &lost) in &sidecar_damage.losses {
        if 2 * lost > segments[segment].layout().parity {
            hit.insert(segment);
        }
    }
    hit.retain(|&segment| !segments[segment].header.is_base());
    hit
}
