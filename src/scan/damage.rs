//! What a scan has found wrong, as plain values.

use std::collections::{BTreeSet, HashMap, HashSet};

use rustc_hash::FxHashMap;

use super::sector_set::SectorSet;
use crate::sidecar::{EntryId, FileList, SegmentId, Stripe};
use crate::units::{Bytes, FileSector, SectorNumber, Slot};

/// What is wrong with the data, sector by sector. A *word* is one of the eight 512-byte parts of a
/// sector, each of which has a check of its own. It is *blank* if it is all zeros or all ones.
#[derive(Clone, Default)]
pub(crate) struct Damage {
    /// Every sector that does not hold what it should. The other sets of sectors lie within this.
    pub(crate) bad: SectorSet,
    /// The sectors that their own checks correct.
    pub(crate) flipped: SectorSet,
    /// Those of the `flipped` that have two flips in one word.
    pub(crate) doubly_flipped: SectorSet,
    /// The sectors that need parity. One that is found elsewhere is taken out of this set.
    pub(crate) erased: SectorSet,
    /// The sectors with a block that cannot be read.
    pub(crate) unreadable: SectorSet,
    /// Those of them that have no other block, and so are not worth another try.
    pub(crate) wholly_unreadable: SectorSet,
    /// The sectors whose checks the sidecar has lost. They count as erased.
    pub(crate) unchecked: SectorSet,
    /// The sectors that hold only zeros, as those of a missing file and unreadable ones do.
    pub(crate) void: SectorSet,
    /// The sectors in which whole words are blank, as a lost block reads, and nothing else is wrong.
    pub(crate) blanked: SectorSet,
    /// The sectors that are wrong only where they start or end with zeros, as at the edge of a hole.
    pub(crate) partly_zeroed: SectorSet,
    /// The sectors that are not blank, and have hardly a right word.
    pub(crate) unrelated: SectorSet,
    /// Those of the `erased` that have no right word at all.
    pub(crate) wholly_wrong: SectorSet,
    /// The sectors in which the decoder found nothing wrong but single bits.
    pub(crate) with_scattered_flips: SectorSet,
    /// The sectors that were found at another offset of their own file.
    pub(crate) shifted: SectorSet,
    /// How many bits are flipped in each file.
    pub(crate) bits: HashMap<EntryId, u64>,
    /// Small files share sectors, so their digests say which of them differ.
    pub(crate) small_differing: HashSet<EntryId>,
    pub(crate) small_unreadable: HashSet<EntryId>,
    /// For each sparse file, the indices in its recorded holes that are not zeros.
    pub(crate) filled_holes: HashMap<EntryId, SectorSet<FileSector>>,
    /// The files that differ, and have been written since they were listed.
    pub(crate) being_written: HashSet<EntryId>,
    /// Why a file could not be opened.
    pub(crate) inaccessible: HashMap<EntryId, String>,
    /// What is wrong under each name that was a hard link, and is a file of its own now.
    pub(crate) parted: HashMap<EntryId, Damage>,
}

impl Damage {
    /// The damage that holds for the file of this entry.
    pub(crate) fn of(&self, id: EntryId) -> &Self {
        self.parted.get(&id).unwrap_or(self)
    }

    /// Whether any byte of a file is wrong or unreadable, or cannot be checked.
    pub(crate) fn touches(&self, list: &FileList, id: EntryId) -> bool {
        if list[id].is_packed() {
            return self.small_differing.contains(&id) || self.small_unreadable.contains(&id);
        }
        self.of(id).bad.intersects(list[id].sectors()) || self.filled_holes.contains_key(&id)
    }

    /// Whether an erased sector seems to lie in a hole, since all of its aligned run is wholly wrong.
    pub(crate) fn is_ruined(&self, sector: SectorNumber) -> bool {
        const SECTORS_OF_A_HOLE: u64 = 4;
        // Changing the low bits of its number gives each sector of the run.
        let mut run = (0..SECTORS_OF_A_HOLE).map(|low_bits| SectorNumber(sector.get() ^ low_bits));
        run.all(|sector| self.wholly_wrong.contains(sector) && self.erased.contains(sector))
    }

    /// Takes a sector without a check for right, since a digest has proven it.
    pub(super) fn vouch_for(&mut self, sector: SectorNumber) {
        self.bad.remove(sector);
        self.erased.remove(sector);
        self.unchecked.remove(sector);
    }
}

/// What is wrong with the sidecar, slot by slot.
#[derive(Default)]
pub(crate) struct SidecarDamage {
    /// Every slot that does not hold what it should.
    pub(crate) wrong: SectorSet<Slot>,
    /// The parity that its check corrects.
    pub(crate) flipped: SectorSet<Slot>,
    /// The parity that neither this file nor a copy of it has.
    pub(crate) erased: SectorSet<Slot>,
    /// How much of that each stripe has.
    pub(crate) losses: FxHashMap<(SegmentId, Stripe), usize>,
    /// The slots that cannot be made again.
    pub(crate) lost: SectorSet<Slot>,
    /// The segments that have lost more pages of checks than the parity of those pages rebuilds.
    pub(crate) lost_their_checks: BTreeSet<SegmentId>,
    /// The length that the file has, and the one that it should have.
    pub(crate) bytes_found: Bytes,
    pub(crate) bytes: Bytes,
    pub(crate) is_too_long: bool,
    pub(crate) is_shifted: bool,
    pub(crate) has_lost_its_catalog: bool,
}
