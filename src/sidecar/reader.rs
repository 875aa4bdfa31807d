//! Opening a sidecar of any format, and reading its checks and parity.

use std::ops::Range;

use super::commit_detector::CommitDetector;
use super::copies::{StateAndCopies, match_copies};
use super::finder::{FileState, find_catalog, unusable};
use super::finish::{finish_interrupted, persist_catalog};
use super::first_slots::FirstSlots;
use super::metadata_block::MetadataBlock;
use super::pages::Pages;
use super::realign::{copy_whole, realigned_copy};
use super::surplus::{foreign_bytes, is_named_as_a_sidecar};
use super::{
    Catalog, Condition, FileList, Redo, Redundancy, Segment, Segments, SlotWriter, StateId, Store,
    version,
};
use crate::codes::erasure::{ReedSolomon, Sector};
use crate::codes::sector::{Check, Checker};
use crate::error::{Error, Result};
use crate::storage::Medium;
use crate::units::{Bytes, SectorNumber, Slot, UnitRange, merged, minus, overlap, relative_to};

/// How many checks are best fetched at a time, by a caller that goes through many.
pub(crate) const CHECKS_AT_A_TIME: u64 = 4096;

/// An open sidecar, with the catalog and the file list that are in force.
pub(crate) struct Sidecar<'a> {
    pub(crate) pages: Pages<'a>,
    pub(crate) list: FileList,
    pub(crate) catalog: Catalog,
    pub(crate) condition: Condition,
    /// Where the file ends, when it is whole and at rest.
    end: Slot,
    /// The slots that the catalog was read from, if it was read from this file.
    catalog_slots: Option<Range<Slot>>,
    /// What the head and the tail should hold, if the sidecar has grown and is at rest.
    head_and_tail: Vec<MetadataBlock>,
    /// How the file looked before anything else was read.
    commit_detector: CommitDetector,
    /// The file itself, if its bytes have shifted. It holds the lock, and a realigned copy stands in for it.
    shifted_file: Option<Medium>,
    foreign_bytes: Option<Range<Bytes>>,
}

impl<'a> Sidecar<'a> {
    /// Opening never writes. Any of the `copies` that are not in the same state are left aside.
    pub(crate) fn open(
        medium: Medium,
        copies: Vec<Medium>,
        checker: &'a Checker,
        code: &'a ReedSolomon,
    ) -> Result<Self> {
        let (medium, shifted_file) = match realigned_copy(&medium, checker)? {
            Some(copy) => (copy, Some(medium)),
            None => (medium, None),
        };
        let mut pages = Pages::new(Store::new(medium)?, checker, code);
        let first_slots = FirstSlots::read(&pages.store.medium, checker);
        let commit_detector = CommitDetector::new(pages.store.bytes, &first_slots);
        let own_state = find_catalog(&pages, &first_slots);
        let StateAndCopies { state, copies } = match match_copies(&pages, own_state, copies) {
            Ok(matched) => matched,
            Err(error) => {
                commit_detector.ensure_no_commit_since(&pages.store.medium, checker)?;
                return Err(error);
            }
        };
        let FileState { catalog, condition, redo, catalog_slots } = state;
        pages.read_through(redo, copies);
        let mut sidecar = Self {
            pages,
            list: FileList::default(),
            end: catalog.end(),
            catalog,
            condition,
            catalog_slots,
            head_and_tail: Vec::new(),
            commit_detector,
            shifted_file,
            foreign_bytes: None,
        };
        match sidecar.read_list() {
            Ok(list) => sidecar.list = list,
            Err(problem) => {
                sidecar.ensure_no_commit_since_opening()?;
                return Err(sidecar.unusable(problem));
            }
        }
        sidecar.head_and_tail = sidecar.catalog_copies_at_rest();
        // Without the catalog, nothing says where the sidecar ends.
        if !sidecar.has_lost_its_catalog() {
            sidecar.foreign_bytes =
                foreign_bytes(sidecar.medium(), sidecar.end, sidecar.pages.store.bytes);
        }
        Ok(sidecar)
    }

    /// The head and the tail as they should be. Only a grown sidecar at rest is sure to have them.
    fn catalog_copies_at_rest(&self) -> Vec<MetadataBlock> {
        if !self.is_grown() || self.condition != Condition::AtRest {
            return Vec::new();
        }
        let head = self.catalog.block(Slot(0), self.pages.checker, self.pages.code);
        let tail = head.moved_to(self.catalog.tail(), self.pages.checker);
        vec![head, tail]
    }

    fn read_list(&self) -> std::result::Result<FileList, &'static str> {
        self.pages.store.check_length(self.slots())?;
        let list = self.catalog.files(self.base_list()?)?;
        let needed = version::needed_for(self.redundancy(), &list);
        if needed > version::migrated(self.version()) {
            return Err("it has something that its format lacks");
        }
        Ok(list)
    }

    /// A reader takes no lock, so a commit may change the file under it, and that would look like
    /// damage. It asks this before it reports any.
    pub(crate) fn ensure_no_commit_since_opening(&self) -> Result<()> {
        self.commit_detector.ensure_no_commit_since(self.medium(), self.pages.checker)
    }

    /// The files as the last full pass found them.
    pub(crate) fn base_list(&self) -> std::result::Result<FileList, &'static str> {
        let bytes = self.base_list_bytes()?;
        if bytes.is_empty() { Ok(FileList::default()) } else { FileList::decode(&bytes) }
    }

    /// The stored bytes of `base_list`. A sidecar with no base has none.
    pub(crate) fn base_list_bytes(&self) -> std::result::Result<Vec<u8>, &'static str> {
        match self.segments().base() {
            Some(base) => self.pages.payload(&base.header),
            None => Ok(Vec::new()),
        }
    }

    /// The error which says that this sidecar cannot be used, because of `problem`.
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
        self.catalog.is_grown()
    }

    /// A number that follows from the recorded files. A journal names its state by this.
    pub(crate) fn identity(&self) -> u64 {
        let base_list_crc = self.segments().base().map_or(0, |base| base.header.id);
        let changes_crc = self.pages.checker.crc(&self.catalog.changes);
        base_list_crc ^ changes_crc
    }

    pub(crate) fn state_id(&self) -> StateId {
        self.catalog.state_id(self.pages.checker)
    }

    /// The slots that hold anything, ascending. The sidecar has to be at rest.
    pub(crate) fn slots_in_use(&self) -> Vec<Range<Slot>> {
        let all = self.outer_slots().into_iter().chain(self.catalog.segment_slots());
        merged(all.filter(|slots| !slots.is_empty()))
    }

    /// The bytes past its end, unless those are padding or the work of a commit.
    pub(crate) fn foreign_bytes(&self) -> Option<Range<Bytes>> {
        self.foreign_bytes.clone()
    }

    /// Whether it lies in a file that holds more, such as an archive. That file is only ever read.
    /// Under the name of a sidecar, the other bytes count as damage instead.
    pub(crate) fn is_embedded(&self) -> bool {
        let file = self.shifted_file.as_ref().unwrap_or(self.medium());
        let holds_more = self.foreign_bytes.is_some() || self.shifted_file.is_some();
        holds_more && !is_named_as_a_sidecar(file.path())
    }

    /// The length that the file should have, in slots.
    pub(crate) fn slots(&self) -> u64 {
        self.end.get()
    }

    /// The slot at which the file should end.
    pub(super) fn end(&self) -> Slot {
        self.end
    }

    /// The length that the file should have, in bytes.
    pub(crate) fn bytes(&self) -> Bytes {
        self.end.offset()
    }

    pub(crate) fn has_lost_its_catalog(&self) -> bool {
        self.condition == Condition::CatalogLost
    }

    /// Whether the file has gained or lost bytes before its end. What is written in place then only
    /// reaches a temporary copy, so the file has to be replaced.
    pub(crate) fn is_shifted(&self) -> bool {
        self.shifted_file.is_some() && !self.is_embedded()
    }

    /// Writes all of the sidecar, as it reads now, into the empty `draft`.
    pub(crate) fn copy_to(&self, draft: &Medium) -> Result<()> {
        copy_whole(self.medium(), draft)
    }

    /// Whether the file has bytes past its end that no commit explains.
    pub(crate) fn is_too_long(&self) -> bool {
        let is_longer = self.pages.store.bytes > self.bytes();
        is_longer && self.condition == Condition::AtRest && !self.is_embedded()
    }

    /// Makes sure that no power cut brings back the state before an interrupted commit.
    #[track_caller]
    pub(crate) fn persist_state(&self) -> Result<()> {
        match &self.catalog_slots {
            Some(slots) => persist_catalog(&self.pages, &self.catalog, slots.start),
            None => Ok(()),
        }
    }

    /// Ends an interrupted commit, after `persist_state`. This sidecar is out of date then.
    pub(crate) fn finish_commit(&self) -> Result<()> {
        finish_interrupted(&self.pages, &self.catalog, self.catalog_slots.clone())?;
        Ok(())
    }

    /// Ends an interrupted commit, if there is one, so that the next can begin.
    pub(crate) fn bring_to_rest(&mut self) -> Result<()> {
        if self.condition != Condition::Interrupted {
            return Ok(());
        }
        self.persist_state()?;
        self.catalog = finish_interrupted(&self.pages, &self.catalog, self.catalog_slots.clone())?;
        self.condition = Condition::AtRest;
        self.end = self.catalog.end();
        self.pages.store.bytes = self.bytes();
        self.pages.store.redo = Redo::default();
        self.foreign_bytes = None;
        self.head_and_tail = self.catalog_copies_at_rest();
        self.catalog_slots = self.head_and_tail.first().map(MetadataBlock::slots);
        Ok(())
    }

    /// Gives a writer that can touch only the places of the `wrong` slots.
    pub(crate) fn writer_of(&self, wrong: impl Iterator<Item = Slot>) -> SlotWriter<'_> {
        let places = wrong.map(|slot| self.place_of(slot));
        let writable = merged(places.map(|place| place..place + 1));
        let whole_file = Slot(0)..self.end;
        SlotWriter::new(self.medium(), minus(&[whole_file], &writable))
    }

    /// Where the content of a slot is now. During a commit it may wait elsewhere.
    pub(crate) fn place_of(&self, slot: Slot) -> Slot {
        self.pages.store.redo.waiting_place(slot).unwrap_or(slot)
    }

    /// The slots that belong to no segment, and whose content follows from the catalog.
    pub(crate) fn outer_slots(&self) -> Vec<Range<Slot>> {
        if !self.is_grown() && !self.has_lost_its_catalog() {
            let head_room = Slot::first(self.catalog.head_room);
            return vec![head_room];
        }
        self.head_and_tail.iter().map(MetadataBlock::slots).collect()
    }

    /// What one of the `outer_slots` should hold.
    pub(crate) fn outer_page(&self, slot: Slot) -> Sector {
        for block in &self.head_and_tail {
            if block.slots().contains(&slot) {
                return block.pages[(slot - block.first_slot()) as usize];
            }
        }
        self.catalog.empty_page(slot, self.pages.checker)
    }

    /// The checks of data sectors. Each check whose page is beyond rebuilding is `None`.
    pub(crate) fn checks(&self, sectors: Range<SectorNumber>) -> Vec<Option<Check>> {
        let mut checks = Vec::with_capacity(sectors.length() as usize);
        for segment in self.segments().overlapping(sectors.clone()) {
            let records = relative_to(&overlap(&sectors, &segment.sectors()), segment.first);
            self.pages.append_checks(&segment.header, records, &mut checks);
        }
        checks
    }

    pub(crate) fn check(&self, sector: SectorNumber) -> Option<Check> {
        self.checks(sector..sector + 1).first().copied().flatten()
    }

    /// As `check`, but it reads one page on each call. It is for a few sectors that lie far apart.
    pub(crate) fn lone_check(&self, sector: SectorNumber) -> Option<Check> {
        let segment = self.segments().overlapping(sector..sector + 1).next()?;
        self.pages.lone_check(&segment.header, sector - segment.first)
    }

    /// As `checks`, for the parity sectors of `segment` that have these `numbers`.
    pub(crate) fn parity_checks(
        &self,
        segment: &Segment,
        numbers: Range<u64>,
    ) -> Vec<Option<Check>> {
        let geometry = segment.geometry();
        let records = geometry.parity_record(numbers.start)..geometry.parity_record(numbers.end);
        let mut checks = Vec::new();
        self.pages.append_checks(&segment.header, records, &mut checks);
        checks
    }

    pub(crate) fn parity_check(&self, segment: &Segment, number: u64) -> Option<Check> {
        self.parity_checks(segment, number..number + 1)[0]
    }

    /// A parity sector from any copy, with flipped bits put right. Gives `None` if no copy can be made
    /// to match its `check`.
    pub(crate) fn parity(
        &self,
        segment: &Segment,
        number: u64,
        check: &Check,
    ) -> Option<Box<Sector>> {
        for mut parity in self.pages.store.versions(segment.parity_slot(number)) {
            if self.pages.checker.confirm(&mut parity, check).is_some() {
                return Some(parity);
            }
        }
        None
    }
}
