//! Changing some parity and checks of a segment. The new slots wait past the end of the file, and
//! take their places only once a catalog that names them is in force.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::geometry::{HEADER_BYTES, PAYLOAD_BYTES};
use super::{Commit, Header, Parity, Segment, Track};
use crate::advice::Action;
use crate::codes::erasure::{self, Sector};
use crate::codes::sector::{BLANK, Check};
use crate::error::{Error, ErrorKind, Result};
use crate::units::SectorNumber;

type PagesByNumber = BTreeMap<u64, Box<Sector>>;

/// Changes one segment as a part of a commit.
pub(crate) struct Patcher<'a, 'b> {
    pub(crate) commit: &'a mut Commit<'b>,
    /// The header that the segment has in the state in force.
    pub(crate) old: &'a Header,
    /// The segment as the new state has it.
    pub(crate) segment: &'a Segment,
}

impl Patcher<'_, '_> {
    /// Gives one group new parity, and these of its data sectors new checks.
    pub(crate) fn replace_group(
        &mut self,
        parity: &Parity,
        checks: &[(SectorNumber, Check)],
    ) -> Result<()> {
        let segment = self.segment;
        let geometry = segment.geometry();
        for (slot, sectors) in parity.pieces(geometry) {
            self.commit.postpone(slot, sectors)?;
        }
        let mut records =
            Vec::from_iter(checks.iter().map(|&(sector, check)| (sector - segment.first, check)));
        for run in parity.runs() {
            let first_record = geometry.parity_record(run.numbers.start);
            records.extend((first_record..).zip(run.checks.iter().copied()));
        }
        let mut pages = PagesByNumber::new();
        let differences = self.put_records(&mut pages, records)?;
        self.adjust_parity_of_pages(&mut pages, differences)?;
        for (number, mut page) in pages {
            let slot = geometry.slot(Track::Index, number);
            segment.header.seal(&mut page, slot, self.commit.pages.checker);
            self.commit.postpone(slot, &[*page])?;
        }
        Ok(())
    }

    /// Writes each check into its page. Gives, for each such page, its old bytes XOR its new ones.
    fn put_records(
        &mut self,
        pages: &mut PagesByNumber,
        records: Vec<(u64, Check)>,
    ) -> Result<PagesByNumber> {
        let mut differences = PagesByNumber::new();
        for (record, check) in records {
            let offset = self.segment.geometry().record_offset(record);
            let number = offset / PAYLOAD_BYTES;
            let start = HEADER_BYTES + (offset % PAYLOAD_BYTES) as usize;
            let place = &mut self.page(pages, number)?[start..][..size_of::<Check>()];
            let page_difference = differences.entry(number).or_insert_with(|| Box::new(BLANK));
            let difference = &mut page_difference[start..];
            erasure::add(difference, place);
            place.copy_from_slice(bytemuck::bytes_of(&check));
            erasure::add(difference, place);
        }
        Ok(differences)
    }

    /// The code is linear, so the parity of the pages changes by the parity of their differences.
    fn adjust_parity_of_pages(
        &mut self,
        pages: &mut PagesByNumber,
        differences: PagesByNumber,
    ) -> Result<()> {
        let geometry = self.segment.geometry();
        let layout = geometry.index;
        for (number, difference) in differences {
            let (stripe, data_row) = layout.place(number);
            for row in 0..layout.parity {
                let page = self.page(pages, geometry.parity_page(stripe, row))?;
                self.commit.pages.code.add_share(row, page, data_row, &difference);
            }
        }
        Ok(())
    }

    /// The page as the patches so far leave it, kept in `pages` to be changed.
    fn page<'p>(&mut self, pages: &'p mut PagesByNumber, number: u64) -> Result<&'p mut Sector> {
        let vacant = match pages.entry(number) {
            Entry::Occupied(page) => return Ok(page.into_mut()),
            Entry::Vacant(vacant) => vacant,
        };
        let in_force = self.commit.pages;
        let patched = self.commit.postponed(self.segment.geometry().slot(Track::Index, number))?;
        let Some(page) = patched.or_else(|| in_force.page(self.old, number)) else {
            let path = in_force.store.medium.path();
            let error = Error::at(ErrorKind::Damaged, path, "it has lost some checks");
            return Err(error.advise("To write it anew", Action::AgainInFull));
        };
        Ok(vacant.insert(Box::new(page)))
    }
}
