//! How a file differs from its entry. These are the questions that the rules for edit or rot ask.
//!
//! A *stranger* is an unrelated file that has come to stand for the entry. The words for wrong
//! sectors, such as *blanked* and *unrelated*, are those of [`Mark`].

use std::ops::Range;

use super::FileFacts;
use crate::diagnose::progress::RepairProgress;
use crate::matching::{EASILY_UNRECOGNISABLE_BYTES, MatchRule};
use crate::scan::Mark;
use crate::storage::{Kind, Time};
use crate::units::{Bytes, FileSector, SECTOR_BYTES, SectorNumber, UnitRange};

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

/// What the listing, the matching and the journal say.
impl FileFacts<'_> {
    fn time(&self) -> Option<Time> {
        self.present.map(|present| present.stat.modified)
    }

    pub(crate) fn is_paired_by_time_alone(&self) -> bool {
        self.facts.matching.rule(self.id) == MatchRule::SAME_TIME
    }

    /// Whether something else has written it during an unfinished repair, and left damage in it.
    pub(crate) fn was_written_during_repair(&self) -> bool {
        self.facts.progress.get(&self.id) == Some(&RepairProgress::OverwrittenWithDamageLeft)
    }

    pub(crate) fn holds_another_file(&self) -> bool {
        self.facts.matching.holds_another_file(self.id)
    }

    pub(crate) fn was_large(&self) -> bool {
        self.entry.size >= LARGE_BYTES
    }

    /// Whether it has another size under its old time, which many files have.
    pub(crate) fn may_be_another_version(&self) -> bool {
        let is_shared = |time| self.facts.matching.is_time_shared_by_many(self.facts.list, time);
        self.has_recorded_time() && !self.has_recorded_size() && self.time().is_some_and(is_shared)
    }

    pub(crate) fn has_time_of_another_zone(&self) -> bool {
        self.entry.kind == Kind::File
            && self.time().is_some_and(|time| time.is_in_another_zone(self.entry.modified))
    }

    pub(crate) fn is_among_new_times(&self) -> bool {
        self.entry.kind == Kind::File && self.facts.is_among_new_times(self.id)
    }

    /// Whether it was recorded as a hard link, and now has no other name. That holds even if its other names
    /// are missing, since a repair brings those back, and must change no other verdict.
    pub(crate) fn has_left_its_links(&self) -> bool {
        let is_long_enough_to_be_a_copy = self.size() >= self.entry.size.min(SECTOR_BYTES);
        self.facts.list.has_several_names(self.id)
            && is_long_enough_to_be_a_copy
            && self.present.is_some_and(|present| !present.is_linked())
    }
}

/// What is left of the recorded content.
impl FileFacts<'_> {
    /// Whether the file is long enough to have bytes in this sector of the entry.
    fn reaches(&self, sector: SectorNumber) -> bool {
        self.entry.bytes_in(sector).start < self.size()
    }

    fn sectors_reached(&self) -> impl Iterator<Item = SectorNumber> {
        self.entry.sectors().iter().take_while(|&sector| self.reaches(sector))
    }

    /// A parted name is never searched or decoded, so this and the next are false for it.
    fn was_found_shifted(&self, sector: SectorNumber) -> bool {
        !self.damage.is_parted() && self.facts.recovered.shifted.contains(sector)
    }

    fn has_scattered_flips(&self, sector: SectorNumber) -> bool {
        !self.damage.is_parted() && self.facts.recovered.with_scattered_flips.contains(sector)
    }

    /// Whether the recorded bytes of a wrong sector are still there, flipped or shifted.
    fn is_still_there(&self, sector: SectorNumber) -> bool {
        self.is_flipped(sector)
            || self.has_scattered_flips(sector)
            || self.was_found_shifted(sector)
    }

    /// Whether it is not blank, and has next to nothing of the recorded content. One lost sector leaves
    /// no more of a short file, so that has to have another size too.
    pub(crate) fn is_a_stranger(&self) -> bool {
        self.is_a_large_stranger() || self.may_be_a_small_stranger() && self.has_other_bytes_only()
    }

    /// Where the time itself is in doubt, a later rule has the better reason.
    fn may_be_a_small_stranger(&self) -> bool {
        self.has_quite_another_size()
            && self.size() > Bytes::ZERO
            && self.has_wrong_bytes()
            && !self.is_paired_by_time_alone()
            && !self.may_be_another_version()
            && !self.is_a_stump_known_by_its_time()
    }

    /// A cut and one lost sector can leave nothing of a file's content. Its time may still show which one it is.
    fn is_a_stump_known_by_its_time(&self) -> bool {
        let is_distinctive = |time| self.facts.matching.is_time_distinctive(self.facts.list, time);
        self.size() < self.entry.size
            && self.size() <= EASILY_UNRECOGNISABLE_BYTES
            && self.time().is_some_and(is_distinctive)
    }

    fn has_quite_another_size(&self) -> bool {
        let is_a_file = self.present.is_some_and(|present| present.kind == Kind::File);
        is_a_file
            && self.entry.kind == Kind::File
            && self.size().abs_diff(self.entry.size) > FEW_BYTES
    }

    /// Whether it starts otherwise than the entry, and has none of its sectors.
    fn has_other_bytes_only(&self) -> bool {
        let may_start_otherwise = self.facts.ends.may_start_otherwise(self.id);
        if self.is_small() {
            return may_start_otherwise;
        }
        let is_unrelated =
            |sector| self.damage.is(sector, Mark::Unrelated) && !self.is_still_there(sector);
        let is_left = |sector| !self.is_wrong(sector) || self.is_still_there(sector);
        may_start_otherwise
            && self.sectors_reached().any(is_unrelated)
            && !self.sectors_reached().any(is_left)
    }

    fn is_a_large_stranger(&self) -> bool {
        let unrelated = self.damage.marked(Mark::Unrelated);
        let unrelated = unrelated.filter(|&sector| !self.is_still_there(sector));
        self.has_next_to_nothing_of(self.entry.sectors())
            && has_at_least(unrelated, LARGE_BYTES.whole_sectors() as usize)
    }

    /// Whether the selected part of it looks like a part of a stranger.
    pub(crate) fn may_be_a_stranger(&self) -> bool {
        let has_no_right_sector =
            || self.selected_sectors().iter().all(|sector| self.is_wrong(sector));
        self.was_large() && self.has_next_to_nothing_of(self.selected_sectors())
            || self.may_be_a_small_stranger() && (self.is_small() || has_no_right_sector())
    }

    /// Whether the file has unrelated bytes in these of the entry's `sectors`, and few right ones.
    fn has_next_to_nothing_of(&self, sectors: Range<SectorNumber>) -> bool {
        let is_in_common = |&sector: &SectorNumber| {
            let without_right_words =
                [Mark::Unrelated, Mark::Blanked, Mark::Unreadable, Mark::Unchecked];
            let has_right_words =
                !without_right_words.into_iter().any(|mark| self.damage.is(sector, mark));
            self.is_still_there(sector) || has_right_words
        };
        let reached = sectors.iter().take_while(|&sector| self.reaches(sector));
        let in_common = reached.filter(is_in_common);
        // A device has no time, so there is no other verdict for it than damage.
        let has_a_time = self.entry.kind == Kind::File
            && self.present.is_some_and(|present| present.kind == Kind::File);
        has_a_time
            && has_at_least(self.damage.marked_within(Mark::Unrelated, sectors), 1)
            && !has_at_least(in_common, MOST_SECTORS_IN_COMMON_WITH_A_STRANGER + 1)
    }

    /// Whether more than a quarter of the file is still what was recorded.
    pub(crate) fn resembles_the_entry(&self) -> bool {
        if self.is_small() {
            return self.has_unreadable_bytes()
                || self.wrong_sectors().all(|sector| self.is_still_there(sector));
        }
        let is_other = |&sector: &SectorNumber| {
            self.is_wrong(sector)
                && !self.damage.is(sector, Mark::Unreadable)
                && !self.is_still_there(sector)
        };
        4 * self.sectors_reached().filter(is_other).count() < 3 * self.sectors_reached().count()
    }

    /// Whether anything besides the time says that the file is a rotten form of the entry.
    pub(crate) fn has_any_trace_of_the_entry(&self) -> bool {
        // One lost sector leaves nothing of a short file but its size.
        let is_short_and_of_its_size =
            self.entry.indices() <= 2 && self.size().abs_diff(self.entry.size) <= FEW_BYTES;
        // Unrelated files of one format have their first few bytes in common. An emptied one has no
        // others.
        let starts_alike = self.facts.ends.common_start(self.id) >= self.size().min(FEW_BYTES);
        let is_left = |sector| !self.is_wrong(sector) || self.is_still_there(sector);
        let has_a_sector = !self.is_small() && self.sectors_reached().any(is_left);
        let is_void = |sector| self.damage.is(sector, Mark::Void);
        let is_zeroed = !self.is_small() && self.sectors_reached().all(is_void);

        is_short_and_of_its_size || starts_alike || has_a_sector || is_zeroed
    }

    /// Whether it has its old size, or is shorter and mostly its old start.
    pub(crate) fn is_same_size_or_cut(&self) -> bool {
        if self.size() >= self.entry.size {
            return self.size() == self.entry.size;
        }
        // A small file has no sector to show that. It has to end with a block, as a copy that stops
        // does.
        if self.is_small() {
            return self.size().is_multiple_of(BLOCK_BYTES);
        }
        let is_whole = |&sector: &SectorNumber| self.entry.bytes_in(sector).end <= self.size();
        let whole = || self.entry.sectors().iter().take_while(is_whole);
        let wrong = whole().filter(|&sector| self.is_wrong(sector));
        2 * wrong.count() <= whole().count()
    }

    /// Whether bytes were inserted or dropped in a few places, and the rest has only moved.
    pub(crate) fn is_shifted(&self) -> bool {
        let sectors = self.entry.sectors();
        let wrong = || self.wrong_within(sectors.clone());
        let others = wrong().filter(|&sector| !self.is_still_there(sector));
        // A sector in which bytes were inserted or dropped is not found at any offset.
        let most_others = (sectors.length() as usize / 8).max(2);
        wrong().any(|sector| self.was_found_shifted(sector)) && others.count() <= most_others
    }

    /// Whether nothing differs but a cut or padded end, blanked blocks and isolated bits.
    pub(crate) fn is_a_bad_copy(&self) -> bool {
        let ends = self.facts.ends;
        if self.size() > self.entry.size && !ends.has_blank_tail(self.id) {
            return false;
        }
        let is_cut = self.size() < self.entry.size;
        // The checks cannot confirm less than a block, nor a part of a small file.
        if is_cut && (self.size() < BLOCK_BYTES || self.is_small()) {
            return ends.common_start(self.id) == self.size();
        }
        if self.is_small() {
            return !self.has_wrong_bytes();
        }
        self.has_only_blanks_and_flips()
    }

    fn has_only_blanks_and_flips(&self) -> bool {
        let mut isolated_flips = 0;
        let mut double_flips = 0;
        let mut others = 0;
        for sector in self.wrong_within(self.entry.sectors()) {
            // Where its checks are lost, nothing says that a sector was edited.
            if self.is_blanked(sector) || self.damage.is(sector, Mark::Unchecked) {
                continue;
            } else if self.damage.is(sector, Mark::DoublyFlipped) {
                double_flips += 1;
            } else if self.is_flipped(sector) || self.has_scattered_flips(sector) {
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
        are_flips_random && !self.damage.has_filled_holes()
    }

    /// Whether a wrong sector is lost in whole or in part, and otherwise right.
    fn is_blanked(&self, sector: SectorNumber) -> bool {
        let damage = self.damage;
        if damage.is(sector, Mark::Blanked) || damage.is(sector, Mark::Unreadable) {
            return true;
        }
        let is_cut_within = self.entry.bytes_in(sector).contains(&self.size());
        let mut neighbours = sector.previous().into_iter().chain([sector + 1]);
        let is_beside_a_hole = neighbours.any(|next| damage.is(next, Mark::Blanked));
        let is_edge_of_a_loss =
            damage.is(sector, Mark::PartlyZeroed) && (is_cut_within || is_beside_a_hole);
        // What is cut off reads as zeros. If it had only a few bits set, those pass for flips.
        let is_cut_by_a_few_bits = self.is_flipped(sector) && is_cut_within;
        is_edge_of_a_loss || is_cut_by_a_few_bits
    }
}

/// Whether a further look at it could show anything.
impl FileFacts<'_> {
    /// Whether it has grown, and nothing of it is overwritten.
    pub(crate) fn may_be_padded(&self) -> bool {
        let is_a_file = self.present.is_some_and(|present| present.kind == Kind::File);
        if !is_a_file || self.size() <= self.entry.size {
            return false;
        }
        if self.is_small() {
            return !self.has_new_time() && !self.has_wrong_bytes();
        }
        !self.damage.has_any(Mark::Unrelated)
    }

    /// A small file is only ever found whole.
    pub(crate) fn may_have_shifted_sectors(&self) -> bool {
        !self.is_small()
    }

    /// Whether it has a start that no whole sector vouches for.
    pub(crate) fn has_an_unproven_start(&self) -> bool {
        let first_sector = self.entry.sector_at(FileSector(0));
        let is_start_wrong = first_sector.is_some_and(|sector| self.is_wrong(sector));
        self.size() > Bytes::ZERO && (self.is_small() || is_start_wrong)
    }

    /// Whether decoding may yet show that it has nothing wrong but scattered flips.
    pub(crate) fn may_have_only_scattered_flips(&self) -> bool {
        let mut lost = self.facts.recovered.lost.within(self.entry.sectors());
        lost.any(|sector| !self.damage.is(sector, Mark::Unrelated)) && self.has_recorded_size()
    }
}
