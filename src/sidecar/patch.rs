//! Changing some parity and checks of a segment. The new slots wait past the end of the file, and
//! take their places only once a catalog that names them is in force.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::geometry::{HEADER, PAYLOAD};
use super::{Commit, Header, Parity, Segment, Stream};
use crate::codes::erasure::{self, Sector};
use crate::codes::sector::{BLANK, Check};
use crate::error::{Error, ErrorKind, Result};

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
        parity: &mut Parity,
        checks: &[(u64, Check)],
    ) -> Result<()> {
        let segment = self.segment;
        let geometry = segment.geometry();
        let mut records =
            Vec::from_iter(checks.iter().map(|&(at, check)| (at - segment.first, check)));
        parity
            .pieces(geometry)
            .try_for_each(|(slot, sectors)| self.commit.postpone(slot, sectors))?;
        for (first, checks) in parity.checks() {
            records.extend((geometry.parity_record(first)..).zip(checks));
        }
        let mut pages = BTreeMap::new();
        let mut changes = BTreeMap::<u64, Box<Sector>>::new();
        for (record, check) in records {
            let offset = geometry.record_offset(record);
            let (number, at) = (offset / PAYLOAD, HEADER + (offset % PAYLOAD) as usize);
            let place = &mut self.page(&mut pages, number)?[at..][..size_of::<Check>()];
            let change = &mut changes.entry(number).or_insert_with(|| Box::new(BLANK))[at..];
            erasure::add(change, place);
            place.copy_from_slice(bytemuck::bytes_of(&check));
            erasure::add(change, place);
        }
        // The code is linear, so the parity of the pages changes by the parity of their changes.
        for (number, change) in changes {
            let (layout, (stripe, data_row)) = (geometry.index, geometry.index.place(number));
            for row in 0..layout.parity {
                let page =
                    self.page(&mut pages, layout.sectors + layout.parity_sector(stripe, row))?;
                self.commit.pages.code.add_share(row, page, data_row, &change);
            }
        }
        pages.into_iter().try_for_each(|(number, mut page)| {
            let slot = geometry.slot(Stream::Index, number);
            segment.header.seal(&mut page, slot, self.commit.pages.checker);
            self.commit.postpone(slot, &[*page])
        })
    }

    /// The page as the patches so far leave it, kept in `pages` to be changed.
    fn page<'p>(
        &mut self,
        pages: &'p mut BTreeMap<u64, Box<Sector>>,
        number: u64,
    ) -> Result<&'p mut Sector> {
        let vacant = match pages.entry(number) {
            Entry::Occupied(page) => return Ok(page.into_mut()),
            Entry::Vacant(vacant) => vacant,
        };
        let in_force = self.commit.pages;
        let patched = self.commit.postponed(self.segment.geometry().slot(Stream::Index, number))?;
        let page = patched.or_else(|| in_force.page(self.old, number)).ok_or_else(|| {
            let path = in_force.store.medium.path();
            let error = Error::at(ErrorKind::Damaged, path, "it has lost some checks");
            error.advise("`bitmend update` without --quick writes it anew")
        })?;
        Ok(vacant.insert(Box::new(page)))
    }
}
