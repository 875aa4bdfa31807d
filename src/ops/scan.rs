//! Finding the damage: one pass over the data and one over the sidecar, front to back.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Mutex;

use super::job::{Job, Meter, held, in_chunks};
use super::sectors::SectorSet;
use super::space::{Loaded, Space};
use crate::codes::erasure::Sector;
use crate::codes::sector::Check;
use crate::error::Result;
use crate::sidecar::{EntryId, SECTOR_BYTES, Sidecar, Stream};

/// What is wrong with the data, sector by sector.
#[derive(Default)]
pub(super) struct Damage {
    /// Every sector that does not stand in its place as it should. The sets below lie within it.
    pub(super) bad: SectorSet,
    /// Their own checks correct them.
    pub(super) flipped: SectorSet,
    /// Only parity can bring them back.
    pub(super) erased: SectorSet,
    pub(super) unreadable: SectorSet,
    /// The sidecar has lost their checks. They count as erased.
    pub(super) unchecked: SectorSet,
    /// Flipped bits in each file.
    pub(super) bits: HashMap<EntryId, u64>,
    /// Small files share sectors, so their digests say which of them differ.
    pub(super) small_differing: HashSet<EntryId>,
    pub(super) small_unreadable: HashSet<EntryId>,
    /// Why a file could not be opened.
    pub(super) closed: HashMap<EntryId, String>,
}

#[derive(Clone, Copy)]
enum Verdict {
    Right,
    Flipped(u32),
    /// It should be zeros, which takes no parity.
    Blank,
    Erased,
    Unchecked,
}

fn judge(job: &Job, sector: &Sector, check: &Option<Check>) -> Verdict {
    let Some(check) = check else { return Verdict::Unchecked };
    if job.checker.crc(sector) == check.crc() {
        return Verdict::Right;
    }
    match job.checker.correct(&mut { *sector }, check) {
        Some(bits) => Verdict::Flipped(bits),
        None if job.checker.is_blank(check) => Verdict::Blank,
        None => Verdict::Erased,
    }
}

pub(super) fn scan_data(
    job: &Job,
    sidecar: &Sidecar,
    space: &Space,
    sectors: Range<u64>,
    meter: &Meter,
) -> Result<Damage> {
    let (damage, nothing) = (Mutex::new(Damage::default()), SectorSet::default());
    in_chunks(sectors, |sectors, run| {
        let checks = sidecar.checks(sectors.clone());
        let loaded = space.load(&sectors, run, &nothing);
        let verdicts = Vec::from_iter(
            checks.iter().enumerate().map(|(index, check)| judge(job, run.sector(index), check)),
        );
        held(&damage).record(space, loaded, sectors.start, &verdicts);
        meter.advance(verdicts.len() as u64 * SECTOR_BYTES)
    })?;
    Ok(std::mem::take(&mut held(&damage)))
}

impl Damage {
    fn record(&mut self, space: &Space, loaded: Loaded, first: u64, verdicts: &[Verdict]) {
        let list = space.list;
        self.closed.extend(loaded.closed.into_iter().map(|(id, error)| (id, error.to_string())));
        let differing =
            loaded.digests.into_iter().filter(|&(id, digest)| list[id].digest != digest);
        self.small_differing.extend(differing.map(|(id, _)| id));
        for (id, bytes) in loaded.unreadable {
            self.bad.extend(space.sectors_of(id, &bytes));
            match list[id].is_packed() {
                true => _ = self.small_unreadable.insert(id),
                false => self.unreadable.extend(space.sectors_of(id, &bytes)),
            }
        }
        for (sector, verdict) in (first..).zip(verdicts) {
            match *verdict {
                Verdict::Right => continue,
                Verdict::Blank => {}
                Verdict::Flipped(bits) => {
                    self.flipped.insert(sector);
                    let at_fault =
                        |id: &EntryId| !list[*id].is_packed() || self.small_differing.contains(id);
                    if let Some(id) = list.files_in(&(sector..sector + 1)).find(at_fault) {
                        *self.bits.entry(id).or_default() += u64::from(bits);
                    }
                }
                Verdict::Erased => self.erased.insert(sector),
                Verdict::Unchecked => {
                    self.erased.insert(sector);
                    self.unchecked.insert(sector);
                }
            }
            self.bad.insert(sector);
        }
    }
}

/// What is wrong with the sidecar, by the numbers of the sectors in its two streams.
#[derive(Default)]
pub(super) struct SidecarDamage {
    pub(super) pages: SectorSet,
    pub(super) parity: SectorSet,
    /// The parity sectors that their checks cannot correct.
    pub(super) erased: SectorSet,
}

impl SidecarDamage {
    pub(super) fn of(&self, stream: Stream) -> &SectorSet {
        if stream == Stream::Index { &self.pages } else { &self.parity }
    }
}

pub(super) fn scan_sidecar(
    job: &Job,
    sidecar: &Sidecar,
    slots: Range<u64>,
    meter: &Meter,
) -> Result<SidecarDamage> {
    let (damage, geometry) = (Mutex::new(SidecarDamage::default()), sidecar.geometry);
    in_chunks(slots, |slots, run| {
        let (offset, length) =
            (slots.start * SECTOR_BYTES, (slots.end - slots.start) * SECTOR_BYTES);

        let gaps = run.load(0, &sidecar.medium, offset, length as usize);
        let unread = |index: usize| {
            let end = offset + (index as u64 + 1) * SECTOR_BYTES;
            end > sidecar.bytes
                || gaps.unreadable.iter().any(|bad| bad.start < end && end - SECTOR_BYTES < bad.end)
        };
        let (mut found, mut index) = (Vec::new(), 0);
        for (stream, numbers) in geometry.contents(slots.clone()) {
            let checks = match stream {
                Stream::Index => Vec::new(),
                Stream::Parity => sidecar.checks(
                    geometry.parity_record(numbers.start)..geometry.parity_record(numbers.end),
                ),
            };
            for (at, number) in numbers.enumerate() {
                let verdict = match stream {
                    Stream::Index if sidecar.is_intact_page(number, run.sector(index)) => {
                        Verdict::Right
                    }
                    Stream::Index => Verdict::Erased,
                    Stream::Parity => judge(job, run.sector(index), &checks[at]),
                };
                if !matches!(verdict, Verdict::Right) || unread(index) {
                    found.push((
                        stream,
                        number,
                        matches!(verdict, Verdict::Erased | Verdict::Unchecked),
                    ));
                }
                index += 1;
            }
        }

        let mut damage = held(&damage);
        for (stream, number, erased) in found {
            match stream {
                Stream::Index => damage.pages.insert(number),
                Stream::Parity => {
                    damage.parity.insert(number);
                    damage.erased.extend(erased.then_some(number));
                }
            }
        }
        drop(damage);
        meter.advance(length)
    })?;
    Ok(std::mem::take(&mut held(&damage)))
}
