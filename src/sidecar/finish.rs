//! The second half of a commit, which brings the file to rest once a new catalog is in force.
//!
//! No step changes what is in force, and each can be run again.

use std::ops::Range;

use super::catalog::SHORTEST_BLOCK_SLOTS;
use super::pages::Pages;
use super::{Catalog, Redo, SlotWriter};
use crate::error::Result;
use crate::units::{Slot, UnitRange, overlap};

/// The steps of the second half, in the order of its methods. Each ends with a sync.
pub(super) struct Finisher<'a, 'b> {
    pub(super) writer: &'a mut SlotWriter<'b>,
    pub(super) pages: &'a Pages<'a>,
    /// The catalog that is in force.
    pub(super) catalog: Catalog,
}

impl Finisher<'_, '_> {
    /// Copies the catalog to slot 0. Until then the state depends on the `deciding` copy.
    pub(super) fn put_head(&mut self, redo: &Redo, deciding: Option<Range<Slot>>) -> Result<()> {
        let mut needed = redo.untouched_of(&self.catalog.segment_slots());
        needed.extend(redo.runs().map(|run| run.waiting_slots()));
        if let Some(redo_block) = &self.catalog.redo_block {
            needed.push(redo_block.geometry.span());
        }
        if let Some(deciding) = deciding {
            needed.push(deciding);
        }
        self.writer.need_only(needed);
        put_catalog(self.writer, self.pages, &self.catalog, Slot(0))?;
        self.writer.sync()
    }

    /// Moves what waits in `redo` to its place, and then writes a head that no longer names it.
    pub(super) fn carry_out(&mut self, redo: &Redo) -> Result<()> {
        if self.catalog.redo_block.is_none() {
            return Ok(());
        }
        for run in redo.runs() {
            self.writer.copy(run.waiting_slots(), run.slots.start)?;
        }
        self.writer.sync()?;
        self.catalog.generation = self.catalog.generation_at_rest();
        self.catalog.redo_block = None;
        put_catalog(self.writer, self.pages, &self.catalog, Slot(0))?;
        self.writer.sync()
    }

    /// Copies the catalog to the slots after the last segment.
    pub(super) fn put_tail(&mut self) -> Result<()> {
        let mut needed = self.catalog.segment_slots();
        needed.push(Slot::first(self.catalog.slots()));
        self.writer.need_only(needed);
        put_catalog(self.writer, self.pages, &self.catalog, self.catalog.tail())?;
        self.writer.sync()
    }

    /// Cuts the file off, and erases those of `old_slots` that are free now. An old catalog there
    /// could otherwise stand in for this one.
    pub(super) fn tidy(&mut self, old_slots: &[Range<Slot>]) -> Result<()> {
        let end = self.catalog.end();
        let mut needed = self.catalog.segment_slots();
        needed.extend([Slot::first(self.catalog.slots()), self.catalog.tail()..end]);
        self.writer.need_only(needed);
        let inside = Vec::from_iter(old_slots.iter().map(|slots| overlap(slots, &(Slot(0)..end))));
        self.writer.erase_unneeded(&inside)?;
        self.writer.set_length(end.offset())?;
        self.writer.sync()
    }
}

/// Writes the catalog over its own copy at slot `origin`, and syncs it. An earlier process may have
/// left that copy in the cache alone. If its sync failed, a second sync would not write it out.
#[track_caller]
pub(super) fn persist_catalog(pages: &Pages, catalog: &Catalog, origin: Slot) -> Result<()> {
    let mut writer = writer_outside_segments(pages, catalog);
    put_catalog(&mut writer, pages, catalog, origin)?;
    writer.sync()
}

/// Writes and syncs the head of a sidecar at rest: the catalog, or empty pages if it has not grown.
/// The head may be lost, or an earlier process may have mended it in the cache alone.
pub(super) fn persist_head(pages: &Pages, catalog: &Catalog) -> Result<()> {
    if catalog.is_grown() {
        return persist_catalog(pages, catalog, Slot(0));
    }
    let mut writer = writer_outside_segments(pages, catalog);
    put_empty_head(&mut writer, pages, catalog)?;
    writer.sync()
}

/// Ends an interrupted commit, or drops it if it had not been decided. `catalog` is in force. It
/// was read from `catalog_slots`, and `persist_catalog` has been called for those.
///
/// Gives the catalog that the file has then.
pub(super) fn finish_interrupted(
    pages: &Pages,
    catalog: &Catalog,
    catalog_slots: Option<Range<Slot>>,
) -> Result<Catalog> {
    if !catalog.is_grown() {
        drop_undecided_first_commit(pages, catalog)?;
        return Ok(catalog.clone());
    }
    let mut writer = writer_outside_segments(pages, catalog);
    let mut finisher = Finisher { writer: &mut writer, pages, catalog: catalog.clone() };
    // The head and the tail may be written over themselves: that changes none of their right bytes.
    let deciding =
        catalog_slots.filter(|slots| slots.start != Slot(0) && slots.start != catalog.tail());
    finisher.put_head(&pages.store.redo, deciding)?;
    finisher.carry_out(&pages.store.redo)?;
    finisher.put_tail()?;
    let whole_file = Slot(0)..finisher.catalog.end();
    finisher.tidy(&[whole_file])?;
    Ok(finisher.catalog)
}

/// Makes the file again what `protect` left: empty pages in the head room, and nothing past the base.
fn drop_undecided_first_commit(pages: &Pages, catalog: &Catalog) -> Result<()> {
    let mut writer = writer_outside_segments(pages, catalog);
    put_empty_head(&mut writer, pages, catalog)?;
    writer.set_length(catalog.end().offset())?;
    writer.sync()
}

/// A writer into the file of `pages` that refuses the slots of the segments of `catalog`.
fn writer_outside_segments<'a>(pages: &'a Pages, catalog: &Catalog) -> SlotWriter<'a> {
    SlotWriter::new(&pages.store.medium, catalog.segment_slots())
}

/// Writes a copy of `catalog` from slot `origin` on. The caller syncs it.
fn put_catalog(
    writer: &mut SlotWriter,
    pages: &Pages,
    catalog: &Catalog,
    origin: Slot,
) -> Result<()> {
    let block = catalog.block(origin, pages.checker, pages.code);
    writer.write(block.first_slot(), &block.pages)
}

/// Writes the first slots as a sidecar that has not grown has them. The caller syncs them.
fn put_empty_head(writer: &mut SlotWriter, pages: &Pages, catalog: &Catalog) -> Result<()> {
    for slot in Slot::first(SHORTEST_BLOCK_SLOTS.min(catalog.head_room)).iter() {
        writer.write(slot, &[catalog.empty_page(slot, pages.checker)])?;
    }
    Ok(())
}
