//! The catalog of a grown sidecar: its segments, and how its files differ from the base's list.
//!
//! It stands at both ends of the file, as two notes. A note is a run of index pages with no data.

use std::ops::Range;

use super::header::{MOST_SECTORS, MOST_SLOTS, VERSION};
use super::pages::note_pages;
use super::{Decoder, Encoder, Geometry, Header, Redo, Redundancy, Segments, Slot};
use crate::codes::erasure::ReedSolomon;
use crate::codes::sector::Checker;
use crate::error::Result;
use crate::storage::Medium;

pub(crate) const MOST_SEGMENTS: usize = 1 << 21;

#[derive(Clone)]
pub(crate) struct Catalog {
    /// Of two catalogs, the one with the higher number holds.
    pub(crate) generation: u64,
    pub(crate) redundancy: Redundancy,
    /// The slots at the start that are set aside for the first copy.
    pub(crate) room: u64,
    pub(crate) segments: Segments,
    /// The note that lists the writes which may not have reached their places yet.
    pub(crate) redo: Option<Header>,
    /// The file list, as changes to that of the base.
    pub(crate) changes: Vec<u8>,
}

impl Catalog {
    /// That of a sidecar which has not grown. It has generation 0, and is not stored.
    pub(crate) fn of_fresh(header: Header) -> Self {
        let (redundancy, room) = (header.geometry.redundancy(), header.geometry.origin);
        let segments = Segments::from_iter([header]);
        Self { generation: 0, redundancy, room, segments, redo: None, changes: Vec::new() }
    }

    pub(crate) fn version(&self) -> u16 {
        self.segments.base().map_or(VERSION, |base| base.header.version)
    }

    /// The slots of the file when it is whole and at rest.
    pub(crate) fn end(&self) -> u64 {
        self.tail() + if self.generation > 0 { self.slots() } else { 0 }
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        // The segments of a stream are alike and follow one another, so one record serves them.
        let mut runs = Vec::<(Header, u32)>::new();
        for segment in self.segments.iter() {
            match runs.last_mut() {
                Some((first, count)) if nth(first, *count) == segment.header => *count += 1,
                _ => runs.push((segment.header, 1)),
            }
        }
        let mut out = Encoder::default();
        out.number(2, self.redundancy.0).number(8, self.room).number(4, runs.len() as u64);
        for (header, count) in runs {
            out.number(8, header.geometry.origin).number(4, count).0.extend(header.fields());
        }
        out.number(1, self.redo.is_some()).0.extend(self.redo.iter().flat_map(Header::fields));
        out.0.extend(&self.changes);
        out.0
    }

    /// The slot after the last segment that `bytes` tell of. A few bytes can tell of millions, so
    /// hold this against the size of the file before `decode` lists them all.
    pub(super) fn claimed_end(bytes: &[u8]) -> Option<u64> {
        Outline::take(&mut Decoder(bytes))?.spans().last().map(|span| span.end)
    }

    /// Gives `None` if a count is past its limit, or two parts share a slot.
    pub(super) fn decode(bytes: &[u8], generation: u64) -> Option<Self> {
        let mut input = Decoder(bytes);
        let Outline { redundancy, room, runs } = Outline::take(&mut input)?;
        let headers = runs.iter().flat_map(|(first, count)| (0..*count).map(|i| nth(first, i)));
        let segments = Segments::from_iter(headers);
        let redo = match input.number(1)? {
            0 => None,
            _ => Some(Header::take(&mut input, VERSION).filter(|note| note.generation.is_some())?),
        };
        let catalog =
            Self { generation, redundancy, room, segments, redo, changes: input.0.into() };
        (catalog.slots() <= room).then_some(catalog)
    }

    /// The slots that one copy takes.
    pub(crate) fn slots(&self) -> u64 {
        Geometry::of_note(self.encode().len() as u64).slots()
    }

    /// Where the second copy belongs.
    pub(crate) fn tail(&self) -> u64 {
        self.segments.end().max(self.room)
    }

    /// The slots of the head room and of each segment, ascending.
    pub(crate) fn used(&self) -> Vec<Range<u64>> {
        with_head_room(self.room, self.segments.iter().map(|segment| segment.geometry().span()))
    }
}

/// What a stored catalog starts with.
struct Outline {
    redundancy: Redundancy,
    room: u64,
    /// The first segment of each run, and how many it has.
    runs: Vec<(Header, u32)>,
}

impl Outline {
    fn take(input: &mut Decoder) -> Option<Self> {
        let redundancy = Redundancy(input.number(2).filter(|r| (100..=10_000).contains(r))? as u16);
        let room = input.number(8).filter(|&room| room < MOST_SLOTS)?;
        let (mut runs, mut segments, mut sectors) = (Vec::new(), 0, 0);
        for _ in 0..input.number(4)? {
            let origin = input.number(8).filter(|&origin| origin < MOST_SLOTS)?;
            let count = input.number(4).filter(|&count| count > 0)?;
            let header = Header::take(input, VERSION).filter(|it| it.generation.is_none())?;
            segments += count;
            (segments <= MOST_SEGMENTS as u64 && (segments == 1 || !header.is_base()))
                .then_some(())?;
            sectors += count * header.geometry.data.sectors;
            (sectors <= MOST_SECTORS).then_some(())?;
            runs.push((header.moved_to(origin), count as u32));
        }
        let outline = Self { redundancy, room, runs };
        outline.spans().is_sorted_by(|a, b| a.end <= b.start).then_some(outline)
    }

    /// The slots of the head room and of each run, ascending.
    fn spans(&self) -> Vec<Range<u64>> {
        let span = |(first, count): &(Header, u32)| {
            first.geometry.origin..nth(first, *count).geometry.origin
        };
        with_head_room(self.room, self.runs.iter().map(span))
    }
}

/// `spans` and the slots of the head room, ascending.
fn with_head_room(room: u64, spans: impl Iterator<Item = Range<u64>>) -> Vec<Range<u64>> {
    let mut all = Vec::from_iter(spans);
    all.push(0..room);
    all.sort_by_key(|span| (span.start, span.end));
    all
}

/// The segment that stands `index` places after `first` in a run.
fn nth(first: &Header, index: u32) -> Header {
    first.moved_to(first.geometry.origin + u64::from(index) * first.geometry.slots())
}

/// Writes catalogs so that a power cut at any moment leaves the old one or the new one in force.
pub(crate) struct Committer<'a> {
    pub(crate) medium: &'a Medium,
    pub(crate) checker: &'a Checker,
    pub(crate) code: &'a ReedSolomon,
}

impl Committer<'_> {
    fn put_note(&self, generation: u64, origin: u64, bytes: &[u8]) -> Result<Header> {
        let header =
            Header::of_note(generation, origin, bytes.len() as u64, self.checker.crc(bytes));
        let pages = note_pages(&header, bytes, self.checker, self.code);
        self.medium.write(pages.as_flattened(), Slot(origin).offset()).map(|()| header)
    }

    /// Gives the slot after the copy.
    pub(crate) fn put_copy(&self, catalog: &Catalog, origin: u64) -> Result<u64> {
        Ok(self.put_note(catalog.generation, origin, &catalog.encode())?.geometry.span().end)
    }

    /// Puts `catalog` in force. Its segments, and what waits in `redo`, have been written, and
    /// nothing from slot `end` on is in use.
    pub(crate) fn commit(&self, mut catalog: Catalog, redo: &Redo, mut end: u64) -> Result<()> {
        if end != catalog.tail() {
            // The copy that decides must not lie where the second copy will be written.
            end = end.max(catalog.tail() + catalog.slots());
        }
        if !redo.is_empty() {
            let note = self.put_note(catalog.generation, end, &redo.encode())?;
            (catalog.redo, end) = (Some(note), note.geometry.span().end);
        }
        self.medium.sync()?;
        self.put_copy(&catalog, end)?;
        self.medium.sync()?;
        self.settle(catalog, redo)
    }

    /// Brings the file to rest once one copy of `catalog` is in force. It can be run again.
    pub(super) fn settle(&self, mut catalog: Catalog, redo: &Redo) -> Result<()> {
        self.put_copy(&catalog, 0)?;
        self.medium.sync()?;
        if catalog.redo.take().is_some() {
            self.carry_out(redo)?;
            catalog.generation += 1;
            self.put_copy(&catalog, 0)?;
            self.medium.sync()?;
        }
        let end = self.put_copy(&catalog, catalog.tail())?;
        if self.medium.stat()?.size != Slot(end).offset() {
            self.medium.sync()?;
            self.medium.set_len(Slot(end).offset())?;
        }
        self.medium.sync()
    }

    fn carry_out(&self, redo: &Redo) -> Result<()> {
        const AT_A_TIME: u64 = 256;
        let mut bytes = Vec::new();
        for (slots, waiting_at) in redo.within(0..MOST_SLOTS) {
            for done in (0..slots.end - slots.start).step_by(AT_A_TIME as usize) {
                bytes.resize(
                    Slot(AT_A_TIME.min(slots.end - slots.start - done)).offset() as usize,
                    0,
                );
                // What cannot be read becomes damage to the sidecar, which its checks then show.
                self.medium.read(&mut bytes, Slot(waiting_at + done).offset());
                self.medium.write_through(&bytes, Slot(slots.start + done).offset())?;
            }
        }
        self.medium.sync()
    }
}
