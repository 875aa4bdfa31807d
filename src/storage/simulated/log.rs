//! The changes that may not have reached the medium, and what a power cut leaves of them.
//!
//! It assumes no more than POSIX promises. A sync of a file covers its bytes, its length and its
//! time, and not its name. A sync of a folder covers the names in it. Of the rest, each change may
//! be kept or lost on its own, and so may each 512 bytes of a write. A rename is never torn. One
//! from folder to folder lasts once the folder of its new name is synced.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsString;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fastrand::Rng;

use super::image::{Clock, Content, Image, Node};
use crate::storage::Time;

const BLOCK: usize = 512;

/// An index into the nodes of a log.
type NodeId = usize;
/// A folder, and a name in it.
type Place = (NodeId, OsString);
/// What each name in each folder stands for.
type Names = BTreeMap<Place, NodeId>;

enum Change {
    Write {
        offset: usize,
        bytes: Vec<u8>,
    },
    Resize(u64),
    SetTime(Time),
    /// The node gets the name `new`, and loses the name `old`.
    Name {
        node: NodeId,
        old: Option<Place>,
        new: Option<Place>,
    },
}

/// A change, and the file or folder that has to be synced for it to last.
struct Entry {
    subject: NodeId,
    change: Change,
    is_synced: bool,
}

pub(super) struct Log {
    home: PathBuf,
    /// As they were on the medium when the log began, or when they were made. The first is `home`.
    nodes: Vec<Node>,
    first_names: Names,
    /// The names as programs see them.
    names: Names,
    entries: Vec<Entry>,
    has_dropped_writes: bool,
}

/// How one power cut, or one failed sync, treats what is not synced.
struct Luck {
    rng: Rng,
    /// Of a hundred changes, or blocks of a torn write, so many are kept.
    kept_percent: u8,
    tears: bool,
}

impl Luck {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        Self { kept_percent: [0, 30, 50, 70, 90][rng.usize(..5)], tears: rng.bool(), rng }
    }

    fn keeps(&mut self) -> bool {
        self.rng.u8(..100) < self.kept_percent
    }

    /// The parts of a write that reach the medium. It tears at sectors or at blocks.
    fn kept_of(&mut self, write: Range<usize>) -> Vec<Range<usize>> {
        if !self.tears {
            return Vec::from_iter(self.keeps().then_some(write));
        }
        let step = if self.rng.bool() { BLOCK } else { 8 * BLOCK };
        let starts = (write.start / step * step..write.end).step_by(step);
        let parts = starts.map(|start| start.max(write.start)..write.end.min(start + step));
        parts.filter(|_| self.keeps()).collect()
    }
}

impl Log {
    /// All of `image` is on the medium.
    pub(super) fn new(home: &Path, image: &Image) -> Self {
        let mut log = Self {
            home: home.into(),
            nodes: Vec::new(),
            first_names: Names::new(),
            names: Names::new(),
            entries: Vec::new(),
            has_dropped_writes: false,
        };
        let mut by_inode = HashMap::new();
        for (path, node) in &image.0 {
            let id = *by_inode.entry(node.inode).or_insert(log.nodes.len());
            if id == log.nodes.len() {
                log.nodes.push(node.clone());
            }
            if let Some(place) = log.place(path) {
                log.names.insert(place, id);
            }
        }
        log.first_names = log.names.clone();
        log
    }

    fn find(&self, path: &Path) -> Option<NodeId> {
        let mut steps = path.strip_prefix(&self.home).ok()?.iter();
        steps.try_fold(0, |folder, name| self.names.get(&(folder, name.into())).copied())
    }

    fn place(&self, path: &Path) -> Option<Place> {
        Some((self.find(path.parent()?)?, path.file_name()?.into()))
    }

    /// A file with no name, which no power cut leaves, is passed over.
    fn push(&mut self, path: &Path, change: Change) {
        if let Some(subject) = self.find(path) {
            self.entries.push(Entry { subject, change, is_synced: false });
        }
    }

    pub(super) fn write(&mut self, path: &Path, offset: u64, bytes: Vec<u8>) {
        self.push(path, Change::Write { offset: offset as usize, bytes });
        self.set_time(path, Clock::JUST_NOW);
    }

    pub(super) fn resize(&mut self, path: &Path, length: u64) {
        self.push(path, Change::Resize(length));
        self.set_time(path, Clock::JUST_NOW);
    }

    pub(super) fn set_time(&mut self, path: &Path, time: Time) {
        self.push(path, Change::SetTime(time));
    }

    pub(super) fn create(&mut self, path: &Path, content: Content) {
        if self.find(path).is_none() {
            self.nodes.push(Node { content, modified: Clock::JUST_NOW, inode: 0 });
            self.rename_node(self.nodes.len() - 1, None, Some(path));
        }
    }

    pub(super) fn link(&mut self, original: &Path, new: &Path) {
        let node = self.find(original).expect("what was linked was there");
        self.rename_node(node, None, Some(new));
    }

    /// Without a `new` path, this removes it.
    pub(super) fn rename(&mut self, old: &Path, new: Option<&Path>) {
        let node = self.find(old).expect("what was renamed or removed was there");
        self.rename_node(node, Some(old), new);
    }

    fn rename_node(&mut self, node: NodeId, old: Option<&Path>, new: Option<&Path>) {
        let [old, new] = [old, new].map(|path| self.place(path?));
        let Some(&(folder, _)) = new.as_ref().or(old.as_ref()) else { return };
        let change = Change::Name { node, old, new };
        apply(&mut self.nodes, &mut self.names, folder, &change);
        self.entries.push(Entry { subject: folder, change, is_synced: false });
    }

    pub(super) fn sync(&mut self, path: &Path) {
        let subject = self.find(path);
        for entry in self.entries.iter_mut().filter(|entry| Some(entry.subject) == subject) {
            entry.is_synced = true;
        }
    }

    /// Drops for good some of what was written to a file since its last sync, as a failed sync
    /// does. Gives the bytes that the file has then, or `None` for a folder.
    pub(super) fn drop_unsynced_writes(&mut self, path: &Path, seed: u64) -> Option<Content> {
        let file = self.find(path).filter(|&id| self.nodes[id].content != Content::Folder)?;
        self.has_dropped_writes = true;
        let mut luck = Luck::new(seed);
        for entry in std::mem::take(&mut self.entries) {
            match &entry.change {
                Change::Write { offset, bytes } if entry.subject == file && !entry.is_synced => {
                    for change in torn(*offset, bytes, &mut luck) {
                        self.entries.push(Entry { change, ..entry });
                    }
                }
                _ => self.entries.push(entry),
            }
        }
        let mut nodes = self.nodes.clone();
        for entry in self.entries.iter().filter(|entry| entry.subject == file) {
            apply(&mut nodes, &mut Names::new(), file, &entry.change);
        }
        Some(nodes.swap_remove(file).content)
    }

    /// Whether programs may see something else than the medium holds.
    pub(super) fn is_anything_at_stake(&self) -> bool {
        self.has_dropped_writes || self.entries.iter().any(|entry| !entry.is_synced)
    }

    /// What the medium holds after a power cut.
    pub(super) fn after_power_cut(&self, seed: u64) -> Image {
        let mut luck = Luck::new(seed);
        let mut nodes = self.nodes.clone();
        let mut names = self.first_names.clone();
        for Entry { subject, change, is_synced } in &self.entries {
            match change {
                Change::Write { offset, bytes } if !is_synced => {
                    for part in torn(*offset, bytes, &mut luck) {
                        apply(&mut nodes, &mut names, *subject, &part);
                    }
                }
                _ if *is_synced || luck.keeps() => apply(&mut nodes, &mut names, *subject, change),
                _ => {}
            }
        }
        let mut image = Image::default();
        let mut waiting = vec![(self.home.clone(), 0)];
        while let Some((path, id)) = waiting.pop() {
            for ((_, name), &child) in names.iter().filter(|((folder, _), _)| *folder == id) {
                waiting.push((path.join(name), child));
            }
            image.0.insert(path, Node { inode: id as u64, ..nodes[id].clone() });
        }
        image
    }
}

/// What is left of a write. If any of it is, the file has grown to where the write ends.
fn torn(offset: usize, bytes: &[u8], luck: &mut Luck) -> Vec<Change> {
    let end = offset + bytes.len();
    let mut changes = Vec::new();
    for part in luck.kept_of(offset..end) {
        let kept = bytes[part.start - offset..part.end - offset].to_vec();
        changes.push(Change::Write { offset: part.start, bytes: kept });
    }
    if !changes.is_empty() {
        changes.push(Change::Write { offset: end, bytes: Vec::new() });
    }
    changes
}

fn apply(nodes: &mut [Node], names: &mut Names, subject: NodeId, change: &Change) {
    match (change, &mut nodes[subject].content) {
        (Change::Write { offset, bytes }, Content::File(file)) => {
            let file = Arc::make_mut(file);
            let end = offset + bytes.len();
            file.resize(file.len().max(end), 0);
            file[*offset..end].copy_from_slice(bytes);
        }
        (Change::Resize(length), Content::File(file)) => {
            Arc::make_mut(file).resize(*length as usize, 0)
        }
        (Change::SetTime(time), _) => nodes[subject].modified = *time,
        (Change::Name { node, old, new }, Content::Folder) => {
            if let Some(old) = old.as_ref().filter(|&old| names.get(old) == Some(node)) {
                names.remove(old);
            }
            if let Some(new) = new {
                names.insert(new.clone(), *node);
            }
        }
        _ => unreachable!("a change that does not go with its subject"),
    }
}
