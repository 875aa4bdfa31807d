//! The bytes of a whole file list. `docs/format.md` has them under "The file list".
//!
//! Whatever reads here gives `None` if the bytes are malformed.

use super::{FileList, MOST_ENTRIES, MOST_PATTERNS, Settings};
use crate::sidecar::{Decoder, Encoder, Entry, EntryId, Extents};
use crate::storage::{Kind, LinkTarget, Name};
use crate::units::{Bytes, FileSector, SECTOR_BYTES};

/// A kind of entry is stored as its place in this table.
const KINDS: [Kind; 4] = [Kind::File, Kind::Folder, Kind::Symlink, Kind::Device];
/// The stored kind of a file that has extents.
const SPARSE_FILE: u64 = 4;
const HARD_LINK: u64 = 5;

/// The flags of the settings. Holes get no parity:
const SPARSE_FLAG: u64 = 1;
/// Only the recorded files are covered:
const SET_FLAG: u64 = 2;
/// Include patterns follow the exclude patterns:
const INCLUDES_FLAG: u64 = 4;
const ALL_FLAGS: u64 = SPARSE_FLAG | SET_FLAG | INCLUDES_FLAG;

pub(super) fn encode(list: &FileList, digest_of: impl Fn(EntryId) -> u64) -> Vec<u8> {
    let mut out = Encoder::default();
    put_settings(&mut out, &list.settings);
    for id in list.ids() {
        put_entry(&mut out, &Entry { digest: digest_of(id), ..list[id].clone() });
    }
    out.0
}

/// This takes no memory for the whole list.
pub(super) fn encoded_length(list: &FileList) -> u64 {
    let mut out = Encoder::default();
    put_settings(&mut out, &list.settings);
    let mut length = out.0.len();
    for entry in &list.entries {
        out.0.clear();
        put_entry(&mut out, entry);
        length += out.0.len();
    }
    length as u64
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
    let has_includes = !settings.includes.is_empty();
    let flag_if = |is_on: bool, flag: u64| if is_on { flag } else { 0 };
    let flags = flag_if(settings.sparse, SPARSE_FLAG)
        | flag_if(settings.is_set, SET_FLAG)
        | flag_if(has_includes, INCLUDES_FLAG);
    out.number(2, settings.excludes.len() as u64);
    out.number(2, flags);
    put_patterns(out, &settings.excludes);
    if has_includes {
        out.number(2, settings.includes.len() as u64);
        put_patterns(out, &settings.includes);
    }
}

fn put_patterns(out: &mut Encoder, patterns: &[String]) {
    for pattern in patterns {
        out.bytes(pattern.as_bytes());
    }
}

pub(super) fn take_settings(input: &mut Decoder) -> Option<Settings> {
    let exclude_count = input.number(2)?;
    let flags = input.number(2)?;
    if flags & !ALL_FLAGS != 0 {
        return None;
    }
    let excludes = take_patterns(input, exclude_count)?;
    let include_count = if flags & INCLUDES_FLAG == 0 { 0 } else { input.number(2)? };
    let includes = take_patterns(input, include_count)?;
    Some(Settings {
        excludes,
        includes,
        is_set: flags & SET_FLAG != 0,
        sparse: flags & SPARSE_FLAG != 0,
    })
}

fn take_patterns(input: &mut Decoder, count: u64) -> Option<Vec<String>> {
    if count > MOST_PATTERNS as u64 {
        return None;
    }
    let mut patterns = Vec::new();
    for _ in 0..count {
        patterns.push(str::from_utf8(input.bytes()?).ok()?.to_owned());
    }
    Some(patterns)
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
    if entry.is_later_name {
        return HARD_LINK;
    }
    KINDS.iter().position(|&kind| kind == entry.kind).unwrap_or(KINDS.len()) as u64
}

/// Reads an entry, and leaves its address at zero.
pub(super) fn take_entry(input: &mut Decoder) -> Option<Entry> {
    let parent = EntryId(input.number(4)? as u32);
    let stored_kind = input.number(1)?;
    let is_sparse = stored_kind == SPARSE_FILE;
    let is_later_name = stored_kind == HARD_LINK;
    let kind =
        if is_sparse || is_later_name { Kind::File } else { *KINDS.get(stored_kind as usize)? };
    let mode = input.mode()?;
    let modified = input.time()?;
    let size = Bytes(input.number(8)?);
    let digest = input.number(8)?;
    let name = Name::from(input.bytes()?);
    let target = if kind == Kind::Symlink { input.bytes()?.into() } else { LinkTarget::new() };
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
        is_later_name,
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
