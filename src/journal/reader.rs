//! Reading the journal of a repair, which becomes its undo file. `docs/format.md` has the bytes.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Mutex;

use crate::codes::sector::{BLANK, Checker};
use crate::error::{Error, ErrorKind, Result};
use crate::job::held;
use crate::sidecar::{Decoder, EntryId, FileList, LONGEST_PATH, SECTOR_BYTES, Sidecar, merged};
use crate::storage::{Medium, Time, path_from_bytes};
use crate::workspace::Companion;

pub(crate) const MAGIC: &[u8; 8] = b"bitundo\0";
pub(crate) const VERSION: u16 = 2;
/// A frame is closed once its body is this long, and is never twice as long.
pub(crate) const FULL: usize = 1 << 19;
const LARGEST_FILE: u64 = 1 << 48;

/// The kinds of frame.
pub(crate) const END: u8 = 0;
pub(crate) const RECORD: u8 = 1;
pub(crate) const WRONG: u8 = 2;
pub(crate) const LOST: u8 = 3;
pub(crate) const PATCHES: u8 = 4;
pub(crate) const UNSAVED: u8 = 5;
pub(crate) const IDENTITY: u8 = 6;
pub(crate) const PRINTS: u8 = 7;
pub(crate) const DETAILS: u8 = 8;
pub(crate) const ZEROS: u8 = 9;

/// An entry as the repair found it.
#[derive(Clone, Default)]
pub(crate) struct OldState {
    pub(crate) size: u64,
    pub(crate) modified: Time,
    pub(crate) target: Box<[u8]>,
    /// What a write takes from a program: its set-user-ID bit, and its capabilities.
    pub(crate) mode: Option<u16>,
    pub(crate) capabilities: Vec<u8>,
}

/// What a repair does to one entry. Sectors count from the start of the file.
#[derive(Clone, Default)]
pub(crate) struct Record {
    pub(crate) path: PathBuf,
    /// `None` if it was missing.
    pub(crate) before: Option<OldState>,
    /// The modification time and the size that it is left with.
    pub(crate) time_after: Time,
    pub(crate) size_after: u64,
    /// The CRC of each sector that is replaced, ascending.
    pub(crate) old_crcs: Vec<(u64, u64)>,
    /// The wrong sectors that have no print, in format 1.
    pub(crate) wrong: Vec<Range<u64>>,
    /// The sectors that stay wrong, and the digest of those. Format 1 has none.
    pub(crate) lost: Vec<Range<u64>>,
    pub(crate) lost_digest: Option<u64>,
    /// Where the frames with the replaced bytes start. Of two for one byte, the later holds.
    pub(crate) patches: Vec<u64>,
}

/// Whether ascending `ranges` hold `index`.
fn covers(ranges: &[Range<u64>], index: u64) -> bool {
    ranges
        .get(ranges.partition_point(|range| range.end <= index))
        .is_some_and(|range| range.start <= index)
}

impl Record {
    pub(crate) fn old_crc(&self, index: u64) -> Option<u64> {
        let at = self.old_crcs.binary_search_by_key(&index, |&(index, _)| index);
        at.ok().map(|at| self.old_crcs[at].1)
    }

    pub(crate) fn stays_wrong(&self, index: u64) -> bool {
        covers(&self.lost, index)
    }

    pub(crate) fn replaces(&self, index: u64) -> bool {
        self.old_crc(index).is_some() || covers(&self.wrong, index) && !self.stays_wrong(index)
    }

    /// The sectors below `end` that it replaces.
    pub(crate) fn replaced(&self, end: u64) -> impl Iterator<Item = u64> {
        let unprinted = self.wrong.iter().flat_map(move |run| run.start..run.end.min(end));
        let all = self.old_crcs.iter().map(|&(index, _)| index).chain(unprinted);
        all.filter(move |&index| index < end && self.replaces(index))
    }

    /// Format 1 has a record for each round of a resumed repair, and leaves some things unsaid.
    fn follow_with(&mut self, later: Self) {
        self.wrong = merged(self.wrong.drain(..).chain(later.wrong));
        self.patches.splice(0..0, later.patches);
        (self.lost, self.time_after) = (later.lost, later.time_after);
    }

    fn complete_format_1(&mut self, size: u64) {
        let Some(before) = &self.before else { return };
        let indices = size.div_ceil(SECTOR_BYTES);
        self.size_after = size;
        if self.stays_wrong(indices.wrapping_sub(1)) {
            let written = self.replaced(indices).last().map_or(0, |last| (last + 1) * SECTOR_BYTES);
            self.size_after = before.size.max(written);
        } else if before.size > size {
            let tail = size / SECTOR_BYTES..before.size.div_ceil(SECTOR_BYTES);
            self.wrong = merged(self.wrong.drain(..).chain([tail]));
        }
    }
}

pub(crate) struct Journal {
    /// `None` once it has been closed.
    medium: Mutex<Option<Medium>>,
    path: PathBuf,
    /// The journal of an unfinished repair, or the undo file of a finished one.
    pub(crate) kind: Companion,
    pub(crate) version: u16,
    pub(crate) records: BTreeMap<EntryId, Record>,
    /// The paths of the records that belong to no entry of this sidecar.
    pub(crate) orphans: Vec<PathBuf>,
    /// Whether it has all the bytes that were replaced.
    pub(crate) saves: bool,
    /// Whether the sidecar covered other files when this was written.
    pub(crate) is_of_another_state: bool,
}

/// A record as it is parsed, with what names its entry.
struct Parsed {
    record: Record,
    content: (u64, u64),
    entry: Option<EntryId>,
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

/// The replaced bytes in a frame of this `kind`, each run with its offset.
fn patches(kind: u8, body: &[u8]) -> Option<Vec<(u64, &[u8])>> {
    let (mut input, mut patches) = (Decoder(body), Vec::new());
    while !input.0.is_empty() {
        let offset = input.number(8).filter(|&offset| offset < LARGEST_FILE)?;
        let bytes =
            if kind == ZEROS { BLANK.get(..input.number(2)? as usize) } else { input.bytes() };
        patches.push((offset, bytes?));
    }
    Some(patches)
}

impl Parsed {
    fn new(mut input: Decoder) -> Option<Self> {
        let path = path_from_bytes(input.bytes().filter(|path| path.len() <= 2 * LONGEST_PATH)?);
        let (content, time_after) = ((input.number(8)?, input.number(8)?), input.time()?);
        let mut record = Record { path, time_after, ..Record::default() };
        if !input.0.is_empty() {
            let size = input.number(8).filter(|&size| size <= LARGEST_FILE)?;
            let (modified, target) = (input.time()?, input.bytes()?.into());
            record.before = Some(OldState { size, modified, target, ..OldState::default() });
        }
        Some(Self { record, content, entry: None })
    }

    /// Takes in one of the frames that follow a record. It starts at `offset`.
    fn add(&mut self, kind: u8, mut input: Decoder, offset: u64) -> Option<()> {
        let record = &mut self.record;
        match kind {
            WRONG | LOST => {
                let ranges = if kind == WRONG { &mut record.wrong } else { &mut record.lost };
                while !input.0.is_empty() {
                    let range = input.number(8)?..input.number(8)?;
                    let ascends = ranges.last().is_none_or(|last| last.end <= range.start);
                    ranges.push(Some(range).filter(|range| ascends && !range.is_empty())?);
                }
            }
            PRINTS => {
                while !input.0.is_empty() {
                    let (index, last) = (input.number(8)?, record.old_crcs.last());
                    (index < LARGEST_FILE / SECTOR_BYTES && last.is_none_or(|last| last.0 < index))
                        .then_some(())?;
                    record.old_crcs.push((index, input.number(8)?));
                }
            }
            PATCHES | ZEROS => {
                let size = record.before.as_ref()?.size;
                patches(kind, input.0)?
                    .iter()
                    .all(|(at, bytes)| at + bytes.len() as u64 <= size)
                    .then_some(())?;
                record.patches.push(offset);
            }
            DETAILS => {
                self.entry = Some(EntryId(input.number(4)? as u32));
                record.size_after = input.number(8).filter(|&size| size <= LARGEST_FILE)?;
                record.lost_digest = Some(input.number(8)?).filter(|&digest| digest != 0);
                let (mode, capabilities) = (input.number(2)? as u16, input.bytes()?);
                if let Some(before) = &mut record.before {
                    (before.mode, before.capabilities) =
                        (Some(mode).filter(|&mode| mode <= 0o7777), capabilities.into());
                }
            }
            _ => return None,
        }
        Some(())
    }
}

impl Journal {
    /// Those that it has a record of.
    pub(crate) fn entries(&self) -> Vec<EntryId> {
        self.records.keys().copied().collect()
    }

    pub(crate) fn read(
        medium: Medium,
        kind: Companion,
        sidecar: &Sidecar,
        checker: &Checker,
    ) -> Result<Self> {
        let mut journal = Self {
            path: medium.path().into(),
            medium: Mutex::default(),
            kind,
            version: 0,
            records: BTreeMap::new(),
            orphans: vec![],
            saves: true,
            is_of_another_state: false,
        };
        let (identity, parsed) =
            journal.parse(&medium, checker).ok_or_else(|| journal.damaged())?;
        journal.is_of_another_state =
            identity.is_some_and(|identity| identity != sidecar.identity());
        journal.assign(parsed, &sidecar.list);
        // Anyone may write a journal, so only one of root's can give a program privileges.
        if medium.stat()?.owner.0 != 0 {
            for before in journal.records.values_mut().filter_map(|record| record.before.as_mut()) {
                (before.mode, before.capabilities) = Default::default();
            }
        }
        Ok(Self { medium: Some(medium).into(), ..journal })
    }

    /// Windows replaces no file that is open. The patches cannot be replayed after this.
    pub(crate) fn close(&self) {
        *held(&self.medium) = None;
    }

    fn damaged(&self) -> Error {
        Error::at(ErrorKind::SidecarUnusable, &self.path, "it is damaged, or not an undo file")
    }

    fn parse(&mut self, medium: &Medium, checker: &Checker) -> Option<(Option<u64>, Vec<Parsed>)> {
        let mut start = [0; MAGIC.len() + 2];
        medium.read_exact(&mut start, 0).ok()?;
        self.version = Decoder(start.strip_prefix(MAGIC)?).number(2)? as u16;
        (1..=VERSION).contains(&self.version).then_some(())?;
        let (mut next, mut identity, mut all) = (start.len() as u64, None, Vec::<Parsed>::new());
        loop {
            let offset = next;
            let (kind, body) = read_frame(medium, &mut next, checker)?;
            match kind {
                END => return Some((identity, all)),
                UNSAVED => self.saves = false,
                IDENTITY => identity = Some(Decoder(&body).number(8)?),
                RECORD => all.push(Parsed::new(Decoder(&body))?),
                _ => all.last_mut()?.add(kind, Decoder(&body), offset)?,
            }
        }
    }

    /// Format 1 names no entry, and another state numbers them otherwise. The path or else the
    /// content has to tell then.
    fn assign(&mut self, parsed: Vec<Parsed>, list: &FileList) {
        let (mut by_path, mut by_content) = (HashMap::new(), HashMap::new());
        let names_its_entries = self.version > 1 && !self.is_of_another_state;
        for id in list.ids().rev().filter(|_| !names_its_entries) {
            by_path.insert((list.path(id), list[id].content()), id);
            by_content.extend((list[id].size > 0).then_some((list[id].content(), id)));
        }
        for Parsed { record, content, entry } in parsed {
            let named = || {
                by_path.get(&(record.path.clone(), content)).or(by_content.get(&content)).copied()
            };
            let fits = |id: &EntryId| {
                list.entries.get(id.index()).is_some_and(|entry| entry.content() == content)
            };
            let entry = entry.filter(|_| names_its_entries);
            match entry.or_else(named).filter(fits).map(|id| (id, self.records.get_mut(&id))) {
                Some((id, None)) => _ = self.records.insert(id, record),
                Some((_, Some(first))) if first.path == record.path => first.follow_with(record),
                _ => self.orphans.push(record.path),
            }
        }
        for (id, record) in self.records.iter_mut().filter(|_| self.version == 1) {
            record.complete_format_1(list[*id].size);
        }
    }

    /// Hands each run of replaced bytes to `put`, with its offset.
    pub(crate) fn replay(
        &self,
        record: &Record,
        checker: &Checker,
        mut put: impl FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        for &offset in &record.patches {
            let frame = held(&self.medium)
                .as_ref()
                .and_then(|medium| read_frame(medium, &mut { offset }, checker));
            let (kind, body) = frame.ok_or_else(|| self.damaged())?;
            for (at, bytes) in patches(kind, &body).ok_or_else(|| self.damaged())? {
                put(at, bytes)?;
            }
        }
        Ok(())
    }
}
