//! The second half of a commit, which brings the file to rest once a new catalog is in force.
//!
//! No step changes what is in force, and each can be run again.

use std::ops::Range;

use super::catalog::SHORTEST_BLOCK_SLOTS;
use super::{Catalog, Redo, Sidecar, Slot, SlotWriter, merged, minus, overlap};
use crate::codes::erasure::ReedSolomon;
use crate::codes::sector::Checker;
use crate::error::Result;

pub(super) struct Finisher<'a, 'b> {
    pub(super) writer: &'a mut SlotWriter<'b>,
    pub(super) checker: &'a Checker,
    pub(super) code: &'a ReedSolomon,
    /// The one in force.
    pub(super) catalog: Catalog,
}

impl Finisher<'_, '_> {
    /// Copies the catalog to slot 0. Until then the state depends on the `deciding` copy.
    pub(super) fn put_head(&mut self, redo: &Redo, deciding: Option<Range<u64>>) -> Result<()> {
        let replaced = merged(redo.runs().map(|run| run.slots));
        let mut needed = minus(&self.catalog.segment_slots(), &replaced);
        needed.extend(redo.runs().map(|run| run.waiting_slots()));
        needed.extend(self.catalog.redo_block.map(|block| block.geometry.span()));
        needed.extend(deciding);
        self.writer.need_only(needed);
        self.put_copy(0)?;
        self.writer.sync()
    }

    /// Moves what waits in `redo` to its place, and then writes a head that no longer names it.
    pub(super) fn carry_out(&mut self, redo: &Redo) -> Result<()> {
        if self.catalog.redo_block.is_none() {
            return Ok(());
        }
        for run in redo.runs() {
            self.writer.copy(run.waiting_slots(), Slot(run.slots.start))?;
        }
        self.writer.sync()?;
        self.catalog.generation = self.catalog.generation_at_rest();
        self.catalog.redo_block = None;
        self.put_copy(0)?;
        self.writer.sync()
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
        let block = self.catalog.block(origin, self.checker, self.code);
        self.writer.write(block.first_slot(), &block.pages)
    }
}

/// Writes the catalog over its own copy at slot `origin`, and syncs it. An earlier process may have
/// left that copy in the cache alone. If its sync failed, a second sync would not write it out.
#[track_caller]
pub(super) fn persist_catalog(sidecar: &Sidecar, origin: u64) -> Result<()> {
    let pages = &sidecar.pages;
    let block = sidecar.catalog.block(origin, pages.checker, pages.code);
    let mut writer = SlotWriter::new(sidecar.medium(), sidecar.catalog.segment_slots());
    writer.write(block.first_slot(), &block.pages)?;
    writer.sync()
}

/// Writes and syncs the head of a sidecar at rest: the catalog, or empty pages if it has not grown.
/// The head may be lost, or an earlier process may have mended it in the cache alone.
pub(super) fn persist_head(sidecar: &Sidecar) -> Result<()> {
    if sidecar.is_grown() {
        return persist_catalog(sidecar, 0);
    }
    let mut writer = SlotWriter::new(sidecar.medium(), sidecar.catalog.segment_slots());
    put_empty_head(sidecar, &mut writer)?;
    writer.sync()
}

/// Ends the commit that was interrupted in `sidecar`, or drops it if it had not been decided. Its
/// catalog was read from `catalog_slots`, and `persist_catalog` has been called for those.
///
/// Gives the catalog that the file has then.
pub(super) fn finish_interrupted(
    sidecar: &Sidecar,
    catalog_slots: Option<Range<u64>>,
) -> Result<Catalog> {
    let catalog = sidecar.catalog.clone();
    let writer = &mut SlotWriter::new(sidecar.medium(), catalog.segment_slots());
    if !sidecar.is_grown() {
        return drop_undecided_first_commit(sidecar, writer).map(|()| catalog);
    }
    let pages = &sidecar.pages;
    let mut finisher = Finisher { writer, checker: pages.checker, code: pages.code, catalog };
    // The head and the tail may be written over themselves: that changes none of their right bytes.
    let tail = finisher.catalog.tail();
    let deciding = catalog_slots.filter(|slots| slots.start != 0 && slots.start != tail);
    finisher.put_head(&pages.store.redo, deciding)?;
    finisher.carry_out(&pages.store.redo)?;
    finisher.put_tail()?;
    let all = 0..finisher.catalog.end();
    finisher.tidy(&[all])?;
    Ok(finisher.catalog)
}

/// Makes the file again what `protect` left: empty pages in the head room, and nothing past the base.
fn drop_undecided_first_commit(sidecar: &Sidecar, writer: &mut SlotWriter) -> Result<()> {
    put_empty_head(sidecar, writer)?;
    writer.set_length(sidecar.bytes())?;
    writer.sync()
}

fn put_empty_head(sidecar: &Sidecar, writer: &mut SlotWriter) -> Result<()> {
    for slot in (0..SHORTEST_BLOCK_SLOTS.min(sidecar.catalog.head_room)).map(Slot) {
        writer.write(slot, &[sidecar.outer_page(slot)])?;
    }
    Ok(())
}
