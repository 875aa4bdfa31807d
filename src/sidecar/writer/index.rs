//! The pages of a segment that is being written, before they have headers.
//!
//! A header holds the CRC of the file list, and that list holds the digests of all the data. So no
//! page is final before the last sector has been read.

use std::ops::Range;
use std::sync::Mutex;

use crate::codes::erasure::Sector;
use crate::error::Result;
use crate::mutex::lock;
use crate::sidecar::geometry::{HEADER_BYTES, PAYLOAD_BYTES, pages_holding, payload_of_page};
use crate::sidecar::{Geometry, Scale, Track};
use crate::storage::{Buffer, Medium, memory_limit};
use crate::units::{Bytes, overlap, within};

/// The index takes no more than one part in so many of the memory that the process may use.
const MEMORY_DIVISOR: u64 = 16;

pub(super) struct Index<'a> {
    medium: &'a Medium,
    geometry: Geometry,
    /// Without this, the pages wait in their slots of the file, and are written twice.
    in_memory: Option<Mutex<Buffer>>,
}

impl<'a> Index<'a> {
    pub(super) fn new(medium: &'a Medium, geometry: Geometry) -> Result<Self> {
        let page_count = geometry.index.sectors;
        let room = (memory_limit() / MEMORY_DIVISOR).whole_sectors();
        let mut in_memory = None;
        if page_count <= room.min(Scale::current().pages_in_memory) {
            in_memory = Some(Mutex::new(Buffer::shared(page_count as usize)?));
        }
        Ok(Self { medium, geometry, in_memory })
    }

    pub(super) fn is_in_memory(&self) -> bool {
        self.in_memory.is_some()
    }

    /// Puts `bytes` across the payloads of the pages, from `offset` on.
    pub(super) fn put(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        let offsets = offset..offset + bytes.len() as u64;
        let Some(pages) = &self.in_memory else { return self.put_in_file(offsets, bytes) };
        let mut pages = lock(pages);
        for number in pages_holding(&offsets) {
            let payload = payload_of_page(number);
            let part = overlap(&offsets, &payload);
            let place = &mut pages[number as usize][HEADER_BYTES..][within(&part, payload.start)];
            place.copy_from_slice(&bytes[within(&part, offset)]);
        }
        Ok(())
    }

    /// Pages that lie together take one write, which puts zeros in the headers among them.
    fn put_in_file(&self, offsets: Range<u64>, bytes: &[u8]) -> Result<()> {
        let bytes_for_page =
            |number| &bytes[within(&overlap(&offsets, &payload_of_page(number)), offsets.start)];
        for (numbers, first_slot) in self.geometry.pieces(Track::Index, pages_holding(&offsets)) {
            // The bytes may start in the middle of the very first page.
            let skipped_bytes = offsets.start.saturating_sub(payload_of_page(numbers.start).start);
            let parts = Vec::from_iter(numbers.map(bytes_for_page));
            let joined = parts.join([0; HEADER_BYTES].as_slice());
            self.medium
                .write(&joined, first_slot.offset() + Bytes(HEADER_BYTES as u64 + skipped_bytes))?;
        }
        Ok(())
    }

    /// Puts the file list in. The slots may have been in use before, so the padding before and after
    /// the checks is put in too.
    pub(super) fn put_list(&self, list: &[u8]) -> Result<()> {
        let geometry = &self.geometry;
        let record_count = geometry.data.sectors + geometry.data.parity_sectors();
        let checks_start = geometry.record_offset(0);
        let checks_end = geometry.record_offset(record_count);
        let payloads_end = geometry.index.sectors * PAYLOAD_BYTES;
        self.put(0, list)?;
        self.put_padding(list.len() as u64..checks_start)?;
        self.put_padding(checks_end..payloads_end)
    }

    /// Puts zeros in `bytes` of the payloads, which are no more than one page holds.
    fn put_padding(&self, bytes: Range<u64>) -> Result<()> {
        let zeros = [0; PAYLOAD_BYTES as usize];
        self.put(bytes.start, &zeros[..(bytes.end - bytes.start) as usize])
    }

    /// Fills `pages` from `first_number` on. They have to lie together in the file.
    pub(super) fn read(&self, first_number: u64, pages: &mut [Sector]) -> Result<()> {
        let Some(all_pages) = &self.in_memory else {
            let slot = self.geometry.slot(Track::Index, first_number);
            return self.medium.read_exact(pages.as_flattened_mut(), slot.offset());
        };
        pages.copy_from_slice(&lock(all_pages)[first_number as usize..][..pages.len()]);
        Ok(())
    }
}
