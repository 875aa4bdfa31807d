//! Reading index pages that may be damaged. They are rebuilt as they are needed.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::geometry::{HEADER_BYTES, PAYLOAD_BYTES};
use super::mix::mix;
use super::{Header, Redo, Slot, Store, Stream, Stripe, within};
use crate::codes::erasure::{self, ReedSolomon, Row, Sector, Suspect};
use crate::codes::sector::{BLANK, Checker};
use crate::storage::Medium;

/// Pages are read this many at a time.
const BLOCK: u64 = 64;

/// Computes each value once, and starts afresh when it holds `CAPACITY` of them.
struct Cache<K, V, const CAPACITY: usize>(Mutex<HashMap<K, Arc<OnceLock<V>>>>);

impl<K: Eq + Hash, V, const CAPACITY: usize> Cache<K, V, CAPACITY> {
    fn with<T>(&self, key: K, compute: impl FnOnce() -> V, read: impl FnOnce(&V) -> T) -> T {
        let mut cells = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if cells.len() >= CAPACITY && !cells.contains_key(&key) {
            cells.clear();
        }
        let cell = cells.entry(key).or_default().clone();
        drop(cells);
        read(cell.get_or_init(compute))
    }
}

/// The first slot, the id and the generation of a header, which no other has too.
type Owner = (u64, u64, Option<u64>);

fn owner(header: &Header) -> Owner {
    (header.geometry.origin, header.id, header.generation)
}

pub(crate) struct Pages<'a> {
    pub(crate) store: Store,
    pub(crate) checker: &'a Checker,
    pub(super) code: &'a ReedSolomon,
    blocks: Cache<(Owner, u64), (Vec<Sector>, Vec<bool>), 32>,
    /// The pages of a stripe that had to be rebuilt. A whole group's stripes fit.
    rebuilt: Cache<(Owner, Stripe), HashMap<u64, Box<Sector>>, 256>,
}

/// One stripe of pages: those of the index, and then those of its parity.
struct PageStripe {
    numbers: Vec<u64>,
    data_rows: usize,
    /// `None` where no copy has a whole one.
    pages: Vec<Option<Sector>>,
}

impl<'a> Pages<'a> {
    pub(super) fn new(store: Store, checker: &'a Checker, code: &'a ReedSolomon) -> Self {
        let (blocks, rebuilt) = (Cache(Mutex::default()), Cache(Mutex::default()));
        Self { store, checker, code, blocks, rebuilt }
    }

    /// From now on, takes slots from where they wait in `redo`, and else from `copies` too.
    pub(super) fn read_through(&mut self, redo: Redo, copies: Vec<Medium>) {
        self.store.redo = redo;
        self.store.copies = copies;
        self.blocks = Cache(Mutex::default());
        self.rebuilt = Cache(Mutex::default());
    }

    /// What the pages of `header` start with: a file list, or a note.
    pub(super) fn payload(&self, header: &Header) -> Result<Vec<u8>, &'static str> {
        // These two hold every allocation and loop in proportion to what the file really has.
        self.store.check_length(header.geometry.slots())?;
        if !self.is_plausible(header) {
            return Err("almost none of its pages are whole");
        }
        let mut bytes = Vec::new();
        for number in 0..header.geometry.list_bytes.div_ceil(PAYLOAD_BYTES) {
            let read = self.with_page(header, number, |page| bytes.extend(&page[HEADER_BYTES..]));
            read.ok_or("its file list is damaged beyond its own parity")?;
        }
        bytes.truncate(header.geometry.list_bytes as usize);
        if self.checker.crc(&bytes) != header.id {
            return Err("its file list does not belong to its header");
        }
        Ok(bytes)
    }

    fn is_plausible(&self, header: &Header) -> bool {
        let count = header.geometry.length(Stream::Index);
        let mut sample = (0..256).filter(|&i| {
            let slot = header.geometry.slot(Stream::Index, mix(i + 1) % count);
            self.store.versions(slot).any(|page| header.resembles(&page, slot))
        });
        count <= 1 << 14 || sample.nth(15).is_some()
    }

    /// Whether `page` is exactly the page `number`.
    pub(crate) fn is_intact(&self, header: &Header, number: u64, page: &Sector) -> bool {
        let (mut mended, slot) = (*page, header.geometry.slot(Stream::Index, number));
        header.mend(&mut mended, slot, self.checker) && mended == *page
    }

    /// The page `number` as it should be, or `None` if it is beyond rebuilding.
    pub(crate) fn page(&self, header: &Header, number: u64) -> Option<Sector> {
        self.stored(header, number).or_else(|| self.rebuilt(header, number))
    }

    pub(super) fn with_page<T>(
        &self,
        header: &Header,
        number: u64,
        read: impl FnOnce(&Sector) -> T,
    ) -> Option<T> {
        let (block, index) = (number / BLOCK, (number % BLOCK) as usize);
        let use_block = |(pages, sound): &(Vec<Sector>, Vec<bool>)| {
            if sound[index] {
                return Some(read(&pages[index]));
            }
            self.page(header, number).map(|page| read(&page))
        };
        self.blocks.with((owner(header), block), || self.read_block(header, block), use_block)
    }

    fn read_block(&self, header: &Header, block: u64) -> (Vec<Sector>, Vec<bool>) {
        let numbers = block * BLOCK..header.geometry.index.sectors.min((block + 1) * BLOCK);
        let (mut pages, mut sound) = (vec![BLANK; numbers.clone().count()], Vec::new());
        for (piece, first) in header.geometry.pieces(Stream::Index, numbers.clone()) {
            let pages = &mut pages[within(&piece, numbers.start)];
            self.store.read(pages, first);
            for (page, slot) in pages.iter_mut().zip(first.0..) {
                sound.push(header.mend(page, Slot(slot), self.checker));
            }
        }
        (pages, sound)
    }

    fn stored(&self, header: &Header, number: u64) -> Option<Sector> {
        let slot = header.geometry.slot(Stream::Index, number);
        let whole = |mut page: Box<_>| header.mend(&mut page, slot, self.checker).then_some(*page);
        self.store.versions(slot).find_map(whole)
    }

    fn rebuilt(&self, header: &Header, number: u64) -> Option<Sector> {
        let layout = header.geometry.index;
        let (stripe, _) = match number.checked_sub(layout.sectors) {
            Some(parity) => layout.parity_place(parity),
            None => layout.place(number),
        };
        let find = |pages: &HashMap<u64, Box<Sector>>| pages.get(&number).map(|page| **page);
        let found =
            self.rebuilt.with((owner(header), stripe), || self.rebuild(header, stripe), find);
        // A page that failed to read a moment ago may have read well for the rebuild.
        found.or_else(|| self.stored(header, number))
    }

    fn read_stripe(&self, header: &Header, stripe: Stripe) -> PageStripe {
        let layout = header.geometry.index;
        let mut numbers = Vec::from_iter((0..).map_while(|row| layout.sector(stripe, row)));
        let data_rows = numbers.len();
        numbers
            .extend((0..layout.parity).map(|j| layout.sectors + layout.parity_sector(stripe, j)));
        let pages = numbers.iter().map(|&number| self.stored(header, number)).collect();
        PageStripe { numbers, data_rows, pages }
    }

    /// The pages of a stripe that are not whole as they are stored, as far as they can be had.
    fn rebuild(&self, header: &Header, stripe: Stripe) -> HashMap<u64, Box<Sector>> {
        let mut stripe = self.read_stripe(header, stripe);
        let wanted = Vec::from_iter((0..stripe.pages.len()).filter(|&i| stripe.pages[i].is_none()));
        if self.fill_gaps(&mut stripe).is_none() {
            self.correct_errors(header, &mut stripe);
            self.fill_gaps(&mut stripe);
        }
        let sealed = |at: usize| {
            let (number, mut page) = (stripe.numbers[at], stripe.pages[at]?);
            header.seal(&mut page, header.geometry.slot(Stream::Index, number), self.checker);
            Some((number, Box::new(page)))
        };
        wanted.into_iter().filter_map(sealed).collect()
    }

    /// Computes the pages that are lacking from the others, if those suffice and agree.
    fn fill_gaps(&self, stripe: &mut PageStripe) -> Option<()> {
        let (stored, parity) = stripe.pages.split_at(stripe.data_rows);
        let lost = Vec::from_iter((0..stored.len()).filter(|&row| stored[row].is_none()));
        let mut pages = Vec::from_iter(stored.iter().map(|page| page.unwrap_or(BLANK)));
        let left = Vec::from_iter(parity.iter().map(Option::as_ref));
        self.code.rebuild(&mut pages, &lost, &left).ok()?;
        let mut fresh = vec![BLANK; parity.len()];
        self.code.encode(&pages, &mut fresh).ok()?;
        let agrees = |(stored, fresh): (&Option<&Sector>, &Sector)| {
            stored.is_none_or(|stored| stored[HEADER_BYTES..] == fresh[HEADER_BYTES..])
        };
        left.iter().zip(&fresh).all(agrees).then_some(())?;
        stripe.pages = pages.into_iter().chain(fresh).map(Some).collect();
        Some(())
    }

    /// Decodes pages that have a few wrong bytes each. The parity does not cover their headers.
    fn correct_errors(&self, header: &Header, stripe: &mut PageStripe) {
        let rows = stripe.data_rows;
        let row = |at: usize| at.checked_sub(rows).map_or(Row::Data(at), Row::Parity);
        let slot = |at: usize| header.geometry.slot(Stream::Index, stripe.numbers[at]);
        let bare =
            |page: &Sector| std::array::from_fn(|i| if i < HEADER_BYTES { 0 } else { page[i] });
        let mut known =
            Vec::from_iter(stripe.pages.iter().map(|page| bare(&page.unwrap_or(BLANK))));
        let mut sums = known.split_off(rows);
        let mut fresh = vec![BLANK; sums.len()];
        if self.code.encode(&known, &mut fresh).is_err() {
            return;
        }
        erasure::add(sums.as_flattened_mut(), fresh.as_flattened());
        let (mut suspects, mut starts) = (Vec::new(), vec![[0; HEADER_BYTES]; stripe.pages.len()]);
        for at in (0..stripe.pages.len()).filter(|&at| stripe.pages[at].is_none()) {
            let found = self.store.versions(slot(at)).find(|page| header.resembles(page, slot(at)));
            starts[at].copy_from_slice(&found.as_deref().unwrap_or(&BLANK)[..HEADER_BYTES]);
            suspects.push(
                found.map_or(Suspect::erased(row(at)), |page| Suspect::new(row(at), &bare(&page))),
            );
        }
        let position = |suspect: &Suspect| match suspect.row {
            Row::Data(at) => at,
            Row::Parity(at) => rows + at,
        };
        let judge = |suspect: &mut Suspect| {
            let (at, mut page) = (position(suspect), *suspect.content);
            page[..HEADER_BYTES].copy_from_slice(&starts[at]);
            let is_whole = header.mend(&mut page, slot(at), self.checker);
            *suspect.content = bare(&page);
            is_whole
        };
        for mended in self.code.salvage(rows, sums, suspects, &judge) {
            stripe.pages[position(&mended)] = Some(*mended.content);
        }
    }

    /// Whether a stripe of the index has enough whole pages, and their parity still does not hold.
    pub(crate) fn is_inconsistent(&self, header: &Header, stripe: Stripe) -> bool {
        let mut stripe = self.read_stripe(header, stripe);
        let lacking = stripe.pages.iter().filter(|page| page.is_none()).count();
        lacking <= header.geometry.index.parity && self.fill_gaps(&mut stripe).is_none()
    }
}
