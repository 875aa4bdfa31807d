//! Estimating from a few sectors how much of a recorded file a present one has.

use std::collections::HashMap;

use crate::codes::sector::{BLANK, Check, Words, blank_words};
use crate::sidecar::EntryId;
use crate::storage::Access;
use crate::units::{Bytes, FileSector};
use crate::workspace::{PresentId, Workspace};

/// The share that two files have in common if all their samples agree. Unrelated ones have zero.
pub(crate) const ALIKE: u64 = 64;

/// Where many recorded files have the same sector, only so many are tried for a file that has it.
const MOST_SHARING_A_SECTOR: usize = 4;

/// A sector of a file that is sampled.
struct SamplePoint {
    index: FileSector,
    /// How many sectors it stands for.
    weight: u64,
}

/// The points for a file of `size` bytes. They lie ever further apart, and do not move with the
/// size, so that a file which was cut or padded is still sampled where its entry is.
fn sample_points(size: Bytes) -> Vec<SamplePoint> {
    let count = size.sectors_needed();
    let mut points = Vec::new();
    let mut index = 0;
    while index < count {
        let step = (index / 4).max(1);
        points.push(SamplePoint { index: FileSector(index), weight: step.min(count - index) });
        index += step;
    }
    points
}

pub(crate) struct Sample {
    point: SamplePoint,
    check: Check,
    /// The words that are not blank. Unrelated files share blank ones, and so does a lost block.
    telling_words: Words,
}

/// Samples a file as it stands. One that cannot be opened has no samples.
pub(crate) fn in_place(workspace: &Workspace, file: PresentId) -> Vec<Sample> {
    let points = sample_points(workspace.tree[file].stat.size);
    take(workspace, file, points, Some)
}

/// Samples a file as if its end were lined up with that of the entry `id`.
pub(super) fn from_the_end(workspace: &Workspace, file: PresentId, id: EntryId) -> Vec<Sample> {
    let recorded_size = workspace.sidecar.list[id].size;
    let size = workspace.tree[file].stat.size;
    let offset_now = |offset: Bytes| size.checked_sub(recorded_size - offset);
    take(workspace, file, sample_points(recorded_size), offset_now)
}

/// `offset_now` says where the byte that was recorded at an offset is expected, if anywhere.
fn take(
    workspace: &Workspace,
    file: PresentId,
    points: Vec<SamplePoint>,
    offset_now: impl Fn(Bytes) -> Option<Bytes>,
) -> Vec<Sample> {
    let Ok(medium) = workspace.root.open(&workspace.tree.path(file), Access::Read) else {
        return Vec::new();
    };
    medium.stop_reading_ahead();
    let mut samples = Vec::new();
    for point in points {
        let Some(offset) = offset_now(point.index.offset()) else { continue };
        let mut sector = BLANK;
        medium.read(&mut sector, offset);
        let telling_words = !blank_words(&sector);
        if telling_words != 0 {
            samples.push(Sample {
                point,
                check: workspace.job.checker.check(&sector),
                telling_words,
            });
        }
    }
    samples
}

fn recorded_check(workspace: &Workspace, id: EntryId, index: FileSector) -> Option<Check> {
    workspace.sidecar.check(workspace.sidecar.list[id].sector_at(index)?)
}

/// The share of the sampled words that the large entry `id` has too, out of [`ALIKE`]. It is `None`
/// if no word can be compared.
pub(crate) fn share_in_common(
    workspace: &Workspace,
    samples: &[Sample],
    id: EntryId,
) -> Option<u64> {
    let blank = workspace.job.checker.blank();
    let mut same = 0;
    let mut compared = 0;
    for Sample { point, check, telling_words } in samples {
        let Some(recorded) = recorded_check(workspace, id, point.index) else { continue };
        let mut same_words = telling_words & !recorded.differing_words(check);
        if recorded.crc() != check.crc() {
            // Every run of one byte has the SECDED bits of zeros, so to agree in those shows nothing.
            same_words &= check.differing_words(&blank);
        }
        same += point.weight * u64::from(same_words.count_ones());
        compared += point.weight * u64::from(telling_words.count_ones());
    }
    (ALIKE * same).checked_div(compared)
}

/// Large recorded files by the CRCs of their sampled sectors. One sector that is still right so
/// leads from a file to its entry, whatever else has changed.
pub(super) struct Landmarks {
    by_index_and_crc: HashMap<(FileSector, u64), Vec<EntryId>>,
}

impl Landmarks {
    pub(super) fn new(workspace: &Workspace, entries: &[EntryId]) -> Self {
        let list = &workspace.sidecar.list;
        let mut by_index_and_crc = HashMap::<_, Vec<_>>::new();
        for &id in entries.iter().filter(|&&id| !list[id].is_packed()) {
            for SamplePoint { index, .. } in sample_points(list[id].size) {
                let Some(check) = recorded_check(workspace, id, index) else { continue };
                let sharing = by_index_and_crc.entry((index, check.crc())).or_default();
                if sharing.len() < MOST_SHARING_A_SECTOR {
                    sharing.push(id);
                }
            }
        }
        Self { by_index_and_crc }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.by_index_and_crc.is_empty()
    }

    pub(super) fn entries_with_any_of(&self, samples: &[Sample]) -> impl Iterator<Item = EntryId> {
        let keys = samples.iter().map(|sample| (sample.point.index, sample.check.crc()));
        keys.filter_map(|key| self.by_index_and_crc.get(&key)).flatten().copied()
    }
}
