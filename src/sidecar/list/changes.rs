//! A file list as the steps that make it from the list of the base. A catalog stores it this way.
//!
//! The *predecessor* of an entry is the entry of the base that has the same path, and the entry is
//! its *successor*. `docs/format.md` has the steps under "A grown sidecar".

use std::collections::HashMap;
use std::ops::Range;

use super::codec::{put_entry, put_settings, take_entry, take_settings};
use super::{FileList, MOST_ENTRIES};
use crate::sidecar::{Decoder, Encoder, Entry, EntryId};
use crate::units::Bytes;

/// The step that takes over consecutive entries of the base as they are.
const KEEP_STEP: u64 = 0;
/// The step that spells out one new or changed entry, with its address.
const ENTRY_STEP: u64 = 1;
/// What an entry step stores if the base has nothing at that path.
const NO_PREDECESSOR: u32 = u32::MAX;

pub(super) fn encode(list: &FileList, base: &FileList) -> Vec<u8> {
    let mut steps = StepWriter::default();
    put_settings(&mut steps.out, &list.settings);
    for (entry, predecessor) in list.entries.iter().zip(predecessors(list, base)) {
        match predecessor {
            // A kept entry goes into the successor of its folder, and the root lies in no folder.
            Some(id) if id != EntryId::ROOT && is_unchanged(entry, &base[id]) => steps.keep(id),
            _ => steps.spell_out(entry, predecessor),
        }
    }
    steps.write_kept();
    steps.out.0
}

/// Whether `entry` is the same as its `predecessor`. The id of their folder may differ, and the
/// address of an entry with no bytes means nothing.
pub(super) fn is_unchanged(entry: &Entry, predecessor: &Entry) -> bool {
    let address = if entry.size == Bytes::ZERO { predecessor.address } else { entry.address };
    *predecessor == Entry { parent: predecessor.parent, address, ..entry.clone() }
}

/// For each entry of `list`, its predecessor in `base` if it has one.
fn predecessors(list: &FileList, base: &FileList) -> Vec<Option<EntryId>> {
    let below_root = base.ids().skip(1);
    let by_folder_and_name: HashMap<_, _> =
        below_root.map(|id| ((base[id].parent, &*base[id].name), id)).collect();
    let mut predecessors = Vec::<Option<EntryId>>::with_capacity(list.entries.len());
    for entry in &list.entries {
        let predecessor = match predecessors.get(entry.parent.index()) {
            Some(&Some(folder)) => by_folder_and_name.get(&(folder, &*entry.name)).copied(),
            // The folder is new, and so is all that it holds.
            Some(None) => None,
            // Only the root does not come after its parent. It succeeds the root of the base.
            None => base.ids().next(),
        };
        predecessors.push(predecessor);
    }
    predecessors
}

/// Writes the steps, and joins consecutive kept entries into one step.
#[derive(Default)]
struct StepWriter {
    out: Encoder,
    /// The ids in the base of the kept entries whose step has not been written yet.
    kept: Range<u32>,
}

impl StepWriter {
    fn keep(&mut self, id: EntryId) {
        if id.0 != self.kept.end {
            self.write_kept();
            self.kept.start = id.0;
        }
        self.kept.end = id.0 + 1;
    }

    fn spell_out(&mut self, entry: &Entry, predecessor: Option<EntryId>) {
        self.write_kept();
        self.out.number(1, ENTRY_STEP);
        self.out.number(4, predecessor.map_or(NO_PREDECESSOR, |id| id.0));
        self.out.number(8, entry.address.get());
        put_entry(&mut self.out, entry);
    }

    fn write_kept(&mut self) {
        if !self.kept.is_empty() {
            self.out.number(1, KEEP_STEP);
            self.out.number(4, self.kept.start);
            self.out.number(4, self.kept.end - self.kept.start);
        }
        self.kept = 0..0;
    }
}

/// Gives `None` if the bytes are malformed, or do not go with `base`. It stops once the list has
/// too many entries, which `FileList::settle` then refuses.
pub(super) fn decode(bytes: &[u8], base: &FileList) -> Option<FileList> {
    let mut input = Decoder(bytes);
    let list = FileList::new(take_settings(&mut input)?);
    let mut steps = StepReader { base, list, successors: vec![None; base.entries.len()] };
    while !input.is_at_end() && steps.list.entries.len() <= MOST_ENTRIES {
        match input.number(1)? {
            KEEP_STEP => steps.take_keep_step(&mut input)?,
            ENTRY_STEP => steps.take_entry_step(&mut input)?,
            _ => return None,
        }
    }
    Some(steps.list)
}

/// Builds a list step by step. Every method gives `None` if its step is impossible.
struct StepReader<'a> {
    base: &'a FileList,
    list: FileList,
    /// For each entry of the base, its successor in `list` if it has one yet.
    successors: Vec<Option<EntryId>>,
}

impl StepReader<'_> {
    fn take_keep_step(&mut self, input: &mut Decoder) -> Option<()> {
        let first = input.number(4)? as usize;
        let count = input.number(4)? as usize;
        for predecessor in first..first.checked_add(count)? {
            let kept = self.base.entries.get(predecessor)?;
            let parent = self.successors[kept.parent.index()]?;
            self.push_successor(Entry { parent, ..kept.clone() }, predecessor)?;
        }
        Some(())
    }

    fn take_entry_step(&mut self, input: &mut Decoder) -> Option<()> {
        let predecessor = input.number(4)? as u32;
        let address = Bytes(input.number(8)?);
        let entry = Entry { address, ..take_entry(input)? };
        if predecessor == NO_PREDECESSOR {
            self.list.entries.push(entry);
            return Some(());
        }
        self.push_successor(entry, predecessor as usize)
    }

    fn push_successor(&mut self, entry: Entry, predecessor: usize) -> Option<()> {
        let successor = self.successors.get_mut(predecessor)?;
        // An entry of the base has one successor at most, so the list cannot outgrow its sources.
        if successor.is_some() {
            return None;
        }
        *successor = Some(EntryId(self.list.entries.len() as u32));
        self.list.entries.push(entry);
        Some(())
    }
}
