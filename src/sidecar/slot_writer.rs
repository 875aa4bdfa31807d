//! The one way to write into a sidecar that is in force.

use std::ops::Range;

use super::{Geometry, SegmentWriter};
use crate::advice::Action;
use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::error::{Error, ErrorKind, Result};
use crate::storage::{Batch, Medium};
use crate::units::{Bytes, Slot, UnitRange, merged, minus};

/// A writer that knows the slots which the state in force needs, and refuses to touch them. So a
/// fault in what plans the writes gives an error, and never a damaged sidecar.
pub(crate) struct SlotWriter<'a> {
    medium: &'a Medium,
    /// The slots that must not be touched, ascending.
    needed: Vec<Range<Slot>>,
    batch: Batch<'a>,
}

impl<'a> SlotWriter<'a> {
    pub(super) fn new(medium: &'a Medium, needed: Vec<Range<Slot>>) -> Self {
        Self { medium, needed: merged(needed.into_iter()), batch: Batch::new(medium) }
    }

    /// Says that another state is in force now, which needs these slots and no others.
    pub(super) fn need_only(&mut self, needed: Vec<Range<Slot>>) {
        self.needed = merged(needed.into_iter());
    }

    fn ensure_free(&self, slots: Range<Slot>) -> Result<()> {
        let next = self.needed.partition_point(|needed| needed.end <= slots.start);
        if self.needed.get(next).is_none_or(|needed| slots.end <= needed.start) {
            return Ok(());
        }
        let problem = format!("slots {slots:?} were not written, since some of them are in use");
        let error = Error::at(ErrorKind::Refused, self.medium.path(), problem);
        Err(error.advise("To write it anew", Action::AgainInFull))
    }

    /// Takes the room for later writes to `slots`, and changes none of their bytes.
    pub(super) fn reserve(&self, slots: Range<Slot>) -> Result<()> {
        self.medium.reserve(Slot::offsets(&slots))
    }

    /// Gives a writer for a new segment, if all of its slots are free.
    pub(super) fn segment(&self, geometry: Geometry) -> Result<SegmentWriter<'a>> {
        self.ensure_free(geometry.span())?;
        SegmentWriter::new(self.medium, geometry)
    }

    /// Writes `sectors` from slot `first` on. They are sure to be written only by the next `sync`.
    pub(crate) fn write(&mut self, first: Slot, sectors: &[Sector]) -> Result<()> {
        self.ensure_free(first..first + sectors.len() as u64)?;
        self.batch.put(first.offset(), sectors.as_flattened())
    }

    /// What a slot holds after all that has been written so far.
    pub(super) fn read_back(&mut self, slot: Slot) -> Result<Sector> {
        self.batch.flush()?;
        let mut sector = BLANK;
        self.medium.read_exact(&mut sector, slot.offset())?;
        Ok(sector)
    }

    /// Copies the slots `from`, which have been synced, to the slots from `to` on. What cannot be
    /// read is copied as zeros. It is then damage, which the checks show.
    pub(super) fn copy(&mut self, from: Range<Slot>, to: Slot) -> Result<()> {
        const SLOTS_AT_A_TIME: u64 = 256;
        for chunk in from.chunks(SLOTS_AT_A_TIME) {
            let mut sectors = vec![BLANK; chunk.length() as usize];
            self.medium.read(sectors.as_flattened_mut(), chunk.start.offset());
            self.write(to + (chunk.start - from.start), &sectors)?;
        }
        Ok(())
    }

    /// Turns into holes those of `slots` that are not needed.
    pub(super) fn erase_unneeded(&mut self, slots: &[Range<Slot>]) -> Result<()> {
        self.batch.flush()?;
        for free in minus(slots, &self.needed) {
            self.medium.write_hole(Slot::offsets(&free))?;
        }
        Ok(())
    }

    pub(crate) fn set_length(&mut self, bytes: Bytes) -> Result<()> {
        self.batch.flush()?;
        let now = self.medium.stat()?.size;
        if bytes < now {
            self.ensure_free(Slot::covering(&(bytes..now)))?;
        }
        if bytes == now { Ok(()) } else { self.medium.set_len(bytes) }
    }

    /// Forgets what has not been written yet, and cuts off what this writer has added to the file.
    /// Slots in use lie there only if the file had lost its end, and then they hold nothing.
    pub(super) fn roll_back(&mut self, earlier_bytes: Bytes) -> Result<()> {
        self.batch = Batch::new(self.medium);
        self.medium.set_len(earlier_bytes)
    }

    #[track_caller]
    pub(crate) fn sync(&mut self) -> Result<()> {
        self.batch.flush()?;
        self.medium.sync()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codes::erasure::SECTOR;

    #[test]
    fn no_call_touches_a_slot_that_is_needed() {
        let medium = Medium::temporary(&std::env::temp_dir()).unwrap();
        medium.write(&[7; 10 * SECTOR], Bytes::ZERO).unwrap();
        let mut writer = SlotWriter::new(&medium, vec![Slot(6)..Slot(8), Slot(2)..Slot(4)]);
        for first in [1, 2, 3, 5, 7] {
            assert!(writer.write(Slot(first), &[[1; SECTOR]; 2]).is_err(), "slot {first}");
        }
        assert!(writer.segment(Geometry::of_block(1).at(Slot(4))).is_err());
        assert!(writer.set_length(Slot(8).offset() - Bytes(1)).is_err());
        writer.write(Slot(4), &[[1; SECTOR]; 2]).unwrap();
        writer.erase_unneeded(std::slice::from_ref(&Slot::first(5))).unwrap();
        writer.set_length(Slot(8).offset()).unwrap();
        let mut left = [[9; SECTOR]; 8];
        medium.read_exact(left.as_flattened_mut(), Bytes::ZERO).unwrap();
        assert_eq!(left.map(|sector| sector[0]), [0, 0, 7, 7, 0, 1, 7, 7]);
    }
}
