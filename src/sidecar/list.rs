//! The list of what a sidecar covers, and the address of each file's bytes.

use std::collections::HashSet;
use std::ops::{Index, IndexMut, Range};
use std::path::{Component, Path, PathBuf};

use super::header::{LONGEST_LIST, MOST_SECTORS};
use super::layout::mix;
use super::{Decoder, Encoder, SECTOR_BYTES, overlap, within};
use crate::storage::{Kind, Time, name_from_bytes};

const MOST_ENTRIES: usize = 1 << 26;
const MOST_EXCLUDES: usize = 1024;
const LONGEST_NAME: usize = 1024;
/// Of an entry from the root, and of a symlink's target.
pub(crate) const LONGEST_PATH: usize = 4095;

const KINDS: [Kind; 4] = [Kind::File, Kind::Folder, Kind::Symlink, Kind::Device];

/// A file's digest is the XOR of this over its sectors, which can so be summed in any order.
pub(crate) fn digest_share(sector_in_file: u64, crc: u64) -> u64 {
    mix(crc ^ mix(sector_in_file + 1))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct EntryId(pub(crate) u32);

impl EntryId {
    pub(crate) const ROOT: Self = Self(0);

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Entry {
    /// The root is its own parent.
    pub(crate) parent: EntryId,
    pub(crate) name: Box<[u8]>,
    pub(crate) kind: Kind,
    pub(crate) mode: u16,
    pub(crate) modified: Time,
    pub(crate) size: u64,
    pub(crate) digest: u64,
    /// Of a symlink.
    pub(crate) target: Box<[u8]>,
    /// Follows from the sizes, so it is not stored.
    pub(crate) address: u64,
}

impl Entry {
    /// Whether the file shares its sectors with others.
    pub(crate) fn is_packed(&self) -> bool {
        self.size < SECTOR_BYTES
    }

    /// Whether the time says that this entry was not written since it was `recorded`.
    pub(crate) fn has_time_of(&self, recorded: &Self) -> bool {
        [self.kind, recorded.kind].contains(&Kind::Device)
            || self.modified.is_copy_of(recorded.modified)
    }

    pub(crate) fn addresses(&self) -> Range<u64> {
        self.address..self.address + self.size
    }

    /// The offsets into the file that lie in `sector`.
    pub(crate) fn bytes_in(&self, sector: u64) -> Range<u64> {
        let part =
            overlap(&self.addresses(), &(sector * SECTOR_BYTES..(sector + 1) * SECTOR_BYTES));
        part.start - self.address..part.end - self.address
    }

    /// Where in `sector` these of its offsets into the file stand.
    pub(crate) fn part_of(&self, sector: u64, bytes: &Range<u64>) -> Range<usize> {
        within(&(self.address + bytes.start..self.address + bytes.end), sector * SECTOR_BYTES)
    }

    pub(crate) fn sectors(&self) -> Range<u64> {
        let first = self.address / SECTOR_BYTES;
        first..if self.size == 0 { first } else { self.addresses().end.div_ceil(SECTOR_BYTES) }
    }
}

/// Entry 0 is the root, and every folder stands before what it holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FileList {
    pub(crate) excludes: Vec<String>,
    pub(crate) entries: Vec<Entry>,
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

    pub(crate) fn data_bytes(&self) -> u64 {
        self.entries.iter().map(|entry| entry.size).sum()
    }

    pub(crate) fn sectors(&self) -> u64 {
        self.entries.last().map_or(0, |last| last.addresses().end.div_ceil(SECTOR_BYTES))
    }

    /// The files that have bytes in `sectors`.
    pub(crate) fn files_in(&self, sectors: &Range<u64>) -> impl Iterator<Item = EntryId> {
        let (start, end) = (sectors.start * SECTOR_BYTES, sectors.end * SECTOR_BYTES);
        let first = self.entries.partition_point(|entry| entry.addresses().end <= start);
        let ids = (first as u32..self.entries.len() as u32).map(EntryId);
        ids.take_while(move |&id| self[id].address < end).filter(|&id| self[id].size > 0)
    }

    /// Checks the list against the rules and limits of the format, and gives out the addresses.
    pub(crate) fn settle(&mut self) -> Result<(), &'static str> {
        let root = self.entries.first().ok_or("the file list is empty")?;
        if root.parent != EntryId::ROOT || root.kind == Kind::Symlink {
            return Err("the file list has no proper root");
        }
        if self.entries.len() > MOST_ENTRIES {
            return Err("there are more than 67,108,864 entries");
        }
        if self.excludes.len() > MOST_EXCLUDES
            || self.excludes.iter().any(|e| e.len() > LONGEST_NAME)
        {
            return Err("there are more than 1,024 exclude patterns, or one has over 1,024 bytes");
        }
        self.check_names()?;
        let mut next = 0u64;
        for entry in &mut self.entries {
            if entry.size > 0 && !entry.kind.has_data() {
                return Err("a folder or symlink has a size");
            }
            let align = if entry.is_packed() { 1 } else { SECTOR_BYTES };
            entry.address = next.next_multiple_of(align);
            if entry.size > MOST_SECTORS * SECTOR_BYTES - entry.address {
                return Err("there are more than 256 TiB of data");
            }
            next = entry.addresses().end.next_multiple_of(align);
        }
        Ok(())
    }

    fn check_names(&self) -> Result<(), &'static str> {
        let mut lengths = vec![0u16; self.entries.len()];
        let mut seen = HashSet::with_capacity(self.entries.len());
        for id in self.ids() {
            let Entry { parent, name, kind, target, .. } = &self[id];
            let text = name_from_bytes(name);
            let mut parts = Path::new(&text).components();
            let plain = matches!(parts.next(), Some(Component::Normal(part)) if part == &*text);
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

    /// Gives `None` if the list would be too long.
    pub(super) fn encode(&self) -> Option<Vec<u8>> {
        let mut out = Encoder::default();
        out.number(4, self.excludes.len() as u64);
        self.excludes.iter().for_each(|pattern| _ = out.bytes(pattern.as_bytes()));
        for entry in &self.entries {
            let kind = KINDS.iter().position(|&kind| kind == entry.kind)? as u64;
            out.number(4, entry.parent.0).number(1, kind).number(2, entry.mode);
            out.time(entry.modified)
                .number(8, entry.size)
                .number(8, entry.digest)
                .bytes(&entry.name);
            if entry.kind == Kind::Symlink {
                out.bytes(&entry.target);
            }
        }
        (out.0.len() as u64 <= LONGEST_LIST).then_some(out.0)
    }

    pub(super) fn decode(bytes: &[u8]) -> Result<Self, &'static str> {
        let mut list = Self::parse(Decoder(bytes)).ok_or("the file list is malformed")?;
        list.settle()?;
        Ok(list)
    }

    fn parse(mut input: Decoder) -> Option<Self> {
        let mut list = Self::default();
        for _ in 0..input.number(4).filter(|&count| count <= MOST_EXCLUDES as u64)? {
            list.excludes.push(str::from_utf8(input.bytes()?).ok()?.into());
        }
        while !input.0.is_empty() && list.entries.len() <= MOST_ENTRIES {
            let parent = EntryId(input.number(4)? as u32);
            let kind = *KINDS.get(input.number(1)? as usize)?;
            let (mode, modified) = (input.mode()?, input.time()?);
            let (size, digest, name) = (input.number(8)?, input.number(8)?, input.bytes()?.into());
            let target = if kind == Kind::Symlink { input.bytes()? } else { &[] }.into();
            let address = 0;
            list.entries.push(Entry {
                parent,
                name,
                kind,
                mode,
                modified,
                size,
                digest,
                target,
                address,
            });
        }
        Some(list)
    }
}
