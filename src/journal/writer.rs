//! Writing the journal of a repair.

use super::reader::{
    DETAILS, END, FULL, IDENTITY, Journal, LOST, MAGIC, PATCHES, PRINTS, RECORD, Record, UNSAVED,
    VERSION, WRONG, ZEROS,
};
use crate::codes::sector::{BLANK, Checker};
use crate::error::Result;
use crate::sidecar::{Encoder, Entry, EntryId};
use crate::storage::{Draft, Stat, path_bytes};
use crate::workspace::{Companion, Workspace};

/// Stands for a mode that is not known.
const NO_MODE: u16 = u16::MAX;

/// A shorter run of zeros is not worth a change of frame.
const FEWEST_ZEROS: usize = 64;

pub(crate) struct JournalWriter<'a> {
    draft: Draft,
    checker: &'a Checker,
    written: u64,
    /// Whole frames that are yet to be written.
    frames: Encoder,
    kind: u8,
    body: Encoder,
}

impl<'a> JournalWriter<'a> {
    /// Unless it `saves`, it is marked as lacking some of the replaced bytes.
    pub(crate) fn new(workspace: &'a Workspace, which: Companion, saves: bool) -> Result<Self> {
        let draft = Draft::new(&workspace.target.companion(which)).map_err(|error| {
            error.advise(
                "a repair keeps a journal beside the sidecar; `bitmend::repair_to` needs none",
            )
        })?;
        draft.give(Stat::of(&workspace.target.stored).ok().map(|stat| stat.owner.0), None);
        let (mut frames, body) = (Encoder(MAGIC.to_vec()), Encoder::default());
        frames.number(2, VERSION);
        let mut writer =
            Self { draft, checker: &workspace.job.checker, written: 0, frames, kind: END, body };
        writer.open(IDENTITY)?.number(8, workspace.sidecar.identity());
        if !saves {
            writer.open(UNSAVED)?;
        }
        Ok(writer)
    }

    /// Starts a record. Its patches follow, and then `end_record`.
    pub(crate) fn start_record(&mut self, entry: &Entry, record: &Record) -> Result<()> {
        let body = self.open(RECORD)?;
        body.bytes(&path_bytes(&record.path))
            .number(8, entry.size)
            .number(8, entry.digest)
            .time(record.time_after);
        if let Some(before) = &record.before {
            body.number(8, before.size).time(before.modified).bytes(&before.target);
        }
        Ok(())
    }

    /// `bytes` are at most a sector.
    pub(crate) fn patch(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        if bytes.len() >= FEWEST_ZEROS && BLANK.starts_with(bytes) {
            self.more(ZEROS)?.number(8, offset).number(2, bytes.len() as u64);
        } else {
            self.more(PATCHES)?.number(8, offset).bytes(bytes);
        }
        Ok(())
    }

    /// Adds the replaced bytes that an earlier journal has for `record`.
    pub(crate) fn copy_patches(&mut self, earlier: &Journal, record: &Record) -> Result<()> {
        earlier.replay(record, self.checker, |offset, bytes| self.patch(offset, bytes))
    }

    pub(crate) fn end_record(&mut self, id: EntryId, record: &Record) -> Result<()> {
        for &(index, crc) in &record.old_crcs {
            self.more(PRINTS)?.number(8, index).number(8, crc);
        }
        for (kind, runs) in [(WRONG, &record.wrong), (LOST, &record.lost)] {
            for run in runs {
                self.more(kind)?.number(8, run.start).number(8, run.end);
            }
        }
        let before = record.before.clone().unwrap_or_default();
        let body = self.open(DETAILS)?.number(4, id.0).number(8, record.size_after);
        body.number(8, record.lost_digest.unwrap_or(0)).number(2, before.mode.unwrap_or(NO_MODE));
        body.bytes(&before.capabilities);
        Ok(())
    }

    /// Takes over a record of an earlier journal as it is.
    pub(crate) fn carry(
        &mut self,
        workspace: &Workspace,
        earlier: &Journal,
        id: EntryId,
    ) -> Result<()> {
        let record = &earlier.records[&id];
        self.start_record(&workspace.sidecar.list[id], record)?;
        self.copy_patches(earlier, record)?;
        self.end_record(id, record)
    }

    /// Gives the whole file, which has yet to be published.
    pub(crate) fn finish(mut self) -> Result<Draft> {
        self.open(END)?;
        self.seal();
        self.flush().map(|()| self.draft)
    }

    fn more(&mut self, kind: u8) -> Result<&mut Encoder> {
        if kind == self.kind && self.body.0.len() < FULL {
            Ok(&mut self.body)
        } else {
            self.open(kind)
        }
    }

    fn open(&mut self, kind: u8) -> Result<&mut Encoder> {
        if self.kind != END {
            self.seal();
        }
        if self.frames.0.len() >= FULL {
            self.flush()?;
        }
        self.kind = kind;
        Ok(&mut self.body)
    }

    fn seal(&mut self) {
        let start = self.frames.0.len();
        self.frames
            .number(1, self.kind)
            .number(4, self.body.0.len() as u64)
            .0
            .append(&mut self.body.0);
        let crc = self.checker.crc(&self.frames.0[start..]);
        self.frames.number(8, crc);
    }

    fn flush(&mut self) -> Result<()> {
        self.draft.write_through(&self.frames.0, self.written)?;
        self.written += self.frames.0.len() as u64;
        self.frames.0.clear();
        Ok(())
    }
}
