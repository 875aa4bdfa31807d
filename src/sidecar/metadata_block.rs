//! A metadata block: pages with parity of their own, which protect no data. It holds a catalog, or
//! a list of writes to redo.

use std::ops::Range;

use super::Header;
use super::geometry::{HEADER_BYTES, PAYLOAD_BYTES};
use crate::codes::erasure::{ReedSolomon, Sector};
use crate::codes::sector::{BLANK, Checker};
use crate::units::{Generation, Slot, UnitRange};

pub(crate) struct MetadataBlock {
    pub(super) header: Header,
    /// The pages with the content, and then their parity. That is the order of their slots too.
    pub(crate) pages: Vec<Sector>,
}

impl MetadataBlock {
    /// A block that holds `bytes`, to be written from slot `origin` on.
    pub(super) fn new(
        version: u16,
        bytes: &[u8],
        generation: Generation,
        origin: Slot,
        checker: &Checker,
        code: &ReedSolomon,
    ) -> Self {
        let header =
            Header::of_block(version, generation, origin, bytes.len() as u64, checker.crc(bytes));
        let layout = header.geometry.index;
        let mut pages = vec![BLANK; header.geometry.slots() as usize];
        for (page, piece) in pages.iter_mut().zip(bytes.chunks(PAYLOAD_BYTES as usize)) {
            page[HEADER_BYTES..][..piece.len()].copy_from_slice(piece);
        }
        for stripe in layout.stripes() {
            let rows =
                Vec::from_iter(layout.sectors_of(stripe).map(|number| pages[number as usize]));
            let mut parity = vec![BLANK; layout.parity];
            code.encode(&rows, &mut parity).expect("a layout keeps to the limits of the code");
            for (row, page) in parity.into_iter().enumerate() {
                pages[header.geometry.parity_page(stripe, row) as usize] = page;
            }
        }
        Self::sealed(header, pages, checker)
    }

    /// The same block from another slot on. The parity does not cover the headers, so it stays.
    pub(super) fn moved_to(&self, origin: Slot, checker: &Checker) -> Self {
        let Header { version, generation, geometry, id, .. } = self.header;
        let header = Header::of_block(
            version,
            generation.unwrap_or(Generation::FRESH),
            origin,
            geometry.list_bytes,
            id,
        );
        Self::sealed(header, self.pages.clone(), checker)
    }

    fn sealed(header: Header, mut pages: Vec<Sector>, checker: &Checker) -> Self {
        for (page, slot) in pages.iter_mut().zip(header.geometry.span().iter()) {
            header.seal(page, slot, checker);
        }
        Self { header, pages }
    }

    pub(crate) fn first_slot(&self) -> Slot {
        self.header.geometry.origin
    }

    pub(super) fn slots(&self) -> Range<Slot> {
        self.header.geometry.span()
    }
}
