//! Writing a journal, record by record.

use std::collections::HashMap;
use std::path::Path;

use super::frame::{FULL_BODY_BYTES, Frame, FrameKind, MAGIC, NO_MODE, VERSION};
use super::reader::Journal;
use super::record::Record;
use crate::advice::Action;
use crate::codes::sector::BLANK;
use crate::error::Result;
use crate::job::Options;
use crate::sidecar::{Encoder, EntryId, SizeAndDigest};
use crate::storage::{Draft, path_bytes};
use crate::units::Bytes;
use crate::workspace::Workspace;

/// A shorter run of zeros is not worth a change of frame.
const FEWEST_ZEROS: usize = 64;

/// Whether a command keeps the bytes that it replaces.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OldBytes {
    Saved,
    /// It can be resumed, but not undone.
    LeftOut,
}

impl OldBytes {
    pub(crate) fn of(options: &Options) -> Self {
        if options.no_undo { Self::LeftOut } else { Self::Saved }
    }
}

/// The place of a record in its file, from zero.
#[derive(Clone, Copy)]
pub(crate) struct RecordNumber(u32);

pub(crate) struct JournalWriter<'a> {
    workspace: &'a Workspace<'a>,
    draft: Draft,
    bytes_written: Bytes,
    /// Whole frames that are yet to be written.
    pending: Vec<u8>,
    /// The frame that is being filled, if any.
    open_kind: Option<FrameKind>,
    body: Encoder,
    record_count: u32,
}

impl<'a> JournalWriter<'a> {
    /// It is to be published as `path`.
    pub(crate) fn new(workspace: &'a Workspace, path: &Path, old_bytes: OldBytes) -> Result<Self> {
        let target = &workspace.target;
        let draft = Draft::new(path).map_err(|error| {
            let purpose =
                "A repair keeps a journal beside the sidecar. To write a mended copy instead";
            error.with_advice([target.advice(purpose, Action::RepairToCopy(target.asked().into()))])
        })?;
        target.give_to_owner_of_sidecar(&draft);
        let mut writer = Self {
            workspace,
            draft,
            bytes_written: Bytes::ZERO,
            pending: [&MAGIC[..], &VERSION.to_le_bytes()].concat(),
            open_kind: None,
            body: Encoder::default(),
            record_count: 0,
        };
        writer.start_frame(FrameKind::Identity)?.number(8, workspace.sidecar.identity());
        if old_bytes == OldBytes::LeftOut {
            writer.start_frame(FrameKind::Unsaved)?;
        }
        Ok(writer)
    }

    /// The patches of the record follow, and then `end_record`.
    pub(crate) fn start_record(&mut self, record: &Record) -> Result<()> {
        let SizeAndDigest { size, digest } = record.content;
        let body = self.start_frame(FrameKind::Record)?;
        body.bytes(&path_bytes(&record.path));
        body.number(8, size.get());
        body.number(8, digest);
        body.time(record.time_after);
        if let Some(before) = &record.before {
            body.number(8, before.size.get());
            body.time(before.modified);
            body.bytes(&before.target);
        }
        Ok(())
    }

    /// Saves `bytes`, at most a sector of them, which are about to be replaced at `offset`.
    pub(crate) fn add_patch(&mut self, offset: Bytes, bytes: &[u8]) -> Result<()> {
        if bytes.len() >= FEWEST_ZEROS && BLANK.starts_with(bytes) {
            self.frame_of(FrameKind::Zeros)?.number(8, offset.get()).number(2, bytes.len() as u64);
        } else {
            self.frame_of(FrameKind::Patches)?.number(8, offset.get()).bytes(bytes);
        }
        Ok(())
    }

    /// Adds the patches of a `record` of an `earlier` journal.
    pub(crate) fn copy_patches(&mut self, earlier: &Journal, record: &Record) -> Result<()> {
        let checker = &self.workspace.job.checker;
        earlier.replay(record, checker, |offset, bytes| self.add_patch(offset, bytes))
    }

    pub(crate) fn end_record(&mut self, id: EntryId, record: &Record) -> Result<RecordNumber> {
        let sectors = &record.sectors;
        for old in &sectors.old_crcs {
            self.frame_of(FrameKind::OldCrcs)?.number(8, old.index.get()).number(8, old.crc);
        }
        for (kind, runs) in [(FrameKind::Wrong, &sectors.wrong), (FrameKind::Lost, &sectors.lost)] {
            for run in runs {
                self.frame_of(kind)?.number(8, run.start.get()).number(8, run.end.get());
            }
        }
        self.add_details(id, record)
    }

    /// Writes a whole record, for a name of the file whose sectors the record `first` has.
    pub(crate) fn add_later_name(
        &mut self,
        id: EntryId,
        record: &Record,
        first: RecordNumber,
    ) -> Result<()> {
        self.start_record(record)?;
        self.start_frame(FrameKind::SameSectors)?.number(4, first.0);
        self.add_details(id, record)?;
        Ok(())
    }

    fn add_details(&mut self, id: EntryId, record: &Record) -> Result<RecordNumber> {
        let before = record.before.clone().unwrap_or_default();
        let body = self.start_frame(FrameKind::Details)?;
        body.number(4, id.0);
        body.number(8, record.size_after.get());
        body.number(8, record.lost_digest.unwrap_or(0));
        body.number(2, before.mode.unwrap_or(NO_MODE));
        body.bytes(&before.capabilities);
        if let Some(digest) = before.names_digest {
            body.number(8, digest);
        }
        let number = RecordNumber(self.record_count);
        self.record_count += 1;
        Ok(number)
    }

    /// Takes over the records of these entries from an `earlier` journal.
    pub(crate) fn copy_records(&mut self, earlier: &Journal, entries: &[EntryId]) -> Result<()> {
        self.copy(earlier, entries.iter().map(|&id| (id, &earlier.records[&id])))
    }

    /// The same for its orphans, which may fit an entry again once an update is undone.
    pub(crate) fn copy_orphans(&mut self, earlier: &Journal) -> Result<()> {
        const NO_ENTRY: EntryId = EntryId(u32::MAX);
        self.copy(earlier, earlier.orphans.iter().map(|record| (NO_ENTRY, record)))
    }

    /// Records that share their sectors still do, whichever names of their file are left out.
    fn copy<'r>(
        &mut self,
        earlier: &Journal,
        records: impl Iterator<Item = (EntryId, &'r Record)>,
    ) -> Result<()> {
        let mut copied = HashMap::new();
        for (id, record) in records {
            let same_sectors = (record.content, record.change());
            if let Some(&first) = copied.get(&same_sectors) {
                self.add_later_name(id, record, first)?;
                continue;
            }
            self.start_record(record)?;
            self.copy_patches(earlier, record)?;
            let number = self.end_record(id, record)?;
            if record.before.is_some() && !record.sectors.old_crcs.is_empty() {
                copied.insert(same_sectors, number);
            }
        }
        Ok(())
    }

    /// Gives the whole file, which has yet to be published.
    pub(crate) fn finish(mut self) -> Result<Draft> {
        self.start_frame(FrameKind::End)?;
        self.close_frame();
        self.flush()?;
        Ok(self.draft)
    }

    /// The body of a frame of this kind that has room: the open one, or else a new one.
    fn frame_of(&mut self, kind: FrameKind) -> Result<&mut Encoder> {
        if self.open_kind == Some(kind) && self.body.0.len() < FULL_BODY_BYTES {
            return Ok(&mut self.body);
        }
        self.start_frame(kind)
    }

    fn start_frame(&mut self, kind: FrameKind) -> Result<&mut Encoder> {
        self.close_frame();
        if self.pending.len() >= FULL_BODY_BYTES {
            self.flush()?;
        }
        self.open_kind = Some(kind);
        Ok(&mut self.body)
    }

    fn close_frame(&mut self) {
        if let Some(kind) = self.open_kind.take() {
            Frame::encode(kind, &self.body.0, &self.workspace.job.checker, &mut self.pending);
            self.body.0.clear();
        }
    }

    fn flush(&mut self) -> Result<()> {
        self.draft.write_through(&self.pending, self.bytes_written)?;
        self.bytes_written += Bytes::of(&self.pending);
        self.pending.clear();
        Ok(())
    }
}
