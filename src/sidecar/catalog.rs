//! The catalog of a grown sidecar: its segments, and how its files differ from the base's list.
//!
//! It stands at both ends of the file, as two notes: the *head* and the *tail*.

use std::ops::Range;

use super::header::{MOST_GENERATIONS, MOST_SECTORS, MOST_SLOTS, VERSION};
use super::metadata_block::MetadataBlock;
use super::{Decoder, Encoder, FileList, Geometry, Header, Redundancy, Segments, merged};
use crate::codes::erasure::ReedSolomon;
use crate::codes::sector::Checker;

/// The shortest catalog fits in one page, which has three of parity.
pub(crate) const SHORTEST_BLOCK_SLOTS: u64 = 4;
pub(crate) const MOST_SEGMENTS: usize = 1 << 21;

#[derive(Clone)]
pub(crate) struct Catalog {
    /// Of two catalogs, the one with the higher number holds.
    pub(crate) generation: u64,
    pub(crate) redundancy: Redundancy,
    /// The slots at the start that are set aside for the first copy.
    pub(crate) head_room: u64,
    pub(crate) segments: Segments,
    /// The note that lists the writes which may not have reached their places yet.
    pub(crate) redo_block: Option<Header>,
    /// The file list, as changes to that of the base.
    pub(crate) changes: Vec<u8>,
}

impl Catalog {
    /// That of a sidecar which has not grown. It has generation 0, and is not stored.
    pub(crate) fn of_fresh(header: Header) -> Self {
        let (redundancy, head_room) = (header.geometry.redundancy(), header.geometry.origin);
        let segments = Segments::from_iter([header]);
        Self {
            generation: 0,
            redundancy,
            head_room,
            segments,
            redo_block: None,
            changes: Vec::new(),
        }
    }

    pub(crate) fn version(&self) -> u16 {
        self.segments.base().map_or(VERSION, |base| base.header.version)
    }

    /// The slots of the file when it is whole and at rest.
    pub(crate) fn end(&self) -> u64 {
        self.tail() + if self.generation > 0 { self.slots() } else { 0 }
    }

    /// The generation that this state has once its commit has ended. A catalog that names writes to
    /// redo is followed by one that differs only in that it does not.
    pub(super) fn generation_at_rest(&self) -> u64 {
        self.generation.saturating_add(u64::from(self.redo_block.is_some()))
    }

    /// Whether a commit can be made in its file. Any other sidecar is replaced whole.
    pub(super) fn can_grow_in_place(&self) -> bool {
        self.head_room > 0 && self.segments.base().is_some()
    }

    /// The files that it covers, given the list of its base.
    pub(super) fn files(&self, base: FileList) -> Result<FileList, &'static str> {
        if self.generation > 0 {
            return self.changed_files(&base);
        }
        if base.sectors() != self.segments.sectors() {
            return Err("its file sizes do not add up to its count of sectors");
        }
        Ok(base)
    }

    fn changed_files(&self, base: &FileList) -> Result<FileList, &'static str> {
        let list = FileList::decode_changes(&self.changes, base)?;
        if list.sectors() > self.segments.sectors() {
            return Err("its files lie past its last sector");
        }
        Ok(list)
    }

    /// Whether a reader gets this catalog back from its bytes, and the files of `list` from that.
    pub(crate) fn reads_back_as(&self, list: &FileList, base: &FileList) -> bool {
        let read = Self::decode(&self.at_its_longest().encode(), self.generation);
        // A commit that has writes to redo takes two generations.
        self.generation + 1 < MOST_GENERATIONS
            && read.is_some_and(|read| {
                read.segments == self.segments
                    && read.changed_files(base).is_ok_and(|read| read.has_entries_of(list))
            })
    }

    /// Whether a tenth of the file is at most a fifth of the base, which that is sure to survive.
    pub(crate) fn survives_loss_of_a_tenth(&self) -> bool {
        self.segments.base().is_some_and(|base| self.end() <= 2 * base.geometry().slots())
    }

    /// The head room that it takes during a commit.
    pub(crate) fn room_needed(&self) -> u64 {
        self.at_its_longest().slots()
    }

    /// As it is while it names writes to redo. The header of any note is as long as that of theirs.
    fn at_its_longest(&self) -> Self {
        Self { redo_block: Some(Header::of_block(1, 0, 1, 0)), ..self.clone() }
    }

    /// One copy of it, from slot `origin` on.
    pub(crate) fn block(
        &self,
        origin: u64,
        checker: &Checker,
        code: &ReedSolomon,
    ) -> MetadataBlock {
        MetadataBlock::new(&self.encode(), self.generation, origin, checker, code)
    }

    /// What the header of each of its pages has for an id.
    pub(super) fn id(&self, checker: &Checker) -> u64 {
        checker.crc(&self.encode())
    }

    fn encode(&self) -> Vec<u8> {
        // The segments of a stream are alike and follow one another, so one record serves them.
        let mut runs = Vec::<(Header, u32)>::new();
        for segment in self.segments.iter() {
            match runs.last_mut() {
                Some((first, count)) if nth(first, *count) == segment.header => *count += 1,
                _ => runs.push((segment.header, 1)),
            }
        }
        let mut out = Encoder::default();
        out.number(2, self.redundancy.0).number(8, self.head_room).number(4, runs.len() as u64);
        for (header, count) in runs {
            out.number(8, header.geometry.origin).number(4, count).0.extend(header.fields());
        }
        out.number(1, self.redo_block.is_some())
            .0
            .extend(self.redo_block.iter().flat_map(Header::fields));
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
        let Outline { redundancy, head_room, runs } = Outline::take(&mut input)?;
        let headers = runs.iter().flat_map(|(first, count)| (0..*count).map(|i| nth(first, i)));
        let segments = Segments::from_iter(headers);
        let redo_block = match input.number(1)? {
            0 => None,
            _ => {
                Some(Header::take(&mut input, VERSION).filter(|block| block.generation.is_some())?)
            }
        };
        let catalog = Self {
            generation,
            redundancy,
            head_room,
            segments,
            redo_block,
            changes: input.0.into(),
        };
        (catalog.slots() <= head_room).then_some(catalog)
    }

    /// The slots that one copy takes.
    pub(crate) fn slots(&self) -> u64 {
        Geometry::of_block(self.encode().len() as u64).slots()
    }

    /// Where the second copy belongs.
    pub(crate) fn tail(&self) -> u64 {
        self.segments.end().max(self.head_room)
    }

    /// The slots of the segments, ascending.
    pub(super) fn segment_slots(&self) -> Vec<Range<u64>> {
        merged(self.segments.iter().map(|segment| segment.geometry().span()))
    }

    /// The slots of the head room and of each segment, ascending.
    pub(crate) fn used(&self) -> Vec<Range<u64>> {
        with_head_room(
            self.head_room,
            self.segments.iter().map(|segment| segment.geometry().span()),
        )
    }
}

/// What a stored catalog starts with.
struct Outline {
    redundancy: Redundancy,
    head_room: u64,
    /// The first segment of each run, and how many it has.
    runs: Vec<(Header, u32)>,
}

impl Outline {
    fn take(input: &mut Decoder) -> Option<Self> {
        let redundancy = Redundancy(input.number(2).filter(|r| (100..=10_000).contains(r))? as u16);
        let head_room = input.number(8).filter(|&room| room < MOST_SLOTS)?;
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
        let outline = Self { redundancy, head_room, runs };
        outline.spans().is_sorted_by(|a, b| a.end <= b.start).then_some(outline)
    }

    /// The slots of the head room and of each run, ascending.
    fn spans(&self) -> Vec<Range<u64>> {
        let span = |(first, count): &(Header, u32)| {
            first.geometry.origin..nth(first, *count).geometry.origin
        };
        with_head_room(self.head_room, self.runs.iter().map(span))
    }
}

/// `spans` and the slots of the head room, ascending.
fn with_head_room(head_room: u64, spans: impl Iterator<Item = Range<u64>>) -> Vec<Range<u64>> {
    let mut all = Vec::from_iter(spans);
    all.push(0..head_room);
    all.sort_by_key(|span| (span.start, span.end));
    all
}

/// The segment that stands `index` places after `first` in a run.
fn nth(first: &Header, index: u32) -> Header {
    first.moved_to(first.geometry.origin + u64::from(index) * first.geometry.slots())
}
