//! What a survey has found out, as plain values.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::sector_set::SectorSet;
use crate::sidecar::{EntryId, FileList, SegmentId, Stripe};

/// What is wrong with the data, sector by sector.
#[derive(Default)]
pub(crate) struct Damage {
    /// Every sector that does not stand in its place as it should. The sets below lie within it.
    pub(crate) bad: SectorSet,
    /// Their own checks correct them.
    pub(crate) flipped: SectorSet,
    /// Only parity can bring them back.
    pub(crate) erased: SectorSet,
    pub(crate) unreadable: SectorSet,
    /// The sidecar has lost their checks. They count as erased.
    pub(crate) unchecked: SectorSet,
    /// Nothing at all is left of them.
    pub(crate) void: SectorSet,
    /// Whole words of them are blank, as a lost block reads, and nothing else is wrong.
    pub(crate) blanked: SectorSet,
    /// Only an end of them is wrong, and is blank. It may be the edge of a hole.
    pub(crate) partly_zeroed: SectorSet,
    /// The decoder found nothing but single bits wrong in them.
    pub(crate) with_scattered_flips: SectorSet,
    /// They stand elsewhere in their own file.
    pub(crate) shifted: SectorSet,
    /// Flipped bits in each file.
    pub(crate) bits: HashMap<EntryId, u64>,
    /// Small files share sectors, so their digests say which of them differ.
    pub(crate) small_differing: HashSet<EntryId>,
    pub(crate) small_unreadable: HashSet<EntryId>,
    /// The indices in the holes of a sparse file that are not zeros.
    pub(crate) filled_holes: HashMap<EntryId, SectorSet>,
    /// Why a file could not be opened.
    pub(crate) inaccessible: HashMap<EntryId, String>,
}

impl Damage {
    /// Whether any byte of a file is wrong or unreadable, or cannot be checked.
    pub(crate) fn touches(&self, list: &FileList, id: EntryId) -> bool {
        if list[id].is_packed() {
            return self.small_differing.contains(&id) || self.small_unreadable.contains(&id);
        }
        self.bad.meets(list[id].sectors()) || self.filled_holes.contains_key(&id)
    }

    /// Takes a sector without a check for right, since a digest has proven it.
    pub(crate) fn vouch_for(&mut self, sector: u64) {
        self.bad.remove(sector);
        self.erased.remove(sector);
        self.unchecked.remove(sector);
    }
}

/// What is wrong with the sidecar, by slot.
#[derive(Default)]
pub(crate) struct SidecarDamage {
    pub(crate) wrong: SectorSet,
    /// Parity that its check corrects.
    pub(crate) flipped: SectorSet,
    /// Parity that no copy has.
    pub(crate) erased: SectorSet,
    /// How much of that each stripe has.
    pub(crate) losses: HashMap<(SegmentId, Stripe), usize>,
    /// What cannot be made again.
    pub(crate) lost: SectorSet,
    /// The segments that have lost pages beyond their own parity.
    pub(crate) lost_their_checks: BTreeSet<SegmentId>,
    /// The length that the file has, and that it should have.
    pub(crate) bytes_found: u64,
    pub(crate) bytes: u64,
    pub(crate) is_too_long: bool,
    pub(crate) has_lost_its_catalog: bool,
}
