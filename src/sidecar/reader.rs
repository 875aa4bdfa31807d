//! Opening a sidecar of any format, and reading its checks and parity.

use std::ops::Range;

use super::finder::{find_catalog, unusable};
use super::geometry::{HEADER, PAYLOAD, RECORD};
use super::pages::Pages;
use super::probe::Votes;
use super::{
    Catalog, Committer, FileList, Header, Redo, Redundancy, SECTOR_BYTES, Segment, Segments, Slot,
    Store, overlap, within,
};
use crate::codes::erasure::{ReedSolomon, Sector};
use crate::codes::sector::{BLANK, Check, Checker};
use crate::error::{Error, Result};
use crate::storage::Medium;

pub(crate) struct Sidecar<'a> {
    pub(crate) pages: Pages<'a>,
    pub(crate) list: FileList,
    pub(crate) catalog: Catalog,
    /// The length of the file when it is whole and at rest.
    slots: u64,
    /// The pages of both copies of a stored catalog, each with its first slot.
    copies: Vec<(u64, Vec<Sector>)>,
    /// Whether the last commit was cut short after it took effect, or before.
    pub(crate) is_unsettled: bool,
}

impl<'a> Sidecar<'a> {
    /// `copies` may be other copies of the same sidecar. Those that are not are left aside.
    pub(crate) fn open(
        medium: Medium,
        copies: Vec<Medium>,
        checker: &'a Checker,
        code: &'a ReedSolomon,
    ) -> Result<Self> {
        let store = Store { bytes: medium.stat()?.size, medium, copies, redo: Redo::default() };
        let mut pages = Pages::new(store, checker, code);
        let (catalog, is_unsettled) = find_catalog(&pages)?;
        pages.store.copies.retain(|copy| {
            // The pages of another generation pass for ours, and may hold other checks.
            let mut votes = Votes::default();
            votes.count_ends(copy, checker);
            votes.notes().first().is_none_or(|note| note.generation == Some(catalog.generation))
        });
        if let Some(note) = catalog.redo {
            let waiting =
                catalog.tail()..note.geometry.origin.min(pages.store.bytes / SECTOR_BYTES);
            let decode = |bytes: Vec<u8>| Redo::decode(&bytes, catalog.tail(), waiting);
            pages.store.redo = pages.payload(&note).ok().and_then(decode).unwrap_or_default();
        }
        let mut sidecar = Self {
            pages,
            list: FileList::default(),
            slots: catalog.end(),
            catalog,
            copies: vec![],
            is_unsettled,
        };
        sidecar.list = sidecar.read_list().map_err(|problem| sidecar.unusable(problem))?;
        if sidecar.is_grown() && !is_unsettled {
            sidecar.copies = [0, sidecar.catalog.tail()].map(|at| sidecar.copy_at(at)).into();
        }
        Ok(sidecar)
    }

    fn copy_at(&self, origin: u64) -> (u64, Vec<Sector>) {
        let bytes = self.catalog.encode();
        let id = self.pages.checker.crc(&bytes);
        let header = Header::of_note(self.catalog.generation, origin, bytes.len() as u64, id);
        (origin, self.pages.of_note(&header, &bytes))
    }

    fn read_list(&self) -> std::result::Result<FileList, &'static str> {
        self.pages.store.check_length(self.slots)?;
        let mut list = self.base_list()?;
        let sectors = self.segments().sectors();
        if self.is_grown() {
            list = FileList::decode_changes(&self.catalog.changes, &list)?;
        }
        let fits =
            if self.is_grown() { list.sectors() <= sectors } else { list.sectors() == sectors };
        fits.then_some(list).ok_or("its file sizes do not add up to its count of sectors")
    }

    /// The files as the last full pass found them.
    pub(crate) fn base_list(&self) -> std::result::Result<FileList, &'static str> {
        let bytes = self.base_list_bytes()?;
        if bytes.is_empty() { Ok(FileList::default()) } else { FileList::decode(&bytes) }
    }

    pub(crate) fn base_list_bytes(&self) -> std::result::Result<Vec<u8>, &'static str> {
        self.segments().base().map_or(Ok(Vec::new()), |base| self.pages.payload(&base.header))
    }

    pub(crate) fn unusable(&self, problem: &str) -> Error {
        unusable(self.medium(), problem)
    }

    pub(crate) fn medium(&self) -> &Medium {
        &self.pages.store.medium
    }

    pub(crate) fn segments(&self) -> &Segments {
        &self.catalog.segments
    }

    pub(crate) fn redundancy(&self) -> Redundancy {
        self.catalog.redundancy
    }

    pub(crate) fn version(&self) -> u16 {
        self.catalog.version()
    }

    pub(crate) fn is_grown(&self) -> bool {
        self.catalog.generation > 0
    }

    /// What differs between any two states of protection.
    pub(crate) fn identity(&self) -> u64 {
        let changes = self.pages.checker.crc(&self.catalog.changes);
        self.segments().base().map_or(0, |base| base.header.id) ^ changes
    }

    pub(crate) fn slots(&self) -> u64 {
        self.slots
    }

    pub(crate) fn bytes(&self) -> u64 {
        Slot(self.slots()).offset()
    }

    /// Whether the file has bytes past its end that no interrupted commit explains.
    pub(crate) fn is_too_long(&self) -> bool {
        !self.is_unsettled && self.pages.store.bytes > self.bytes()
    }

    /// Finishes or drops an interrupted commit. The sidecar must then be opened again.
    pub(crate) fn settle(&self) -> Result<()> {
        let Pages { store, checker, code, .. } = &self.pages;
        if !self.is_grown() {
            return store.medium.set_len(self.bytes());
        }
        Committer { medium: &store.medium, checker, code }.settle(self.catalog.clone(), &store.redo)
    }

    /// The slots that belong to no segment, and whose content follows from the catalog.
    pub(crate) fn outer_slots(&self) -> Vec<Range<u64>> {
        if !self.is_grown() {
            return Vec::from_iter(std::iter::once(0..self.catalog.room));
        }
        self.copies.iter().map(|(first, pages)| *first..first + pages.len() as u64).collect()
    }

    /// What one of the `outer_slots` should hold.
    pub(crate) fn outer_page(&self, slot: Slot) -> Sector {
        let copy = self.copies.iter().rfind(|(first, _)| *first <= slot.0);
        let mut page = BLANK;
        match (copy, self.segments().base()) {
            (Some((first, pages)), _) => page = pages[(slot.0 - first) as usize],
            (_, Some(base)) => base.header.seal(&mut page, slot, self.pages.checker),
            _ => {}
        }
        page
    }

    /// The checks of data sectors. One whose page is beyond rebuilding is `None`.
    pub(crate) fn checks(&self, sectors: Range<u64>) -> Vec<Option<Check>> {
        let mut checks = Vec::with_capacity((sectors.end - sectors.start) as usize);
        for segment in self.segments().over(sectors.clone()) {
            let part = overlap(&sectors, &segment.sectors());
            self.add_records(
                segment,
                part.start - segment.first..part.end - segment.first,
                &mut checks,
            );
        }
        checks
    }

    pub(crate) fn check(&self, sector: u64) -> Option<Check> {
        self.checks(sector..sector + 1).first().copied()?
    }

    pub(crate) fn parity_checks(
        &self,
        segment: &Segment,
        numbers: Range<u64>,
    ) -> Vec<Option<Check>> {
        let (mut checks, record) = (Vec::new(), |number| segment.geometry().parity_record(number));
        self.add_records(segment, record(numbers.start)..record(numbers.end), &mut checks);
        checks
    }

    pub(crate) fn parity_check(&self, segment: &Segment, number: u64) -> Option<Check> {
        self.parity_checks(segment, number..number + 1)[0]
    }

    fn add_records(&self, segment: &Segment, records: Range<u64>, checks: &mut Vec<Option<Check>>) {
        let geometry = segment.geometry();
        let all = geometry.record_offset(records.start)..geometry.record_offset(records.end);
        for number in all.start / PAYLOAD..all.end.div_ceil(PAYLOAD) {
            let start = number * PAYLOAD;
            let part = within(&overlap(&all, &(start..start + PAYLOAD)), start);
            let count = checks.len() + part.len() / RECORD as usize;
            self.pages.with_page(&segment.header, number, |page| {
                checks
                    .extend(bytemuck::cast_slice(&page[HEADER..][part]).iter().copied().map(Some));
            });
            checks.resize(count, None);
        }
    }

    /// A parity sector from any copy, with flipped bits put right, or `None` if it is past that.
    pub(crate) fn parity(&self, segment: &Segment, number: u64) -> Option<Box<Sector>> {
        let check = self.parity_check(segment, number)?;
        let confirmed =
            |mut parity: Box<_>| self.pages.checker.confirm(&mut parity, &check).map(|_| parity);
        self.pages.store.versions(segment.parity_slot(number)).find_map(confirmed)
    }
}
