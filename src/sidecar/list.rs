//! The list of what a sidecar covers, and the address of each file's bytes.

use std::collections::HashSet;
use std::ops::{Index, IndexMut, Range};
use std::path::PathBuf;

use super::header::MOST_SECTORS;
use super::{Entry, EntryId, NameIndex, SECTOR_BYTES};
use crate::storage::{Kind, name_from_bytes};

pub(super) const MOST_ENTRIES: usize = 1 << 26;
pub(super) const MOST_EXCLUDES: usize = 1024;
const LONGEST_NAME: usize = 1024;
/// Of an entry from the root, and of a symlink's target.
pub(crate) const LONGEST_PATH: usize = 4095;
const MOST_BYTES: u64 = MOST_SECTORS * SECTOR_BYTES;
const TOO_MUCH: &str = "there are more than 256 TiB of data";

/// What `protect` was asked for, and `update` keeps to.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Rules {
    pub(crate) excludes: Vec<String>,
    /// Whether holes get no addresses.
    pub(crate) sparse: bool,
}

/// Entry 0 is the root, and every folder stands before what it holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FileList {
    pub(crate) rules: Rules,
    pub(crate) entries: Vec<Entry>,
    /// The files that have sectors, by address.
    placed: Vec<EntryId>,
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
    pub(crate) fn new(rules: Rules) -> Self {
        Self { rules, ..Self::default() }
    }

    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = EntryId> + Clone + use<> {
        (0..self.entries.len() as u32).map(EntryId)
    }

    /// Relative to the root, whose own path is empty.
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

    pub(crate) fn data_bytes(&self) -> u64 {
        self.entries.iter().map(|entry| entry.size).sum()
    }

    /// The same without the holes of sparse files, in sectors.
    pub(crate) fn stored_sectors(&self) -> u64 {
        let addresses = self.entries.iter().map(Entry::addresses);
        addresses.map(|range| range.end - range.start).sum::<u64>() / SECTOR_BYTES
    }

    /// The address after the last byte.
    pub(crate) fn end(&self) -> u64 {
        self.placed.last().map_or(0, |&last| self[last].addresses().end)
    }

    pub(crate) fn sectors(&self) -> u64 {
        self.end().div_ceil(SECTOR_BYTES)
    }

    /// The files that have bytes in `sectors`.
    pub(crate) fn files_in(&self, sectors: &Range<u64>) -> impl Iterator<Item = EntryId> + use<'_> {
        let (start, end) = (sectors.start * SECTOR_BYTES, sectors.end * SECTOR_BYTES);
        let first = self.placed.partition_point(|&id| self[id].addresses().end <= start);
        self.placed[first..].iter().copied().take_while(move |&id| self[id].address < end)
    }

    /// The large file that `sector` belongs to.
    pub(crate) fn owner(&self, sector: u64) -> Option<EntryId> {
        self.files_in(&(sector..sector + 1)).next().filter(|&id| !self[id].is_packed())
    }

    /// Lays these entries end to end from sector `first` on, and gives the sector after them.
    pub(crate) fn lay_out(
        &mut self,
        ids: impl IntoIterator<Item = EntryId>,
        first: u64,
    ) -> Result<u64, &'static str> {
        let mut next = first * SECTOR_BYTES;
        for id in ids {
            let entry = &mut self[id];
            let align = if entry.is_packed() { 1 } else { SECTOR_BYTES };
            entry.address = next.next_multiple_of(align);
            if entry.size > MOST_BYTES || entry.addresses().end > MOST_BYTES {
                return Err(TOO_MUCH);
            }
            next = entry.addresses().end.next_multiple_of(align);
        }
        Ok(next.div_ceil(SECTOR_BYTES))
    }

    /// Checks the list against the rules and limits of the format, and sorts it by address.
    pub(crate) fn settle(&mut self) -> Result<(), &'static str> {
        let root = self.entries.first().ok_or("the file list is empty")?;
        if root.parent != EntryId::ROOT || root.kind == Kind::Symlink {
            return Err("the file list has no proper root");
        }
        if self.entries.len() > MOST_ENTRIES {
            return Err("there are more than 67,108,864 entries");
        }
        let excludes = &self.rules.excludes;
        if excludes.len() > MOST_EXCLUDES || excludes.iter().any(|e| e.len() > LONGEST_NAME) {
            return Err("there are more than 1,024 exclude patterns, or one has over 1,024 bytes");
        }
        self.check_names()?;
        self.check_sizes()?;
        let mut placed = Vec::from_iter(self.ids().filter(|&id| !self[id].addresses().is_empty()));
        placed.sort_by_key(|&id| self[id].address);
        self.placed = placed;
        let mut next = 0;
        for entry in self.placed.iter().map(|&id| &self[id]) {
            let align = if entry.is_packed() { 1 } else { SECTOR_BYTES };
            if entry.address < next || !entry.address.is_multiple_of(align) {
                return Err("two files have the same address");
            }
            next = entry.addresses().end.next_multiple_of(align);
        }
        Ok(())
    }

    fn check_sizes(&self) -> Result<(), &'static str> {
        let mut total = 0;
        for entry in &self.entries {
            if entry.size > 0 && !entry.kind.has_data() {
                return Err("a folder or symlink has a size");
            }
            if entry.size > MOST_BYTES - total || entry.address > MOST_BYTES {
                return Err(TOO_MUCH);
            }
            total += entry.size;
        }
        Ok(())
    }

    fn check_names(&self) -> Result<(), &'static str> {
        let mut lengths = vec![0u16; self.entries.len()];
        let mut seen = HashSet::with_capacity(self.entries.len());
        for id in self.ids() {
            let Entry { parent, name, kind, target, .. } = &self[id];
            let plain = !matches!(&**name, b"" | b"." | b"..") && !name.contains(&b'/');
            if name.len() > LONGEST_NAME
                || name.contains(&0)
                || !(plain || id == EntryId::ROOT && name.is_empty())
            {
                return Err("an entry's name is too long, or is not a plain name");
            }
            let lawful = (*kind == Kind::Symlink) != target.is_empty() && !target.contains(&0);
            if !lawful || target.len() > LONGEST_PATH {
                return Err("a symlink's target is impossible");
            }
            if id == EntryId::ROOT {
                continue;
            }
            if *parent >= id || self[*parent].kind != Kind::Folder || *kind == Kind::Device {
                return Err("an entry does not lie in a folder, or is a device");
            }
            lengths[id.index()] = lengths[parent.index()] + name.len() as u16 + 1;
            if usize::from(lengths[id.index()]) > LONGEST_PATH + 1 {
                return Err("a path is longer than 4,095 bytes");
            }
            if !seen.insert((parent, name)) {
                return Err("two entries have the same path");
            }
        }
        Ok(())
    }
}
