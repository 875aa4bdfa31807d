//! The catalog of a grown sidecar: its segments, and how its files differ from the base's list.
//!
//! It stands at both ends of the file, as two metadata blocks: the *head* and the *tail*.

mod codec;

use std::ops::Range;

use super::header::MOST_GENERATIONS;
use super::metadata_block::MetadataBlock;
use super::{FileList, Geometry, Header, Redundancy, Segments, version};
use crate::codes::erasure::{ReedSolomon, Sector};
use crate::codes::sector::{BLANK, Checker};
use crate::units::{Generation, Slot, merged};

/// The shortest catalog fits in one page, which has three pages of parity.
pub(crate) const SHORTEST_BLOCK_SLOTS: u64 = 4;
pub(crate) const MOST_SEGMENTS: usize = 1 << 21;

/// Two sidecars with the same id have the same segments in the same slots, and cover the same files.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct StateId(pub(crate) u64);

#[derive(Clone)]
pub(crate) struct Catalog {
    /// Of two catalogs, the one with the higher number holds.
    pub(crate) generation: Generation,
    /// The redundancy that the user asked for.
    pub(crate) redundancy: Redundancy,
    /// How many slots at the start of the file are set aside for the head.
    pub(crate) head_room: u64,
    pub(crate) segments: Segments,
    /// The metadata block that lists the writes which may not have reached their places yet.
    pub(crate) redo_block: Option<Header>,
    /// The file list, as changes to that of the base.
    pub(crate) changes: Vec<u8>,
}

impl Catalog {
    /// The catalog of a sidecar that has not grown. It has generation 0, and is not stored.
    pub(crate) fn of_fresh(header: Header) -> Self {
        Self {
            generation: Generation::FRESH,
            redundancy: header.geometry.redundancy(),
            head_room: header.geometry.origin.get(),
            segments: Segments::from_iter([header]),
            redo_block: None,
            changes: Vec::new(),
        }
    }

    /// Whether the catalog is stored in the file. If not, the base stands alone.
    pub(super) fn is_grown(&self) -> bool {
        self.generation > Generation::FRESH
    }

    /// The format of the sidecar.
    pub(crate) fn version(&self) -> u16 {
        match self.segments.iter().next() {
            Some(first) => first.header.version,
            None => version::needed_for_parity(self.redundancy),
        }
    }

    /// The length of the file in slots, when it is whole and at rest.
    pub(crate) fn end(&self) -> Slot {
        if self.is_grown() { self.tail() + self.slots() } else { self.tail() }
    }

    /// The generation that this state has once its commit has ended. A catalog that names writes to
    /// redo is followed by one that differs only in that it does not.
    pub(super) fn generation_at_rest(&self) -> Generation {
        if self.redo_block.is_some() { self.generation.next() } else { self.generation }
    }

    /// Whether a commit can be made in the file itself. Any other sidecar is replaced whole.
    pub(super) fn can_grow_in_place(&self) -> bool {
        self.head_room > 0 && self.segments.base().is_some()
    }

    /// The files that the sidecar covers, given the list of its base.
    pub(super) fn files(&self, base: FileList) -> Result<FileList, &'static str> {
        if self.is_grown() {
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
        // A commit that has writes to redo takes two generations.
        if self.generation.next() >= MOST_GENERATIONS {
            return false;
        }
        let bytes = self.at_its_longest().encode();
        let Some(read) = Self::decode(&bytes, self.version(), self.generation) else {
            return false;
        };
        read.segments == self.segments
            && read.changed_files(base).is_ok_and(|files| files.has_entries_of(list))
    }

    /// Whether the base is sure to survive the loss of any tenth of the file. It survives the loss
    /// of a fifth of itself, so it has to be at least half of the file.
    pub(crate) fn survives_loss_of_a_tenth(&self) -> bool {
        self.segments.base().is_some_and(|base| self.end().get() <= 2 * base.geometry().slots())
    }

    /// The slots of head room that the catalog takes during a commit.
    pub(crate) fn room_needed(&self) -> u64 {
        self.at_its_longest().slots()
    }

    /// The catalog as it is while it names writes to redo, which makes it longer.
    fn at_its_longest(&self) -> Self {
        // Every header has the same length, so that of any metadata block can stand in.
        let stand_in = Header::of_block(self.version(), Generation(1), Slot(0), 1, 0);
        Self { redo_block: Some(stand_in), ..self.clone() }
    }

    /// One copy of the catalog, ready to be written from slot `origin` on.
    pub(crate) fn block(
        &self,
        origin: Slot,
        checker: &Checker,
        code: &ReedSolomon,
    ) -> MetadataBlock {
        MetadataBlock::new(self.version(), &self.encode(), self.generation, origin, checker, code)
    }

    /// What a `slot` of the head room holds until a catalog is written there: a page of the base
    /// with a payload of zeros.
    pub(super) fn empty_page(&self, slot: Slot, checker: &Checker) -> Sector {
        let mut page = BLANK;
        if let Some(base) = self.segments.base() {
            base.header.seal(&mut page, slot, checker);
        }
        page
    }

    /// The id in the header of each page of the catalog.
    pub(super) fn id(&self, checker: &Checker) -> u64 {
        checker.crc(&self.encode())
    }

    /// It is the same during a commit and after it.
    pub(crate) fn state_id(&self, checker: &Checker) -> StateId {
        StateId(Self { redo_block: None, ..self.clone() }.id(checker))
    }

    fn encode(&self) -> Vec<u8> {
        codec::encode(self)
    }

    /// The slot after the last segment that `bytes` tell of. A few bytes can tell of millions of
    /// segments, so hold this against the size of the file before `decode` lists them all.
    pub(super) fn claimed_end(bytes: &[u8], version: u16) -> Option<Slot> {
        codec::claimed_end(bytes, version)
    }

    /// Gives `None` if a count is past its limit, or two parts of the file would share a slot.
    pub(super) fn decode(bytes: &[u8], version: u16, generation: Generation) -> Option<Self> {
        let catalog = codec::decode(bytes, version, generation)?;
        if catalog.slots() > catalog.head_room {
            return None;
        }
        Some(catalog)
    }

    /// How many slots one copy of the catalog takes.
    pub(crate) fn slots(&self) -> u64 {
        Geometry::of_block(self.encode().len() as u64).slots()
    }

    /// The slot at which the tail starts.
    pub(crate) fn tail(&self) -> Slot {
        self.segments.end().max(Slot(self.head_room))
    }

    /// The slots of the segments, ascending.
    pub(super) fn segment_slots(&self) -> Vec<Range<Slot>> {
        merged(self.segment_spans())
    }

    /// The slots of the head room and of each segment, ascending.
    pub(crate) fn used(&self) -> Vec<Range<Slot>> {
        with_head_room(self.head_room, self.segment_spans())
    }

    fn segment_spans(&self) -> impl Iterator<Item = Range<Slot>> {
        self.segments.iter().map(|segment| segment.geometry().span())
    }
}

/// `spans` and the slots of the head room, ascending.
fn with_head_room(head_room: u64, spans: impl Iterator<Item = Range<Slot>>) -> Vec<Range<Slot>> {
    let mut all = Vec::from_iter(spans);
    all.push(Slot::first(head_room));
    all.sort_by_key(|span| (span.start, span.end));
    all
}
