//! Opening a sidecar of any format, and reading its checks and parity.

use std::ops::Range;

use super::copies::consult;
use super::finder::{Found, find_catalog, unusable};
use super::finish::{finish_interrupted, persist_catalog};
use super::geometry::{CHECK_BYTES, HEADER_BYTES, PAYLOAD_BYTES};
use super::metadata_block::MetadataBlock;
use super::pages::Pages;
use super::probe::FirstSlots;
use super::sighting::Sighting;
use super::{
    Catalog, Condition, FileList, Redo, Redundancy, Segment, Segments, Slot, SlotWriter, Store,
    merged, minus, overlap, within,
};
use crate::codes::erasure::{ReedSolomon, Sector};
use crate::codes::sector::{BLANK, Check, Checker};
use crate::error::{Error, Result};
use crate::storage::Medium;

pub(crate) struct Sidecar<'a> {
    pub(crate) pages: Pages<'a>,
    pub(crate) list: FileList,
    pub(crate) catalog: Catalog,
    pub(crate) condition: Condition,
    /// The length of the file when it is whole and at rest.
    slots: u64,
    /// Where the catalog was read from.
    catalog_slots: Option<Range<u64>>,
    /// What the head and the tail should hold, if the sidecar has grown and is at rest.
    head_and_tail: Vec<MetadataBlock>,
    /// How the file looked before anything else was read.
    first_sighting: Sighting,
}

impl<'a> Sidecar<'a> {
    /// This never writes. Those of the `copies` that are not in the same state are left aside.
    pub(crate) fn open(
        medium: Medium,
        copies: Vec<Medium>,
        checker: &'a Checker,
        code: &'a ReedSolomon,
    ) -> Result<Self> {
        let mut pages = Pages::new(Store::new(medium)?, checker, code);
        let first_slots = FirstSlots::read(&pages.store.medium, checker);
        let first_sighting = Sighting::new(pages.store.bytes, &first_slots);
        let found = consult(&pages, find_catalog(&pages, &first_slots), copies);
        if found.is_err() {
            first_sighting.ensure_no_commit_since(&pages.store.medium, checker)?;
        }
        let (Found { catalog, condition, redo, catalog_slots }, lenders) = found?;
        pages.read_through(redo, lenders);
        let mut sidecar = Self {
            pages,
            list: FileList::default(),
            slots: catalog.end(),
            catalog,
            condition,
            catalog_slots,
            head_and_tail: Vec::new(),
            first_sighting,
        };
        match sidecar.read_list() {
            Ok(list) => sidecar.list = list,
            Err(problem) => {
                sidecar.ensure_no_commit_since_opening()?;
                return Err(sidecar.unusable(problem));
            }
        }
        sidecar.head_and_tail = sidecar.catalog_copies_at_rest();
        Ok(sidecar)
    }

    fn catalog_copies_at_rest(&self) -> Vec<MetadataBlock> {
        if !self.is_grown() || self.condition != Condition::AtRest {
            return Vec::new();
        }
        let head = self.catalog.block(0, self.pages.checker, self.pages.code);
        let tail = head.moved_to(self.catalog.tail(), self.pages.checker);
        vec![head, tail]
    }

    fn read_list(&self) -> std::result::Result<FileList, &'static str> {
        self.pages.store.check_length(self.slots)?;
        self.catalog.files(self.base_list()?)
    }

    /// A reader takes no lock, so it asks this before it reports damage.
    pub(crate) fn ensure_no_commit_since_opening(&self) -> Result<()> {
        self.first_sighting.ensure_no_commit_since(self.medium(), self.pages.checker)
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

    /// A number that follows from the recorded files. A journal names its state by this.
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

    pub(crate) fn has_lost_its_catalog(&self) -> bool {
        self.condition == Condition::CatalogLost
    }

    /// Whether the file has bytes past its end that no commit explains.
    pub(crate) fn is_too_long(&self) -> bool {
        self.condition == Condition::AtRest && self.pages.store.bytes > self.bytes()
    }

    /// Makes sure that no power cut brings back the state before an interrupted commit.
    #[track_caller]
    pub(crate) fn persist_state(&self) -> Result<()> {
        match &self.catalog_slots {
            Some(slots) => persist_catalog(self, slots.start),
            None => Ok(()),
        }
    }

    /// Ends an interrupted commit, after `persist_state`. This sidecar is out of date then.
    pub(crate) fn finish_commit(&self) -> Result<()> {
        finish_interrupted(self, self.catalog_slots.clone()).map(drop)
    }

    /// Ends an interrupted commit, if there is one, so that the next can begin.
    pub(crate) fn bring_to_rest(&mut self) -> Result<()> {
        if self.condition != Condition::Interrupted {
            return Ok(());
        }
        self.persist_state()?;
        self.catalog = finish_interrupted(self, self.catalog_slots.clone())?;
        self.condition = Condition::AtRest;
        self.slots = self.catalog.end();
        self.pages.store.bytes = self.bytes();
        self.pages.store.redo = Redo::default();
        self.head_and_tail = self.catalog_copies_at_rest();
        self.catalog_slots = self.head_and_tail.first().map(MetadataBlock::slots);
        Ok(())
    }

    /// Gives a writer that can touch only the places of the `wrong` slots.
    pub(crate) fn writer_of(&self, wrong: impl Iterator<Item = u64>) -> SlotWriter<'_> {
        let places = wrong.map(|slot| self.place_of(Slot(slot)).0);
        let all = 0..self.slots;
        SlotWriter::new(self.medium(), minus(&[all], &merged(places.map(|at| at..at + 1))))
    }

    /// Where the content of a slot is now. During a commit it may wait elsewhere.
    pub(crate) fn place_of(&self, slot: Slot) -> Slot {
        self.pages.store.redo.waiting_place(slot).unwrap_or(slot)
    }

    /// The slots that belong to no segment, and whose content follows from the catalog.
    pub(crate) fn outer_slots(&self) -> Vec<Range<u64>> {
        if !self.is_grown() && !self.has_lost_its_catalog() {
            return Vec::from_iter(std::iter::once(0..self.catalog.head_room));
        }
        self.head_and_tail.iter().map(MetadataBlock::slots).collect()
    }

    /// What one of the `outer_slots` should hold.
    pub(crate) fn outer_page(&self, slot: Slot) -> Sector {
        if let Some(block) = self.head_and_tail.iter().find(|block| block.slots().contains(&slot.0))
        {
            return block.pages[(slot.0 - block.first_slot().0) as usize];
        }
        let mut page = BLANK;
        if let Some(base) = self.segments().base() {
            base.header.seal(&mut page, slot, self.pages.checker);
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
        for number in all.start / PAYLOAD_BYTES..all.end.div_ceil(PAYLOAD_BYTES) {
            let start = number * PAYLOAD_BYTES;
            let part = within(&overlap(&all, &(start..start + PAYLOAD_BYTES)), start);
            let count = checks.len() + part.len() / CHECK_BYTES as usize;
            self.pages.with_page(&segment.header, number, |page| {
                checks.extend(
                    bytemuck::cast_slice(&page[HEADER_BYTES..][part]).iter().copied().map(Some),
                );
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
