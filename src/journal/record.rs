//! What a journal says of one entry.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use crate::sidecar::{Entry, SizeAndDigest};
use crate::storage::{LinkTarget, Time};
use crate::units::{Bytes, FileSector, UnitRange, merged};

/// An entry as the repair found it.
#[derive(Clone, Default)]
pub(crate) struct OldState {
    pub(crate) size: Bytes,
    pub(crate) modified: Time,
    /// Of a symlink.
    pub(crate) target: LinkTarget,
    /// A write takes from a program its set-user-ID bit and its capabilities, so both are kept here.
    pub(crate) mode: Option<u16>,
    pub(crate) capabilities: Vec<u8>,
    /// For a file with several names that all lie in the folder, a digest of those names.
    pub(crate) names_digest: Option<u64>,
}

/// The CRC that a sector had before the repair.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct OldCrc {
    pub(crate) index: FileSector,
    pub(crate) crc: u64,
}

/// What a repair does to one entry.
#[derive(Clone, Default)]
pub(crate) struct Record {
    pub(crate) path: PathBuf,
    /// What it was protected with.
    pub(crate) content: SizeAndDigest,
    /// `None` if the entry was missing.
    pub(crate) before: Option<OldState>,
    /// The modification time and the size that it is left with.
    pub(crate) time_after: Time,
    pub(crate) size_after: Bytes,
    /// The digest of what the sectors hold that stay wrong. Format 1 has none.
    pub(crate) lost_digest: Option<u64>,
    /// The hard links of one file share these.
    pub(crate) sectors: Arc<SavedSectors>,
}

/// What a record does to the bytes of a file. It is equal for the names of one file.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Change {
    size_before: Option<Bytes>,
    size_after: Bytes,
    sectors: Arc<SavedSectors>,
}

/// What a repair does to the sectors of one file. They are given by their index in it.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct SavedSectors {
    /// One for each sector that is replaced, ascending.
    pub(crate) old_crcs: Vec<OldCrc>,
    /// Format 1 has no old CRCs, and only lists the wrong sectors.
    pub(super) wrong: Vec<Range<FileSector>>,
    /// The sectors that stay wrong.
    pub(crate) lost: Vec<Range<FileSector>>,
    /// Where the frames with the replaced bytes start. Of two for one byte, the later holds.
    pub(super) patch_frames: Vec<Bytes>,
}

/// `ranges` ascend.
fn any_contains(ranges: &[Range<FileSector>], index: FileSector) -> bool {
    let first_not_before = ranges.partition_point(|range| range.end <= index);
    ranges.get(first_not_before).is_some_and(|range| range.contains(&index))
}

impl SavedSectors {
    pub(crate) fn old_crc(&self, index: FileSector) -> Option<u64> {
        let position = self.old_crcs.binary_search_by_key(&index, |old| old.index).ok()?;
        Some(self.old_crcs[position].crc)
    }

    pub(crate) fn stays_wrong(&self, index: FileSector) -> bool {
        any_contains(&self.lost, index)
    }

    pub(crate) fn replaces(&self, index: FileSector) -> bool {
        self.old_crc(index).is_some()
            || any_contains(&self.wrong, index) && !self.stays_wrong(index)
    }

    /// The sectors below `end` that it replaces.
    pub(crate) fn replaced(&self, end: FileSector) -> impl Iterator<Item = FileSector> {
        let with_crc = self.old_crcs.iter().map(|old| old.index);
        let without_crc =
            self.wrong.iter().flat_map(move |run| (run.start..run.end.min(end)).iter());
        with_crc.chain(without_crc).filter(move |&index| index < end && self.replaces(index))
    }
}

impl Record {
    /// For an entry of which no sector is saved yet.
    pub(crate) fn new(
        path: PathBuf,
        entry: &Entry,
        before: Option<OldState>,
        time_after: Time,
    ) -> Self {
        let content = entry.content();
        Self { path, content, before, time_after, size_after: entry.size, ..Self::default() }
    }

    pub(crate) fn change(&self) -> Change {
        Change {
            size_before: self.before.as_ref().map(|before| before.size),
            size_after: self.size_after,
            sectors: self.sectors.clone(),
        }
    }

    /// Format 1 has one record for each round of a resumed repair. This joins the next to it.
    pub(super) fn add_later_round(&mut self, later: Self) {
        let sectors = Arc::make_mut(&mut self.sectors);
        let later_sectors = Arc::unwrap_or_clone(later.sectors);
        sectors.wrong = merged(sectors.wrong.drain(..).chain(later_sectors.wrong));
        // The bytes of the first round are the ones to bring back, so they are replayed last.
        sectors.patch_frames.splice(0..0, later_sectors.patch_frames);
        sectors.lost = later_sectors.lost;
        self.time_after = later.time_after;
    }

    /// Works out what format 1 leaves unsaid: the size that is left, and a tail that is cut off.
    pub(super) fn complete_format_1(&mut self) {
        let recorded_size = self.content.size;
        let Some(before) = &self.before else { return };
        let sectors = Arc::make_mut(&mut self.sectors);
        let end = FileSector(recorded_size.sectors_needed());
        let is_end_lost = end.previous().is_some_and(|last| sectors.stays_wrong(last));
        if is_end_lost {
            let written =
                sectors.replaced(end).last().map_or(Bytes::ZERO, |last| (last + 1).offset());
            self.size_after = before.size.max(written);
            return;
        }
        self.size_after = recorded_size;
        if before.size > recorded_size {
            let tail = FileSector::covering(&(recorded_size..before.size));
            sectors.wrong = merged(sectors.wrong.drain(..).chain([tail]));
        }
    }
}
