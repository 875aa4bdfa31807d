//! The one verdict on each entry: sound, damaged, suspect, edited, missing or moved.

use super::facts::{Consent, Facts};
use super::progress::RepairProgress;
use crate::matching::Placement;
use crate::report::{Problem, Status};
use crate::sidecar::{Entry, EntryId, SegmentId};
use crate::storage::{Kind, can_hold};
use crate::workspace::PresentEntry;

/// A smaller file may well be edited in a single bit, or emptied.
const SMALLEST_SUSPECT: u64 = 64 << 10;

/// Why the content of an entry differs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cause {
    Rot,
    /// It is damage, if this is the file at all.
    Unsure,
    /// With the reason.
    Suspect(&'static str),
    Edit,
}

/// A recorded entry that is not as it was.
#[derive(Debug)]
pub(crate) struct Verdict {
    pub(crate) id: EntryId,
    pub(crate) problem: Problem,
    pub(crate) cause: Cause,
    /// Whether every byte of it can be proven.
    pub(crate) is_whole: bool,
    /// Why a repair in place cannot touch it, and the verdict that follows.
    pub(crate) obstacle: Option<(String, Status)>,
}

impl Verdict {
    /// Whether a repair in place takes it on.
    pub(crate) fn is_due(&self, consent: Consent) -> bool {
        let is_allowed = self.cause == Cause::Rot || consent == Consent::Forced;
        is_allowed
            && self.obstacle.is_none()
            && !matches!(self.problem, Problem::Moved | Problem::Unprotected)
    }
}

pub(crate) fn verdicts(facts: &Facts) -> Vec<Verdict> {
    let judge = Judge {
        facts: *facts,
        times_say_nothing: times_say_nothing(facts),
        bare: bare_segments(facts),
    };
    let mut holdable = Vec::<bool>::new();
    let mut verdicts = Vec::new();
    for id in facts.list.ids() {
        let entry = &facts.list[id];
        let has_a_place = id == EntryId::ROOT || facts.present(id).is_some();
        holdable.push(has_a_place || can_hold(&entry.name) && holdable[entry.parent.index()]);
        let Some(mut verdict) =
            facts.selection.covers(facts.list, id).then(|| judge.verdict(id)).flatten()
        else {
            continue;
        };
        if !holdable[id.index()] {
            verdict.obstacle =
                Some(("this system cannot hold that name".into(), Status::Incomplete));
        }
        verdicts.push(verdict);
    }
    verdicts
}

/// Whether most files that were not written on purpose have a new time all the same. Damaged and
/// missing ones count against that, as they will once they are mended.
fn times_say_nothing(facts: &Facts) -> bool {
    let (mut retimed, mut others) = (0, 0);
    for id in facts.list.ids().filter(|&id| facts.list[id].size > 0) {
        let is_written_by_repair =
            facts.progress.get(&id).is_some_and(RepairProgress::is_written_by_repair);
        match facts.present(id) {
            Some(now) if !is_written_by_repair && !now.has_time_of(&facts.list[id]) => {
                retimed += u64::from(!facts.differs(id))
            }
            _ => others += 1,
        }
    }
    retimed > others
}

/// The segments beside the base that have lost checks, or half the parity of a stripe.
fn bare_segments(facts: &Facts) -> Vec<SegmentId> {
    let (damage, segments) = (&facts.sidecar_damage, facts.segments);
    let thinned =
        damage.losses.iter().filter(|((id, _), lost)| 2 * **lost > segments[*id].layout().parity);
    let mut bare = Vec::from_iter(
        thinned.map(|((id, _), _)| *id).chain(damage.lost_their_checks.iter().copied()),
    );
    bare.retain(|&id| facts.selection.has_sidecar() && !segments[id].header.is_base());
    bare.sort();
    bare.dedup();
    bare
}

struct Judge<'a> {
    facts: Facts<'a>,
    times_say_nothing: bool,
    bare: Vec<SegmentId>,
}

impl Judge<'_> {
    fn verdict(&self, id: EntryId) -> Option<Verdict> {
        let Facts { list, tree, matching, damage, selection, .. } = self.facts;
        let is_whole = self.facts.is_provable(id);
        let verdict = |problem, cause| Verdict { id, problem, cause, is_whole, obstacle: None };
        let barred = |verdict: Verdict, why: &str, status| Verdict {
            obstacle: Some((why.into(), status)),
            ..verdict
        };
        let present = match matching.placement(id) {
            Placement::At(present) => present,
            Placement::Hidden => return None,
            Placement::MergedInto(_) => return Some(verdict(Problem::Moved, Cause::Rot)),
            Placement::Missing => return Some(verdict(Problem::Missing, Cause::Rot)),
            Placement::NameTaken => {
                let why = "something else has taken its name";
                return Some(barred(verdict(Problem::Edited, Cause::Edit), why, Status::Changed));
            }
            Placement::FolderNameTaken => {
                let why = "something else stands in the place of its folder";
                return Some(barred(verdict(Problem::Missing, Cause::Rot), why, Status::Lost));
            }
        };
        if let Some(why) = tree.inaccessible.get(&present).or(damage.inaccessible.get(&id)) {
            return Some(barred(verdict(Problem::Unreadable, Cause::Rot), why, Status::Incomplete));
        }
        let now = &tree[present];
        let may_differ = self.differs(id, now) || self.is_all_unreadable(id);
        let cause = may_differ.then(|| self.cause(id, now));
        Some(match cause {
            _ if self.is_unreadable(id) => {
                verdict(Problem::Unreadable, cause.unwrap_or(Cause::Rot))
            }
            Some(cause @ (Cause::Rot | Cause::Unsure)) => verdict(Problem::Damaged, cause),
            Some(cause @ Cause::Suspect(_)) => verdict(Problem::Suspect, cause),
            Some(Cause::Edit) => verdict(Problem::Edited, Cause::Edit),
            None if self.is_unprotected(id) => verdict(Problem::Unprotected, Cause::Rot),
            None if selection.has_end(list, id) && matching.is_moved(id) => {
                verdict(Problem::Moved, Cause::Rot)
            }
            None => return None,
        })
    }

    fn is_unreadable(&self, id: EntryId) -> bool {
        let Facts { list, selection, damage, .. } = self.facts;
        damage.small_unreadable.contains(&id)
            || !list[id].is_packed() && damage.unreadable.meets(selection.sectors_of(list, id))
    }

    /// Then nothing shows that it was not edited, and only its time can tell.
    fn is_all_unreadable(&self, id: EntryId) -> bool {
        let damage = &self.facts.damage;
        let mut sectors = self.facts.list[id].sectors();
        damage.small_unreadable.contains(&id)
            || self.is_unreadable(id) && sectors.all(|sector| damage.unreadable.contains(sector))
    }

    /// Whether what can be read of an entry is not what was recorded.
    fn differs(&self, id: EntryId, now: &PresentEntry) -> bool {
        let Facts { list, selection, damage, .. } = self.facts;
        let (entry, damage) = (&list[id], &damage);
        let in_shape = !now.has_size_of(entry)
            || now.target != entry.target
            || damage.filled_holes.contains_key(&id);
        let in_content = if entry.is_packed() {
            damage.small_differing.contains(&id) && !damage.small_unreadable.contains(&id)
        } else {
            damage
                .bad
                .within(selection.sectors_of(list, id))
                .any(|sector| !damage.unreadable.contains(sector))
        };
        in_content || in_shape && selection.has_end(list, id)
    }

    fn is_unprotected(&self, id: EntryId) -> bool {
        let mut segments = self.facts.segments.over(self.facts.list[id].sectors());
        !self.bare.is_empty()
            && self.facts.list[id].size > 0
            && segments.any(|at| self.bare.contains(&at.id))
    }

    /// Edit or rot, for content that differs.
    fn cause(&self, id: EntryId, now: &PresentEntry) -> Cause {
        let (entry, matching) = (&self.facts.list[id], self.facts.matching);
        let (account, size) = (self.facts.progress.get(&id), now.stat.size);
        if account.is_some_and(RepairProgress::is_written_by_repair) {
            Cause::Rot
        } else if matching.holds_another_file(id) {
            match now.has_time_of(entry) {
                true => Cause::Suspect(
                    "it equals another protected file, which may be a copy of its damage",
                ),
                false => Cause::Edit,
            }
        } else if now.has_time_of(entry) {
            if matching.rule(id) == crate::matching::MatchRule::SameTime && !now.has_size_of(entry)
            {
                Cause::Unsure
            } else {
                Cause::Rot
            }
        } else if account == Some(&RepairProgress::OverwrittenWithDamageLeft) {
            Cause::Suspect(
                "it was written to while a repair of it was unfinished, and may still hold the damage",
            )
        } else if entry.kind == Kind::File
            && self.times_say_nothing
            && self.is_no_longer(entry, size)
        {
            Cause::Suspect(
                "most files here have a new time, as after a plain copy, so its own says nothing",
            )
        } else if entry.size >= SMALLEST_SUSPECT && size == 0 {
            Cause::Suspect("it is empty now, as after a copy that failed")
        } else if entry.size >= SMALLEST_SUSPECT
            && size == entry.size
            && self.looks_like_a_bad_copy(id)
        {
            Cause::Suspect(
                "nothing differs but single bits or blanked sectors, which is not how programs edit",
            )
        } else {
            Cause::Edit
        }
    }

    /// Whether a file has its old size, or is its old start and no more. A small file has no sector
    /// to show that, so there it has to end with a block, as a copy that stops does.
    fn is_no_longer(&self, entry: &Entry, size: u64) -> bool {
        let damage = &self.facts.damage;
        let kept = entry.sectors().take_while(|&sector| entry.bytes_in(sector).end <= size);
        let (all, wrong) = kept
            .fold((0, 0), |(all, wrong), at| (all + 1, wrong + u64::from(damage.bad.contains(at))));
        let is_cut = size < entry.size && 2 * wrong <= all;
        size == entry.size || is_cut && (!entry.is_packed() || size.is_multiple_of(512))
    }

    fn looks_like_a_bad_copy(&self, id: EntryId) -> bool {
        let damage = &self.facts.damage;
        let is_edge = |at: u64| {
            damage.partly_zeroed.contains(at)
                && [at.wrapping_sub(1), at + 1].iter().any(|&next| damage.blanked.contains(next))
        };
        let (mut flipped, mut others) = (0u64, 0);
        for sector in damage.bad.within(self.facts.list[id].sectors()) {
            if damage.flipped.contains(sector) || damage.with_scattered_flips.contains(sector) {
                flipped += 1;
            } else if !(damage.blanked.contains(sector)
                || damage.unreadable.contains(sector)
                || is_edge(sector))
            {
                others += 1;
            }
        }
        // Where flips are dense, some sectors have more of them than their checks can place.
        others <= flipped / 4 && !damage.filled_holes.contains_key(&id)
    }
}

impl Facts<'_> {
    /// The sectors that hold wrong bytes of a file. For a missing one, those that are not zeros.
    pub(crate) fn wrong_sectors(&self, id: EntryId) -> impl Iterator<Item = u64> {
        let (entry, damage) = (&self.list[id], &self.damage);
        let is_wrong = self.present(id).is_none()
            || damage.touches(self.list, id)
            || damage.inaccessible.contains_key(&id);
        damage.bad.within(if is_wrong { entry.sectors() } else { 0..0 })
    }

    /// Whether none of those is lost.
    pub(crate) fn is_provable(&self, id: EntryId) -> bool {
        let is_lost = self.losses.small_taken_out.contains(&id)
            || self.wrong_sectors(id).any(|sector| self.losses.lost.contains(sector));
        self.losses.small_found.contains(&id) || !is_lost
    }
}
