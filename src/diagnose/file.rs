//! All that is known of one entry. Small, sparse and parted files have their facts in other places than
//! the rest. This view knows where, so nothing that uses it has to ask how a file is stored.
//!
//! The questions that only the rules for edit or rot ask are in `difference`.

mod difference;

use std::ops::Range;

use super::facts::Facts;
use crate::matching::Placement;
use crate::scan::{FileDamage, Mark, SectorSet};
use crate::sidecar::{Entry, EntryId};
use crate::storage::Kind;
use crate::units::{Bytes, FileSector, SectorNumber, Slot, UnitRange};
use crate::workspace::PresentEntry;

#[derive(Clone, Copy)]
pub(crate) struct FileFacts<'a> {
    facts: &'a Facts<'a>,
    pub(crate) id: EntryId,
    /// What was recorded.
    pub(crate) entry: &'a Entry,
    /// The file that is paired with that.
    pub(crate) present: Option<&'a PresentEntry>,
    damage: FileDamage<'a>,
}

/// Where it is, and what its size and time say.
impl<'a> FileFacts<'a> {
    pub(super) fn new(facts: &'a Facts<'a>, id: EntryId) -> Self {
        let damage = facts.damage.of_file(facts.list, id);
        Self { facts, id, entry: &facts.list[id], present: facts.present(id), damage }
    }

    /// Whether it shares its sectors with other files.
    fn is_small(&self) -> bool {
        self.entry.is_packed()
    }

    pub(super) fn placement(&self) -> Placement {
        self.facts.matching.placement(self.id)
    }

    /// Whether all of it is under another path. Of several parts, the one with its end says so.
    pub(super) fn is_moved(&self) -> bool {
        match self.placement() {
            Placement::MergedInto(_) => true,
            _ => self.facts.matching.is_moved(self.id) && self.is_end_selected(),
        }
    }

    /// The size that it has now, which is zero if it is missing.
    pub(super) fn size(&self) -> Bytes {
        self.present.map_or(Bytes::ZERO, |present| present.stat.size)
    }

    pub(crate) fn has_recorded_size(&self) -> bool {
        self.present.is_some_and(|present| present.has_size_of(self.entry))
    }

    pub(super) fn has_recorded_time(&self) -> bool {
        self.present.is_some_and(|present| present.has_time_of(self.entry))
    }

    /// Whether a regular file is there, under another time than the recorded one, earlier or later.
    pub(crate) fn has_new_time(&self) -> bool {
        self.entry.kind == Kind::File && self.present.is_some() && !self.has_recorded_time()
    }

    pub(super) fn is_written_by_repair(&self) -> bool {
        self.facts.is_written_by_repair(self.id)
    }

    pub(crate) fn is_being_written(&self) -> bool {
        let Facts { being_written, matching, tree, .. } = self.facts;
        being_written.contains(&self.id)
            || matching.pairing.present(self.id).is_some_and(|file| tree.busy.contains(&file))
    }

    /// Why it cannot be opened, although it is there.
    pub(crate) fn access_error(&self) -> Option<&'a String> {
        let file = self.facts.matching.pairing.present(self.id)?;
        self.facts.tree.inaccessible.get(&file).or(self.damage.access_error())
    }

    /// Whether it, or a folder above it, is there and cannot be opened.
    pub(crate) fn is_out_of_reach(&self) -> bool {
        self.access_error().is_some() || self.placement() == Placement::Hidden
    }

    fn is_end_selected(&self) -> bool {
        self.facts.selection.includes_end_of(self.facts.list, self.id)
    }

    fn selected_sectors(&self) -> Range<SectorNumber> {
        self.facts.selection.sectors_of(self.facts.list, self.id)
    }

    pub(crate) fn is_wholly_selected(&self) -> bool {
        self.is_end_selected() && self.selected_sectors().length() == self.entry.sectors().length()
    }

    /// The sectors that a report is about. A small file is judged whole, even if only a part of it
    /// is selected.
    pub(crate) fn reported_sectors(&self) -> Range<SectorNumber> {
        if self.is_small() { self.entry.sectors() } else { self.selected_sectors() }
    }
}

/// What is wrong with its bytes, as far as they have been scanned.
impl<'a> FileFacts<'a> {
    /// Whether it is missing or holds other bytes.
    pub(crate) fn differs(&self) -> bool {
        self.entry.kind.has_data() && (!self.has_recorded_size() || self.has_wrong_bytes())
    }

    /// Whether any recorded byte is wrong or unreadable, or cannot be checked.
    pub(super) fn has_wrong_bytes(&self) -> bool {
        self.damage.has_wrong_bytes() || self.has_wrong_checks()
    }

    /// Whether its checks do not add up to its digest. All of its sectors then count as wrong.
    fn has_wrong_checks(&self) -> bool {
        !self.damage.is_parted()
            && self.facts.recovered.with_wrong_checks.intersects(self.entry.sectors())
    }

    fn is_wrong(&self, sector: SectorNumber) -> bool {
        self.damage.is(sector, Mark::Wrong) || self.has_wrong_checks()
    }

    /// The wrong ones among `sectors`, whichever file they are wrong for.
    fn wrong_within(
        &self,
        sectors: Range<SectorNumber>,
    ) -> impl Iterator<Item = SectorNumber> + use<'a> {
        let (all_wrong, as_scanned) = match self.has_wrong_checks() {
            true => (sectors, Range::default()),
            false => (Range::default(), sectors),
        };
        all_wrong.iter().chain(self.damage.marked_within(Mark::Wrong, as_scanned))
    }

    /// The sectors that hold wrong bytes of it. If it is missing, those that are not zeros.
    pub(crate) fn wrong_sectors(&self) -> impl Iterator<Item = SectorNumber> + use<'a> {
        // A small file shares its sectors, which may be wrong through no fault of its own.
        let is_at_fault = self.present.is_none()
            || self.has_wrong_bytes()
            || self.damage.access_error().is_some();
        self.wrong_within(if is_at_fault { self.entry.sectors() } else { Range::default() })
    }

    /// The indices in its recorded holes that are not zeros, ascending.
    pub(crate) fn filled_holes(&self) -> impl Iterator<Item = FileSector> + use<'a> {
        self.damage.filled_holes()
    }

    /// All the places in the file that a repair has to write, the lost ones too.
    pub(crate) fn wrong_indices(&self) -> SectorSet<FileSector> {
        let mut indices = SectorSet::from_iter(self.filled_holes());
        indices.extend(self.wrong_sectors().map(|sector| self.entry.index_of(sector)));
        if self.is_small() && self.has_wrong_bytes() {
            indices.insert(FileSector(0));
        }
        indices
    }

    /// Whether its own checks correct a wrong sector.
    pub(crate) fn is_flipped(&self, sector: SectorNumber) -> bool {
        self.damage.is(sector, Mark::Flipped)
    }

    pub(crate) fn flipped_bits(&self) -> u64 {
        self.damage.flipped_bits()
    }

    pub(super) fn has_unreadable_bytes(&self) -> bool {
        self.damage.has_unreadable_bytes_in(self.selected_sectors())
    }

    /// Whether the rules for edit or rot have something to weigh. If nothing of a file can be read,
    /// nothing shows that it was not edited, so that counts too.
    pub(super) fn has_other_content(&self) -> bool {
        let differs = self.has_readable_difference() || self.is_all_unreadable();
        differs && !self.is_being_written() && self.access_error().is_none()
    }

    /// Whether what can be read of its selected part is not what was recorded.
    fn has_readable_difference(&self) -> bool {
        let Some(present) = self.present else { return false };
        let has_other_shape = !self.has_recorded_size()
            || present.target != self.entry.target
            || self.damage.has_filled_holes();
        if has_other_shape && self.is_end_selected() {
            return true;
        }
        if self.is_small() {
            return self.damage.has_another_digest() && !self.has_unreadable_bytes();
        }
        let mut wrong = self.wrong_within(self.selected_sectors());
        wrong.any(|sector| !self.damage.is(sector, Mark::Unreadable))
    }

    fn is_all_unreadable(&self) -> bool {
        let is_unreadable = |sector| self.damage.is(sector, Mark::Unreadable);
        self.present.is_some()
            && self.has_unreadable_bytes()
            && (self.is_small() || self.entry.sectors().iter().all(is_unreadable))
    }

    /// Whether the segment that a quick update added for it has lost its parity.
    pub(super) fn has_lost_its_parity(&self) -> bool {
        let hit = self.facts.segments_that_lost_their_parity();
        if hit.is_empty() || self.entry.size == Bytes::ZERO {
            return false;
        }
        let mut segments = self.facts.segments.overlapping(self.entry.sectors());
        segments.any(|segment| hit.contains(&segment.id))
    }

    /// Whether it shares its sectors with other files, and the sidecar has lost the check of any.
    pub(crate) fn is_small_and_without_checks(&self) -> bool {
        let is_unchecked = |sector| self.damage.is(sector, Mark::Unchecked);
        self.entry.is_packed() && self.entry.sectors().iter().any(is_unchecked)
    }

    /// Its sectors that their own checks cannot correct, and that no search has found.
    pub(super) fn sectors_needing_parity(&self) -> impl Iterator<Item = SectorNumber> + use<'a> {
        self.facts.recovered.needing_parity_within(self.facts.damage, self.entry.sectors())
    }
}

/// What can be had of it.
impl FileFacts<'_> {
    /// Whether its bytes in a sector cannot be had, given the sectors that are `lost`.
    pub(crate) fn is_lost_in(&self, sector: SectorNumber, lost: &SectorSet) -> bool {
        let recovered = self.facts.recovered;
        let is_lost = lost.contains(sector) || recovered.small_taken_out.contains(&self.id);
        is_lost && !recovered.small_found.contains(&self.id)
    }

    /// Whether any of these `slots` lies in a segment that protects it.
    pub(crate) fn has_parity_among(&self, slots: &SectorSet<Slot>) -> bool {
        let mut segments = self.facts.segments.overlapping(self.entry.sectors());
        segments.any(|segment| slots.intersects(segment.geometry().span()))
    }

    pub(crate) fn is_fully_recoverable(&self) -> bool {
        let recovered = self.facts.recovered;
        if recovered.small_found.contains(&self.id) {
            return true;
        }
        !recovered.small_taken_out.contains(&self.id)
            && !self.wrong_sectors().any(|sector| recovered.lost.contains(sector))
    }

    /// A missing file and a small one have none: they come back whole or not at all.
    pub(super) fn has_a_mendable_part(&self) -> bool {
        if self.present.is_none() || self.is_small() {
            return false;
        }
        let is_lost = |sector| self.facts.recovered.lost.contains(sector);
        let is_end_lost = self.entry.sectors().iter().next_back().is_some_and(is_lost);
        let can_mend_a_sector = self.wrong_sectors().any(|sector| !is_lost(sector));
        let can_clear_a_hole = self.damage.has_filled_holes();
        let can_mend_the_size = !self.has_recorded_size() && !is_end_lost;
        can_mend_a_sector || can_clear_a_hole || can_mend_the_size
    }
}
