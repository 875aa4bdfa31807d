//! The list of what a sidecar covers, and the address of each file's bytes.

mod changes;
mod codec;
mod difference;
mod name_index;
mod validate;

use std::collections::HashMap;
use std::ops::{Index, IndexMut, Range};
use std::path::PathBuf;

pub(crate) use self::name_index::NameIndex;
use super::header::MOST_SECTORS;
use super::{Entry, EntryId};
use crate::storage::name_from_bytes;
use crate::units::{Bytes, SectorNumber, UnitRange};

const MOST_ENTRIES: usize = 1 << 26;
const MOST_PATTERNS: usize = 1024;
/// The most bytes in the path of an entry from the root, and in a symlink's target.
pub(crate) const LONGEST_PATH: usize = 4095;
const MOST_DATA_BYTES: Bytes = Bytes::of_sectors(MOST_SECTORS);
const TOO_MUCH_DATA: &str = "there are more than 256 TiB of data";
const MALFORMED: &str = "the file list is malformed";

/// What `protect` was asked for, and `update` keeps to.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Settings {
    pub(crate) excludes: Vec<String>,
    /// What matches one of these is covered even if it is excluded.
    pub(crate) includes: Vec<String>,
    /// Whether only the recorded files of the folder are covered.
    pub(crate) is_set: bool,
    /// Whether holes get no addresses.
    pub(crate) sparse: bool,
}

/// The recorded entries. Entry 0 is the root, and every folder stands before what it holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FileList {
    pub(crate) settings: Settings,
    pub(crate) entries: Vec<Entry>,
    /// The files that hold sectors, in the order of their addresses. `settle` fills this in.
    by_address: Vec<EntryId>,
    /// For each hard link, the first name of its file. `settle` fills this in too.
    first_names: HashMap<EntryId, EntryId>,
}

impl Index<EntryId> for FileList {
    type Output = Entry;

    fn index(&self, id: EntryId) -> &Entry {
        &self.entries[id.index()]
    }
}

impl IndexMut<EntryId> for FileList {
    fn index_mut(&mut self, id: EntryId) -> &mut Entry {
        &mut self.entries[id.index()]
    }
}

impl FileList {
    pub(crate) fn new(settings: Settings) -> Self {
        Self { settings, ..Self::default() }
    }

    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = EntryId> + Clone + use<> {
        (0..self.entries.len() as u32).map(EntryId)
    }

    /// The path of an entry from the root, whose own path is empty.
    pub(crate) fn path(&self, mut id: EntryId) -> PathBuf {
        let mut names = Vec::new();
        while id != EntryId::ROOT {
            names.push(name_from_bytes(&self[id].name));
            id = self[id].parent;
        }
        names.into_iter().rev().collect()
    }

    pub(crate) fn index_by_name(&self) -> NameIndex<'_> {
        NameIndex::new(self)
    }

    pub(crate) fn has_links(&self) -> bool {
        self.entries.iter().any(|entry| entry.is_later_name)
    }

    /// The first of the entries that are names of one file. For most entries that is `id` itself.
    pub(crate) fn first_name(&self, id: EntryId) -> EntryId {
        if self[id].is_later_name { self.first_names[&id] } else { id }
    }

    /// The entry under which the sectors of this one are found.
    pub(crate) fn holder(&self, id: EntryId) -> EntryId {
        if self[id].shares_sectors() { self.first_name(id) } else { id }
    }

    /// All the names of a file, given the `first`.
    pub(crate) fn names_from(&self, first: EntryId) -> impl Iterator<Item = EntryId> + Clone {
        let later = (first.0 + 1..self.entries.len() as u32).map(EntryId);
        std::iter::once(first).chain(later.take_while(|&id| self[id].is_later_name))
    }

    pub(crate) fn has_several_names(&self, id: EntryId) -> bool {
        self[id].is_later_name
            || self.entries.get(id.index() + 1).is_some_and(|next| next.is_later_name)
    }

    /// The entries that have bytes of their own, or none at all.
    pub(crate) fn stored_entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| !entry.shares_sectors())
    }

    /// Gives each hard link that shares its sectors the address and the digest of its file.
    pub(crate) fn complete_links(&mut self) {
        self.first_names.clear();
        let mut first = EntryId::ROOT;
        for id in self.ids() {
            if !self[id].is_later_name {
                first = id;
                continue;
            }
            self.first_names.insert(id, first);
            if self[id].shares_sectors() {
                self[id].address = self[first].address;
                self[id].digest = self[first].digest;
            }
        }
    }

    /// The sizes of all files together, holes included.
    pub(crate) fn data_bytes(&self) -> Bytes {
        self.entries.iter().map(|entry| entry.size).sum()
    }

    /// The sizes of all files together without the holes of sparse files, in whole sectors.
    pub(crate) fn stored_sectors(&self) -> u64 {
        let stored_bytes = self.stored_entries().map(|entry| entry.addresses().length()).sum();
        Bytes(stored_bytes).whole_sectors()
    }

    /// The address after the last byte.
    pub(crate) fn end(&self) -> Bytes {
        self.by_address.last().map_or(Bytes::ZERO, |&last| self[last].addresses().end)
    }

    /// The sector after the last one that holds a file.
    pub(crate) fn sectors(&self) -> u64 {
        self.end().sectors_needed()
    }

    /// The files that have bytes in `sectors`.
    pub(crate) fn files_in(
        &self,
        sectors: &Range<SectorNumber>,
    ) -> impl Iterator<Item = EntryId> + use<'_> {
        let start = sectors.start.offset();
        let end = sectors.end.offset();
        let first = self.by_address.partition_point(|&id| self[id].addresses().end <= start);
        self.by_address[first..].iter().copied().take_while(move |&id| self[id].address < end)
    }

    /// The file that has `sector` to itself. Gives `None` for a sector of packed files, or of none.
    pub(crate) fn large_file_at(&self, sector: SectorNumber) -> Option<EntryId> {
        self.files_in(&(sector..sector + 1)).next().filter(|&id| !self[id].is_packed())
    }

    /// Lays these entries end to end from sector `first` on, and gives the sector after them.
    pub(crate) fn lay_out(
        &mut self,
        ids: impl IntoIterator<Item = EntryId>,
        first: SectorNumber,
    ) -> Result<SectorNumber, &'static str> {
        let mut next_address = first.offset();
        for id in ids {
            let entry = &mut self[id];
            if entry.shares_sectors() {
                continue;
            }
            entry.address = next_address.next_multiple_of(entry.alignment_bytes());
            if entry.size > MOST_DATA_BYTES || entry.addresses().end > MOST_DATA_BYTES {
                return Err(TOO_MUCH_DATA);
            }
            next_address = entry.addresses().end.next_multiple_of(entry.alignment_bytes());
        }
        Ok(SectorNumber(next_address.sectors_needed()))
    }

    /// Checks the list against the rules and limits of the format, and indexes it by address.
    pub(crate) fn settle(&mut self) -> Result<(), &'static str> {
        validate::check_entries(self)?;
        self.complete_links();
        let has_addresses =
            |&id: &EntryId| !self[id].addresses().is_empty() && !self[id].shares_sectors();
        let mut by_address = Vec::from_iter(self.ids().filter(has_addresses));
        by_address.sort_by_key(|&id| self[id].address);
        self.by_address = by_address;
        validate::check_addresses(self)
    }

    /// The bytes that a base stores for this list, if its entries have these digests.
    pub(crate) fn encode_with_digests(&self, digest_of: impl Fn(EntryId) -> u64) -> Vec<u8> {
        codec::encode(self, digest_of)
    }

    pub(crate) fn encoded_length(&self) -> u64 {
        codec::encoded_length(self)
    }

    /// The reverse of `encode_with_digests`. The addresses are not stored: they follow from the order.
    pub(super) fn decode(bytes: &[u8]) -> Result<Self, &'static str> {
        let mut list = codec::decode(bytes).ok_or(MALFORMED)?;
        list.lay_out(list.ids(), SectorNumber(0))?;
        list.settle()?;
        Ok(list)
    }

    /// The bytes that a catalog stores for this list: the steps that make it from `base`.
    pub(crate) fn encode_changes(&self, base: &Self) -> Vec<u8> {
        changes::encode(self, base)
    }

    /// The reverse of `encode_changes`.
    pub(super) fn decode_changes(bytes: &[u8], base: &Self) -> Result<Self, &'static str> {
        let mut list = changes::decode(bytes, base).ok_or(MALFORMED)?;
        list.settle()?;
        Ok(list)
    }

    /// Whether both lists have the same settings and entries, as far as a sidecar stores them.
    pub(super) fn has_entries_of(&self, other: &Self) -> bool {
        let is_same = |(ours, theirs): (&Entry, &Entry)| {
            ours.parent == theirs.parent && changes::is_unchanged(ours, theirs)
        };
        self.settings == other.settings
            && self.entries.len() == other.entries.len()
            && self.entries.iter().zip(&other.entries).all(is_same)
    }
}
