//! The 64 bytes that start every page. `docs/format.md` lists their fields under "Pages".

use std::ops::Range;

use super::geometry::HEADER_BYTES;
use super::{Decoder, Encoder, Geometry, Layout, Redundancy, version};
use crate::codes::erasure::Sector;
use crate::codes::sector::Checker;
use crate::units::{Generation, Slot};

pub(super) const MAGIC: &[u8; 8] = b"bitmend\0";

/// The header starts with so many bytes that are the same on every page of a segment.
const SHARED_BYTES: usize = 48;
const VERSION_FIELD: Range<usize> = 8..10;
const SLOT_FIELD: Range<usize> = SHARED_BYTES..56;
const CRC_FIELD: Range<usize> = 56..HEADER_BYTES;

/// The most data sectors that a sidecar can protect, which is 256 TiB.
pub(crate) const MOST_SECTORS: u64 = 1 << 36;
pub(crate) const MOST_SLOTS: u64 = 1 << 40;
pub(super) const MOST_GENERATIONS: Generation = Generation(u64::MAX / 2);
/// The most bytes in a file list, or in a metadata block.
pub(crate) const LONGEST_LIST: u64 = 1 << 32;

/// The most parity sectors that a segment with so many data sectors may claim.
fn most_parity_sectors(data_sectors: u64) -> u64 {
    2 * data_sectors + 64
}

/// The start of a header, which is the same on every page of one segment or metadata block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct SharedBytes([u8; SHARED_BYTES]);

impl SharedBytes {
    /// Gives `None` if `page` does not start with the magic bytes of a sidecar.
    pub(super) fn of_page(page: &Sector) -> Option<Self> {
        if !page.starts_with(MAGIC) {
            return None;
        }
        Some(Self::from_start_of(page))
    }

    fn from_start_of(bytes: &[u8]) -> Self {
        let mut shared = [0; SHARED_BYTES];
        shared.copy_from_slice(&bytes[..SHARED_BYTES]);
        Self(shared)
    }

    /// The format that the page names. It may be one that this release cannot read.
    pub(super) fn version(&self) -> u16 {
        u16::from_le_bytes([self.0[VERSION_FIELD.start], self.0[VERSION_FIELD.start + 1]])
    }

    fn after_version(&self) -> &[u8] {
        &self.0[VERSION_FIELD.end..]
    }
}

/// The shared fields after the version, as they are stored. Nothing has been checked about them.
struct Fields {
    redundancy: u16,
    width: u64,
    parity: usize,
    /// A metadata block has its generation here.
    groups: u64,
    /// A metadata block has its origin here.
    sectors: u64,
    list_bytes: u64,
    id: u64,
}

impl Fields {
    fn take(input: &mut Decoder) -> Option<Self> {
        Some(Self {
            redundancy: input.number(2)? as u16,
            width: input.number(2)?,
            parity: input.number(2)? as usize,
            groups: input.number(8)?,
            sectors: input.number(8)?,
            list_bytes: input.number(8)?,
            id: input.number(8)?,
        })
    }

    fn encode(&self, version: u16) -> SharedBytes {
        let mut out = Encoder(MAGIC.to_vec());
        out.number(2, version);
        out.number(2, self.redundancy);
        out.number(2, self.width);
        out.number(2, self.parity as u64);
        out.number(8, self.groups);
        out.number(8, self.sectors);
        out.number(8, self.list_bytes);
        out.number(8, self.id);
        SharedBytes::from_start_of(&out.0)
    }

    fn are_of_a_block(&self) -> bool {
        self.redundancy == 0 && self.width == 0 && self.parity == 0
    }

    /// Gives `None` if a field is past a limit of the format.
    fn to_block_header(&self, version: u16) -> Option<Header> {
        let generation = Generation(self.groups);
        let origin = Slot(self.sectors);
        if self.list_bytes == 0 || origin >= Slot(MOST_SLOTS) || generation >= MOST_GENERATIONS {
            return None;
        }
        Some(Header::of_block(version, generation, origin, self.list_bytes, self.id))
    }

    /// Gives `None` if a field is past a limit of the format.
    fn to_segment_header(&self, version: u16) -> Option<Header> {
        let Self { sectors, groups, width, parity, list_bytes, id, .. } = *self;
        let redundancy = Redundancy::from_stored(self.redundancy)?;
        let data = Layout { sectors, groups, width, parity };
        let is_valid = (1..=version::NEWEST).contains(&version)
            && version::needed_for_parity(redundancy) <= version::migrated(version)
            && sectors <= MOST_SECTORS
            && (list_bytes > 0 || sectors > 0)
            && data.is_valid()
            && data.parity_sectors() <= most_parity_sectors(sectors);
        if !is_valid {
            return None;
        }
        let geometry = Geometry::new(data, redundancy, list_bytes);
        // Format 1 has no head room.
        let origin = if version == 1 { Slot(0) } else { Slot(geometry.head_room()) };
        Some(Header::of_segment(version, geometry.at(origin), id))
    }
}

/// What a run of pages belongs to: a segment, or a metadata block, which has pages and no data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Header {
    pub(crate) geometry: Geometry,
    /// The CRC of the file list, or of a metadata block's content. A segment with no file list has
    /// any number of its own here.
    pub(crate) id: u64,
    pub(crate) version: u16,
    /// The generation of a metadata block. A segment has none.
    pub(super) generation: Option<Generation>,
    pub(super) shared: SharedBytes,
}

impl Header {
    pub(crate) fn of_segment(version: u16, geometry: Geometry, id: u64) -> Self {
        let Layout { sectors, groups, width, parity } = geometry.data;
        let redundancy = geometry.redundancy().0;
        let list_bytes = geometry.list_bytes;
        let fields = Fields { redundancy, width, parity, groups, sectors, list_bytes, id };
        Self { geometry, id, version, generation: None, shared: fields.encode(version) }
    }

    /// The header of a metadata block. It holds the origin, so any page says where the block starts.
    pub(super) fn of_block(
        version: u16,
        generation: Generation,
        origin: Slot,
        bytes: u64,
        id: u64,
    ) -> Self {
        let fields = Fields {
            redundancy: 0,
            width: 0,
            parity: 0,
            groups: generation.get(),
            sectors: origin.get(),
            list_bytes: bytes,
            id,
        };
        Self {
            geometry: Geometry::of_block(bytes).at(origin),
            id,
            version,
            generation: Some(generation),
            shared: fields.encode(version),
        }
    }

    /// The same segment in a format that can be written, from another slot on.
    pub(crate) fn moved_to(&self, origin: Slot) -> Self {
        Self::of_segment(version::migrated(self.version), self.geometry.at(origin), self.id)
    }

    /// The shared fields after the version, which is what a catalog stores of a header.
    pub(super) fn fields(&self) -> &[u8] {
        self.shared.after_version()
    }

    /// Reads the header that a page starts with, as `take` does.
    pub(super) fn decode(shared: &SharedBytes) -> Option<Self> {
        Self::take(&mut Decoder(shared.after_version()), shared.version())
    }

    /// Reads what `fields` gives. Gives `None` if a field is past a limit of the format.
    ///
    /// The header of a segment holds no origin, so the segment is placed as in a fresh sidecar.
    pub(super) fn take(input: &mut Decoder, version: u16) -> Option<Self> {
        let fields = Fields::take(input)?;
        if fields.list_bytes > LONGEST_LIST {
            return None;
        }
        if (version::OLDEST_WRITTEN..=version::NEWEST).contains(&version) && fields.are_of_a_block()
        {
            fields.to_block_header(version)
        } else {
            fields.to_segment_header(version)
        }
    }

    pub(super) fn is_block(&self) -> bool {
        self.generation.is_some()
    }

    /// Whether this is the segment of a full pass, which holds the file list.
    pub(crate) fn is_base(&self) -> bool {
        !self.is_block() && self.geometry.list_bytes > 0
    }

    /// Writes the header into a page whose payload is final.
    pub(crate) fn seal(&self, page: &mut Sector, slot: Slot, checker: &Checker) {
        self.write_all_but_crc(page, slot);
        page[CRC_FIELD].fill(0);
        let crc = checker.crc(page);
        page[CRC_FIELD].copy_from_slice(&crc.to_le_bytes());
    }

    fn write_all_but_crc(&self, page: &mut Sector, slot: Slot) {
        page[..SHARED_BYTES].copy_from_slice(&self.shared.0);
        page[SLOT_FIELD].copy_from_slice(&slot.get().to_le_bytes());
    }

    /// Puts the header of `page` right, and one flipped bit anywhere else. Gives whether it then is
    /// the whole page for `slot`.
    pub(super) fn mend(&self, page: &mut Sector, slot: Slot, checker: &Checker) -> bool {
        self.write_all_but_crc(page, slot);
        mend_page(page, slot, checker)
    }

    /// Whether `page` starts nearly as the page for `slot` does, so that most of it may be right.
    pub(super) fn resembles(&self, page: &Sector, slot: Slot) -> bool {
        const MOST_WRONG_BYTES: usize = 7;
        let mut expected = *page;
        self.write_all_but_crc(&mut expected, slot);
        count_differences(page, &expected[..CRC_FIELD.start]) <= MOST_WRONG_BYTES
    }
}

/// The slot in the header of a page. Nothing has been checked about it.
pub(super) fn slot_named_by(page: &Sector) -> Slot {
    let mut bytes = [0; 8];
    bytes.copy_from_slice(&page[SLOT_FIELD]);
    Slot(u64::from_le_bytes(bytes))
}

/// Whether a sector starts as a page does, but for one wrong byte at most.
pub(super) fn may_be_a_page(sector: &Sector) -> bool {
    count_differences(sector, MAGIC) <= 1
}

/// How many of the bytes that `sector` starts with differ from `expected`.
fn count_differences(sector: &Sector, expected: &[u8]) -> usize {
    sector.iter().zip(expected).filter(|(found, expected)| found != expected).count()
}

/// Mends one flipped bit in a page whose header is not known. Gives whether the page then has its
/// own CRC, and belongs in `slot`.
pub(super) fn mend_page(page: &mut Sector, slot: Slot, checker: &Checker) -> bool {
    let mut stored_bytes = [0; 8];
    stored_bytes.copy_from_slice(&page[CRC_FIELD]);
    let stored_crc = u64::from_le_bytes(stored_bytes);
    page[CRC_FIELD].fill(0);
    let actual_crc = checker.crc(page);

    let is_whole;
    if (actual_crc ^ stored_crc).count_ones() <= 1 {
        // If a bit has flipped, it is in the stored CRC itself.
        is_whole = true;
        page[CRC_FIELD].copy_from_slice(&actual_crc.to_le_bytes());
    } else {
        is_whole = checker.correct_by_crc(page, stored_crc);
        page[CRC_FIELD].copy_from_slice(&stored_bytes);
    }
    is_whole && page[SLOT_FIELD] == slot.get().to_le_bytes()
}
