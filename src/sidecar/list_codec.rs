//! The bytes of a file list: whole, and as the changes to an earlier one.

use std::collections::HashMap;

use super::Extents;
use super::list::{MOST_ENTRIES, MOST_EXCLUDES, Rules};
use super::{Decoder, Encoder, Entry, EntryId, FileList, SECTOR_BYTES};
use crate::storage::Kind;

const KINDS: [Kind; 4] = [Kind::File, Kind::Folder, Kind::Symlink, Kind::Device];
const SPARSE_FILE: u64 = 4;
const MALFORMED: &str = "the file list is malformed";

/// The steps of a list of changes.
const KEPT: u64 = 0;
const STATED: u64 = 1;
/// Stands for no entry of the earlier list.
const NONE: u32 = u32::MAX;

fn put_rules(out: &mut Encoder, rules: &Rules) {
    out.number(2, rules.excludes.len() as u64).number(2, rules.sparse);
    rules.excludes.iter().for_each(|pattern| _ = out.bytes(pattern.as_bytes()));
}

fn take_rules(input: &mut Decoder) -> Option<Rules> {
    let count = input.number(2).filter(|&count| count <= MOST_EXCLUDES as u64)?;
    let sparse = input.number(2).filter(|&flags| flags <= 1)? == 1;
    let patterns = (0..count).map(|_| Some(str::from_utf8(input.bytes()?).ok()?.into()));
    Some(Rules { excludes: patterns.collect::<Option<_>>()?, sparse })
}

fn put_entry(out: &mut Encoder, entry: &Entry) {
    let plain = KINDS.iter().take_while(|&&kind| kind != entry.kind).count() as u64;
    let kind = if entry.extents.is_some() { SPARSE_FILE } else { plain };
    out.number(4, entry.parent.0).number(1, kind).number(2, entry.mode).time(entry.modified);
    out.number(8, entry.size).number(8, entry.digest).bytes(&entry.name);
    if entry.kind == Kind::Symlink {
        out.bytes(&entry.target);
    }
    if let Some(extents) = &entry.extents {
        out.number(8, extents.runs().len() as u64);
        extents.runs().for_each(|run| _ = out.number(8, run.start).number(8, run.end));
    }
}

fn take_entry(input: &mut Decoder) -> Option<Entry> {
    let (parent, code) = (EntryId(input.number(4)? as u32), input.number(1)?);
    let kind = if code == SPARSE_FILE { Kind::File } else { *KINDS.get(code as usize)? };
    let (mode, modified) = (input.mode()?, input.time()?);
    let (size, digest, name) = (input.number(8)?, input.number(8)?, input.bytes()?.into());
    let target = if kind == Kind::Symlink { input.bytes()? } else { &[] }.into();
    let extents = if code == SPARSE_FILE { Some(take_extents(input, size)?) } else { None };
    Some(Entry { parent, name, kind, mode, modified, size, digest, target, extents, address: 0 })
}

fn take_extents(input: &mut Decoder, size: u64) -> Option<Box<Extents>> {
    let (mut runs, mut end) = (Vec::new(), 0);
    for _ in 0..input.number(8)? {
        let run = input.number(8)?..input.number(8)?;
        (end <= run.start && run.start < run.end).then_some(())?;
        end = run.end;
        runs.push(run);
    }
    (size >= SECTOR_BYTES && end <= size.div_ceil(SECTOR_BYTES))
        .then(|| Box::new(Extents::new(runs)))
}

impl FileList {
    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        put_rules(&mut out, &self.rules);
        self.entries.iter().for_each(|entry| put_entry(&mut out, entry));
        out.0
    }

    /// The addresses follow from the order.
    pub(super) fn decode(bytes: &[u8]) -> Result<Self, &'static str> {
        let mut input = Decoder(bytes);
        let mut list = Self::new(take_rules(&mut input).ok_or(MALFORMED)?);
        while !input.0.is_empty() && list.entries.len() <= MOST_ENTRIES {
            list.entries.push(take_entry(&mut input).ok_or(MALFORMED)?);
        }
        list.lay_out(list.ids(), 0)?;
        list.settle().map(|()| list)
    }

    /// This list as runs of the entries of `base`, and other entries with their addresses.
    pub(crate) fn encode_changes(&self, base: &Self) -> Vec<u8> {
        let names: HashMap<_, _> =
            base.ids().skip(1).map(|id| ((base[id].parent, &*base[id].name), id)).collect();
        let (mut out, mut forerunners) = (Encoder::default(), Vec::<Option<EntryId>>::new());
        put_rules(&mut out, &self.rules);
        let mut run = 0..0;
        let close = |out: &mut Encoder, run: &mut std::ops::Range<u32>| {
            if run.start < run.end {
                out.number(1, KEPT).number(4, run.start).number(4, run.end - run.start);
            }
            *run = 0..0;
        };
        for entry in &self.entries {
            let before = match forerunners.get(entry.parent.index()) {
                None => base.entries.first().map(|_| EntryId::ROOT),
                Some(parent) => parent.and_then(|at| names.get(&(at, &*entry.name)).copied()),
            };
            forerunners.push(before);
            match before.filter(|&id| id != EntryId::ROOT && is_kept(entry, &base[id])) {
                Some(id) if id.0 == run.end => run.end += 1,
                Some(id) => {
                    close(&mut out, &mut run);
                    run = id.0..id.0 + 1;
                }
                None => {
                    close(&mut out, &mut run);
                    out.number(1, STATED).number(4, before.map_or(NONE, |id| id.0));
                    put_entry(out.number(8, entry.address), entry);
                }
            }
        }
        close(&mut out, &mut run);
        out.0
    }

    /// Whether both have the same rules and entries, as far as a sidecar stores them.
    pub(super) fn has_entries_of(&self, other: &Self) -> bool {
        let is_same =
            |(own, other): (&Entry, &Entry)| own.parent == other.parent && is_kept(own, other);
        self.rules == other.rules
            && self.entries.len() == other.entries.len()
            && self.entries.iter().zip(&other.entries).all(is_same)
    }

    pub(super) fn decode_changes(bytes: &[u8], base: &Self) -> Result<Self, &'static str> {
        let mut list = Self::parse_changes(Decoder(bytes), base).ok_or(MALFORMED)?;
        list.settle().map(|()| list)
    }

    fn parse_changes(mut input: Decoder, base: &Self) -> Option<Self> {
        let mut list = Self::new(take_rules(&mut input)?);
        // Each earlier entry has one successor at most, so the list cannot outgrow its sources.
        let mut successors = vec![None; base.entries.len()];
        while !input.0.is_empty() && list.entries.len() <= MOST_ENTRIES {
            let (step, first) = (input.number(1)?, input.number(4)? as usize);
            let count = if step == KEPT { input.number(4)? as usize } else { 1 };
            for before in first..first.checked_add(count)? {
                let entry = match step {
                    KEPT => {
                        let entry = base.entries.get(before)?;
                        Entry { parent: successors[entry.parent.index()]?, ..entry.clone() }
                    }
                    STATED => Entry { address: input.number(8)?, ..take_entry(&mut input)? },
                    _ => return None,
                };
                let id = EntryId(list.entries.len() as u32);
                if before != NONE as usize && successors.get_mut(before)?.replace(id).is_some() {
                    return None;
                }
                list.entries.push(entry);
            }
        }
        Some(list)
    }
}

/// Whether `entry` is `before`, given that they have one path.
fn is_kept(entry: &Entry, before: &Entry) -> bool {
    let address = if entry.size == 0 { before.address } else { entry.address };
    *before == Entry { parent: before.parent, address, ..entry.clone() }
}
