//! The 64 bytes that start every index page.

use super::geometry::HEADER;
use super::{Decoder, Encoder, Geometry, Layout, Redundancy, Slot};
use crate::codes::erasure::Sector;
use crate::codes::sector::Checker;

const MAGIC: &[u8; 8] = b"bitmend\0";
pub(crate) const VERSION: u16 = 2;
/// The fields that are the same on every page end here. The slot and the page's CRC follow.
const SHARED: usize = 48;
const CRC: usize = 56;

/// 256 TiB.
pub(crate) const MOST_SECTORS: u64 = 1 << 36;
pub(super) const MOST_SLOTS: u64 = 1 << 40;
pub(super) const MOST_GENERATIONS: u64 = u64::MAX / 2;
pub(crate) const LONGEST_LIST: u64 = 1 << 32;

pub(super) type Shared = [u8; SHARED];

/// The fields that a page starts with, and the format that they name, if they are ours at all.
pub(super) fn shared(page: &Sector) -> Option<(Shared, u16)> {
    let version = u16::from_le_bytes([page[8], page[9]]);
    page.starts_with(MAGIC).then(|| (std::array::from_fn(|i| page[i]), version))
}

/// Whether a sector starts as a page does, but for one wrong byte at most.
pub(super) fn may_be_a_page(sector: &Sector) -> bool {
    sector.iter().zip(MAGIC).filter(|(found, right)| found != right).count() <= 1
}

/// What a run of pages belongs to: a segment, or a note that has pages and no data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Header {
    pub(crate) geometry: Geometry,
    /// The CRC of what the pages start with. For a segment with no list, any number of its own.
    pub(crate) id: u64,
    pub(crate) version: u16,
    /// Of a note.
    pub(super) generation: Option<u64>,
    pub(super) shared: Shared,
}

impl Header {
    pub(crate) fn of_segment(version: u16, geometry: Geometry, id: u64) -> Self {
        let Layout { sectors, groups, width, parity } = geometry.data;
        let counts = [geometry.redundancy().0.into(), width, parity as u64, groups, sectors];
        Self::new(version, geometry, id, None, counts)
    }

    /// Any page of a note says where the note starts.
    pub(super) fn of_block(generation: u64, origin: u64, bytes: u64, id: u64) -> Self {
        let geometry = Geometry::of_block(bytes).at(origin);
        Self::new(VERSION, geometry, id, Some(generation), [0, 0, 0, generation, origin])
    }

    fn new(
        version: u16,
        geometry: Geometry,
        id: u64,
        generation: Option<u64>,
        counts: [u64; 5],
    ) -> Self {
        let mut fields = Encoder(MAGIC.to_vec());
        fields.number(2, version);
        counts
            .into_iter()
            .zip([2, 2, 2, 8, 8])
            .for_each(|(count, size)| _ = fields.number(size, count));
        fields.number(8, geometry.list_bytes).number(8, id);
        Self { geometry, id, version, generation, shared: std::array::from_fn(|i| fields.0[i]) }
    }

    /// The same segment in today's format, from another slot on.
    pub(crate) fn moved_to(&self, origin: u64) -> Self {
        Self::of_segment(VERSION, self.geometry.at(origin), self.id)
    }

    /// The fields after the version.
    pub(super) fn fields(&self) -> &[u8] {
        &self.shared[MAGIC.len() + 2..]
    }

    pub(super) fn decode(shared: &Shared, version: u16) -> Option<Self> {
        Self::take(&mut Decoder(&shared[MAGIC.len() + 2..]), version)
    }

    /// Reads `fields`. A segment is placed as in a fresh sidecar. Gives `None` past a limit.
    pub(super) fn take(fields: &mut Decoder, version: u16) -> Option<Self> {
        let redundancy = Redundancy(fields.number(2)? as u16);
        let (width, parity) = (fields.number(2)?, fields.number(2)? as usize);
        let (groups, sectors) = (fields.number(8)?, fields.number(8)?);
        let (bytes, id) =
            (fields.number(8).filter(|&bytes| bytes <= LONGEST_LIST)?, fields.number(8)?);
        if (version, redundancy.0, width, parity) == (VERSION, 0, 0, 0) {
            let valid = bytes > 0 && sectors < MOST_SLOTS && groups < MOST_GENERATIONS;
            return valid.then(|| Self::of_block(groups, sectors, bytes, id));
        }
        let data = Layout { sectors, groups, width, parity };
        let valid = (1..=VERSION).contains(&version)
            && (100..=Redundancy::WHOLE).contains(&redundancy.0)
            && sectors <= MOST_SECTORS
            && bytes + sectors > 0
            && data.is_valid()
            && data.parity_sectors() <= 2 * sectors + 64;
        let geometry = valid.then(|| Geometry::new(data, redundancy, bytes))?;
        let origin = if version == 1 { 0 } else { geometry.head_room() };
        Some(Self::of_segment(version, geometry.at(origin), id))
    }

    /// Whether this is the segment of a full pass, which holds the file list.
    pub(crate) fn is_base(&self) -> bool {
        self.generation.is_none() && self.geometry.list_bytes > 0
    }

    /// Writes the header into a page whose payload is final.
    pub(crate) fn seal(&self, page: &mut Sector, slot: Slot, checker: &Checker) {
        self.restate(page, slot);
        page[CRC..HEADER].fill(0);
        let crc = checker.crc(page);
        page[CRC..HEADER].copy_from_slice(&crc.to_le_bytes());
    }

    fn restate(&self, page: &mut Sector, slot: Slot) {
        page[..SHARED].copy_from_slice(&self.shared);
        page[SHARED..CRC].copy_from_slice(&slot.0.to_le_bytes());
    }

    /// Whether `page` is, or with its header and one bit put right now is, the page for `slot`.
    pub(super) fn accepts(&self, page: &mut Sector, slot: Slot, checker: &Checker) -> bool {
        self.restate(page, slot);
        mend_page(page, slot, checker)
    }

    /// Whether `page` starts nearly as the page for `slot` does, so that most of it may be right.
    pub(super) fn resembles(&self, page: &Sector, slot: Slot) -> bool {
        let mut expected = *page;
        self.restate(&mut expected, slot);
        page[..CRC].iter().zip(&expected).filter(|(a, b)| a != b).count() < 8
    }
}

/// Whether the page has its own CRC and belongs in `slot`, after mending one flipped bit.
pub(super) fn mend_page(page: &mut Sector, slot: Slot, checker: &Checker) -> bool {
    let stored = u64::from_le_bytes(std::array::from_fn(|i| page[CRC + i]));
    page[CRC..HEADER].fill(0);
    let actual = checker.crc(page);
    let (sound, crc) = match (actual ^ stored).count_ones() {
        0 | 1 => (true, actual),
        _ => (checker.correct_by_crc(page, stored), stored),
    };
    page[CRC..HEADER].copy_from_slice(&crc.to_le_bytes());
    sound && page[SHARED..CRC] == slot.0.to_le_bytes()
}
