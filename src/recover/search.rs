//! Finding the lost sectors of large files by their CRC, wherever they stand in a source.
//!
//! A search has two steps. First, each source is looked through for sectors with a wanted CRC. Then
//! the sectors that are still lacking are tried where their neighbours suggest. That finds those
//! with flipped bits, and the short last sector of a file.

use std::collections::HashMap;
use std::ops::Range;

use rayon::prelude::*;

use super::found::{Found, Place, SourceId};
use super::sources::{Origin, Source};
use super::wanted_crcs::WantedCrcs;
use super::windows::Stride;
use crate::codes::sector::Check;
use crate::error::Result;
use crate::job::Meter;
use crate::scan::{SectorSet, ranges};
use crate::sidecar::{CHECKS_AT_A_TIME, Entry, EntryId, Sidecar};
use crate::storage::{Holes, Medium};
use crate::units::{Bytes, SectorNumber, UnitRange};
use crate::workspace::Workspace;

/// A source is handed to the threads in pieces of this size.
const PIECE_BYTES: Bytes = Bytes(1 << 20);
/// A file is tried in place in so many sources of its size, and such a source for so many files.
const MOST_LIKELY_VERSIONS: usize = 4;
/// A likely version of a file may line up with its start or with its end.
const ALIGNMENTS_PER_VERSION: usize = 2;

/// The parts of one source that are to be searched.
pub(super) struct Haystack {
    pub(super) source: Source,
    /// The recorded files that the source is known to be a version of.
    pub(super) version_of: Vec<EntryId>,
    pub(super) byte_ranges: Vec<Range<Bytes>>,
}

#[derive(Clone, Copy)]
struct WantedSector {
    sector: SectorNumber,
    check: Check,
}

/// How a source lines up with a file.
#[derive(Clone, Copy, PartialEq)]
struct Alignment {
    source: SourceId,
    /// What has to be added to an offset of the file. It wraps around if it is negative.
    shift_bytes: u64,
}

impl Alignment {
    /// Where the source has the byte that the file has at `offset`.
    fn place_of(self, offset: Bytes) -> Place {
        Place { source: self.source, offset: Bytes(offset.get().wrapping_add(self.shift_bytes)) }
    }
}

/// A search for the erased sectors of large files, all at once.
pub(super) struct SectorSearch<'a> {
    workspace: &'a Workspace<'a>,
    pub(super) crcs: WantedCrcs,
    /// The files that the wanted sectors belong to, in ascending order.
    pub(super) owners: Vec<EntryId>,
    owners_by_size: HashMap<Bytes, Vec<EntryId>>,
    /// For each file, how it may line up with sources that are likely to be versions of it.
    likely_alignments: HashMap<EntryId, Vec<Alignment>>,
}

impl<'a> SectorSearch<'a> {
    /// Only a check that the sidecar really holds takes up memory, whatever sizes it claims.
    pub(super) fn new(workspace: &'a Workspace, erased: &SectorSet) -> Result<Self> {
        let list = &workspace.sidecar.list;
        let mut crcs = Vec::new();
        let mut owners = Vec::new();
        let mut owners_by_size = HashMap::<_, Vec<_>>::new();
        for id in list.ids().filter(|&id| !list[id].is_packed() && list.holder(id) == id) {
            let count_before = crcs.len();
            for wanted in wanted_in(&workspace.sidecar, erased, id) {
                workspace.job.check_cancelled()?;
                crcs.push(wanted.check.crc());
            }
            if crcs.len() > count_before {
                owners.push(id);
                owners_by_size.entry(list[id].size).or_default().push(id);
            }
        }
        let crcs = WantedCrcs::new(crcs);
        Ok(Self { workspace, crcs, owners, owners_by_size, likely_alignments: HashMap::new() })
    }

    /// Whether every wanted CRC has been met.
    pub(super) fn is_complete(&self) -> bool {
        self.crcs.lacking_count() == 0
    }

    /// The first step, for one source. It is added to `found` if it gave something or is likely to.
    pub(super) fn look_through(
        &mut self,
        haystack: Haystack,
        stride: Stride,
        found: &mut Found,
        meter: &Meter,
    ) -> Result<()> {
        let Haystack { source, version_of, byte_ranges } = haystack;
        let Some(medium) = source.open(self.workspace) else { return Ok(()) };
        let source_id = found.next_source_id();
        let lacking_before = self.crcs.lacking_count();
        pieces_of(&medium, &byte_ranges, self.workspace.holes()).par_bridge().try_for_each_init(
            Vec::new,
            |bytes, piece| {
                self.look_through_piece(&medium, source_id, &piece, stride, bytes);
                meter.advance(piece.end - piece.start)
            },
        )?;
        let mut is_of_use = self.crcs.lacking_count() < lacking_before;
        let is_of_the_data = matches!(source.origin, Origin::PresentEntry(_));
        for id in self.files_that_it_may_be(version_of.clone(), source.size) {
            let file_bytes = self.workspace.sidecar.list[id].size;
            // It may line up with the start of the file, or with its end.
            let mut shifts = vec![0, source.size.get().wrapping_sub(file_bytes.get())];
            shifts.dedup();
            if is_of_the_data && version_of.contains(&id) {
                // That is where the scan has found the sectors wrong.
                shifts.retain(|&shift| shift != 0);
            }
            is_of_use |= self.add_likely_version(id, source_id, &shifts);
        }
        if is_of_use {
            found.add_source(source);
        }
        Ok(())
    }

    /// `bytes` is a buffer that the thread uses again for its next piece.
    fn look_through_piece(
        &self,
        medium: &Medium,
        source: SourceId,
        piece: &Range<Bytes>,
        stride: Stride,
        bytes: &mut Vec<u8>,
    ) {
        if self.is_complete() {
            return;
        }
        let piece_bytes = piece.length() as usize;
        bytes.resize(piece_bytes + stride.lookahead_bytes(), 0);
        // Bytes that cannot be read come as zeros, and the rest may still hold a wanted sector.
        medium.read(bytes, piece.start);
        stride.try_windows(&self.workspace.job.checker, bytes, |crc, offset_in_piece| {
            self.crcs.offer(
                crc,
                Place { source, offset: piece.start + Bytes::from_usize(offset_in_piece) },
            )
        });
    }

    /// The files that a source of this size is likely to be a version of.
    fn files_that_it_may_be(&self, known: Vec<EntryId>, source_bytes: Bytes) -> Vec<EntryId> {
        let mut files = known;
        if let Some(of_that_size) = self.owners_by_size.get(&source_bytes) {
            files.extend(of_that_size.iter().take(MOST_LIKELY_VERSIONS));
        }
        files
    }

    /// Has the second step try a file in a source, at these shifts. Says whether it will.
    fn add_likely_version(&mut self, id: EntryId, source: SourceId, shifts: &[u64]) -> bool {
        let alignments = self.likely_alignments.entry(id).or_default();
        if alignments.len() >= ALIGNMENTS_PER_VERSION * MOST_LIKELY_VERSIONS {
            return false;
        }
        alignments.extend(shifts.iter().map(|&shift_bytes| Alignment { source, shift_bytes }));
        alignments.dedup();
        !shifts.is_empty()
    }

    /// The second step, for one of the owners. Adds to `found` those of its `erased` sectors that
    /// were met, and those that their neighbours lead to. The result has both kinds.
    pub(super) fn resolve(
        &self,
        id: EntryId,
        erased: &SectorSet,
        found: &mut Found,
    ) -> Result<SectorSet> {
        let sidecar = &self.workspace.sidecar;
        let entry = &sidecar.list[id];
        let likely = self.likely_alignments.get(&id).map_or(&[][..], Vec::as_slice);
        let mut resolved = SectorSet::default();
        // The alignment of the last sector that was resolved.
        let mut behind = None;
        // This runs ahead, to the next sector that the first step has met.
        let mut met = wanted_in(sidecar, erased, id)
            .filter_map(|wanted| Some((wanted.sector, self.where_met(entry, &wanted)?)))
            .peekable();
        for wanted in wanted_in(sidecar, erased, id) {
            self.workspace.job.check_cancelled()?;
            while met.next_if(|&(sector, _)| sector <= wanted.sector).is_some() {}
            let ahead = met.peek().map(|&(_, alignment)| alignment);
            let mut guesses = behind.into_iter().chain(ahead).chain(likely.iter().copied());
            let alignment = match self.where_met(entry, &wanted) {
                Some(alignment) => Some(alignment),
                None => guesses.find(|&guess| self.stands_at(entry, &wanted, guess, found)),
            };
            let Some(alignment) = alignment else { continue };
            found.insert(wanted.sector, alignment.place_of(entry.bytes_in(wanted.sector).start));
            resolved.insert(wanted.sector);
            behind = Some(alignment);
        }
        Ok(resolved)
    }

    /// How the file lines up with the source in which the first step met this sector of it.
    fn where_met(&self, entry: &Entry, wanted: &WantedSector) -> Option<Alignment> {
        let place = self.crcs.place_of(wanted.check.crc())?;
        let offset_in_file = entry.bytes_in(wanted.sector).start;
        let shift_bytes = place.offset.get().wrapping_sub(offset_in_file.get());
        Some(Alignment { source: place.source, shift_bytes })
    }

    /// Whether the sector is where `guess` says, but for flipped bits that its check corrects.
    fn stands_at(
        &self,
        entry: &Entry,
        wanted: &WantedSector,
        guess: Alignment,
        found: &Found,
    ) -> bool {
        let bytes = entry.bytes_in(wanted.sector);
        let place = guess.place_of(bytes.start);
        if place.offset >= found.source(place.source).size {
            return false;
        }
        let Some(mut content) = found.read(self.workspace, place, bytes.end - bytes.start) else {
            return false;
        };
        self.workspace.job.checker.confirm(&mut content, &wanted.check).is_some()
    }
}

/// Those of the `sectors` that lie in the file `id`, in ascending order. Any whose check is lost is
/// left out, as nothing could confirm it.
fn wanted_in(
    sidecar: &Sidecar,
    sectors: &SectorSet,
    id: EntryId,
) -> impl Iterator<Item = WantedSector> {
    let runs = ranges(sectors.within(sidecar.list[id].sectors()));
    runs.flat_map(|run| run.chunks(CHECKS_AT_A_TIME))
        .flat_map(|run| run.iter().zip(sidecar.checks(run)))
        .filter_map(|(sector, check)| Some(WantedSector { sector, check: check? }))
}

/// Cuts the parts of `byte_ranges` that have to be read into pieces.
fn pieces_of(
    medium: &Medium,
    byte_ranges: &[Range<Bytes>],
    holes: Holes,
) -> impl Iterator<Item = Range<Bytes>> {
    let data = byte_ranges.iter().flat_map(move |bytes| medium.data_in(bytes.clone(), holes));
    data.flat_map(|bytes| bytes.chunks(PIECE_BYTES.get()))
}
