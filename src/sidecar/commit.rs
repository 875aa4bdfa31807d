//! Putting a new catalog in force, so that whenever this stops the old state holds or the new one.
//!
//! A commit begins by writing the old head again. The rest of its first half writes only to free
//! slots, and can be taken back. Its last write, the *deciding copy* of the catalog, puts the new
//! state in force. `finish` has the second half.
//! `docs/syncs.md` lists each point at which a commit can stop.

use std::ops::Range;

use super::finish::{Finisher, persist_head};
use super::metadata_block::MetadataBlock;
use super::pages::Pages;
use super::surplus::mark_of_a_commit;
use super::{Catalog, Geometry, Header, Redo, SegmentWriter, Sidecar, SlotWriter};
use crate::codes::erasure::Sector;
use crate::error::Result;
use crate::storage::Medium;
use crate::units::{Bytes, Slot};

/// A commit in progress.
///
/// It ends with `put_in_force` or `abandon`.
pub(crate) struct Commit<'a> {
    /// The pages of the state in force.
    pub(super) pages: &'a Pages<'a>,
    writer: SlotWriter<'a>,
    /// The old state has all its slots below this one.
    old_end: Slot,
    /// The slots that the old state needs.
    old_slots: Vec<Range<Slot>>,
    /// Writes to slots of the old state, which wait past the end of the file.
    redo: Redo,
    /// The slot at which the next such write can wait.
    next_free: Slot,
    /// Whether the file is as `protect` left it, with no catalog yet.
    is_first_in_place: bool,
    /// How to take the commit back. A draft has no need to, and a decided commit cannot.
    rollback: Option<Rollback>,
}

/// What it takes to leave the file as it was.
struct Rollback {
    /// The length that the file had.
    bytes: Bytes,
    /// The slots within that length which have been written.
    written: Vec<Range<Slot>>,
}

impl<'a> Commit<'a> {
    /// Starts to take `sidecar`, which is at rest, to a state with the segments of `next`.
    pub(crate) fn in_place(sidecar: &'a Sidecar, next: &Catalog) -> Result<Self> {
        // Once the file is longer, its end no longer shows which state is in force. The head does.
        persist_head(&sidecar.pages, &sidecar.catalog)?;
        let mut old_slots = sidecar.catalog.used();
        old_slots.push(sidecar.catalog.tail()..sidecar.end());
        let mut commit = Self::new(sidecar, sidecar.medium(), old_slots, next);
        commit.is_first_in_place = !sidecar.is_grown();
        commit.rollback = Some(Rollback { bytes: sidecar.pages.store.bytes, written: Vec::new() });
        commit.or_abandon(Self::write_mark)?;
        Ok(commit)
    }

    /// Parity has no header. Without the mark, it could not be told from bytes of the user's.
    fn write_mark(&mut self) -> Result<()> {
        self.writer.write(self.old_end, &[mark_of_a_commit(self.old_end)])?;
        self.writer.sync()
    }

    /// Runs a `step` that comes before the decision, and abandons the commit if that fails.
    pub(crate) fn or_abandon<T>(&mut self, step: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        step(self).map_err(|first| match self.abandon() {
            Ok(()) => first,
            Err(second) => second.remark(&format!("it was cleaning up after this: {first}")),
        })
    }

    /// Leaves the file as it was. Without this, it is left as after a kill.
    pub(crate) fn abandon(&mut self) -> Result<()> {
        let Some(Rollback { bytes, written }) = self.rollback.take() else { return Ok(()) };
        self.writer.roll_back(bytes)?;
        self.writer.erase_unneeded(&written)?;
        self.writer.sync()
    }

    /// Starts a commit in a new file, to which the segments that stay have been copied.
    pub(crate) fn in_draft(sidecar: &'a Sidecar, draft: &'a Medium, next: &Catalog) -> Self {
        Self::new(sidecar, draft, Vec::new(), next)
    }

    fn new(
        sidecar: &'a Sidecar,
        medium: &'a Medium,
        old_slots: Vec<Range<Slot>>,
        next: &Catalog,
    ) -> Self {
        let old_end = old_slots.last().map_or(Slot(0), |last| last.end);
        Self {
            pages: &sidecar.pages,
            writer: SlotWriter::new(medium, old_slots.clone()),
            old_end,
            old_slots,
            redo: Redo::default(),
            // The mark of the commit takes one slot. No catalog is longer than its room, so the last
            // copy of the new one ends before this too.
            next_free: (old_end + 1).max(next.tail() + next.head_room),
            is_first_in_place: false,
            rollback: None,
        }
    }

    /// Gives a writer for a new segment.
    pub(crate) fn add_segment(&mut self, geometry: Geometry) -> Result<SegmentWriter<'a>> {
        if let Some(rollback) = &mut self.rollback
            && geometry.origin < self.old_end
        {
            rollback.written.push(geometry.span());
        }
        let segment_writer = self.writer.segment(geometry)?;
        if self.is_first_in_place {
            // Checks are written in parts of slots. Past the end of a sidecar that has not grown,
            // a part of a slot counts as damage, so the new length has to last before any of them.
            self.writer.sync()?;
        }
        Ok(segment_writer)
    }

    /// Gives slots of the old state new content, which waits until the new state is in force. The
    /// same run may be given again.
    pub(super) fn postpone(&mut self, first: Slot, sectors: &[Sector]) -> Result<()> {
        let waiting_at = self.redo.waiting_place(first).unwrap_or(self.next_free);
        if waiting_at == self.next_free {
            let count = sectors.len() as u64;
            self.redo.insert(first..first + count, self.next_free);
            self.next_free += count;
        }
        self.writer.write(waiting_at, sectors)
    }

    /// What `postpone` was given for a slot, if anything.
    pub(super) fn postponed(&mut self, slot: Slot) -> Result<Option<Sector>> {
        let Some(waiting_at) = self.redo.waiting_place(slot) else { return Ok(None) };
        Ok(Some(self.writer.read_back(waiting_at)?))
    }

    /// Puts `catalog` in force, and brings the file to rest.
    ///
    /// `before_deciding` is the last to see the old state whole, and is told which of its slots will
    /// stay as they are. If anything fails after that, either state may be in force.
    pub(crate) fn put_in_force(
        mut self,
        mut catalog: Catalog,
        before_deciding: impl FnOnce(&[Range<Slot>]) -> Result<()>,
    ) -> Result<()> {
        let is_tail_free = self.redo.is_empty() && catalog.tail() >= self.old_end;
        let deciding = self.or_abandon(|commit| {
            catalog.redo_block = commit.write_redo_block(&catalog)?;
            let origin = if is_tail_free { catalog.tail() } else { commit.next_free };
            let deciding = catalog.block(origin, commit.pages.checker, commit.pages.code);
            commit.reserve_all(&catalog, deciding.slots())?;
            // All that the deciding copy names is on the medium before it.
            commit.writer.sync()?;
            before_deciding(&commit.redo.untouched_of(&catalog.segment_slots()))?;
            Ok(deciding)
        })?;
        self.decide(&deciding)?;

        let mut finisher = Finisher { writer: &mut self.writer, pages: self.pages, catalog };
        finisher.put_head(&self.redo, Some(deciding.slots()))?;
        finisher.carry_out(&self.redo)?;
        if !is_tail_free {
            finisher.put_tail()?;
        }
        finisher.tidy(&self.old_slots)
    }

    /// Lists the writes that wait, if there are any. Gives the header of that metadata block.
    fn write_redo_block(&mut self, catalog: &Catalog) -> Result<Option<Header>> {
        if self.redo.is_empty() {
            return Ok(None);
        }
        let block = self.redo.block(
            catalog.version(),
            catalog.generation,
            self.next_free,
            self.pages.checker,
            self.pages.code,
        );
        self.writer.write(block.first_slot(), &block.pages)?;
        self.next_free = block.slots().end;
        Ok(Some(block.header))
    }

    /// Writes the deciding copy. From its first byte on, a reader may find the new state, so there
    /// is no way back.
    fn decide(&mut self, deciding: &MetadataBlock) -> Result<()> {
        self.rollback = None;
        self.writer.write(deciding.first_slot(), &deciding.pages)?;
        self.writer.sync()
    }

    /// Takes the room for every write from the deciding copy on, while there is still a way back.
    fn reserve_all(&mut self, catalog: &Catalog, deciding: Range<Slot>) -> Result<()> {
        // The spare slot keeps the file too long, and so shows that the commit has not ended.
        self.writer.set_length((deciding.end + 1).offset())?;
        self.writer.reserve(deciding)?;
        self.writer.reserve(Slot::first(catalog.slots()))?;
        self.writer.reserve(catalog.tail()..catalog.end())?;
        for run in self.redo.runs() {
            self.writer.reserve(run.slots)?;
        }
        Ok(())
    }
}
