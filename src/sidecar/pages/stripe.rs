//! Rebuilding the damaged pages of one stripe of an index, from the parity pages of that stripe.
//!
//! The parity covers only the payloads of the pages, and not their headers.

use std::collections::HashMap;

use super::Pages;
use crate::codes::erasure::{self, Row, Sector, Suspect};
use crate::codes::sector::BLANK;
use crate::sidecar::geometry::HEADER_BYTES;
use crate::sidecar::{Header, Stripe, Track};
use crate::units::Slot;

/// Pages that had to be rebuilt, by their numbers in the index track.
pub(super) type RebuiltPages = HashMap<u64, Box<Sector>>;

/// One stripe of pages. A *position* counts its data rows, and then its parity rows.
pub(super) struct PageStripe<'a> {
    source: &'a Pages<'a>,
    header: &'a Header,
    data_rows: usize,
    /// For each position, the number of its page in the index track.
    numbers: Vec<u64>,
    /// For each position, its page. A page is *missing* if no copy of the sidecar has it whole.
    pages: Vec<Option<Sector>>,
}

impl<'a> PageStripe<'a> {
    pub(super) fn read(source: &'a Pages<'a>, header: &'a Header, stripe: Stripe) -> Self {
        let layout = header.geometry.index;
        let mut numbers = Vec::from_iter(layout.sectors_of(stripe));
        let data_rows = numbers.len();
        for row in 0..layout.parity {
            numbers.push(header.geometry.parity_page(stripe, row));
        }
        let pages = numbers.iter().map(|&number| source.stored(header, number)).collect();
        Self { source, header, data_rows, numbers, pages }
    }

    /// Gives as many of the missing pages as can be rebuilt.
    pub(super) fn rebuild(mut self) -> RebuiltPages {
        let missing = self.missing_positions();
        if !self.fill_gaps() {
            // Damaged pages still have right bytes. Each that is mended from them is one gap less.
            self.correct_errors();
            self.fill_gaps();
        }
        let mut rebuilt = RebuiltPages::new();
        for position in missing {
            if let Some(mut page) = self.pages[position] {
                self.header.seal(&mut page, self.slot(position), self.source.checker);
                rebuilt.insert(self.numbers[position], Box::new(page));
            }
        }
        rebuilt
    }

    /// Whether the stripe has enough whole pages, and their parity still does not hold.
    pub(super) fn is_inconsistent(&self) -> bool {
        let has_enough_pages = self.missing_positions().len() <= self.header.geometry.index.parity;
        has_enough_pages && self.compute_all_pages().is_none()
    }

    /// Fills in every missing page, if the whole ones suffice and agree. Gives whether they did.
    fn fill_gaps(&mut self) -> bool {
        let Some(pages) = self.compute_all_pages() else { return false };
        self.pages = pages.into_iter().map(Some).collect();
        true
    }

    /// The pages at all positions, computed from the whole ones. Gives `None` if those are too few,
    /// or contradict one another.
    fn compute_all_pages(&self) -> Option<Vec<Sector>> {
        let code = self.source.code;
        let (stored_data, stored_parity) = self.pages.split_at(self.data_rows);
        let lost_rows =
            Vec::from_iter((0..self.data_rows).filter(|&row| stored_data[row].is_none()));
        let stored_parity = Vec::from_iter(stored_parity.iter().map(Option::as_ref));
        let mut pages = Vec::from_iter(stored_data.iter().map(|page| page.unwrap_or(BLANK)));
        code.rebuild(&mut pages, &lost_rows, &stored_parity).ok()?;

        let mut fresh_parity = vec![BLANK; stored_parity.len()];
        code.encode(&pages, &mut fresh_parity).ok()?;
        for (stored, fresh) in stored_parity.iter().zip(&fresh_parity) {
            if stored.is_some_and(|stored| stored[HEADER_BYTES..] != fresh[HEADER_BYTES..]) {
                return None;
            }
        }
        pages.append(&mut fresh_parity);
        Some(pages)
    }

    /// Fills in those missing pages that are still there, with a few wrong bytes each.
    fn correct_errors(&mut self) {
        let Some(sums) = self.sums_of_whole_pages() else { return };
        let mut suspects = Vec::new();
        // The header that a damaged page was found with has the CRC which confirms its correction.
        let mut found_headers = vec![[0; HEADER_BYTES]; self.pages.len()];
        for position in self.missing_positions() {
            let row = self.row_at(position);
            match self.damaged_page(position) {
                Some(page) => {
                    found_headers[position].copy_from_slice(&page[..HEADER_BYTES]);
                    suspects.push(Suspect::new(row, &without_header(&page)));
                }
                None => suspects.push(Suspect::erased(row)),
            }
        }
        let judge = |suspect: &mut Suspect| {
            let position = self.position_of(suspect.row);
            let mut page = *suspect.content;
            page[..HEADER_BYTES].copy_from_slice(&found_headers[position]);
            let is_whole = self.header.mend(&mut page, self.slot(position), self.source.checker);
            *suspect.content = without_header(&page);
            is_whole
        };
        for mended in self.source.code.salvage(self.data_rows, sums, suspects, &judge) {
            let position = self.position_of(mended.row);
            self.pages[position] = Some(*mended.content);
        }
    }

    /// For each parity row, its stored page plus the parity of the whole data pages. Missing pages
    /// count as zeros, so what remains in these sums is due to them alone.
    fn sums_of_whole_pages(&self) -> Option<Vec<Sector>> {
        let payloads = self.pages.iter().map(|page| without_header(&page.unwrap_or(BLANK)));
        let mut data = Vec::from_iter(payloads);
        let mut sums = data.split_off(self.data_rows);
        let mut fresh_parity = vec![BLANK; sums.len()];
        self.source.code.encode(&data, &mut fresh_parity).ok()?;
        erasure::add(sums.as_flattened_mut(), fresh_parity.as_flattened());
        Some(sums)
    }

    /// The first version of a missing page that still looks like that page.
    fn damaged_page(&self, position: usize) -> Option<Box<Sector>> {
        let slot = self.slot(position);
        self.source.store.versions(slot).find(|page| self.header.resembles(page, slot))
    }

    fn missing_positions(&self) -> Vec<usize> {
        (0..self.pages.len()).filter(|&position| self.pages[position].is_none()).collect()
    }

    fn slot(&self, position: usize) -> Slot {
        self.header.geometry.slot(Track::Index, self.numbers[position])
    }

    fn row_at(&self, position: usize) -> Row {
        if position < self.data_rows {
            Row::Data(position)
        } else {
            Row::Parity(position - self.data_rows)
        }
    }

    fn position_of(&self, row: Row) -> usize {
        match row {
            Row::Data(row) => row,
            Row::Parity(row) => self.data_rows + row,
        }
    }
}

/// `page` with zeros in place of its header.
fn without_header(page: &Sector) -> Sector {
    let mut payload = *page;
    payload[..HEADER_BYTES].fill(0);
    payload
}
