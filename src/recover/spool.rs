//! Keeping rebuilt sectors until they are written: the first in memory, the rest in a temporary file.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rustc_hash::FxHashMap;

use super::flips::ScatteredFlips;
use super::solver::Rebuilt;
use crate::codes::erasure::Sector;
use crate::codes::sector::BLANK;
use crate::error::{Error, ErrorKind, Result};
use crate::job::lock;
use crate::storage::{Buffer, Medium, SECTORS_IN_A_HUGE_PAGE};
use crate::units::{Bytes, SectorNumber, Slot};

/// 32 MiB.
pub(super) const MOST_SECTORS_IN_MEMORY: usize = 8192;
/// A huge page costs far less to get and to free than its sectors would one by one.
const SECTORS_IN_A_BUFFER: usize = SECTORS_IN_A_HUGE_PAGE;
const MOST_BYTES_OF_FLIPS: usize = 32 << 20;
/// What the map and the allocator take for the flips of one sector.
const OVERHEAD_OF_FLIPS: usize = 64;

/// Names a sector of the data, or a parity sector of the sidecar.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Key {
    Data(SectorNumber),
    Parity(Slot),
}

#[derive(Default)]
struct Contents {
    /// For each sector that is kept whole, how many came before it.
    positions: FxHashMap<Key, usize>,
    /// The first `MOST_SECTORS_IN_MEMORY` of those. `Spool::put` adds a buffer when the last is half
    /// full. If that has not arrived in time, `write` adds one.
    buffers: Vec<Buffer>,
    /// The rest. It is made when the memory is full.
    file: Option<Medium>,
    /// The data sectors of which only the wrong bytes are kept. The rest is in their place.
    flips: FxHashMap<Key, ScatteredFlips>,
    bytes_of_flips: usize,
}

impl Contents {
    fn write(&mut self, position: usize, content: &Sector, folder: &Path) -> Result<()> {
        match Location::of(position) {
            Location::InMemory { buffer, index } => {
                if buffer == self.buffers.len() {
                    self.buffers.push(Buffer::dense(SECTORS_IN_A_BUFFER)?);
                }
                self.buffers[buffer][index] = *content;
                Ok(())
            }
            Location::InFile { offset } => {
                let file = match &mut self.file {
                    Some(file) => file,
                    none => none.insert(Medium::temporary(folder)?),
                };
                file.write(content, offset)
            }
        }
    }

    fn room_in_buffers(&self) -> usize {
        self.buffers.len() * SECTORS_IN_A_BUFFER
    }

    /// Only one position is, so that only one thread fetches the next buffer.
    fn is_middle_of_last_buffer(&self, position: usize) -> bool {
        position + SECTORS_IN_A_BUFFER / 2 == self.room_in_buffers()
    }

    fn may_have_another_buffer(&self) -> bool {
        self.room_in_buffers() < MOST_SECTORS_IN_MEMORY
    }
}

pub(crate) struct Spool {
    folder: PathBuf,
    contents: Mutex<Contents>,
}

impl Spool {
    /// The temporary file will be in `folder`, or else where the system keeps such files.
    pub(crate) fn new(folder: &Path) -> Self {
        Self { folder: folder.into(), contents: Mutex::default() }
    }

    pub(super) fn has(&self, key: Key) -> bool {
        let contents = lock(&self.contents);
        contents.positions.contains_key(&key) || contents.flips.contains_key(&key)
    }

    /// Keeps only the flips of a data sector, if that is all that was wrong with it. They are of
    /// use only while the sector reads the same. Should it not, its stripe is rebuilt again.
    pub(super) fn put_in_least_room(&self, rebuilt: Rebuilt) -> Result<()> {
        if let (Key::Data(_), Some(flips)) = (rebuilt.key, rebuilt.flips) {
            let mut contents = lock(&self.contents);
            if contents.bytes_of_flips < MOST_BYTES_OF_FLIPS {
                contents.bytes_of_flips += flips.size() + OVERHEAD_OF_FLIPS;
                contents.flips.insert(rebuilt.key, flips);
                return Ok(());
            }
        }
        self.put(rebuilt.key, rebuilt.content)
    }

    /// A sector of which only the flips are kept, given what stands in its place.
    pub(super) fn mended(&self, sector: SectorNumber, as_found: &Sector) -> Option<Sector> {
        let contents = lock(&self.contents);
        let flips = contents.flips.get(&Key::Data(sector))?;
        let mut content = *as_found;
        flips.mend(&mut content);
        Some(content)
    }

    /// Keeps `content`, in place of any sector that was kept whole under that key.
    pub(super) fn put(&self, key: Key, content: &Sector) -> Result<()> {
        let mut contents = lock(&self.contents);
        let position = contents.positions.get(&key).copied().unwrap_or(contents.positions.len());
        contents.write(position, content, &self.folder)?;
        contents.positions.insert(key, position);
        if contents.is_middle_of_last_buffer(position) && contents.may_have_another_buffer() {
            drop(contents);
            self.add_buffer_early();
        }
        Ok(())
    }

    /// The system can take milliseconds to clear a huge page. `Buffer::shared` touches the page, so
    /// that happens here, while the other threads are free to take the lock.
    fn add_buffer_early(&self) {
        // The buffer may never be needed. If it is, `Contents::write` tries again and reports the
        // error.
        let Ok(buffer) = Buffer::shared(SECTORS_IN_A_BUFFER) else { return };
        let mut contents = lock(&self.contents);
        // Another thread may have added the last one meanwhile.
        if contents.may_have_another_buffer() {
            contents.buffers.push(buffer);
        }
    }

    /// A sector that is kept whole.
    pub(super) fn get(&self, key: Key) -> Result<Option<Box<Sector>>> {
        let Contents { positions, buffers, file, .. } = &*lock(&self.contents);
        let Some(&position) = positions.get(&key) else { return Ok(None) };
        match Location::of(position) {
            Location::InMemory { buffer, index } => Ok(Some(Box::new(buffers[buffer][index]))),
            Location::InFile { offset } => {
                let file = file.as_ref().expect("a sector has been written to it");
                read_back(file, offset).map(Some)
            }
        }
    }
}

/// Where a sector that is kept whole lies.
enum Location {
    InMemory { buffer: usize, index: usize },
    InFile { offset: Bytes },
}

impl Location {
    fn of(position: usize) -> Self {
        match position.checked_sub(MOST_SECTORS_IN_MEMORY) {
            None => Self::InMemory {
                buffer: position / SECTORS_IN_A_BUFFER,
                index: position % SECTORS_IN_A_BUFFER,
            },
            Some(in_file) => Self::InFile { offset: Bytes::of_sectors(in_file as u64) },
        }
    }
}

fn read_back(file: &Medium, offset: Bytes) -> Result<Box<Sector>> {
    let mut content = Box::new(BLANK);
    let unreadable = file.read(&mut *content, offset).unreadable;
    if !unreadable.is_empty() {
        // The sector can be rebuilt again, so this must not pass for data that is lost.
        let problem = "it cannot be read back; run this again";
        return Err(Error::at(ErrorKind::Io, file.path(), problem));
    }
    Ok(content)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(number: u64) -> Key {
        Key::Data(SectorNumber(number))
    }

    fn filled(value: u64) -> Sector {
        bytemuck::cast([value; 512])
    }

    #[test]
    fn one_buffer_is_added_when_the_last_is_half_full() {
        let spool = Spool::new(&std::env::temp_dir());
        let buffers_after = |number| {
            spool.put(key(number), &BLANK).unwrap();
            lock(&spool.contents).buffers.len()
        };
        let middle = SECTORS_IN_A_BUFFER as u64 / 2;
        assert!((0..middle).all(|number| buffers_after(number) == 1));
        assert_eq!([middle, middle, middle + 1].map(buffers_after), [2, 2, 2]);
    }

    #[test]
    fn sectors_that_threads_put_side_by_side_all_come_back_and_take_no_more_memory() {
        let spool = &Spool::new(&std::env::temp_dir());
        let count = MOST_SECTORS_IN_MEMORY as u64 + 100;
        std::thread::scope(|scope| {
            for first in 0..4 {
                let put = |number| spool.put(key(number), &filled(number)).unwrap();
                scope.spawn(move || (first..count).step_by(4).for_each(put));
            }
        });
        assert_eq!(lock(&spool.contents).room_in_buffers(), MOST_SECTORS_IN_MEMORY);
        for number in 0..count {
            assert!(*spool.get(key(number)).unwrap().unwrap() == filled(number), "{number}");
        }
    }

    #[test]
    fn each_sector_comes_back_as_it_was_put_last_from_memory_and_from_the_file() {
        let spool = Spool::new(&std::env::temp_dir());
        let count = MOST_SECTORS_IN_MEMORY as u64 + 3;
        for number in 0..count {
            spool.put(key(number), &filled(number)).unwrap();
        }
        let replaced = [0, SECTORS_IN_A_BUFFER as u64, count - 4, count - 3];
        for number in replaced {
            spool.put(key(number), &filled(!number)).unwrap();
        }
        for number in 0..count {
            let value = if replaced.contains(&number) { !number } else { number };
            assert!(*spool.get(key(number)).unwrap().unwrap() == filled(value), "{number}");
        }
        assert!(spool.get(key(count)).unwrap().is_none());
    }
}
