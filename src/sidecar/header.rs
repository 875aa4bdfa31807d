//! The 64 bytes that start every index page, and finding them in a damaged file.

use std::collections::HashMap;

use super::geometry::HEADER;
use super::layout::mix;
use super::{Decoder, Encoder, Geometry, Layout, Redundancy, SECTOR_BYTES, Slot, Stream};
use crate::codes::erasure::Sector;
use crate::codes::sector::{BLANK, Checker};
use crate::error::{Error, ErrorKind, Result};
use crate::storage::Medium;

const MAGIC: &[u8; 8] = b"bitmend\0";
pub(crate) const VERSION: u16 = 1;
/// The fields that are the same on every page end here. The slot and the page's CRC follow.
const SHARED: usize = 48;
const CRC: usize = 56;

/// 256 TiB.
pub(super) const MOST_SECTORS: u64 = 1 << 36;
pub(super) const LONGEST_LIST: u64 = 1 << 32;
/// How many slots are tried for a header.
const PROBES: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Header {
    pub(super) geometry: Geometry,
    /// The CRC of the file list.
    pub(super) id: u64,
    shared: [u8; SHARED],
}

impl Header {
    pub(super) fn new(geometry: Geometry, id: u64) -> Self {
        let Layout { sectors, groups, width, parity } = geometry.data;
        let mut fields = Encoder(MAGIC.to_vec());
        fields.number(2, VERSION).number(2, geometry.stored_redundancy);
        fields.number(2, width).number(2, parity as u64).number(8, groups);
        fields.number(8, sectors).number(8, geometry.list_bytes).number(8, id);
        Self { geometry, id, shared: std::array::from_fn(|i| fields.0[i]) }
    }

    /// Gives `None` if a count is past its limit.
    fn decode(shared: &[u8]) -> Option<Self> {
        let mut fields = Decoder(&shared[MAGIC.len() + 2..]);
        let redundancy = Redundancy(fields.number(2)? as u16);
        let (width, parity) = (fields.number(2)?, fields.number(2)? as usize);
        let (groups, sectors) = (fields.number(8)?, fields.number(8)?);
        let (list_bytes, id) = (fields.number(8)?, fields.number(8)?);
        let data = Layout { sectors, groups, width, parity };
        let valid = (100..=Redundancy::WHOLE).contains(&redundancy.0)
            && sectors <= MOST_SECTORS
            && (1..=LONGEST_LIST).contains(&list_bytes)
            && data.is_valid()
            && data.parity_sectors() <= 2 * sectors + 64;
        valid.then(|| Self::new(Geometry::new(data, redundancy, list_bytes), id))
    }

    /// Writes the header into a page whose payload is final.
    pub(super) fn seal(&self, page: &mut Sector, slot: Slot, checker: &Checker) {
        page[..SHARED].copy_from_slice(&self.shared);
        page[SHARED..CRC].copy_from_slice(&slot.0.to_le_bytes());
        page[CRC..HEADER].fill(0);
        let crc = checker.crc(page);
        page[CRC..HEADER].copy_from_slice(&crc.to_le_bytes());
    }

    /// Whether `page` is, or with one bit put right now is, this sidecar's page for `slot`.
    pub(super) fn accepts(&self, page: &mut Sector, slot: Slot, checker: &Checker) -> bool {
        mend_page(page, slot, checker) && page[..SHARED] == self.shared
    }

    /// The header that most pages of `medium` agree on.
    pub(super) fn find(medium: &Medium, bytes: u64, checker: &Checker) -> Result<Self> {
        let read = |slot: Slot| {
            let mut page = BLANK;
            medium.read(&mut page, slot.offset());
            (mend_page(&mut page, slot, checker), page)
        };
        let version =
            |page: &Sector| page.starts_with(MAGIC).then(|| u16::from_le_bytes([page[8], page[9]]));
        let (sound, first) = read(Slot(0));
        if sound
            && version(&first) == Some(VERSION)
            && let Some(header) = Self::decode(&first[..SHARED])
            && header.geometry.bytes() == bytes
            && let last = header.geometry.length(Stream::Index) - 1
            && read(header.geometry.slot(Stream::Index, last)).1[..SHARED] == header.shared
        {
            return Ok(header);
        }
        let slots = bytes.div_ceil(SECTOR_BYTES);
        let mut votes = HashMap::<Vec<u8>, u32>::new();
        for probe in 0..slots.min(PROBES) {
            let (sound, page) =
                read(Slot(if slots <= PROBES { probe } else { mix(probe) % slots }));
            if sound && version(&page).is_some() {
                *votes.entry(page[..SHARED].to_vec()).or_default() += 1;
            }
        }
        let winner = votes.into_iter().max_by(|a, b| (a.1, &a.0).cmp(&(b.1, &b.0)));
        let mut page = first;
        winner.iter().for_each(|(shared, _)| page[..SHARED].copy_from_slice(shared));
        let unusable = |problem| Error::at(ErrorKind::SidecarUnusable, medium.path(), problem);
        match version(&page) {
            Some(newer) if newer > VERSION && winner.is_some() => {
                let problem = format!("it has format {newer}, and this bitmend reads {VERSION}");
                Err(Error::at(ErrorKind::SidecarNewer, medium.path(), problem)
                    .advise("upgrade bitmend"))
            }
            Some(VERSION) if winner.is_some() => Self::decode(&page[..SHARED])
                .ok_or_else(|| unusable("its header holds counts past the limits of the format")),
            _ => Err(unusable("it is not a bitmend sidecar, or no page of it is left whole")),
        }
    }
}

/// Whether the page has its own CRC and belongs in `slot`, after mending one flipped bit.
fn mend_page(page: &mut Sector, slot: Slot, checker: &Checker) -> bool {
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
