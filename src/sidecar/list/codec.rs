//! The bytes of a whole file list. `docs/format.md` has them under "The file list".
//!
//! Whatever reads here gives `None` if the bytes are malformed.

use super::{FileList, MOST_ENTRIES, MOST_EXCLUDES, Settings};
use crate::sidecar::{Decoder, Encoder, Entry, EntryId, Extents};
use crate::storage::Kind;
use crate::units::{Bytes, FileSector, SECTOR_BYTES};

/// A kind of entry is stored as its place in this table.
const KINDS: [Kind; 4] = [Kind::File, Kind::Folder, Kind::Symlink, Kind::Device];
/// The stored kind of a file that has extents.
const SPARSE_FILE: u64 = 4;

const NO_FLAGS: u64 = 0;
/// The flag of the settings which says that holes get no parity.
const SPARSE_FLAG: u64 = 1;

pub(super) fn encode(list: &FileList) -> Vec<u8> {
    let mut out = Encoder::default();
    put_settings(&mut out, &list.settings);
    for entry in &list.entries {
        put_entry(&mut out, entry);
    }
    out.0
}

/// Reads a list whose entries have no addresses yet. It stops one entry past the limit, which is
/// enough for `FileList::settle` to refuse the list.
pub(super) fn decode(bytes: &[u8]) -> Option<FileList> {
    let mut input = Decoder(bytes);
    let mut list = FileList::new(take_settings(&mut input)?);
    while !input.is_at_end() && list.entries.len() <= MOST_ENTRIES {
        list.entries.push(take_entry(&mut input)?);
    }
    Some(list)
}

pub(super) fn put_settings(out: &mut Encoder, settings: &Settings) {
    let flags = if settings.sparse { SPARSE_FLAG } else { NO_FLAGS };
    out.number(2, settings.excludes.len() as u64);
    out.number(2, flags);
    for pattern in &settings.excludes {
        out.bytes(pattern.as_bytes());
    }
}

pub(super) fn take_settings(input: &mut Decoder) -> Option<Settings> {
    let pattern_count = input.number(2)?;
    if pattern_count > MOST_EXCLUDES as u64 {
        return None;
    }
    let sparse = match input.number(2)? {
        NO_FLAGS => false,
        SPARSE_FLAG => true,
        _ => return None,
    };
    let mut excludes = Vec::new();
    for _ in 0..pattern_count {
        let pattern = str::from_utf8(input.bytes()?).ok()?;
        excludes.push(pattern.to_owned());
    }
    Some(Settings { excludes, sparse })
}

/// Writes all of an entry but its address.
pub(super) fn put_entry(out: &mut Encoder, entry: &Entry) {
    out.number(4, entry.parent.0);
    out.number(1, stored_kind(entry));
    out.number(2, entry.mode);
    out.time(entry.modified);
    out.number(8, entry.size.get());
    out.number(8, entry.digest);
    out.bytes(&entry.name);
    if entry.kind == Kind::Symlink {
        out.bytes(&entry.target);
    }
    if let Some(extents) = &entry.extents {
        put_extents(out, extents);
    }
}

fn stored_kind(entry: &Entry) -> u64 {
    if entry.extents.is_some() {
        return SPARSE_FILE;
    }
    KINDS.iter().position(|&kind| kind == entry.kind).unwrap_or(KINDS.len()) as u64
}

/// Reads an entry, and leaves its address at zero.
pub(super) fn take_entry(input: &mut Decoder) -> Option<Entry> {
    let parent = EntryId(input.number(4)? as u32);
    let stored_kind = input.number(1)?;
    let is_sparse = stored_kind == SPARSE_FILE;
    let kind = if is_sparse { Kind::File } else { *KINDS.get(stored_kind as usize)? };
    let mode = input.mode()?;
    let modified = input.time()?;
    let size = Bytes(input.number(8)?);
    let digest = input.number(8)?;
    let name = input.bytes()?.into();
    let target = if kind == Kind::Symlink { input.bytes()?.into() } else { Box::default() };
    let extents = if is_sparse { Some(Box::new(take_extents(input, size)?)) } else { None };
    Some(Entry {
        parent,
        name,
        kind,
        mode,
        modified,
        size,
        digest,
        target,
        extents,
        address: Bytes::ZERO,
    })
}

fn put_extents(out: &mut Encoder, extents: &Extents) {
    out.number(8, extents.runs().len() as u64);
    for run in extents.runs() {
        out.number(8, run.start.get());
        out.number(8, run.end.get());
    }
}

/// The extents have to ascend and to lie within the file, which cannot be a packed one.
fn take_extents(input: &mut Decoder, file_bytes: Bytes) -> Option<Extents> {
    let count = input.number(8)?;
    let mut runs = Vec::new();
    let mut previous_end = 0;
    for _ in 0..count {
        let start = input.number(8)?;
        let end = input.number(8)?;
        if start < previous_end || end <= start {
            return None;
        }
        runs.push(FileSector(start)..FileSector(end));
        previous_end = end;
    }
    if file_bytes < SECTOR_BYTES || previous_end > file_bytes.sectors_needed() {
        return None;
    }
    Some(Extents::new(runs))
}
