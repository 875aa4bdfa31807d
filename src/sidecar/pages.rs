//! Reading index pages that may be damaged. They are rebuilt as they are needed.
//!
//! The *number* of a page is its place in the index track of its segment or metadata block.

mod cache;
mod stripe;

use std::ops::Range;

use self::cache::Cache;
use self::stripe::{PageStripe, RebuiltPages};
use super::geometry::{CHECK_BYTES, HEADER_BYTES, pages_holding, payload_of_page};
use super::mix::mix;
use super::{Header, Redo, Store, Stripe, Track};
use crate::codes::erasure::{ReedSolomon, Sector};
use crate::codes::sector::{BLANK, Check, Checker};
use crate::storage::Medium;
use crate::units::{Generation, Slot, UnitRange, overlap, within};

/// Pages are read this many at a time.
const PAGES_IN_A_BATCH: u64 = 64;
const CACHED_BATCHES: usize = 32;
/// So many that the stripes of a whole group fit.
const CACHED_STRIPES: usize = 256;

/// Tells the pages of one segment or metadata block from those of any other, in a cache.
#[derive(PartialEq, Eq)]
struct HeaderKey {
    origin: Slot,
    id: u64,
    generation: Option<Generation>,
}

impl HeaderKey {
    fn of(header: &Header) -> Self {
        Self { origin: header.geometry.origin, id: header.id, generation: header.generation }
    }
}

/// Consecutive pages, as they were read from the sidecar's own file.
struct PageBatch {
    pages: Vec<Sector>,
    is_whole: Vec<bool>,
}

/// Gives the pages of a sidecar: from its file, else from a copy, else rebuilt from their parity.
pub(crate) struct Pages<'a> {
    pub(crate) store: Store,
    pub(crate) checker: &'a Checker,
    pub(super) code: &'a ReedSolomon,
    /// The batches that have been read, by the number of their first page.
    batches: Cache<(HeaderKey, u64), PageBatch>,
    rebuilt_stripes: Cache<(HeaderKey, Stripe), RebuiltPages>,
}

impl<'a> Pages<'a> {
    pub(super) fn new(store: Store, checker: &'a Checker, code: &'a ReedSolomon) -> Self {
        Self {
            store,
            checker,
            code,
            batches: Cache::new(CACHED_BATCHES),
            rebuilt_stripes: Cache::new(CACHED_STRIPES),
        }
    }

    /// From now on, takes slots from where they wait in `redo`, and damaged ones from `copies`.
    pub(super) fn read_through(&mut self, redo: Redo, copies: Vec<Medium>) {
        self.store.redo = redo;
        self.store.copies = copies;
        self.batches = Cache::new(CACHED_BATCHES);
        self.rebuilt_stripes = Cache::new(CACHED_STRIPES);
    }

    /// What the pages of `header` start with: a file list, or the content of a metadata block.
    pub(super) fn payload(&self, header: &Header) -> Result<Vec<u8>, &'static str> {
        // A header can claim any size. These two checks hold every allocation and loop in
        // proportion to what the file really has.
        self.store.check_length(header.geometry.slots())?;
        if !self.is_plausible(header) {
            return Err("almost none of its pages are whole");
        }
        let list_bytes = header.geometry.list_bytes;
        let mut bytes = Vec::new();
        for number in pages_holding(&(0..list_bytes)) {
            let read = self.with_page(header, number, |page| bytes.extend(&page[HEADER_BYTES..]));
            if read.is_none() {
                return Err("its file list is damaged beyond its own parity");
            }
        }
        bytes.truncate(list_bytes as usize);
        if self.checker.crc(&bytes) != header.id {
            return Err("its file list does not belong to its header");
        }
        Ok(bytes)
    }

    /// Whether a sample finds some of the pages that `header` claims. A small index needs no proof.
    fn is_plausible(&self, header: &Header) -> bool {
        const MOST_PAGES_WITHOUT_PROOF: u64 = 1 << 14;
        const PAGES_IN_THE_SAMPLE: u64 = 256;
        const PAGES_TO_FIND: usize = 16;
        let claimed_pages = header.geometry.length(Track::Index);
        if claimed_pages <= MOST_PAGES_WITHOUT_PROOF {
            return true;
        }
        let mut found = 0;
        for draw in 1..=PAGES_IN_THE_SAMPLE {
            let slot = header.geometry.slot(Track::Index, mix(draw) % claimed_pages);
            if self.store.versions(slot).any(|page| header.resembles(&page, slot)) {
                found += 1;
            }
            if found == PAGES_TO_FIND {
                return true;
            }
        }
        false
    }

    /// Appends the checks in these `records` of a segment to `checks`. Each check whose page is
    /// beyond rebuilding is `None`.
    pub(super) fn append_checks(
        &self,
        header: &Header,
        records: Range<u64>,
        checks: &mut Vec<Option<Check>>,
    ) {
        let geometry = &header.geometry;
        let wanted = geometry.record_offset(records.start)..geometry.record_offset(records.end);
        for number in pages_holding(&wanted) {
            let payload = payload_of_page(number);
            let part = within(&overlap(&wanted, &payload), payload.start);
            let count = part.len() / CHECK_BYTES as usize;
            let read = self.with_page(header, number, |page| {
                let stored: &[Check] = bytemuck::cast_slice(&page[HEADER_BYTES..][part]);
                checks.extend(stored.iter().copied().map(Some));
            });
            if read.is_none() {
                checks.resize(checks.len() + count, None);
            }
        }
    }

    /// The check in one `record` of a segment, or `None` if its page is beyond rebuilding. This goes
    /// past the cache of batches, and reads only that page unless it is damaged.
    pub(super) fn lone_check(&self, header: &Header, record: u64) -> Option<Check> {
        let offset = header.geometry.record_offset(record);
        let wanted = offset..offset + CHECK_BYTES;
        let number = pages_holding(&wanted).start;
        let part = within(&wanted, payload_of_page(number).start);
        Some(*bytemuck::from_bytes(&self.page(header, number)?[HEADER_BYTES..][part]))
    }

    /// Whether `page` is the page `number`, and needs no mending at all.
    pub(crate) fn is_intact(&self, header: &Header, number: u64, page: &Sector) -> bool {
        let slot = header.geometry.slot(Track::Index, number);
        let mut mended = *page;
        header.mend(&mut mended, slot, self.checker) && mended == *page
    }

    /// Whether a stripe of the index has enough whole pages, and their parity still does not hold.
    pub(crate) fn is_inconsistent(&self, header: &Header, stripe: Stripe) -> bool {
        PageStripe::read(self, header, stripe).is_inconsistent()
    }

    /// The page `number` as it should be, or `None` if it is beyond rebuilding.
    pub(crate) fn page(&self, header: &Header, number: u64) -> Option<Sector> {
        self.stored(header, number).or_else(|| self.rebuilt(header, number))
    }

    /// Hands `read` what `page` would give, but through the cache. This is quicker for a caller
    /// that goes on to the next pages.
    fn with_page<T>(
        &self,
        header: &Header,
        number: u64,
        read: impl FnOnce(&Sector) -> T,
    ) -> Option<T> {
        let first = number - number % PAGES_IN_A_BATCH;
        let index = (number - first) as usize;
        let read_from_batch = |batch: &PageBatch| {
            if batch.is_whole[index] {
                return Some(read(&batch.pages[index]));
            }
            let page = self.page(header, number)?;
            Some(read(&page))
        };
        let key = (HeaderKey::of(header), first);
        self.batches.with(key, || self.read_batch(header, first), read_from_batch)
    }

    fn read_batch(&self, header: &Header, first: u64) -> PageBatch {
        let numbers = first..header.geometry.index.sectors.min(first + PAGES_IN_A_BATCH);
        let mut pages = vec![BLANK; numbers.length() as usize];
        let mut is_whole = Vec::with_capacity(pages.len());
        for (piece, first_slot) in header.geometry.pieces(Track::Index, numbers) {
            let piece_pages = &mut pages[within(&piece, first)];
            self.store.read(piece_pages, first_slot);
            for (page, slot) in piece_pages.iter_mut().zip(first_slot.onward()) {
                is_whole.push(header.mend(page, slot, self.checker));
            }
        }
        PageBatch { pages, is_whole }
    }

    /// The page `number` from the first copy of the sidecar that has it whole, our own file first.
    fn stored(&self, header: &Header, number: u64) -> Option<Sector> {
        let slot = header.geometry.slot(Track::Index, number);
        for mut page in self.store.versions(slot) {
            if header.mend(&mut page, slot, self.checker) {
                return Some(*page);
            }
        }
        None
    }

    /// The page `number`, computed from the other pages of its stripe.
    fn rebuilt(&self, header: &Header, number: u64) -> Option<Sector> {
        let layout = header.geometry.index;
        let (stripe, _) = if number < layout.sectors {
            layout.place(number)
        } else {
            layout.parity_place(number - layout.sectors)
        };
        let rebuilt = self.rebuilt_stripes.with(
            (HeaderKey::of(header), stripe),
            || PageStripe::read(self, header, stripe).rebuild(),
            |pages| pages.get(&number).map(|page| **page),
        );
        // A page that failed to read a moment ago may have read well for the rebuild.
        rebuilt.or_else(|| self.stored(header, number))
    }
}
