//! Finding the lost sectors of large files by their CRC, wherever they stand in a source.
//!
//! A search has two steps. First, each source is looked through for sectors with a wanted CRC. Then
//! the sectors that are still lacking are tried where their neighbours suggest. That finds those
//! with flipped bits, and the short last sector of a file.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::found::{Found, Place, SourceId};
use super::sources::Source;
use super::windows::{Lookup, Stride};
use crate::codes::sector::Check;
use crate::error::Result;
use crate::job::Meter;
use crate::sidecar::{Entry, EntryId};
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
    /// The recorded file that the source is taken to be a version of, if that is known.
    pub(super) version_of: Option<EntryId>,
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

/// A bitmap that rules out most CRCs without a look into a hash map. It has at least 64 bits for
/// each wanted CRC, of which one is set.
struct CrcFilter {
    /// Their count is a power of two.
    words: Vec<u64>,
}

impl CrcFilter {
    fn new(crcs: impl ExactSizeIterator<Item = u64>) -> Self {
        let mut filter = Self { words: vec![0; crcs.len().next_power_of_two()] };
        for crc in crcs {
            let word = filter.word_of(crc);
            filter.words[word] |= 1 << Self::bit_of(crc);
        }
        filter
    }

    #[inline]
    fn may_contain(&self, crc: u64) -> bool {
        (self.words[self.word_of(crc)] >> Self::bit_of(crc)) & 1 == 1
    }

    #[inline]
    fn word_of(&self, crc: u64) -> usize {
        (crc / u64::from(u64::BITS)) as usize & (self.words.len() - 1)
    }

    #[inline]
    fn bit_of(crc: u64) -> u64 {
        crc % u64::from(u64::BITS)
    }
}

/// A search for some sectors of large files, all at once.
pub(super) struct SectorSearch<'a> {
    workspace: &'a Workspace<'a>,
    /// In ascending order.
    wanted: Vec<WantedSector>,
    /// Where each wanted CRC was first met. One find so serves all the sectors that are alike.
    places: HashMap<u64, OnceLock<Place>>,
    filter: CrcFilter,
    /// How many of the `places` are not known yet.
    lacking_count: AtomicUsize,
    /// The files that the wanted sectors belong to.
    owners_by_size: HashMap<Bytes, Vec<EntryId>>,
    /// For each file, how it may line up with sources that are likely to be versions of it.
    likely_alignments: HashMap<EntryId, Vec<Alignment>>,
}

impl<'a> SectorSearch<'a> {
    /// `sectors` are ascending. Those whose check is lost are left out, as nothing could confirm them.
    pub(super) fn new(workspace: &'a Workspace, sectors: Vec<SectorNumber>) -> Self {
        let list = &workspace.sidecar.list;
        let mut wanted = Vec::new();
        for sector in sectors {
            if let Some(check) = workspace.sidecar.check(sector) {
                wanted.push(WantedSector { sector, check });
            }
        }
        let places: HashMap<_, _> =
            wanted.iter().map(|wanted| (wanted.check.crc(), OnceLock::new())).collect();
        let mut owners =
            Vec::from_iter(wanted.iter().filter_map(|one| list.large_file_at(one.sector)));
        owners.dedup();
        let mut owners_by_size = HashMap::<_, Vec<_>>::new();
        for id in owners {
            owners_by_size.entry(list[id].size).or_default().push(id);
        }
        Self {
            workspace,
            wanted,
            filter: CrcFilter::new(places.keys().copied()),
            lacking_count: AtomicUsize::new(places.len()),
            places,
            owners_by_size,
            likely_alignments: HashMap::new(),
        }
    }

    /// Whether every wanted CRC has been met.
    pub(super) fn is_complete(&self) -> bool {
        self.lacking_count.load(Relaxed) == 0
    }

    /// The files that the wanted sectors belong to, in ascending order.
    pub(super) fn owners(&self) -> Vec<EntryId> {
        let mut owners = Vec::from_iter(self.owners_by_size.values().flatten().copied());
        owners.sort();
        owners
    }

    #[inline]
    fn wants(&self, crc: u64) -> bool {
        self.filter.may_contain(crc) && self.places.contains_key(&crc)
    }

    /// Whether a sector with this CRC is wanted, and has not been met yet.
    pub(super) fn lacks(&self, crc: u64) -> bool {
        self.wants(crc) && self.places[&crc].get().is_none()
    }

    /// Takes note of `place` if a sector with this CRC is lacking.
    #[inline]
    pub(super) fn offer(&self, crc: u64, place: Place) -> Lookup {
        if !self.wants(crc) {
            return Lookup::Miss;
        }
        let is_first_find = self.places[&crc].set(place).is_ok();
        if is_first_find {
            self.lacking_count.fetch_sub(1, Relaxed);
        }
        Lookup::Hit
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
        let lacking_before = self.lacking_count.load(Relaxed);
        pieces_of(&medium, &byte_ranges, self.workspace.holes()).par_bridge().try_for_each_init(
            Vec::new,
            |bytes, piece| {
                self.look_through_piece(&medium, source_id, &piece, stride, bytes);
                meter.advance(piece.end - piece.start)
            },
        )?;
        let mut is_of_use = self.lacking_count.load(Relaxed) < lacking_before;
        for id in self.files_that_it_may_be(version_of, source.size) {
            if self.has_room_for_a_version(id) {
                self.add_likely_version(id, source_id, source.size);
                is_of_use = true;
            }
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
            self.offer(
                crc,
                Place { source, offset: piece.start + Bytes::from_usize(offset_in_piece) },
            )
        });
    }

    /// The files that a source of this size is likely to be a version of.
    fn files_that_it_may_be(&self, known: Option<EntryId>, source_bytes: Bytes) -> Vec<EntryId> {
        let mut files = Vec::from_iter(known);
        if let Some(of_that_size) = self.owners_by_size.get(&source_bytes) {
            files.extend(of_that_size.iter().take(MOST_LIKELY_VERSIONS));
        }
        files
    }

    fn has_room_for_a_version(&self, id: EntryId) -> bool {
        let alignment_count = self.likely_alignments.get(&id).map_or(0, Vec::len);
        alignment_count < ALIGNMENTS_PER_VERSION * MOST_LIKELY_VERSIONS
    }

    /// Has the second step try a file in a source, lined up with its start and with its end.
    fn add_likely_version(&mut self, id: EntryId, source: SourceId, source_bytes: Bytes) {
        let file_bytes = self.workspace.sidecar.list[id].size;
        let alignments = self.likely_alignments.entry(id).or_default();
        alignments.push(Alignment { source, shift_bytes: 0 });
        alignments.push(Alignment {
            source,
            shift_bytes: source_bytes.get().wrapping_sub(file_bytes.get()),
        });
        alignments.dedup();
    }

    /// The second step. Adds to `found` the sectors that were met, and those that their neighbours
    /// lead to. The result lists both kinds.
    pub(super) fn resolve(&self, found: &mut Found) -> Result<Vec<SectorNumber>> {
        let list = &self.workspace.sidecar.list;
        let mut resolved = Vec::new();
        for of_one_file in self
            .wanted
            .chunk_by(|a, b| list.large_file_at(a.sector) == list.large_file_at(b.sector))
        {
            if let Some(id) = list.large_file_at(of_one_file[0].sector) {
                self.resolve_file(id, of_one_file, found, &mut resolved)?;
            }
        }
        Ok(resolved)
    }

    fn resolve_file(
        &self,
        id: EntryId,
        sectors: &[WantedSector],
        found: &mut Found,
        resolved: &mut Vec<SectorNumber>,
    ) -> Result<()> {
        let entry = &self.workspace.sidecar.list[id];
        let likely = self.likely_alignments.get(&id).map_or(&[][..], Vec::as_slice);
        // The alignment of the last sector that was resolved.
        let mut behind = None;
        // The position in `sectors` of the next one that the first step has met.
        let mut next_met = 0;
        for (position, wanted) in sectors.iter().enumerate() {
            self.workspace.job.proceed()?;
            next_met = next_met.max(position);
            while next_met < sectors.len() && self.where_met(entry, &sectors[next_met]).is_none() {
                next_met += 1;
            }
            let ahead = sectors.get(next_met).and_then(|next| self.where_met(entry, next));
            let mut guesses = behind.into_iter().chain(ahead).chain(likely.iter().copied());
            let alignment = match self.where_met(entry, wanted) {
                Some(alignment) => Some(alignment),
                None => guesses.find(|&guess| self.stands_at(entry, wanted, guess, found)),
            };
            let Some(alignment) = alignment else { continue };
            found.insert(wanted.sector, alignment.place_of(entry.bytes_in(wanted.sector).start));
            resolved.push(wanted.sector);
            behind = Some(alignment);
        }
        Ok(())
    }

    /// How the file lines up with the source in which the first step met this sector of it.
    fn where_met(&self, entry: &Entry, wanted: &WantedSector) -> Option<Alignment> {
        let place = self.places[&wanted.check.crc()].get()?;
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

/// Cuts the parts of `byte_ranges` that have to be read into pieces.
fn pieces_of(
    medium: &Medium,
    byte_ranges: &[Range<Bytes>],
    holes: Holes,
) -> impl Iterator<Item = Range<Bytes>> {
    let data = byte_ranges.iter().flat_map(move |bytes| medium.data_in(bytes.clone(), holes));
    data.flat_map(|bytes| bytes.chunks(PIECE_BYTES.get()))
}
