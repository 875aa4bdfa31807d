//! How a present file differs from its entry. These are the questions that the verdict rules ask.
//!
//! A *stranger* is an unrelated file that has come to stand for the entry. The words for wrong
//! sectors, such as *blanked* and *unrelated*, are those of [`Damage`](crate::scan::Damage).

use std::ops::Range;

use super::facts::Facts;
use super::progress::RepairProgress;
use crate::matching::MatchRule;
use crate::sidecar::{Entry, EntryId};
use crate::storage::Kind;
use crate::units::{Bytes, SectorNumber, UnitRange};
use crate::workspace::PresentEntry;

/// A smaller file may well be edited in a single bit, emptied, or lost to noise as a whole.
const LARGE_BYTES: Bytes = Bytes(64 << 10);
/// Unrelated files of one format may have a header and some padding in common.
const MOST_SECTORS_IN_COMMON_WITH_A_STRANGER: usize = 4;
/// A disk reads and writes in blocks of this size, and the checks have a word for each.
const BLOCK_BYTES: Bytes = Bytes(512);
/// From so many sectors with flips on, some will have several in one word by chance.
const MANY_FLIPPED_SECTORS: usize = 16;
/// A file that gains or loses up to so many bytes still has about its size.
const FEW_BYTES: Bytes = Bytes(16);

/// It stops counting at `count`, which matters for the sectors of a large file.
fn has_at_least(items: impl Iterator, count: usize) -> bool {
    items.take(count).count() == count
}

/// Whether the files of a folder still have the times that they were recorded with.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Times {
    MostlyKept,
    MostlyNew,
}

impl Times {
    /// Only a file with its old content under a new time counts as new. One with other content under
    /// a new time may be edited, and is not counted. Damaged and missing files count as kept, as they
    /// will once they are mended, so that a repair changes no other verdict.
    pub(super) fn of(facts: &Facts) -> Self {
        let mut new = 0;
        let mut kept = 0;
        let has_a_vote =
            |&id: &EntryId| facts.list[id].size > Bytes::ZERO && !facts.list[id].is_later_name;
        for id in facts.list.ids().filter(has_a_vote) {
            if !facts.has_new_time(id) || facts.is_written_by_repair(id) {
                kept += 1;
            } else if !facts.differs(id) {
                new += 1;
            }
        }
        if new > kept { Self::MostlyNew } else { Self::MostlyKept }
    }
}

/// An entry, and the file that is paired with it.
pub(super) struct Difference<'a> {
    facts: Facts<'a>,
    id: EntryId,
    entry: &'a Entry,
    present: &'a PresentEntry,
    times: Times,
}

impl<'a> Difference<'a> {
    /// Gives `None` if the entry has no file.
    pub(super) fn new(facts: Facts<'a>, id: EntryId, times: Times) -> Option<Self> {
        let facts = Facts { damage: facts.damage.of(id), ..facts };
        Some(Self { facts, id, entry: &facts.list[id], present: facts.present(id)?, times })
    }

    fn size(&self) -> Bytes {
        self.present.stat.size
    }

    pub(super) fn matched_by(&self) -> MatchRule {
        self.facts.matching.rule(self.id)
    }

    pub(super) fn progress(&self) -> Option<&RepairProgress> {
        self.facts.progress.get(&self.id)
    }

    pub(super) fn is_written_by_repair(&self) -> bool {
        self.facts.is_written_by_repair(self.id)
    }

    pub(super) fn holds_another_file(&self) -> bool {
        self.facts.matching.holds_another_file(self.id)
    }

    pub(super) fn has_recorded_time(&self) -> bool {
        self.present.has_time_of(self.entry)
    }

    pub(super) fn has_recorded_size(&self) -> bool {
        self.present.has_size_of(self.entry)
    }

    pub(super) fn was_large(&self) -> bool {
        self.entry.size >= LARGE_BYTES
    }

    pub(super) fn shares_its_time_with_many(&self) -> bool {
        self.facts.matching.is_time_shared_by_many(self.facts.list, self.present.stat.modified)
    }

    pub(super) fn has_time_of_another_zone(&self) -> bool {
        self.entry.kind == Kind::File
            && self.present.stat.modified.is_in_another_zone(self.entry.modified)
    }

    pub(super) fn is_among_new_times(&self) -> bool {
        self.entry.kind == Kind::File && self.times == Times::MostlyNew
    }

    /// Whether the file is long enough to have bytes in this sector of the entry.
    fn reaches(&self, sector: SectorNumber) -> bool {
        self.entry.bytes_in(sector).start < self.size()
    }

    fn sectors_reached(&self) -> impl Iterator<Item = SectorNumber> {
        self.entry.sectors().iter().take_while(|&sector| self.reaches(sector))
    }

    /// Whether the recorded bytes of a wrong sector are still there, flipped or shifted.
    fn is_still_there(&self, sector: SectorNumber) -> bool {
        let damage = self.facts.damage;
        damage.flipped.contains(sector)
            || damage.with_scattered_flips.contains(sector)
            || damage.shifted.contains(sector)
    }

    /// Whether it is large, is not blank, and has next to nothing of the recorded content.
    pub(super) fn is_a_stranger(&self) -> bool {
        let unrelated = self.facts.damage.unrelated.within(self.entry.sectors());
        let unrelated = unrelated.filter(|&sector| !self.is_still_there(sector));
        self.has_next_to_nothing_of(self.entry.sectors())
            && has_at_least(unrelated, LARGE_BYTES.whole_sectors() as usize)
    }

    /// Whether the selected part of it looks like a part of a stranger.
    pub(super) fn may_be_a_stranger(&self) -> bool {
        self.has_next_to_nothing_of(self.facts.selection.sectors_of(self.facts.list, self.id))
    }

    /// Whether the file has unrelated bytes in these of the entry's `sectors`, and few right ones.
    fn has_next_to_nothing_of(&self, sectors: Range<SectorNumber>) -> bool {
        let damage = self.facts.damage;
        let is_in_common = |&sector: &SectorNumber| {
            let says_nothing = damage.blanked.contains(sector)
                || damage.unreadable.contains(sector)
                || damage.unchecked.contains(sector);
            let has_right_words = !damage.unrelated.contains(sector) && !says_nothing;
            self.is_still_there(sector) || has_right_words
        };
        let reached = sectors.iter().take_while(|&sector| self.reaches(sector));
        // A device has no time, so there is no other verdict for it than damage.
        let has_a_time = self.entry.kind == Kind::File && self.present.kind == Kind::File;
        has_a_time
            && damage.unrelated.intersects(sectors)
            && !has_at_least(
                reached.filter(is_in_common),
                MOST_SECTORS_IN_COMMON_WITH_A_STRANGER + 1,
            )
    }

    /// Whether more than a quarter of the file is still what was recorded.
    pub(super) fn resembles_the_entry(&self) -> bool {
        let damage = self.facts.damage;
        if self.entry.is_packed() {
            let mut wrong = self.facts.wrong_sectors(self.id);
            return damage.small_unreadable.contains(&self.id)
                || wrong.all(|sector| self.is_still_there(sector));
        }
        let is_other = |&sector: &SectorNumber| {
            damage.bad.contains(sector)
                && !damage.unreadable.contains(sector)
                && !self.is_still_there(sector)
        };
        4 * self.sectors_reached().filter(is_other).count() < 3 * self.sectors_reached().count()
    }

    /// Whether anything besides the time says that the file is a rotten form of the entry.
    pub(super) fn has_any_trace_of_the_entry(&self) -> bool {
        let damage = self.facts.damage;
        // One lost sector leaves nothing of a short file but its size.
        let is_short_and_of_its_size =
            self.entry.indices() <= 2 && self.size().abs_diff(self.entry.size) <= FEW_BYTES;
        // Unrelated files of one format have their first few bytes in common. An emptied one has no others.
        let starts_alike = self.facts.ends.common_start(self.id) >= self.size().min(FEW_BYTES);
        let has_a_sector = !self.entry.is_packed()
            && self
                .sectors_reached()
                .any(|sector| !damage.bad.contains(sector) || self.is_still_there(sector));
        let is_zeroed = !self.entry.is_packed()
            && self.sectors_reached().all(|sector| damage.void.contains(sector));

        is_short_and_of_its_size || starts_alike || has_a_sector || is_zeroed
    }

    /// Whether it has its old size, or is shorter and mostly its old start.
    pub(super) fn is_same_size_or_cut(&self) -> bool {
        if self.size() >= self.entry.size {
            return self.size() == self.entry.size;
        }
        // A small file has no sector to show that. It has to end with a block, as a copy that stops does.
        if self.entry.is_packed() {
            return self.size().is_multiple_of(BLOCK_BYTES);
        }
        let is_whole = |&sector: &SectorNumber| self.entry.bytes_in(sector).end <= self.size();
        let whole = || self.entry.sectors().iter().take_while(is_whole);
        let wrong = whole().filter(|&sector| self.facts.damage.bad.contains(sector));
        2 * wrong.count() <= whole().count()
    }

    /// Whether bytes were inserted or dropped in a few places, and the rest has only moved.
    pub(super) fn is_shifted(&self) -> bool {
        let damage = self.facts.damage;
        let sectors = self.entry.sectors();
        let others = damage.bad.within(sectors.clone()).filter(|&at| !self.is_still_there(at));
        // A sector in which bytes were inserted or dropped is not found at any offset.
        let most_others = (sectors.length() as usize / 8).max(2);
        damage.shifted.intersects(sectors) && others.count() <= most_others
    }

    /// Whether nothing differs but a cut or padded end, blanked blocks and isolated bits.
    pub(super) fn is_a_bad_copy(&self) -> bool {
        let ends = self.facts.ends;
        if self.size() > self.entry.size && !ends.has_blank_tail(self.id) {
            return false;
        }
        let is_cut = self.size() < self.entry.size;
        // The checks cannot confirm less than a block, nor a part of a small file.
        if is_cut && (self.size() < BLOCK_BYTES || self.entry.is_packed()) {
            return ends.common_start(self.id) == self.size();
        }
        if self.entry.is_packed() {
            return !self.facts.damage.touches(self.facts.list, self.id);
        }
        self.has_only_blanks_and_flips()
    }

    fn has_only_blanks_and_flips(&self) -> bool {
        let damage = self.facts.damage;
        let mut isolated_flips = 0;
        let mut double_flips = 0;
        let mut others = 0;
        for sector in damage.bad.within(self.entry.sectors()) {
            // Where its checks are lost, nothing says that a sector was edited.
            if self.is_blanked(sector) || damage.unchecked.contains(sector) {
                continue;
            } else if damage.doubly_flipped.contains(sector) {
                double_flips += 1;
            } else if damage.flipped.contains(sector)
                || damage.with_scattered_flips.contains(sector)
            {
                isolated_flips += 1;
            } else {
                others += 1;
            }
        }
        let flips = isolated_flips + double_flips;
        // Rot flips bits far apart. An edit of one bit, say of a flag in a database, mostly comes
        // with a counter that goes up, and that flips several bits in one word.
        let are_flips_random = if flips < MANY_FLIPPED_SECTORS {
            double_flips + others == 0
        } else {
            others <= flips / 4
        };
        are_flips_random && !damage.filled_holes.contains_key(&self.id)
    }

    /// Whether a wrong sector is lost in whole or in part, and otherwise right.
    fn is_blanked(&self, sector: SectorNumber) -> bool {
        let damage = self.facts.damage;
        if damage.blanked.contains(sector) || damage.unreadable.contains(sector) {
            return true;
        }
        let is_cut_within = self.entry.bytes_in(sector).contains(&self.size());
        let mut neighbours = sector.previous().into_iter().chain([sector + 1]);
        let is_beside_a_hole = neighbours.any(|next| damage.blanked.contains(next));
        let is_edge_of_a_loss =
            damage.partly_zeroed.contains(sector) && (is_cut_within || is_beside_a_hole);
        // What is cut off reads as zeros. If it had only a few bits set, those pass for flips.
        let is_cut_by_a_few_bits = damage.flipped.contains(sector) && is_cut_within;
        is_edge_of_a_loss || is_cut_by_a_few_bits
    }
}
