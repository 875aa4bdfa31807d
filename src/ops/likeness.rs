//! Telling which recorded file a present one is, by what it holds.

use std::collections::HashSet;
use std::path::Path;

use rayon::prelude::*;

use super::Stage;
use super::job::Job;
use crate::codes::erasure::SECTOR;
use crate::codes::sector::BLANK;
use crate::error::Result;
use crate::sidecar::{EntryId, FileList, SECTOR_BYTES, Sidecar, digest_share};
use crate::storage::{Access, Root};

const PIECE: u64 = 1 << 20;

/// The digest of each of these files, unless it cannot be read.
pub(super) fn digests(
    job: &Job,
    root: &Root,
    live: &FileList,
    ids: &[EntryId],
) -> Result<Vec<Option<u64>>> {
    let meter = job.meter(Stage::Searching, ids.iter().map(|&id| live[id].size).sum());
    let digest = |buffer: &mut Vec<u8>, &id: &EntryId| {
        let Ok(medium) = root.open(&live.path(id), Access::Read) else { return Ok(None) };
        let mut sum = 0;
        for start in (0..live[id].size).step_by(PIECE as usize) {
            let length = PIECE.min(live[id].size - start) as usize;
            buffer.resize(length.next_multiple_of(SECTOR), 0);
            buffer[length..].fill(0);
            if medium.read_exact(&mut buffer[..length], start).is_err() {
                return Ok(None);
            }
            let sectors = buffer.chunks(SECTOR).zip(start / SECTOR_BYTES..);
            sum = sectors.fold(sum, |sum, (sector, index)| {
                sum ^ digest_share(index, job.checker.crc(sector))
            });
            meter.advance(length as u64)?;
        }
        Ok(Some(sum))
    };
    ids.par_iter().map_init(Vec::new, digest).collect()
}

/// Whether one in `share` or more of a sample of the sectors of `id` stands in place at `path`.
pub(super) fn resembles(
    job: &Job,
    root: &Root,
    sidecar: &Sidecar,
    id: EntryId,
    path: &Path,
    share: usize,
) -> bool {
    let Ok(medium) = root.open(path, Access::Read) else { return false };
    let entry = &sidecar.list[id];
    let sectors = entry.sectors();
    let count = sectors.end - sectors.start;
    let samples = count.min(16 * share as u64);
    let indices = (0..samples).map(|sample| sample * count / samples);
    let mut sample: Vec<_> =
        indices.filter_map(|index| Some((index, sidecar.check(sectors.start + index)?))).collect();
    // Unrelated files share blank sectors and fill patterns.
    let mut seen = HashSet::new();
    sample.retain(|(_, check)| seen.insert(check.crc()));
    if sample.len() > 1 {
        sample.retain(|(_, check)| !job.checker.is_blank(check));
    }
    let alike = sample.iter().filter(|(index, check)| {
        let (mut content, start) = (BLANK, index * SECTOR_BYTES);
        medium.read(&mut content[..SECTOR_BYTES.min(entry.size - start) as usize], start);
        job.checker.confirm(&mut content, check).is_some()
    });
    alike.count() * share >= sample.len().max(1)
}
