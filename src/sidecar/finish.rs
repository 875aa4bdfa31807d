//! The second half of a commit, which brings the file to rest once a new catalog is in force.
//!
//! No step changes what is in force, and each can be run again.

use std::ops::Range;

use super::catalog::SHORTEST_NOTE_SLOTS;
use super::{Catalog, Redo, Sidecar, Slot, SlotWriter, merged, minus, overlap};
use crate::codes::erasure::ReedSolomon;
use crate::codes::sector::{BLANK, Checker};
use crate::error::Result;

pub(super) struct Finisher<'a, 'b> {
    pub(super) writer: &'a mut SlotWriter<'b>,
    pub(super) checker: &'a Checker,
    pub(super) code: &'a ReedSolomon,
    /// The one in force.
    pub(super) catalog: Catalog,
}

impl Finisher<'_, '_> {
    /// Copies the catalog to slot 0, and moves what waits in `redo` to its place. Until then the
    /// state depends on the `deciding` copy.
    pub(super) fn put_head_and_redo(
        &mut self,
        redo: &Redo,
        deciding: Option<Range<u64>>,
    ) -> Result<()> {
        let replaced = merged(redo.runs().map(|run| run.slots));
        let mut needed = minus(&self.catalog.segment_slots(), &replaced);
        needed.extend(redo.runs().map(|run| run.waiting()));
        needed.extend(self.catalog.redo_note.map(|note| note.geometry.span()));
        needed.extend(deciding);
        self.writer.need_only(needed);
        self.put_copy(0)?;
        self.writer.sync()?;
        if self.catalog.redo_note.is_none() {
            return Ok(());
        }
        self.carry_out(redo)?;
        self.writer.sync()?;
        self.catalog.redo_note = None;
        self.catalog.generation += 1;
        self.put_copy(0)?;
        self.writer.sync()
    }

    fn carry_out(&mut self, redo: &Redo) -> Result<()> {
        const AT_A_TIME: u64 = 256;
        let medium = self.writer.read_back()?;
        for run in redo.runs() {
            let count = run.slots.end - run.slots.start;
            for done in (0..count).step_by(AT_A_TIME as usize) {
                let mut sectors = vec![BLANK; AT_A_TIME.min(count - done) as usize];
                // What cannot be read becomes damage to the sidecar, which its checks then show.
                medium.read(sectors.as_flattened_mut(), Slot(run.waiting_at + done).offset());
                self.writer.write(Slot(run.slots.start + done), &sectors)?;
            }
        }
        Ok(())
    }

    /// Copies the catalog to the slots after the last segment.
    pub(super) fn put_tail(&mut self) -> Result<()> {
        let mut needed = self.catalog.segment_slots();
        needed.push(0..self.catalog.slots());
        self.writer.need_only(needed);
        self.put_copy(self.catalog.tail())?;
        self.writer.sync()
    }

    /// Cuts the file off, and erases those of `old_slots` that are free now. An old catalog there
    /// could otherwise stand in for this one.
    pub(super) fn tidy(&mut self, old_slots: &[Range<u64>]) -> Result<()> {
        let end = self.catalog.end();
        let mut needed = self.catalog.segment_slots();
        needed.extend([0..self.catalog.slots(), self.catalog.tail()..end]);
        self.writer.need_only(needed);
        let inside = Vec::from_iter(old_slots.iter().map(|slots| overlap(slots, &(0..end))));
        self.writer.erase_unneeded(&inside)?;
        self.writer.set_length(Slot(end).offset())?;
        self.writer.sync()
    }

    fn put_copy(&mut self, origin: u64) -> Result<()> {
        let note = self.catalog.note(origin, self.checker, self.code);
        self.writer.write(note.first_slot(), &note.pages)
    }
}

/// Ends the commit that was interrupted in `sidecar`, or drops it if it had not been decided. Also
/// gives the file a whole head. `copy` is the one of its catalog that was read.
///
/// Gives the catalog that the file has then.
pub(super) fn finish_interrupted(sidecar: &Sidecar, copy: Option<Range<u64>>) -> Result<Catalog> {
    let catalog = sidecar.catalog.clone();
    let writer = &mut SlotWriter::new(sidecar.medium(), catalog.segment_slots());
    if !sidecar.is_grown() {
        for slot in (0..SHORTEST_NOTE_SLOTS.min(catalog.head_room)).map(Slot) {
            writer.write(slot, &[sidecar.outer_page(slot)])?;
        }
        writer.set_length(sidecar.bytes())?;
        return writer.sync().map(|()| catalog);
    }
    // The deciding copy may be in the cache alone, if its writer was killed.
    writer.sync()?;
    // To write the head or the tail over itself changes none of its right bytes.
    let deciding = copy.filter(|copy| copy.start != 0 && copy.start != catalog.tail());
    let pages = &sidecar.pages;
    let mut finisher = Finisher { writer, checker: pages.checker, code: pages.code, catalog };
    finisher.put_head_and_redo(&pages.store.redo, deciding)?;
    finisher.put_tail()?;
    let all = 0..finisher.catalog.end();
    finisher.tidy(&[all])?;
    Ok(finisher.catalog)
}
