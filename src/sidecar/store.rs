//! The slots of a sidecar file, as they are once every committed write has reached its place.

use std::ops::Range;

use super::Redo;
use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::error::Result;
use crate::storage::Medium;
use crate::units::{Bytes, SECTOR_BYTES, Slot, within};

/// Reads the slots of a sidecar, from its own file and from copies of it.
pub(crate) struct Store {
    pub(crate) medium: Medium,
    /// The length of the file, which damage may have changed.
    pub(crate) bytes: Bytes,
    /// Other copies of the file, in the same state. Any of their slots may be wrong too.
    pub(super) copies: Vec<Medium>,
    /// The writes of an interrupted commit. A slot among them is read from where it waits.
    pub(super) redo: Redo,
}

impl Store {
    pub(super) fn new(medium: Medium) -> Result<Self> {
        let bytes = medium.stat()?.size;
        Ok(Self { medium, bytes, copies: Vec::new(), redo: Redo::default() })
    }

    /// Fills `sectors` from slot `first` on. Gives the slots that could not be read, which are zeros.
    pub(crate) fn read(&self, sectors: &mut [Sector], first: Slot) -> Vec<Range<Slot>> {
        let slots = first..first + sectors.len() as u64;
        let gaps = self.medium.read(sectors.as_flattened_mut(), first.offset());
        for run in self.redo.within(slots.clone()) {
            let replaced = &mut sectors[within(&run.slots, first)];
            self.medium.read(replaced.as_flattened_mut(), run.waiting_at.offset());
        }
        let mut unread_bytes = gaps.unreadable;
        if let Some(end_of_file) = gaps.end {
            unread_bytes.push(end_of_file..slots.end.offset());
        }
        unread_bytes.iter().map(Slot::covering).collect()
    }

    /// What the file has in `slot`, and then what each copy has. Each is read when it is asked for.
    pub(crate) fn versions(&self, slot: Slot) -> impl Iterator<Item = Box<Sector>> {
        let own = std::iter::once_with(move || self.read_own(slot));
        let of_copies = self.copies.iter().map(move |copy| read_from_copy(copy, slot));
        own.chain(of_copies)
    }

    fn read_own(&self, slot: Slot) -> Box<Sector> {
        let mut sector = Box::new(BLANK);
        self.read(std::slice::from_mut(&mut *sector), slot);
        sector
    }

    /// Fails if the file and all of its copies are far too short to be a sidecar of so many `slots`.
    pub(super) fn check_length(&self, slots: u64) -> std::result::Result<(), &'static str> {
        const QUARTER_SLOT_BYTES: u64 = SECTOR_BYTES.get() / 4;
        let mut longest_bytes = self.bytes;
        for copy in &self.copies {
            if let Ok(stat) = copy.stat() {
                longest_bytes = longest_bytes.max(stat.size);
            }
        }
        if longest_bytes.get() / QUARTER_SLOT_BYTES < slots {
            return Err("less than a quarter of it is left");
        }
        Ok(())
    }
}

fn read_from_copy(copy: &Medium, slot: Slot) -> Box<Sector> {
    let mut sector = Box::new(BLANK);
    copy.read(&mut *sector, slot.offset());
    sector
}
