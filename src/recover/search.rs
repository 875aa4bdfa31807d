//! Finding lost sectors by their CRC, wherever they stand in a source.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, OnceLock};

use rayon::prelude::*;

use super::sources::{Found, Place, Source};
use crate::codes::crc::Rolling;
use crate::codes::erasure::SECTOR;
use crate::codes::sector::{Check, Checker};
use crate::error::Result;
use crate::job::Meter;
use crate::sidecar::{EntryId, SECTOR_BYTES};
use crate::workspace::Workspace;

const PIECE: u64 = 1 << 20;
/// So many sources with the size of a file are tried in place, for sectors with flipped bits.
const MOST_LIKELY: usize = 4;

/// Where a sector may start in a source.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stride {
    Sectors,
    /// Anywhere, which finds what was shifted and takes twenty times as long.
    Bytes,
}

/// How a source lines up with a file: what has to be added to an offset of the file.
#[derive(Clone, Copy, PartialEq)]
struct Alignment {
    source: usize,
    shift: u64,
}

/// The sectors of large files that are looked for together.
pub(crate) struct Wanted<'a> {
    workspace: &'a Workspace<'a>,
    /// Ascending.
    sectors: Vec<(u64, Check)>,
    /// By CRC, so that one find serves all the sectors that are alike.
    places: HashMap<u64, OnceLock<Place>>,
    /// Sixty-four bits for each wanted CRC, of which one is set. It spares most look-ups.
    filter: Vec<u64>,
    lacking: AtomicUsize,
    by_size: HashMap<u64, Vec<EntryId>>,
    likely: HashMap<EntryId, Vec<Alignment>>,
}

impl<'a> Wanted<'a> {
    pub(crate) fn new(workspace: &'a Workspace, sectors: impl Iterator<Item = u64>) -> Self {
        let (list, check) =
            (&workspace.sidecar.list, |sector| Some((sector, workspace.sidecar.check(sector)?)));
        let sectors = Vec::from_iter(sectors.filter_map(check));
        let places: HashMap<_, _> =
            sectors.iter().map(|(_, check)| (check.crc(), OnceLock::new())).collect();
        let mut filter = vec![0; places.len().next_power_of_two()];
        let mask = filter.len() - 1;
        places.keys().for_each(|crc| filter[(crc >> 6) as usize & mask] |= 1 << (crc & 63));
        let mut owners =
            Vec::from_iter(sectors.iter().filter_map(|&(sector, _)| list.owner(sector)));
        owners.dedup();
        let mut by_size = HashMap::<_, Vec<_>>::new();
        owners.into_iter().for_each(|id| by_size.entry(list[id].size).or_default().push(id));
        Self {
            workspace,
            sectors,
            lacking: places.len().into(),
            places,
            filter,
            by_size,
            likely: HashMap::new(),
        }
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.lacking.load(Relaxed) == 0
    }

    /// The files that the sectors belong to.
    pub(crate) fn owners(&self) -> Vec<EntryId> {
        let mut owners = Vec::from_iter(self.by_size.values().flatten().copied());
        owners.sort();
        owners
    }

    #[inline]
    pub(crate) fn wants(&self, crc: u64) -> bool {
        self.filter[(crc >> 6) as usize & (self.filter.len() - 1)] >> (crc & 63) & 1 == 1
            && self.places.contains_key(&crc)
    }

    pub(crate) fn lacks(&self, crc: u64) -> bool {
        self.wants(crc) && self.places[&crc].get().is_none()
    }

    /// Says whether the CRC is a wanted one.
    #[inline]
    pub(crate) fn note(&self, crc: u64, place: Place) -> bool {
        let is_wanted = self.wants(crc);
        if is_wanted && self.places[&crc].set(place).is_ok() {
            self.lacking.fetch_sub(1, Relaxed);
        }
        is_wanted
    }

    /// Has `id` tried where it stands in a source, and where its end does. Says whether it will be.
    fn suggest(&mut self, id: EntryId, source: usize, size: u64) -> bool {
        let likely = self.likely.entry(id).or_default();
        let has_room = likely.len() < 2 * MOST_LIKELY;
        if has_room {
            let shifts = [0, size.wrapping_sub(self.workspace.sidecar.list[id].size)];
            likely.extend(shifts.map(|shift| Alignment { source, shift }));
            likely.dedup();
        }
        has_room
    }

    /// Looks through `ranges` of a source, which is taken for a version of `akin` if that is given.
    pub(crate) fn search(
        &mut self,
        found: &mut Found,
        source: Source,
        akin: Option<EntryId>,
        ranges: &[Range<u64>],
        stride: Stride,
        meter: &Meter,
    ) -> Result<()> {
        let Some(medium) = source.open(self.workspace) else { return Ok(()) };
        let (index, before) = (found.sources.len(), self.lacking.load(Relaxed));
        let data = ranges.iter().flat_map(|range| medium.data_in(range.clone()));
        let pieces = data.flat_map(|run| {
            run.clone().step_by(PIECE as usize).map(move |at| at..run.end.min(at + PIECE))
        });
        pieces.par_bridge().try_for_each_init(Vec::new, |bytes, piece| {
            let length = (piece.end - piece.start) as usize;
            if !self.is_complete() {
                bytes.resize(
                    length + if stride == Stride::Bytes { 2 * SECTOR + 1 } else { SECTOR },
                    0,
                );
                medium.read(bytes, piece.start);
                let note = |crc, at: usize| {
                    self.note(crc, Place { source: index, offset: piece.start + at as u64 })
                };
                match stride {
                    Stride::Sectors => by_sectors(&self.workspace.job.checker, bytes, length, note),
                    Stride::Bytes => by_bytes(&self.workspace.job.checker, bytes, length, note),
                }
            }
            meter.advance(length as u64)
        })?;
        let of_size = self.by_size.get(&source.size).into_iter().flatten().take(MOST_LIKELY);
        let mut is_of_use = self.lacking.load(Relaxed) < before;
        for id in Vec::from_iter(akin.into_iter().chain(of_size.copied())) {
            is_of_use |= self.suggest(id, index, source.size);
        }
        if is_of_use {
            found.add_source(source);
        }
        Ok(())
    }

    /// Adds to `found` the sectors that were met, and those that their neighbours lead to: one with
    /// flipped bits, or the short last one. Gives them all.
    pub(crate) fn resolve(&self, found: &mut Found) -> Result<Vec<u64>> {
        let (list, mut resolved) = (&self.workspace.sidecar.list, Vec::new());
        for sectors in self.sectors.chunk_by(|a, b| list.owner(a.0) == list.owner(b.0)) {
            let Some(id) = list.owner(sectors[0].0) else { continue };
            let aligned = |&(sector, check): &(u64, Check)| {
                let Place { source, offset } = *self.places[&check.crc()].get()?;
                Some(Alignment {
                    source,
                    shift: offset.wrapping_sub(list[id].bytes_in(sector).start),
                })
            };
            let (mut behind, mut ahead) = (None, 0);
            for (at, wanted @ (sector, check)) in sectors.iter().enumerate() {
                self.workspace.job.proceed()?;
                let bytes = list[id].bytes_in(*sector);
                let place = |by: Alignment| Place {
                    source: by.source,
                    offset: bytes.start.wrapping_add(by.shift),
                };
                let fits = |by: &Alignment| {
                    let is_inside = place(*by).offset < found.sources[by.source].size;
                    let content = is_inside
                        .then(|| found.read(self.workspace, place(*by), bytes.end - bytes.start));
                    let confirm =
                        |mut content| self.workspace.job.checker.confirm(&mut content, check);
                    content.flatten().and_then(confirm).is_some()
                };
                ahead = (ahead.max(at)..sectors.len())
                    .find(|&i| aligned(&sectors[i]).is_some())
                    .unwrap_or(sectors.len());
                let near = [behind, sectors.get(ahead).and_then(aligned)].into_iter().flatten();
                let mut tried = near.chain(self.likely.get(&id).into_iter().flatten().copied());
                if let Some(by) = aligned(wanted).or_else(|| tried.find(fits)) {
                    found.insert(*sector, place(by));
                    resolved.push(*sector);
                    behind = Some(by);
                }
            }
        }
        Ok(resolved)
    }
}

fn by_sectors(checker: &Checker, bytes: &[u8], length: usize, note: impl Fn(u64, usize) -> bool) {
    for at in (0..length).step_by(SECTOR) {
        note(checker.crc(&bytes[at..at + SECTOR]), at);
    }
}

/// Tries each window that starts in the first `length` bytes.
fn by_bytes(checker: &Checker, bytes: &[u8], length: usize, note: impl Fn(u64, usize) -> bool) {
    static ROLLING: LazyLock<Rolling> = LazyLock::new(|| Rolling::new(SECTOR_BYTES as usize));
    let rolling = &*ROLLING;
    let (mut at, mut crc) = (0, checker.crc(&bytes[..SECTOR]));
    if bytes.iter().all(|&byte| byte == 0) {
        return;
    }
    // The CRC of the window after this one, while a run of finds keeps it rolling too.
    let mut next = None;
    while at < length {
        if note(crc, at) {
            let after = next.unwrap_or_else(|| checker.crc(&bytes[at + SECTOR..][..SECTOR]));
            // One find alone may be a repeated stretch, out of step with the sectors.
            if note(after, at + SECTOR) {
                (at, crc, next) = (at + SECTOR, after, None);
                continue;
            }
            next = Some(rolling.slide(after, bytes[at + SECTOR], bytes[at + 2 * SECTOR]));
        } else {
            next = None;
        }
        crc = rolling.slide(crc, bytes[at], bytes[at + SECTOR]);
        at += 1;
    }
}
