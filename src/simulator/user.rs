//! What the user does to the files and to the sidecar.

use std::collections::HashSet;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::history::{Act, Filling, NAMES, Name, Subject};
use super::invariants::Verdict;
use super::look::Depth;
use super::world::{Meaning, World};
use crate::codes::erasure::SECTOR;
use crate::storage::Time;
use crate::storage::simulated::{set_time, write_sparsely};
use crate::testing::noise;

pub(super) fn time_of(path: &Path) -> Time {
    Time::from_system(path.metadata().unwrap().modified().unwrap())
}

fn inode_of(path: &Path) -> Option<u64> {
    path.metadata().ok().map(|metadata| metadata.ino())
}

/// Also removes a symlink that has the name, or that of a folder above it.
fn make_folder_for(path: &Path) {
    for in_the_way in path.ancestors().filter(|path| path.is_symlink()) {
        fs::remove_file(in_the_way).unwrap();
    }
    fs::create_dir_all(path.parent().unwrap()).unwrap();
}

/// Exchanges two names, of which one or both may be free.
fn swap(first: &Path, second: &Path, spare: &Path) {
    for (from, to) in [(first, spare), (second, first), (spare, second)] {
        if from.exists() {
            make_folder_for(to);
            fs::rename(from, to).unwrap();
        }
    }
}

impl World {
    pub(super) fn act(&mut self, act: Act) -> Verdict {
        let is_folder = self.places.subject == Subject::Folder;
        if self.places.is_set && !self.stays_within_the_set(act) {
            return Ok(());
        }
        self.note_change();
        match act {
            Act::Write(name, size, filling) => {
                self.write_new(self.places.resolve(name), size, filling)
            }
            Act::Edit(name, offset) => self.edit(self.places.resolve(name), offset),
            Act::EditKeepingTime(name, offset) => {
                self.edit_keeping_time(self.places.resolve(name), offset)
            }
            Act::ReplaceKeepingTime(name, size) => {
                let bytes = noise(size, self.disk.random_number());
                self.write_keeping_time(self.places.resolve(name), bytes);
            }
            Act::WriteWithTimeOf(name, size, other) if is_folder && name != other => {
                self.delete(name);
                self.write_new(name, size, Filling::Noise);
                self.take_time_of(name, other);
            }
            Act::PutSymlinkInPlaceOf(name) if is_folder => self.put_symlink_in_place_of(name),
            Act::PutSymlinkInPlaceOfFolder if is_folder => self.put_symlink_in_place_of_folder(),
            Act::Unmount if is_folder => self.unmount(),
            Act::Mount => self.mount(),
            Act::WaitAMonth => {
                self.disk.wait_days(31);
                self.forget_promised_repairs();
                self.forget_promised_updates();
            }
            Act::Touch(name) => self.touch(self.places.resolve(name)),
            Act::Delete(name) if is_folder => self.delete(name),
            Act::DeleteEverything => self.delete_everything(),
            Act::Swap(name, other) if is_folder && name != other => self.swap(name, other),
            Act::Copy(from, to) if is_folder && from != to => self.copy(from, to),
            Act::CopyPlainly(from, to) if is_folder && from != to => {
                self.copy(from, to);
                self.touch(to);
            }
            Act::ShiftClock(first, quarter_hours) => self.shift_clock(first, quarter_hours),
            Act::Snapshot(name) => self.take_snapshot(self.places.resolve(name)),
            Act::RenameFolder if is_folder => self.rename_folder(),
            Act::MergeFolder(first) if is_folder => self.merge_folder(first),
            Act::Link(from, to) if is_folder && from != to => self.link(from, to),
            Act::Part(name) if is_folder => self.part(name),
            Act::AddSymlinks(bytes) if is_folder => self.add_symlinks(bytes),
            Act::CopySidecar => {
                let _ = fs::remove_file(&self.places.copy);
                write_sparsely(&self.places.copy, &fs::read(&self.places.sidecar).unwrap());
            }
            Act::LinkSidecar => {
                let _ = fs::remove_file(&self.places.copy);
                fs::hard_link(&self.places.sidecar, &self.places.copy).unwrap();
            }
            Act::GoBackToCopy => self.go_back_to_copy(),
            _ => {}
        }
        Ok(())
    }

    /// A set ignores all other names, so what is written to those would prove nothing.
    fn stays_within_the_set(&self, act: Act) -> bool {
        let is_member = |name| self.memory.in_force.contains_key(&name);
        match act {
            Act::Write(to, ..)
            | Act::WriteWithTimeOf(to, ..)
            | Act::Copy(_, to)
            | Act::CopyPlainly(_, to)
            | Act::Link(_, to) => is_member(to),
            Act::Swap(name, other) => is_member(name) && is_member(other),
            Act::RenameFolder
            | Act::MergeFolder(_)
            | Act::AddSymlinks(_)
            | Act::GoBackToCopy
            | Act::PutSymlinkInPlaceOf(_)
            | Act::PutSymlinkInPlaceOfFolder
            | Act::Unmount => false,
            _ => true,
        }
    }

    pub(super) fn write_new(&mut self, name: Name, size: usize, filling: Filling) {
        let mut bytes = noise(size, self.disk.random_number());
        match filling {
            Filling::Noise => {}
            Filling::SomeHoles => {
                bytes.chunks_mut(SECTOR).skip(1).step_by(2).for_each(|s| s.fill(0))
            }
            Filling::AllHoles => bytes.fill(0),
        }
        self.write(name, bytes);
    }

    /// As a program does: under a new time, and through every hard link.
    fn write(&mut self, name: Name, bytes: Vec<u8>) {
        let path = self.places.file(name);
        make_folder_for(&path);
        write_sparsely(&path, &bytes);
        let meant = Meaning::from(bytes);
        set_time(&path, self.disk.tick());
        for link in self.links_of(name) {
            self.meant.insert(link, meant.clone());
        }
    }

    /// The names of a file, this one too.
    pub(super) fn links_of(&self, name: Name) -> Vec<Name> {
        let inode = |name| inode_of(&self.places.file(name));
        self.places.names().filter(|&other| inode(other) == inode(name)).collect()
    }

    /// Its bytes, if it is there and not rotten.
    fn sound(&self, name: Name) -> Option<Vec<u8>> {
        let bytes = fs::read(self.places.file(name)).ok()?;
        (bytes == *self.meant[&name].bytes).then_some(bytes)
    }

    fn edit(&mut self, name: Name, offset: usize) {
        let Ok(mut bytes) = fs::read(self.places.file(name)) else { return };
        let offset = offset % (bytes.len() + 1);
        bytes.splice(offset..offset, noise(9, self.disk.random_number()));
        self.write(name, bytes);
    }

    /// As a program does that tags photos.
    fn edit_keeping_time(&mut self, name: Name, offset: usize) {
        let Some(mut bytes) = self.sound(name).filter(|bytes| !bytes.is_empty()) else { return };
        let start = offset % bytes.len();
        let end = bytes.len().min(start + 9);
        bytes[start..end].iter_mut().for_each(|byte| *byte = !*byte);
        self.write_keeping_time(name, bytes);
    }

    fn write_keeping_time(&mut self, name: Name, bytes: Vec<u8>) {
        if self.sound(name).is_none() {
            return;
        }
        let time = time_of(&self.places.file(name));
        self.write(name, bytes);
        self.give_time(name, time);
    }

    /// As an archiver does, or a camera with a dead clock.
    pub(super) fn take_time_of(&mut self, name: Name, other: Name) {
        if self.meant.contains_key(&other) {
            self.give_time(name, time_of(&self.places.file(other)));
        }
    }

    fn give_time(&mut self, name: Name, time: Time) {
        set_time(&self.places.file(name), time);
        self.note_times();
    }

    /// A file may pass for rot of any other that has had its time.
    pub(super) fn note_times(&mut self) {
        for (name, meant) in self.meant.clone() {
            let path = self.places.file(name);
            if !path.is_file() {
                continue;
            }
            let with_that_time = self.memory.meant_by_time.entry(time_of(&path)).or_default();
            if with_that_time.insert(meant.content, meant.clone()).is_some() {
                continue;
            }
            for other in with_that_time.clone().into_values() {
                self.note_that_it_passes_for_rot(meant.content, other.clone());
                self.note_that_it_passes_for_rot(other.content, meant.clone());
            }
        }
    }

    fn put_symlink_in_place_of(&mut self, name: Name) {
        self.delete(name);
        make_folder_for(&self.places.file(name));
        let target = format!("nowhere{}", self.disk.random_number() % 2);
        std::os::unix::fs::symlink(target, self.places.file(name)).unwrap();
    }

    /// A repair must not restore the files of that folder through it.
    fn put_symlink_in_place_of_folder(&mut self) {
        let folder = self.places.data.join("d/g");
        self.meant.retain(|&name, _| !self.places.file(name).starts_with(&folder));
        make_folder_for(&folder);
        let _ = fs::remove_dir_all(&folder);
        std::os::unix::fs::symlink(&self.places.outside, folder).unwrap();
    }

    /// Leaves the folder `d` empty. No hard link leads from one disk to another.
    fn unmount(&mut self) {
        let folder = self.places.data.join("d");
        let is_inside = |name: &Name| self.places.file(*name).starts_with(&folder);
        let is_linked = |name: &Name| self.places.file(*name).metadata().unwrap().nlink() > 1;
        if self.memory.unmounted.is_some()
            || !folder.exists()
            || self.meant.keys().filter(|name| is_inside(name)).any(is_linked)
        {
            return;
        }
        let (inside, others) =
            std::mem::take(&mut self.meant).into_iter().partition(|(name, _)| is_inside(name));
        (self.memory.unmounted, self.meant) = (Some(inside), others);
        fs::rename(&folder, &self.places.unmounted).unwrap();
        fs::create_dir(folder).unwrap();
    }

    /// That hides whatever has been put in the folder meanwhile.
    fn mount(&mut self) {
        let Some(files) = self.memory.unmounted.take() else { return };
        let folder = self.places.data.join("d");
        self.meant.retain(|&name, _| !self.places.file(name).starts_with(&folder));
        self.meant.extend(files);
        let _ = fs::remove_dir_all(&folder);
        fs::rename(&self.places.unmounted, folder).unwrap();
        let look = self.look_again(Depth::Plain);
        self.give_up_unguarded_rot(&look);
    }

    /// To touch a rotten file would say that the rot is an edit.
    fn touch(&mut self, name: Name) {
        if self.sound(name).is_some() {
            set_time(&self.places.file(name), self.disk.tick());
        }
    }

    /// Rot that has changed the size of a file is told from an edit only by the recorded time. A blank
    /// file that has rotted has nothing else to be known by.
    fn shift_clock(&mut self, first: Name, quarter_hours: i64) {
        let mut shifted = HashSet::new();
        for (name, meant) in self.meant.clone().split_off(&first) {
            let path = self.places.file(name);
            let has_its_size = path.metadata().unwrap().len() == meant.bytes.len() as u64;
            let is_blank = meant.bytes.iter().all(|&byte| byte == 0);
            let is_rotten_blank =
                is_blank && fs::read(&path).unwrap().iter().any(|&byte| byte != 0);
            if has_its_size && !is_rotten_blank && shifted.insert(inode_of(&path)) {
                let time = time_of(&path);
                let time = Time { seconds: time.seconds + 900 * quarter_hours, ..time };
                self.give_time(name, time);
            }
        }
    }

    fn take_snapshot(&mut self, name: Name) {
        if self.meant.contains_key(&name) {
            let _ = fs::remove_file(&self.places.snapshot);
            fs::hard_link(self.places.file(name), &self.places.snapshot).unwrap();
        }
    }

    fn rename_folder(&mut self) {
        let [d, x] = ["d", "x"].map(|name| self.places.data.join(name));
        swap(&d, &x, &self.places.spare);
        for (name, meant) in std::mem::take(&mut self.meant) {
            let path = self.places.file(name);
            let moved = |from: &Path, to: &Path| Some(to.join(path.strip_prefix(from).ok()?));
            let now = moved(&d, &x).or(moved(&x, &d)).unwrap_or(path);
            self.meant.insert(self.places.add(&now), meant);
        }
    }

    fn merge_folder(&mut self, first: Name) {
        let folder = self.places.data.join("d");
        let is_inside = |name: &Name| self.places.file(*name).starts_with(&folder);
        let files = Vec::from_iter(self.meant.keys().copied().filter(is_inside));
        let is_free = |name: &Name| !is_inside(name) && !self.meant.contains_key(name);
        let free = Vec::from_iter((first..NAMES.len()).chain(1..first).filter(is_free));
        if free.len() >= files.len() && folder.exists() {
            for (name, to) in files.into_iter().zip(free) {
                self.swap(name, to);
            }
            fs::remove_dir_all(folder).unwrap();
        }
    }

    fn delete(&mut self, name: Name) {
        if self.meant.remove(&name).is_some() {
            fs::remove_file(self.places.file(name)).unwrap();
        }
    }

    fn delete_everything(&mut self) {
        self.meant.clear();
        match self.places.subject {
            Subject::Folder => fs::remove_dir_all(&self.places.data).unwrap(),
            Subject::File | Subject::Stream => fs::remove_file(&self.places.data).unwrap(),
        }
    }

    fn swap(&mut self, name: Name, other: Name) {
        swap(&self.places.file(name), &self.places.file(other), &self.places.spare);
        let (first, second) = (self.meant.remove(&name), self.meant.remove(&other));
        self.meant.extend(first.map(|bytes| (other, bytes)));
        self.meant.extend(second.map(|bytes| (name, bytes)));
    }

    fn copy(&mut self, from: Name, to: Name) {
        let Some(bytes) = self.sound(from) else { return };
        self.delete(to);
        make_folder_for(&self.places.file(to));
        write_sparsely(&self.places.file(to), &bytes);
        set_time(&self.places.file(to), time_of(&self.places.file(from)));
        self.meant.insert(to, bytes.into());
    }

    pub(super) fn link(&mut self, from: Name, to: Name) {
        let Some(bytes) = self.sound(from) else { return };
        self.delete(to);
        make_folder_for(&self.places.file(to));
        fs::hard_link(self.places.file(from), self.places.file(to)).unwrap();
        self.meant.insert(to, bytes.into());
    }

    fn part(&mut self, name: Name) {
        let path = self.places.file(name);
        let Ok(bytes) = fs::read(&path) else { return };
        let time = time_of(&path);
        fs::remove_file(&path).unwrap();
        write_sparsely(&path, &bytes);
        set_time(&path, time);
    }

    fn add_symlinks(&mut self, bytes: usize) {
        const LONGEST: usize = 4000;
        for start in (0..bytes).step_by(LONGEST) {
            let path = self.places.data.join(format!("link{:x}", self.disk.random_number()));
            std::os::unix::fs::symlink("x".repeat(LONGEST.min(bytes - start)), path).unwrap();
        }
    }

    fn go_back_to_copy(&mut self) {
        if !self.places.copy.exists() || self.places.journal.exists() {
            return;
        }
        swap(&self.places.sidecar, &self.places.copy, &self.places.spare);
        let look = self.look_again(Depth::Plain);
        self.note_return_to_an_earlier_sidecar(&look);
        self.forget_promised_updates();
    }
}
