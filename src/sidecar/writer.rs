//! Writing a segment: checks and parity in any order, then the list and the index's own parity.

mod index;
mod side_by_side;

use std::ops::Range;
use std::sync::Mutex;

use self::index::Index;
use self::side_by_side::write_side_by_side;
use super::{Encoding, Geometry, Header, Parity, SectorSource, Sweep, Track};
use crate::codes::erasure::ReedSolomon;
use crate::codes::sector::{Check, Checker};
use crate::error::Result;
use crate::storage::{Batch, Medium, SectorBuffer};
use crate::units::{Bytes, SectorNumber, Slot, UnitRange, within};

/// The parity of so many stripes is written at a time. That is 8 MiB, in pieces of 128 KiB.
pub(crate) const STRIPES_AT_A_TIME: u64 = 32;

/// The parity of the pages goes through the page cache, so fewer will do.
const STRIPES_OF_PAGES_AT_A_TIME: u64 = 8;

/// The way of the parity to the medium.
#[derive(Clone, Copy, PartialEq)]
enum ParityRoute {
    /// Each piece goes there at once, which saves a copy and most of the wait at the end.
    Direct,
    /// The page cache joins the pieces of a group into long writes, which a spinning disk needs.
    ThroughTheCache,
}

pub(crate) struct SegmentWriter<'a> {
    medium: &'a Medium,
    /// Where in `medium` the slots go. The pages may name other slots, for a later move.
    pub(crate) geometry: Geometry,
    index: Index<'a>,
    parity_route: ParityRoute,
    early_sync: Mutex<()>,
}

impl<'a> SegmentWriter<'a> {
    /// Makes the file long enough for the segment, and reserves its room.
    pub(crate) fn new(medium: &'a Medium, geometry: Geometry) -> Result<Self> {
        let end = geometry.span().end.offset();
        if medium.stat()?.size < end {
            medium.set_len(end)?;
        }
        medium.reserve(geometry.origin.offset()..end)?;
        let is_worth_it = geometry.data.width > STRIPES_AT_A_TIME;
        let parity_route = match is_worth_it && medium.prefers_direct_writes() {
            true => ParityRoute::Direct,
            false => ParityRoute::ThroughTheCache,
        };
        let index = Index::new(medium, geometry)?;
        Ok(Self { medium, geometry, index, parity_route, early_sync: Mutex::new(()) })
    }

    /// How many threads may as well take parity at once. One can write while the other waits for an
    /// early sync. Writes to the page cache would only wait for one another.
    pub(crate) fn useful_threads(&self) -> usize {
        match self.parity_route {
            ParityRoute::Direct => 2,
            ParityRoute::ThroughTheCache => 1,
        }
    }

    /// Writes `checks` to consecutive records.
    pub(crate) fn put_checks(&self, first_record: u64, checks: &[Check]) -> Result<()> {
        self.index.put(self.geometry.record_offset(first_record), bytemuck::cast_slice(checks))
    }

    pub(crate) fn put_checks_of_parity(&self, parity: &Parity) -> Result<()> {
        parity.runs().try_for_each(|run| {
            self.put_checks(self.geometry.parity_record(run.numbers.start), run.checks)
        })
    }

    pub(crate) fn put_parity(&self, parity: &Parity) -> Result<()> {
        let mut pieces = parity.pieces(&self.geometry);
        if self.parity_route == ParityRoute::Direct {
            return write_side_by_side(self.medium, pieces.collect());
        }
        pieces.try_for_each(|(slot, run)| self.medium.write(run.as_flattened(), slot.offset()))?;
        if parity.ends_its_group() {
            for slots in self.geometry.parity_slots(parity.group) {
                self.medium.start_writeback(Slot::offsets(&slots));
            }
        }
        Ok(())
    }

    /// Syncs what is written so far, so that the sync at the end has little left to wait for. Does
    /// nothing if the parity goes through the page cache, or while another thread is at it.
    pub(crate) fn sync_early(&self) -> Result<()> {
        if self.parity_route == ParityRoute::ThroughTheCache {
            return Ok(());
        }
        let Ok(_turn) = self.early_sync.try_lock() else { return Ok(()) };
        self.medium.sync()
    }

    /// Completes the index, once every check is in: writes the file list, gives each page its
    /// header, and adds the parity pages.
    pub(crate) fn finish(
        &self,
        header: &Header,
        list: Vec<u8>,
        checker: &Checker,
        code: &ReedSolomon,
    ) -> Result<()> {
        self.index.put_list(&list)?;
        drop(list);
        let layout = self.geometry.index;
        let sealer = Sealer { writer: self, header, checker };
        let sweep = Sweep { layout, first_sector: SectorNumber(0), code, source: &sealer };
        let encoding = Encoding {
            checker,
            on_checks: &|_, _| Ok(()),
            on_parity: &|parity| sealer.put_parity_pages(&parity),
            stripes_at_a_time: STRIPES_OF_PAGES_AT_A_TIME,
        };
        sweep.encode(0..layout.groups, encoding)?;
        Ok(())
    }
}

/// Gives pages their headers, and writes them. The headers name the slots that `header` has for them.
struct Sealer<'a> {
    writer: &'a SegmentWriter<'a>,
    header: &'a Header,
    checker: &'a Checker,
}

impl Sealer<'_> {
    fn put_parity_pages(&self, parity: &Parity) -> Result<()> {
        let SegmentWriter { medium, geometry, .. } = self.writer;
        let mut batch = Batch::new(medium);
        for run in parity.runs() {
            let numbers = geometry.index.sectors + run.numbers.start..;
            for (number, mut page) in numbers.zip(run.sectors.iter().copied()) {
                // The code works on each 64 bytes apart, so a header can take the place of the parity
                // of the headers, and leaves that of the payloads as it is.
                let named_slot = self.header.geometry.slot(Track::Index, number);
                self.header.seal(&mut page, named_slot, self.checker);
                batch.put(geometry.slot(Track::Index, number).offset(), &page)?;
            }
        }
        batch.flush()
    }
}

/// The pages are the data of the sweep that computes their parity. Each is written as it is loaded.
impl SectorSource for Sealer<'_> {
    fn is_cached(&self, _: SectorNumber) -> bool {
        self.writer.index.is_in_memory()
    }

    fn load(&self, numbers: &Range<SectorNumber>, buffer: &mut SectorBuffer) -> Result<()> {
        let SegmentWriter { medium, geometry, index, .. } = self.writer;
        let numbers = numbers.get();
        let all_pages = buffer.sectors_to_fill(0..numbers.length() as usize);
        for (piece, slot) in geometry.pieces(Track::Index, numbers.clone()) {
            let pages = &mut all_pages[within(&piece, numbers.start)];
            index.read(piece.start, pages)?;
            for (page, number) in pages.iter_mut().zip(piece) {
                let named_slot = self.header.geometry.slot(Track::Index, number);
                self.header.seal(page, named_slot, self.checker);
            }
            medium.write_through(pages.as_flattened(), slot.offset())?;
        }
        Ok(())
    }

    fn advance(&self, _: Bytes) -> Result<()> {
        Ok(())
    }
}
