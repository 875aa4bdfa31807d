//! The digests of all files, summed from any thread in any order.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::codes::sector::{Check, Checker};
use crate::sidecar::{EntryId, FileList, digest_share, within};

pub(crate) struct Digests(Vec<AtomicU64>);

impl Digests {
    pub(crate) fn new(list: &FileList) -> Self {
        Self(list.ids().map(|_| AtomicU64::new(0)).collect())
    }

    /// Adds the share that `sectors` have in the large files.
    pub(crate) fn add(&self, list: &FileList, sectors: &Range<u64>, checks: &[Check]) {
        for id in list.files_in(sectors).filter(|&id| !list[id].is_packed()) {
            for piece in list[id].pieces(sectors) {
                let indices = list[id].index_of(piece.start)..;
                let shares = checks[within(&piece, sectors.start)].iter().zip(indices);
                let sum =
                    shares.fold(0, |sum, (check, index)| sum ^ digest_share(index, check.crc()));
                self.0[id.index()].fetch_xor(sum, Relaxed);
            }
        }
    }

    /// For a small file, which is read whole.
    pub(crate) fn set(&self, id: EntryId, digest: u64) {
        self.0[id.index()].store(digest, Relaxed);
    }

    pub(crate) fn get(&self, list: &FileList, id: EntryId, checker: &Checker) -> u64 {
        self.0[id.index()].load(Relaxed) ^ list[id].digest_of_holes(checker.blank().crc())
    }
}
