//! Changing some parity and checks of a segment. The new slots wait past the end of the file, and
//! take their places only once a catalog that names them is in force.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::geometry::{HEADER, PAYLOAD};
use super::pages::Pages;
use super::{Header, Parity, Redo, Segment, Slot, Stream};
use crate::codes::erasure::{self, Sector};
use crate::codes::sector::{BLANK, Check};
use crate::error::{Error, ErrorKind, Result};
use crate::storage::Medium;

pub(crate) struct Patcher<'a> {
    pages: &'a Pages<'a>,
    medium: &'a Medium,
    pub(crate) redo: Redo,
    /// The first slot that nothing waits in.
    pub(crate) end: u64,
}

impl<'a> Patcher<'a> {
    /// `pages` are those in force. `medium` is theirs, or one that their segments were copied to.
    pub(crate) fn new(pages: &'a Pages, medium: &'a Medium, end: u64) -> Self {
        Self { pages, medium, redo: Redo::default(), end }
    }

    /// Gives one group new parity, and these of its data sectors new checks. `old` is the
    /// header that the segment has among the pages in force.
    pub(crate) fn replace_group(
        &mut self,
        old: &Header,
        segment: &Segment,
        parity: &mut Parity,
        checks: &[(u64, Check)],
    ) -> Result<()> {
        let geometry = segment.geometry();
        let mut records =
            Vec::from_iter(checks.iter().map(|&(at, check)| (at - segment.first, check)));
        parity.pieces(geometry).try_for_each(|(slot, sectors)| self.put(slot, sectors))?;
        for (first, checks) in parity.checks() {
            records.extend((geometry.parity_record(first)..).zip(checks));
        }
        let mut pages = BTreeMap::new();
        let mut changes = BTreeMap::<u64, Box<Sector>>::new();
        for (record, check) in records {
            let offset = geometry.record_offset(record);
            let (number, at) = (offset / PAYLOAD, HEADER + (offset % PAYLOAD) as usize);
            let place =
                &mut self.page(&mut pages, old, segment, number)?[at..][..size_of::<Check>()];
            let change = &mut changes.entry(number).or_insert_with(|| Box::new(BLANK))[at..];
            erasure::add(change, place);
            place.copy_from_slice(bytemuck::bytes_of(&check));
            erasure::add(change, place);
        }
        // The code is linear, so the parity of the pages changes by the parity of their changes.
        for (number, change) in changes {
            let (layout, (stripe, data_row)) = (geometry.index, geometry.index.place(number));
            for row in 0..layout.parity {
                let page = self.page(
                    &mut pages,
                    old,
                    segment,
                    layout.sectors + layout.parity_sector(stripe, row),
                )?;
                self.pages.code.add_share(row, page, data_row, &change);
            }
        }
        pages.into_iter().try_for_each(|(number, mut page)| {
            let slot = geometry.slot(Stream::Index, number);
            segment.header.seal(&mut page, slot, self.pages.checker);
            self.put(slot, &[*page])
        })
    }

    /// The page as the patches so far leave it, kept in `pages` to be changed.
    fn page<'p>(
        &self,
        pages: &'p mut BTreeMap<u64, Box<Sector>>,
        old: &Header,
        segment: &Segment,
        number: u64,
    ) -> Result<&'p mut Sector> {
        let vacant = match pages.entry(number) {
            Entry::Occupied(page) => return Ok(page.into_mut()),
            Entry::Vacant(vacant) => vacant,
        };
        let (medium, mut page) = (self.medium, BLANK);
        match self.waiting(segment.geometry().slot(Stream::Index, number)) {
            Some(at) => medium.read_exact(&mut page, at.offset())?,
            None => {
                page = self.pages.page(old, number).ok_or_else(|| {
                    let error =
                        Error::at(ErrorKind::Damaged, medium.path(), "it has lost some checks");
                    error.advise("`bitmend update` without --quick writes it anew")
                })?
            }
        }
        Ok(vacant.insert(Box::new(page)))
    }

    fn waiting(&self, slot: Slot) -> Option<Slot> {
        self.redo.within(slot.0..slot.0 + 1).next().map(|(_, at)| Slot(at))
    }

    fn put(&mut self, first: Slot, sectors: &[Sector]) -> Result<()> {
        let at = self.waiting(first).unwrap_or_else(|| {
            self.redo.insert(first.0..first.0 + sectors.len() as u64, self.end);
            self.end += sectors.len() as u64;
            Slot(self.end - sectors.len() as u64)
        });
        self.medium.write(sectors.as_flattened(), at.offset())
    }
}
