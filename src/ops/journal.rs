//! The journal of a repair, which becomes its undo file. `docs/format.md` describes the bytes.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::codes::sector::Checker;
use crate::error::{Error, ErrorKind, Result};
use crate::sidecar::{Decoder, Encoder, Entry, LONGEST_PATH};
use crate::storage::{Medium, Time, name_bytes, name_from_bytes};

const MAGIC: &[u8; 10] = b"bitundo\0\x01\0";
/// A frame is closed once its body is this long, and is never twice as long.
const FULL: usize = 1 << 19;
const LARGEST_FILE: u64 = 1 << 48;

const END: u8 = 0;
const RECORD: u8 = 1;
const BAD: u8 = 2;
const LOST: u8 = 3;
const PATCHES: u8 = 4;
const UNSAVED: u8 = 5;

/// An entry as the repair found it.
pub(super) struct Before {
    pub(super) size: u64,
    pub(super) modified: Time,
    pub(super) target: Box<[u8]>,
}

/// What one round of a repair does to one entry.
pub(super) struct Record {
    /// Of the protected file, to tell that the record still belongs to it.
    size: u64,
    digest: u64,
    /// `None` if it was missing.
    pub(super) before: Option<Before>,
    /// The modification time that it is left with.
    pub(super) after: Time,
    /// The sectors of the file that were wrong, and those that stay so.
    pub(super) bad: Vec<Range<u64>>,
    pub(super) lost: Vec<Range<u64>>,
    /// Where the frames with the replaced bytes start.
    patches: Vec<u64>,
}

/// Whether ascending `ranges` hold `sector`.
pub(super) fn covers(ranges: &[Range<u64>], sector: u64) -> bool {
    ranges
        .get(ranges.partition_point(|range| range.end <= sector))
        .is_some_and(|range| range.start <= sector)
}

pub(super) struct Journal {
    medium: Medium,
    /// By path, oldest first.
    pub(super) records: BTreeMap<PathBuf, Vec<Record>>,
    /// Whether it has all the bytes that were replaced.
    pub(super) saves: bool,
    /// Where the last frame starts.
    end: u64,
}

/// Gives the kind and body of the frame at `offset`, and moves `offset` past it.
fn read_frame(medium: &Medium, offset: &mut u64, checker: &Checker) -> Option<(u8, Vec<u8>)> {
    let mut frame = vec![0; 5];
    medium.read_exact(&mut frame, *offset).ok()?;
    let length =
        Decoder(&frame[1..]).number(4).filter(|&length| length <= 2 * FULL as u64)? as usize;
    frame.resize(5 + length + 8, 0);
    medium.read_exact(&mut frame[5..], *offset + 5).ok()?;
    *offset += frame.len() as u64;
    let (summed, crc) = frame.split_at(5 + length);
    (checker.crc(summed).to_le_bytes() == crc).then(|| (frame[0], summed[5..].to_vec()))
}

fn patches(body: &[u8]) -> Option<Vec<(u64, &[u8])>> {
    let (mut input, mut patches) = (Decoder(body), Vec::new());
    while !input.0.is_empty() {
        patches.push((input.number(8).filter(|&offset| offset < LARGEST_FILE)?, input.bytes()?));
    }
    Some(patches)
}

impl Journal {
    pub(super) fn read(medium: Medium, checker: &Checker) -> Result<Self> {
        let mut journal = Self { medium, records: BTreeMap::new(), saves: true, end: 0 };
        journal.parse(checker).ok_or_else(|| journal.damaged())?;
        Ok(journal)
    }

    fn damaged(&self) -> Error {
        Error::at(
            ErrorKind::SidecarUnusable,
            self.medium.path(),
            "it is damaged, or not an undo file",
        )
    }

    fn parse(&mut self, checker: &Checker) -> Option<()> {
        let mut magic = [0; MAGIC.len()];
        self.medium.read_exact(&mut magic, 0).ok().filter(|()| magic == *MAGIC)?;
        let (mut offset, mut current) = (MAGIC.len() as u64, None::<&mut Record>);
        loop {
            self.end = offset;
            let (kind, body) = read_frame(&self.medium, &mut offset, checker)?;
            let mut input = Decoder(&body);
            match kind {
                END => return Some(()),
                UNSAVED => self.saves = false,
                RECORD => {
                    let path = input.bytes().filter(|path| path.len() <= 2 * LONGEST_PATH)?;
                    let (size, digest, after) = (input.number(8)?, input.number(8)?, input.time()?);
                    let before = match input.0.is_empty() {
                        true => None,
                        false => Some(Before {
                            size: input.number(8).filter(|&size| size <= LARGEST_FILE)?,
                            modified: input.time()?,
                            target: input.bytes()?.into(),
                        }),
                    };
                    let records =
                        self.records.entry(name_from_bytes(path).into_owned().into()).or_default();
                    records.push(Record {
                        size,
                        digest,
                        before,
                        after,
                        bad: vec![],
                        lost: vec![],
                        patches: vec![],
                    });
                    current = records.last_mut();
                }
                BAD | LOST => {
                    let record = current.as_mut()?;
                    let ranges = if kind == BAD { &mut record.bad } else { &mut record.lost };
                    while !input.0.is_empty() {
                        let range = input.number(8)?..input.number(8)?;
                        (!range.is_empty()
                            && ranges.last().is_none_or(|last| last.end <= range.start))
                        .then_some(())?;
                        ranges.push(range);
                    }
                }
                PATCHES => {
                    let record = current.as_mut()?;
                    let size = record.before.as_ref()?.size;
                    patches(&body)?
                        .iter()
                        .all(|(at, bytes)| at + bytes.len() as u64 <= size)
                        .then_some(())?;
                    record.patches.push(self.end);
                }
                _ => return None,
            }
        }
    }

    /// The records for `entry`, which stands at `path`.
    pub(super) fn of(&self, path: &Path, entry: &Entry) -> &[Record] {
        let belong = |records: &&Vec<Record>| {
            records.iter().all(|record| (record.size, record.digest) == (entry.size, entry.digest))
        };
        self.records.get(path).filter(belong).map_or(&[], Vec::as_slice)
    }

    /// Hands each run of replaced bytes to `put`, with its offset.
    pub(super) fn replay(
        &self,
        record: &Record,
        checker: &Checker,
        mut put: impl FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        for &offset in &record.patches {
            let (_, body) =
                read_frame(&self.medium, &mut { offset }, checker).ok_or_else(|| self.damaged())?;
            patches(&body)
                .ok_or_else(|| self.damaged())?
                .into_iter()
                .try_for_each(|(at, bytes)| put(at, bytes))?;
        }
        Ok(())
    }
}

pub(super) struct JournalWriter<'a> {
    medium: &'a Medium,
    checker: &'a Checker,
    written: u64,
    /// Whole frames that are yet to be written.
    frames: Encoder,
    kind: u8,
    body: Encoder,
}

impl<'a> JournalWriter<'a> {
    /// Starts with all that `earlier`, the journal of an interrupted repair, holds.
    pub(super) fn new(
        medium: &'a Medium,
        checker: &'a Checker,
        earlier: Option<&Journal>,
        saves: bool,
    ) -> Result<Self> {
        let (frames, body) = Default::default();
        let mut writer = Self { medium, checker, written: 0, frames, kind: END, body };
        match earlier {
            None => writer.frames.0.extend(MAGIC),
            Some(earlier) => {
                while writer.written < earlier.end {
                    writer.frames.0.resize(FULL.min((earlier.end - writer.written) as usize), 0);
                    earlier.medium.read_exact(&mut writer.frames.0, writer.written)?;
                    writer.flush()?;
                }
            }
        }
        if !saves {
            writer.open(UNSAVED)?;
        }
        Ok(writer)
    }

    pub(super) fn record(
        &mut self,
        path: &Path,
        entry: &Entry,
        before: Option<&Entry>,
        after: Time,
    ) -> Result<()> {
        let body = self.open(RECORD)?;
        body.bytes(name_bytes(path.as_os_str()))
            .number(8, entry.size)
            .number(8, entry.digest)
            .time(after);
        if let Some(before) = before {
            body.number(8, before.size).time(before.modified).bytes(&before.target);
        }
        Ok(())
    }

    pub(super) fn bad(&mut self, sectors: Range<u64>) -> Result<()> {
        self.more(BAD).map(|body| _ = body.number(8, sectors.start).number(8, sectors.end))
    }

    pub(super) fn lost(&mut self, sectors: Range<u64>) -> Result<()> {
        self.more(LOST).map(|body| _ = body.number(8, sectors.start).number(8, sectors.end))
    }

    /// `bytes` are at most a sector.
    pub(super) fn patch(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.more(PATCHES).map(|body| _ = body.number(8, offset).bytes(bytes))
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.open(END)?;
        self.seal();
        self.flush()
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
        self.medium.write_through(&self.frames.0, self.written)?;
        self.written += self.frames.0.len() as u64;
        self.frames.0.clear();
        Ok(())
    }
}
