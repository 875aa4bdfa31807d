//! The slots of a sidecar file, as they are once every committed write has reached its place.

use std::ops::Range;

use super::{Redo, SECTOR_BYTES, Slot, within};
use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::error::Result;
use crate::storage::Medium;

pub(crate) struct Store {
    pub(crate) medium: Medium,
    /// The length of the file, which damage may have changed.
    pub(crate) bytes: u64,
    /// Other copies of the file, in the same state. Any of their slots may be wrong too.
    pub(super) copies: Vec<Medium>,
    pub(super) redo: Redo,
}

impl Store {
    pub(super) fn new(medium: Medium) -> Result<Self> {
        Ok(Self { bytes: medium.stat()?.size, medium, copies: Vec::new(), redo: Redo::default() })
    }

    /// Fills `sectors` from slot `first` on. Gives the slots that could not be read, which are zeros.
    pub(crate) fn read(&self, sectors: &mut [Sector], first: Slot) -> Vec<Range<u64>> {
        let slots = first.0..first.0 + sectors.len() as u64;
        let gaps = self.medium.read(sectors.as_flattened_mut(), first.offset());
        for run in self.redo.within(slots.clone()) {
            let replaced = &mut sectors[within(&run.slots, first.0)];
            self.medium.read(replaced.as_flattened_mut(), Slot(run.waiting_at).offset());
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
    pub(super) fn check_length(&self, slots: u64) -> std::result::Result<(), &'static str> {
        let others = self.copies.iter().filter_map(|copy| copy.stat().ok());
        let longest = others.map(|stat| stat.size).fold(self.bytes, u64::max);
        if longest / (SECTOR_BYTES / 4) < slots {
            return Err("less than a quarter of it is left");
        }
        Ok(())
    }
}
