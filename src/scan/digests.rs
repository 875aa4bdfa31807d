//! Summing the digests of all files, from any thread and in any order.
//!
//! The digest of a file is the XOR of one share for each of its sectors, so order does not matter.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::codes::sector::{Check, Checker};
use crate::sidecar::{EntryId, FileList, digest_share};
use crate::units::{SectorNumber, within};

pub(crate) struct Digests {
    /// For each entry of the list, the XOR of the shares that have been added so far.
    sums: Vec<AtomicU64>,
}

impl Digests {
    pub(crate) fn new(list: &FileList) -> Self {
        Self { sums: list.ids().map(|_| AtomicU64::new(0)).collect() }
    }

    /// Adds the shares of `sectors` to the large files that own them. `checks` has one check for
    /// each of the sectors.
    pub(crate) fn add(&self, list: &FileList, sectors: &Range<SectorNumber>, checks: &[Check]) {
        for id in list.files_in(sectors) {
            let entry = &list[id];
            if entry.is_packed() {
                continue;
            }
            for piece in entry.pieces(sectors) {
                let first_index = entry.index_of(piece.start);
                let checks_of_piece = &checks[within(&piece, sectors.start)];
                let mut sum = 0;
                for (check, index) in checks_of_piece.iter().zip(first_index.onward()) {
                    sum ^= digest_share(index, check.crc());
                }
                self.sums[id.index()].fetch_xor(sum, Relaxed);
            }
        }
    }

    /// Stores the digest of a small file. Such a file is read whole, so there is nothing to sum.
    pub(crate) fn set(&self, id: EntryId, digest: u64) {
        self.sums[id.index()].store(digest, Relaxed);
    }

    /// The digest of a file, once all of its sectors have been added. The holes of a sparse file
    /// have no sectors, so their share is added here.
    pub(crate) fn get(&self, list: &FileList, id: EntryId, checker: &Checker) -> u64 {
        let share_of_sectors = self.sums[list.holder(id).index()].load(Relaxed);
        let share_of_holes = list[id].digest_of_holes(checker.blank().crc());
        share_of_sectors ^ share_of_holes
    }
}
