//! The slots of a sidecar file, as they are once every committed write has reached its place.

use std::collections::BTreeMap;
use std::ops::Range;

use super::header::MOST_SLOTS;
use super::{Decoder, Encoder, SECTOR_BYTES, Slot, overlap, within};
use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::storage::Medium;

/// Slots whose new content waits elsewhere: by first slot, how many, and where they wait.
#[derive(Clone, Default)]
pub(crate) struct Redo(BTreeMap<u64, (u64, u64)>);

impl Redo {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `slots` are not in it yet.
    pub(crate) fn insert(&mut self, slots: Range<u64>, waiting_at: u64) {
        self.0.insert(slots.start, (slots.end - slots.start, waiting_at));
    }

    /// The runs within `slots`, each with where it waits.
    pub(crate) fn within(&self, slots: Range<u64>) -> impl Iterator<Item = (Range<u64>, u64)> {
        let first = self.0.range(..=slots.start).next_back().map_or(0, |(first, _)| *first);
        self.0.range(first..slots.end.max(first)).filter_map(move |(&start, &(count, at))| {
            let part = overlap(&(start..start + count), &slots);
            (!part.is_empty()).then(|| (part.clone(), at + part.start - start))
        })
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        for (&first, &(count, at)) in &self.0 {
            out.number(8, first).number(8, count).number(8, at);
        }
        out.0
    }

    /// The runs must ascend and lie below `end`, and what waits must lie in `waiting`.
    pub(super) fn decode(bytes: &[u8], end: u64, waiting: Range<u64>) -> Option<Self> {
        let (mut input, mut redo, mut next) = (Decoder(bytes), Self::default(), 0);
        while !input.0.is_empty() {
            let mut number = || input.number(8).filter(|&number| number < MOST_SLOTS);
            let (first, count, at) = (number()?, number()?, number()?);
            let fits = next <= first && first + count <= end;
            (fits && waiting.start <= at && at + count <= waiting.end).then_some(())?;
            next = first + count;
            redo.insert(first..next, at);
        }
        Some(redo)
    }
}

pub(crate) struct Store {
    pub(crate) medium: Medium,
    /// The length of the file, which damage may have changed.
    pub(crate) bytes: u64,
    /// Other copies of the file. Any of their slots may be wrong too.
    pub(crate) copies: Vec<Medium>,
    pub(super) redo: Redo,
}

impl Store {
    /// Fills `sectors` from slot `first` on. What cannot be read is zeros, and its slots come back.
    pub(crate) fn read(&self, sectors: &mut [Sector], first: Slot) -> Vec<Range<u64>> {
        let slots = first.0..first.0 + sectors.len() as u64;
        let gaps = self.medium.read(sectors.as_flattened_mut(), first.offset());
        for (run, at) in self.redo.within(slots.clone()) {
            self.medium.read(sectors[within(&run, first.0)].as_flattened_mut(), Slot(at).offset());
        }
        let past_the_end = gaps.end.map(|end| end..slots.end * SECTOR_BYTES);
        let bytes = gaps.unreadable.into_iter().chain(past_the_end);
        bytes.map(|bad| bad.start / SECTOR_BYTES..bad.end.div_ceil(SECTOR_BYTES)).collect()
    }

    /// What the file has in `slot`, and then what each copy has. Each is read when it is asked for.
    pub(crate) fn versions(&self, slot: Slot) -> impl Iterator<Item = Box<Sector>> {
        (0..=self.copies.len()).map(move |which| {
            let mut sector = Box::new(BLANK);
            match which.checked_sub(1) {
                None => _ = self.read(std::slice::from_mut(&mut *sector), slot),
                Some(copy) => _ = self.copies[copy].read(&mut *sector, slot.offset()),
            }
            sector
        })
    }

    /// Fails if even the longest copy is far too short for so many `slots`.
    pub(super) fn check_length(&self, slots: u64) -> Result<(), &'static str> {
        let others = self.copies.iter().filter_map(|copy| copy.stat().ok());
        let longest = others.map(|stat| stat.size).fold(self.bytes, u64::max);
        if longest / (SECTOR_BYTES / 4) < slots {
            return Err("less than a quarter of it is left");
        }
        Ok(())
    }
}
