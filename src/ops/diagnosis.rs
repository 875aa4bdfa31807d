//! From damaged sectors to a verdict on each entry: rot, an edit, or an unfinished repair.

use std::ops::Range;

use super::journal::{Record, covers};
use super::matching::Home;
use super::sectors::SectorSet;
use super::survey::Survey;
use super::{Problem, Status};
use crate::sidecar::{EntryId, SECTOR_BYTES, overlap};
use crate::storage::Kind;

/// A recorded entry that is not as it was.
pub(super) struct Case {
    pub(super) id: EntryId,
    pub(super) problem: Problem,
    /// Only `force` may overwrite it.
    pub(super) edited: bool,
    /// Why a repair in place cannot touch it, and the verdict that follows.
    pub(super) obstacle: Option<(String, Status)>,
    /// Whether this call wrote all of it that is not lost.
    pub(super) treated: bool,
}

impl Case {
    /// Whether a repair in place takes it on.
    pub(super) fn is_due(&self, force: bool) -> bool {
        self.problem != Problem::Moved && self.obstacle.is_none() && (force || !self.edited)
    }
}

impl Survey<'_> {
    pub(super) fn cases(&self) -> Vec<Case> {
        self.site.sidecar.list.ids().filter_map(|id| self.diagnose(id)).collect()
    }

    /// Whether it falls to this share to report what lies at `sector`, or past the last one.
    pub(super) fn answers_for(&self, sector: u64) -> bool {
        self.share().contains(&sector) || self.part.is_last() && sector >= self.share().end
    }

    fn diagnose(&self, id: EntryId) -> Option<Case> {
        let (site, damage) = (self.site, &self.damage);
        let entry = &site.sidecar.list[id];
        let own = entry.sectors();
        let has_end = self.answers_for(own.end.saturating_sub(1).max(own.start));
        let here = overlap(&own, &self.share());
        (has_end || !here.is_empty()).then_some(())?;
        let case = |problem, edited, obstacle: Option<(&str, Status)>| {
            let obstacle = obstacle.map(|(cause, status)| (cause.to_owned(), status));
            Some(Case { id, problem, edited, obstacle, treated: false })
        };
        let live = match site.matching.home(id) {
            Home::At(live) => live,
            Home::Hidden => return None,
            Home::Missing => return case(Problem::Missing, false, None),
            Home::Replaced => {
                return case(
                    Problem::Edited,
                    true,
                    Some(("something else has taken its name", Status::Changed)),
                );
            }
            Home::Blocked => {
                return case(
                    Problem::Missing,
                    false,
                    Some(("something else stands in the place of its folder", Status::Lost)),
                );
            }
        };
        if let Some(cause) =
            site.tree.closed.get(&live).map(ToString::to_string).or(damage.closed.get(&id).cloned())
        {
            return case(Problem::Unreadable, false, Some((&cause, Status::Incomplete)));
        }
        let now = &site.tree.list[live];
        let (unreadable, differs, unchecked) = match entry.is_packed() {
            true => {
                let unreadable = damage.small_unreadable.contains(&id);
                (unreadable, !unreadable && damage.small_differing.contains(&id), false)
            }
            false => (
                damage.unreadable.meets(here.clone()),
                damage.bad.within(here.clone()).any(|sector| {
                    !damage.unreadable.contains(sector) && !damage.unchecked.contains(sector)
                }),
                damage.unchecked.meets(here),
            ),
        };
        let differs = differs || has_end && self.is_resized(id) || now.target != entry.target;
        let edited = differs && !now.has_time_of(entry) && self.resumed(id).is_none();
        match () {
            _ if unreadable => case(Problem::Unreadable, edited, None),
            _ if edited => case(Problem::Edited, true, None),
            _ if differs || unchecked => case(Problem::Damaged, false, None),
            _ if has_end && site.matching.is_moved(id) => case(Problem::Moved, false, None),
            _ => None,
        }
    }

    /// An image may be written to a larger device.
    pub(super) fn is_resized(&self, id: EntryId) -> bool {
        let size = self.site.sidecar.list[id].size;
        self.site
            .live(id)
            .is_some_and(|now| now.size < size || now.size > size && now.kind != Kind::Device)
    }

    /// The sectors that hold wrong bytes of a file. For a missing one, those that are not zeros.
    pub(super) fn bad_sectors(&self, id: EntryId) -> impl Iterator<Item = u64> {
        let entry = &self.site.sidecar.list[id];
        let whole = entry.is_packed() && (self.has_bad_content(id) || self.site.live(id).is_none());
        let (all, some) = match (entry.is_packed(), whole) {
            (false, _) => (0..0, entry.sectors()),
            (true, true) => (entry.sectors(), 0..0),
            (true, false) => (0..0, 0..0),
        };
        all.chain(self.damage.bad.within(some))
    }

    /// The sectors that are needed to mend these entries.
    pub(super) fn wanted<'c>(&self, cases: impl Iterator<Item = &'c Case>) -> SectorSet {
        cases.flat_map(|case| self.bad_sectors(case.id)).collect()
    }

    /// Whether every wrong sector of a file lies in `ranges`, which count from its start.
    pub(super) fn is_damage_within(&self, id: EntryId, ranges: &[Range<u64>]) -> bool {
        let entry = &self.site.sidecar.list[id];
        let index = |sector| if entry.is_packed() { 0 } else { sector - entry.sectors().start };
        let mut wrong =
            self.bad_sectors(id).filter(|&sector| !self.damage.unreadable.contains(sector));
        wrong.all(|sector| covers(ranges, index(sector)))
    }

    /// The record of an interrupted repair that explains how a file differs, if there is one.
    pub(super) fn resumed(&self, id: EntryId) -> Option<&Record> {
        let (entry, now) = (&self.site.sidecar.list[id], self.site.live(id)?);
        self.site.journal.as_ref()?.of(&self.site.place(id), entry).iter().find(|record| {
            let sizes = record.before.as_ref().map_or(entry.size..=entry.size, |before| {
                before.size.min(entry.size)
                    ..=before.size.max(entry.size.next_multiple_of(SECTOR_BYTES))
            });
            let linked = now.target == entry.target
                || record.before.as_ref().is_some_and(|before| before.target == now.target);
            linked && sizes.contains(&now.size) && self.is_damage_within(id, &record.bad)
        })
    }
}
