//! Finding sectors again after bytes were inserted or deleted before them.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use super::Stage;
use super::job::{Job, Meter};
use super::scan::Damage;
use super::space::Space;
use crate::codes::crc::Rolling;
use crate::codes::erasure::SECTOR;
use crate::codes::sector::BLANK;
use crate::error::Result;
use crate::sidecar::{EntryId, SECTOR_BYTES, Sidecar};
use crate::storage::Medium;

/// The sectors that are looked for in one pass, which bounds the memory.
const BATCH: usize = 1 << 21;
/// How far a pass looks around its sectors, beyond the change in the file's size.
const REACH: u64 = 1 << 30;
const PIECE: usize = 4 << 20;

/// Runs of sectors that stand elsewhere in their file: first sector, end, and the first's offset.
#[derive(Default)]
pub(super) struct Shifts(BTreeMap<u64, (u64, u64)>);

impl Shifts {
    pub(super) fn offset(&self, sector: u64) -> Option<u64> {
        let (first, &(end, offset)) = self.0.range(..=sector).next_back()?;
        (sector < end).then(|| offset + (sector - first) * SECTOR_BYTES)
    }

    pub(super) fn within(&self, sectors: Range<u64>) -> impl Iterator<Item = u64> {
        self.0.range(sectors).flat_map(|(&first, &(end, _))| first..end)
    }

    /// `file` is where the sector's file starts. No run reaches from one file into the next.
    fn insert(&mut self, file: u64, sector: u64, offset: u64) {
        match self.0.range_mut(file..sector).next_back() {
            Some((first, (end, start)))
                if *end == sector && *start + (sector - first) * SECTOR_BYTES == offset =>
            {
                *end += 1
            }
            _ => _ = self.0.insert(sector, (sector + 1, offset)),
        }
    }
}

pub(super) struct Search<'a> {
    pub(super) job: &'a Job<'a>,
    pub(super) sidecar: &'a Sidecar<'a>,
    pub(super) space: &'a Space<'a>,
}

impl Search<'_> {
    /// Looks through these files, given with their sizes now. What it finds is no longer erased.
    pub(super) fn run(&self, files: &[(EntryId, u64)], damage: &mut Damage) -> Result<Shifts> {
        let meter = self.job.meter(Stage::Searching, files.iter().map(|(_, size)| size).sum());
        let (mut shifts, rolling) = (Shifts::default(), Rolling::new(SECTOR));
        for &(id, size) in files {
            let Ok(Some(medium)) = self.space.open(id) else { continue };
            let (entry, mut next) = (&self.sidecar.list[id], 0);
            let own = entry.sectors();
            let place = |sector: u64| (sector - own.start) * SECTOR_BYTES;
            let reach = REACH + size.abs_diff(entry.size);
            let mut last_shift = 0;
            loop {
                let batch = damage.erased.within(own.start.max(next)..own.end).take(BATCH);
                let batch: Vec<_> =
                    batch.map(|sector| (sector, self.sidecar.check(sector))).collect();
                let (Some(&(first, _)), Some(&(last, _))) = (batch.first(), batch.last()) else {
                    break;
                };
                next = last + 1;
                let wanted = batch.iter().filter_map(|(_, check)| Some(check.as_ref()?.crc()));
                let mut haystack = Haystack::new(self.job, &medium, &rolling, &meter, wanted);
                // What moved now lies where the file differs, or past its old end.
                let is_bad = |offset: u64| {
                    offset >= entry.size || damage.bad.contains(own.start + offset / SECTOR_BYTES)
                };
                let differs = |offset: u64| is_bad(offset) || is_bad(offset + SECTOR_BYTES);
                haystack.search(
                    place(first).saturating_sub(reach)..size.min(place(last) + reach),
                    differs,
                )?;

                // A sector with flipped bits, and the short last one, are found by their neighbours.
                let mut ahead = 0;
                for (index, &(sector, check)) in batch.iter().enumerate() {
                    let Some(check) = check else { continue };
                    let shift_of = |index: usize| {
                        let (sector, check) = batch.get(index)?;
                        Some(haystack.found(check.as_ref()?.crc())?.wrapping_sub(place(*sector)))
                    };
                    ahead = (ahead.max(index)..batch.len())
                        .find(|&later| shift_of(later).is_some())
                        .unwrap_or(batch.len());
                    let candidates =
                        [Some(last_shift), shift_of(ahead), Some(size.wrapping_sub(entry.size))];
                    let fits = |&shift: &u64| {
                        let offset = place(sector).wrapping_add(shift);
                        let content = (shift != 0 && offset < size)
                            .then(|| self.space.read_displaced(sector, offset));
                        content.flatten().is_some_and(|mut content| {
                            self.job.checker.confirm(&mut content, &check).is_some()
                        })
                    };
                    let exact = shift_of(index).filter(|&shift| shift == last_shift);
                    if let Some(shift) =
                        exact.or_else(|| candidates.into_iter().flatten().find(fits))
                    {
                        shifts.insert(own.start, sector, place(sector).wrapping_add(shift));
                        damage.erased.remove(sector);
                        last_shift = shift;
                    }
                    self.job.proceed()?;
                }
            }
        }
        Ok(shifts)
    }
}

struct Haystack<'a> {
    job: &'a Job<'a>,
    medium: &'a Medium,
    rolling: &'a Rolling,
    meter: &'a Meter<'a>,
    /// By CRC, so that one find serves all the sectors that are alike.
    offsets: HashMap<u64, Option<u64>>,
    /// Sixty-four bits for each wanted CRC, of which one is set. It spares most look-ups.
    filter: Vec<u64>,
}

impl<'a> Haystack<'a> {
    fn new(
        job: &'a Job,
        medium: &'a Medium,
        rolling: &'a Rolling,
        meter: &'a Meter,
        wanted: impl Iterator<Item = u64>,
    ) -> Self {
        let offsets: HashMap<_, _> =
            wanted.chain([job.checker.crc(&BLANK)]).map(|crc| (crc, None)).collect();
        let mut filter = vec![0; offsets.len().next_power_of_two()];
        let mask = filter.len() - 1;
        offsets.keys().for_each(|crc| filter[(crc >> 6) as usize & mask] |= 1 << (crc & 63));
        Self { job, medium, rolling, meter, offsets, filter }
    }

    fn found(&self, crc: u64) -> Option<u64> {
        *self.offsets.get(&crc)?
    }

    #[inline]
    fn note(&mut self, crc: u64, offset: u64) -> bool {
        self.filter[(crc >> 6) as usize & (self.filter.len() - 1)] >> (crc & 63) & 1 == 1
            && self.offsets.get_mut(&crc).map(|found| found.get_or_insert(offset)).is_some()
    }

    /// Tries each window that starts in `range`, in a sector where `differs` holds.
    fn search(&mut self, range: Range<u64>, differs: impl Fn(u64) -> bool) -> Result<()> {
        let (mut buffer, mut offset) = (Vec::new(), range.start);
        while offset < range.end {
            let length = PIECE.min((range.end - offset) as usize);
            let mut at = length;
            if (offset..offset + length as u64 + SECTOR_BYTES).step_by(SECTOR).any(&differs) {
                buffer.resize(length + 2 * SECTOR + 1, 0);
                self.medium.read(&mut buffer, offset);
                at = self.search_piece(&buffer, offset, length);
            }
            offset += at as u64;
            self.meter.advance(at as u64)?;
        }
        Ok(())
    }

    /// Gives where the next piece starts.
    fn search_piece(&mut self, bytes: &[u8], offset: u64, length: usize) -> usize {
        let checker = &self.job.checker;
        let (mut at, mut crc) = (0, checker.crc(&bytes[..SECTOR]));
        // The CRC of the window after this one, while a run of finds keeps it rolling too.
        let mut next = None;
        while at < length {
            if self.note(crc, offset + at as u64) {
                let after = next.unwrap_or_else(|| checker.crc(&bytes[at + SECTOR..][..SECTOR]));
                // One find alone may be a blank or repeated stretch, out of step with the sectors.
                if self.note(after, offset + (at + SECTOR) as u64) {
                    (at, crc, next) = (at + SECTOR, after, None);
                    continue;
                }
                next = Some(self.rolling.slide(after, bytes[at + SECTOR], bytes[at + 2 * SECTOR]));
            } else {
                next = None;
            }
            crc = self.rolling.slide(crc, bytes[at], bytes[at + SECTOR]);
            at += 1;
        }
        at
    }
}
