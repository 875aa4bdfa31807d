//! Reading a sidecar that may be damaged. Index pages are rebuilt as they are needed.

use std::collections::HashMap;
use std::hash::Hash;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::geometry::{HEADER, PAYLOAD, RECORD};
use super::header::Header;
use super::layout::mix;
use super::{FileList, Geometry, Slot, Stream, Stripe, overlap, within};
use crate::codes::erasure::{ReedSolomon, Sector};
use crate::codes::sector::{BLANK, Check, Checker};
use crate::error::{Error, ErrorKind, Result};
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

pub(crate) struct Sidecar<'a> {
    pub(crate) medium: Medium,
    pub(crate) geometry: Geometry,
    pub(crate) list: FileList,
    /// The length of the file, which damage may have changed.
    pub(crate) bytes: u64,
    header: Header,
    checker: &'a Checker,
    code: &'a ReedSolomon,
    blocks: Cache<u64, (Vec<Sector>, Vec<bool>), 32>,
    /// The pages of a stripe that had to be rebuilt. A whole group's stripes fit.
    rebuilt: Cache<Stripe, HashMap<u64, Box<Sector>>, 256>,
}

impl<'a> Sidecar<'a> {
    pub(crate) fn open(
        medium: Medium,
        checker: &'a Checker,
        code: &'a ReedSolomon,
    ) -> Result<Self> {
        let bytes = medium.stat()?.size;
        let header = Header::find(&medium, bytes, checker)?;
        let (blocks, rebuilt) = (Cache(Mutex::default()), Cache(Mutex::default()));
        let (geometry, list) = (header.geometry, FileList::default());
        let mut sidecar =
            Self { medium, geometry, list, bytes, header, checker, code, blocks, rebuilt };
        // These two hold every later allocation and loop in proportion to what the file really has.
        if bytes < geometry.bytes() / 4 {
            let expected = geometry.bytes();
            return Err(sidecar.unusable(&format!("only {bytes} of its {expected} bytes are left")));
        }
        let pages = geometry.length(Stream::Index);
        let samples = (0..256).filter(|&i| sidecar.stored_page(mix(i + 1) % pages).is_some());
        if pages > 1 << 14 && samples.take(16).count() < 16 {
            return Err(sidecar.unusable("almost none of its pages are whole"));
        }
        sidecar.list = sidecar.read_list().map_err(|problem| sidecar.unusable(problem))?;
        Ok(sidecar)
    }

    pub(crate) fn unusable(&self, problem: &str) -> Error {
        Error::at(
            ErrorKind::SidecarUnusable,
            self.medium.path(),
            format!("unusable sidecar: {problem}"),
        )
    }

    fn read_list(&self) -> std::result::Result<FileList, &'static str> {
        let mut bytes = Vec::new();
        for number in 0..self.geometry.list_bytes.div_ceil(PAYLOAD) {
            let read = self.with_page(number, |page| bytes.extend(&page[HEADER..]));
            read.ok_or("its file list is damaged beyond its own parity")?;
        }
        bytes.truncate(self.geometry.list_bytes as usize);
        if self.checker.crc(&bytes) != self.header.id {
            return Err("its file list does not belong to its header");
        }
        let list = FileList::decode(&bytes)?;
        let fits = list.sectors() == self.geometry.data.sectors;
        fits.then_some(list).ok_or("its file sizes do not add up to its count of sectors")
    }

    /// The checks with these numbers. One whose page is beyond rebuilding is `None`.
    pub(crate) fn checks(&self, records: Range<u64>) -> Vec<Option<Check>> {
        let all =
            self.geometry.record_offset(records.start)..self.geometry.record_offset(records.end);
        let mut checks = Vec::with_capacity((records.end - records.start) as usize);
        for number in all.start / PAYLOAD..all.end.div_ceil(PAYLOAD) {
            let start = number * PAYLOAD;
            let part = within(&overlap(&all, &(start..start + PAYLOAD)), start);
            let count = checks.len() + part.len() / RECORD as usize;
            self.with_page(number, |page| {
                checks
                    .extend(bytemuck::cast_slice(&page[HEADER..][part]).iter().copied().map(Some));
            });
            checks.resize(count, None);
        }
        checks
    }

    pub(crate) fn check(&self, record: u64) -> Option<Check> {
        self.checks(record..record + 1)[0]
    }

    /// A parity sector of the data, with flipped bits put right, or `None` if it is past that.
    pub(crate) fn parity(&self, sector: u64) -> Option<Sector> {
        let check = self.check(self.geometry.parity_record(sector))?;
        let mut parity = self.read_slot(self.geometry.slot(Stream::Parity, sector));
        self.checker.confirm(&mut parity, &check).map(|_| parity)
    }

    /// Whether `page` is exactly the index page `number`.
    pub(crate) fn is_intact_page(&self, number: u64, page: &Sector) -> bool {
        let mut mended = *page;
        let slot = self.geometry.slot(Stream::Index, number);
        self.header.accepts(&mut mended, slot, self.checker) && mended == *page
    }

    /// The index page `number` as it should be, or `None` if it is beyond rebuilding.
    pub(crate) fn page(&self, number: u64) -> Option<Sector> {
        self.stored_page(number).or_else(|| self.with_rebuilt(number, |page| *page))
    }

    fn with_page<T>(&self, number: u64, read: impl FnOnce(&Sector) -> T) -> Option<T> {
        let (block, index) = (number / BLOCK, (number % BLOCK) as usize);
        self.blocks.with(
            block,
            || self.read_block(block),
            |(pages, sound)| match sound[index] {
                true => Some(read(&pages[index])),
                false => self.with_rebuilt(number, read),
            },
        )
    }

    fn read_block(&self, block: u64) -> (Vec<Sector>, Vec<bool>) {
        let numbers = block * BLOCK..self.geometry.index.sectors.min((block + 1) * BLOCK);
        let (mut pages, mut sound) = (vec![BLANK; numbers.clone().count()], Vec::new());
        for (piece, first) in self.geometry.pieces(Stream::Index, numbers.clone()) {
            let pages = &mut pages[within(&piece, numbers.start)];
            self.medium.read(pages.as_flattened_mut(), first.offset());
            let slots = pages.iter_mut().zip(first.0..);
            sound.extend(
                slots.map(|(page, slot)| self.header.accepts(page, Slot(slot), self.checker)),
            );
        }
        (pages, sound)
    }

    /// What cannot be read comes back as zeros, which its check then judges.
    fn read_slot(&self, slot: Slot) -> Sector {
        let mut sector = BLANK;
        self.medium.read(&mut sector, slot.offset());
        sector
    }

    fn stored_page(&self, number: u64) -> Option<Sector> {
        let slot = self.geometry.slot(Stream::Index, number);
        let mut page = self.read_slot(slot);
        self.header.accepts(&mut page, slot, self.checker).then_some(page)
    }

    fn with_rebuilt<T>(&self, number: u64, read: impl FnOnce(&Sector) -> T) -> Option<T> {
        let layout = self.geometry.index;
        let (stripe, _) = match number.checked_sub(layout.sectors) {
            Some(parity) => layout.parity_place(parity),
            None => layout.place(number),
        };
        let rebuild = || self.rebuild(stripe).unwrap_or_default();
        let found = self.rebuilt.with(stripe, rebuild, |pages| pages.get(&number).cloned());
        // A page that failed to read a moment ago may have read well for the rebuild.
        found.map(|page| *page).or_else(|| self.stored_page(number)).map(|page| read(&page))
    }

    fn rebuild(&self, stripe: Stripe) -> Option<HashMap<u64, Box<Sector>>> {
        let layout = self.geometry.index;
        let numbers: Vec<_> = (0..).map_while(|row| layout.sector(stripe, row)).collect();
        let stored: Vec<_> = numbers.iter().map(|&number| self.stored_page(number)).collect();
        let lost: Vec<_> = (0..stored.len()).filter(|&row| stored[row].is_none()).collect();
        let mut pages: Vec<_> = stored.into_iter().map(|page| page.unwrap_or(BLANK)).collect();
        let parity_number = |row| layout.sectors + layout.parity_sector(stripe, row);
        let parity: Vec<_> =
            (0..layout.parity).map(|row| self.stored_page(parity_number(row))).collect();
        self.code
            .rebuild(&mut pages, &lost, &Vec::from_iter(parity.iter().map(Option::as_ref)))
            .ok()?;
        let mut fresh = vec![BLANK; layout.parity];
        self.code.encode(&pages, &mut fresh).ok()?;
        // Parity that the rebuild did not need must agree with it.
        let agrees = |(stored, fresh): (&Option<Sector>, &Sector)| {
            stored.as_ref().is_none_or(|stored| stored[HEADER..] == fresh[HEADER..])
        };
        parity.iter().zip(&fresh).all(agrees).then_some(())?;
        let of_data = lost.iter().map(|&row| (numbers[row], pages[row]));
        let lost_parity = (0..layout.parity).filter(|&row| parity[row].is_none());
        let all = of_data.chain(lost_parity.map(|row| (parity_number(row), fresh[row])));
        let seal = |(number, mut page): (u64, Sector)| {
            self.header.seal(&mut page, self.geometry.slot(Stream::Index, number), self.checker);
            (number, Box::new(page))
        };
        Some(all.map(seal).collect())
    }

    /// Whether a stripe of the index has enough whole pages, and their parity still does not hold.
    pub(crate) fn index_is_inconsistent(&self, stripe: Stripe) -> bool {
        let layout = self.geometry.index;
        let of_parity =
            (0..layout.parity).map(|row| layout.sectors + layout.parity_sector(stripe, row));
        let pages = (0..).map_while(|row| layout.sector(stripe, row)).chain(of_parity);
        self.rebuild(stripe).is_none()
            && pages.filter(|&page| self.stored_page(page).is_none()).count() <= layout.parity
    }
}
