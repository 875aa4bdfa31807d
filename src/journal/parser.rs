//! Turning the frames of a journal into records. Each step gives `None` for malformed input.

use std::ops::Range;
use std::sync::Arc;

use super::frame::{Frame, FrameKind, LARGEST_FILE_BYTES, MAGIC, VERSION};
use super::record::{OldCrc, OldState, Record, SavedSectors};
use crate::codes::sector::Checker;
use crate::sidecar::{Decoder, EntryId, LONGEST_PATH, SizeAndDigest};
use crate::storage::{Medium, path_from_bytes};
use crate::units::{Bytes, FileSector};

const LARGEST_MODE: u16 = 0o7777;

pub(super) struct Parsed {
    pub(super) version: u16,
    /// The state of the sidecar that it was written for. Format 1 does not say.
    pub(super) identity: Option<u64>,
    pub(super) has_old_bytes: bool,
    pub(super) records: Vec<ParsedRecord>,
}

/// A record, and what tells which entry it is for.
pub(super) struct ParsedRecord {
    pub(super) record: Record,
    /// Format 1 does not say.
    pub(super) entry: Option<EntryId>,
}

pub(super) fn parse(medium: &Medium, checker: &Checker) -> Option<Parsed> {
    let mut start = [0; MAGIC.len() + 2];
    medium.read_exact(&mut start, Bytes::ZERO).ok()?;
    let version = Decoder(start.strip_prefix(MAGIC)?).number(2)? as u16;
    if !(1..=VERSION).contains(&version) {
        return None;
    }
    let mut parsed = Parsed { version, identity: None, has_old_bytes: true, records: Vec::new() };
    let mut offset = Bytes::of(&start);
    loop {
        let frame = Frame::read(medium, offset, checker)?;
        offset = frame.end();
        let mut input = Decoder(&frame.body);
        let current = parsed.records.last_mut();
        match frame.kind {
            FrameKind::End => return Some(parsed),
            FrameKind::Unsaved => parsed.has_old_bytes = false,
            FrameKind::Identity => parsed.identity = Some(input.number(8)?),
            FrameKind::Record => parsed.records.push(start_record(input)?),
            FrameKind::Wrong => add_runs(&mut own_sectors(current?)?.wrong, input)?,
            FrameKind::Lost => add_runs(&mut own_sectors(current?)?.lost, input)?,
            FrameKind::OldCrcs => add_old_crcs(&mut own_sectors(current?)?.old_crcs, input)?,
            FrameKind::Patches | FrameKind::Zeros => add_patches(current?, &frame)?,
            FrameKind::Details => add_details(current?, input)?,
            FrameKind::SameSectors if version == 1 => return None,
            FrameKind::SameSectors => share_sectors(&mut parsed.records, input)?,
        }
    }
}

/// Nothing can be added to sectors that several records share.
fn own_sectors(parsed: &mut ParsedRecord) -> Option<&mut SavedSectors> {
    Arc::get_mut(&mut parsed.record.sectors)
}

fn share_sectors(records: &mut [ParsedRecord], mut input: Decoder) -> Option<()> {
    let (current, earlier_ones) = records.split_last_mut()?;
    let earlier = earlier_ones.get(input.number(4)? as usize)?;
    let has_its_size = current.record.before.as_ref()?.size == earlier.record.before.as_ref()?.size;
    if !has_its_size || current.record.content != earlier.record.content {
        return None;
    }
    current.record.sectors = earlier.record.sectors.clone();
    Some(())
}

fn take_size(input: &mut Decoder) -> Option<Bytes> {
    input.number(8).map(Bytes).filter(|&size| size <= LARGEST_FILE_BYTES)
}

fn start_record(mut input: Decoder) -> Option<ParsedRecord> {
    // A moved file may have a longer path than any that was recorded.
    let path = path_from_bytes(input.bytes().filter(|path| path.len() <= 2 * LONGEST_PATH)?);
    let size = Bytes(input.number(8)?);
    let digest = input.number(8)?;
    let time_after = input.time()?;
    let content = SizeAndDigest { size, digest };
    let mut record = Record { path, content, time_after, ..Record::default() };
    if !input.0.is_empty() {
        record.before = Some(OldState {
            size: take_size(&mut input)?,
            modified: input.time()?,
            target: input.bytes()?.into(),
            ..OldState::default()
        });
    }
    Some(ParsedRecord { record, entry: None })
}

fn add_runs(runs: &mut Vec<Range<FileSector>>, mut input: Decoder) -> Option<()> {
    while !input.0.is_empty() {
        let run = FileSector(input.number(8)?)..FileSector(input.number(8)?);
        let ascends = runs.last().is_none_or(|last| last.end <= run.start);
        if run.is_empty() || !ascends {
            return None;
        }
        runs.push(run);
    }
    Some(())
}

fn add_old_crcs(old_crcs: &mut Vec<OldCrc>, mut input: Decoder) -> Option<()> {
    while !input.0.is_empty() {
        let index = FileSector(input.number(8)?);
        let crc = input.number(8)?;
        let ascends = old_crcs.last().is_none_or(|last| last.index < index);
        if index >= FileSector::containing(LARGEST_FILE_BYTES) || !ascends {
            return None;
        }
        old_crcs.push(OldCrc { index, crc });
    }
    Some(())
}

/// Only the place of the frame is kept, since the bytes may be too many to hold.
fn add_patches(parsed: &mut ParsedRecord, frame: &Frame) -> Option<()> {
    let old_size = parsed.record.before.as_ref()?.size;
    if frame.patches()?.iter().any(|patch| patch.offset + Bytes::of(patch.bytes) > old_size) {
        return None;
    }
    own_sectors(parsed)?.patch_frames.push(frame.offset);
    Some(())
}

fn add_details(parsed: &mut ParsedRecord, mut input: Decoder) -> Option<()> {
    let record = &mut parsed.record;
    parsed.entry = Some(EntryId(input.number(4)? as u32));
    record.size_after = take_size(&mut input)?;
    record.lost_digest = Some(input.number(8)?).filter(|&digest| digest != 0);
    let mode = input.number(2)? as u16;
    let capabilities = input.bytes()?;
    if let Some(before) = &mut record.before {
        before.mode = Some(mode).filter(|&mode| mode <= LARGEST_MODE);
        before.capabilities = capabilities.into();
        // The frame ends before this field unless the file had several names.
        before.names_digest = input.number(8);
    }
    Some(())
}
