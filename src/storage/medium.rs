//! One open file or device.

use std::fs::{File, FileTimes};
use std::io;
use std::ops::Range;
use std::panic::Location;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::gate::{announce, perform};
use super::narrowing::{BLOCK, Gaps, Grain, read_around_failures};
use super::os::{self, Mapping};
use super::request::Request;
use super::{Kind, Stat, Time};
use crate::codes::erasure::{SECTOR, Sector};
use crate::error::{Doing, Result};
use crate::units::{Bytes, SECTOR_BYTES, UnitRange};

/// How to get at the bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Access {
    Mapped,
    Read,
    /// Past the page cache.
    Direct,
}

/// What to make of it where the file system reports a hole. Some have reported holes in data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Holes {
    /// It is read like the rest.
    Read,
    /// It is taken for zeros.
    Skipped,
}

/// Whether the page cache has some bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cached {
    Yes,
    No,
    /// The system or the file system does not say.
    Unknown,
}

/// How the pages of a mapping come into memory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Paging {
    /// They are thought to be in the page cache already.
    Cached,
    /// From the medium, where what follows them is wanted next.
    InOrder,
    /// From the medium, where reading past their end would be waste.
    Strided,
}

pub(crate) struct Medium {
    pub(super) file: File,
    path: PathBuf,
    access: Access,
    /// Whether it was opened by `Root::open_to_write`.
    pub(crate) is_writable: bool,
    /// Second handles that go past the page cache, where the system gives them.
    direct_reader: OnceLock<Option<File>>,
    direct_writer: OnceLock<Option<File>>,
    has_holes: OnceLock<bool>,
}

/// A mapped part of a medium.
pub(crate) struct Window {
    mapping: Mapping,
    start: u64,
}

impl Medium {
    /// `path` is for messages.
    pub(crate) fn new(file: File, path: PathBuf, access: Access) -> Self {
        if access == Access::Direct {
            // Some file systems serve a direct read from the cache, as btrfs does for compressed data.
            os::forget_cached(&file);
        }
        Self {
            file,
            path,
            access,
            is_writable: false,
            direct_reader: OnceLock::new(),
            direct_writer: OnceLock::new(),
            has_holes: OnceLock::new(),
        }
    }

    /// A file with no name, in `folder` or else where the system keeps such files.
    pub(crate) fn temporary(folder: &Path) -> Result<Self> {
        let file = tempfile::tempfile_in(folder).or_else(|_| tempfile::tempfile());
        let file = file.doing("make a temporary file in", folder)?;
        Ok(Self::new(file, folder.join("(temporary file)"), Access::Read))
    }

    /// Another handle of the same open file, which shares its lock.
    pub(crate) fn duplicate(&self) -> Result<Self> {
        let file = self.file.try_clone().doing("open", &self.path)?;
        Ok(Self::new(file, self.path.clone(), self.access))
    }

    /// The same file, which messages call `path`.
    pub(crate) fn named(self, path: &Path) -> Self {
        Self { path: path.into(), ..self }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn stat(&self) -> Result<Stat> {
        let mut stat = os::stat_file(&self.file).doing("examine", &self.path)?;
        if stat.kind == Some(Kind::Device) {
            stat.size = Bytes(os::device_size(&self.file).doing("measure", &self.path)?);
        }
        Ok(stat)
    }

    /// The runs of `range` that have to be read, each widened to whole sectors within it.
    pub(crate) fn data_in(&self, range: Range<Bytes>, holes: Holes) -> Vec<Range<Bytes>> {
        #[cfg(all(test, unix))]
        if holes == Holes::Skipped
            && let Some(disk) = super::simulated::Disk::holding(&self.path)
            && disk.has_false_holes()
        {
            return Vec::new();
        }
        let has_holes = || os::stat_file(&self.file).is_ok_and(|stat| stat.has_holes);
        if holes == Holes::Read || !*self.has_holes.get_or_init(has_holes) {
            return vec![range];
        }
        self.extents(range.clone()).unwrap_or_else(|_| vec![range])
    }

    /// The runs that the file system reports as data, or an error where it cannot tell.
    pub(crate) fn extents(&self, range: Range<Bytes>) -> Result<Vec<Range<Bytes>>> {
        let (mut runs, mut at) = (Vec::<Range<Bytes>>::new(), range.start);
        while at < range.end {
            let next =
                os::next_data(&self.file, at.get()).doing("find the holes of", &self.path)?;
            let next = next.map(|data| Bytes(data.start)..Bytes(data.end));
            let Some(data) = next.filter(|data| data.start < range.end) else { break };
            let start = at.max(Bytes::of_sectors(data.start.whole_sectors()));
            at = range.end.min(data.end.max(start + Bytes(1)).next_multiple_of(SECTOR_BYTES));
            match runs.last_mut() {
                Some(last) if last.end == start => last.end = at,
                _ => runs.push(start..at),
            }
        }
        Ok(runs)
    }

    /// Says that the reads will lie far apart.
    pub(crate) fn stop_reading_ahead(&self) {
        os::stop_reading_ahead(&self.file);
    }

    /// Has the system bring `range` into the page cache, and does not wait for that.
    pub(crate) fn start_reading(&self, range: Range<Bytes>) {
        os::start_reading(&self.file, range.get());
    }

    /// The runs of `range` that may be mapped.
    pub(super) fn mappable_in(&self, range: Range<Bytes>) -> Vec<Range<Bytes>> {
        if self.access != Access::Mapped {
            return Vec::new();
        }
        // On tmpfs a mapping fills a hole, and a plain read does not.
        self.data_in(range, Holes::Skipped)
    }

    pub(super) fn map(&self, offset: u64, length: usize, paging: Paging) -> Option<Mapping> {
        announce(Request::Read(offset..offset + length as u64), &self.path).ok()?;
        Mapping::new(&self.file, offset, length, paging)
    }

    /// Maps `range` where that can be done.
    pub(crate) fn window(&self, range: Range<u64>) -> Option<Window> {
        let bytes = Bytes(range.start)..Bytes(range.end);
        (self.mappable_in(bytes.clone()) == [bytes]).then_some(())?;
        Some(Window {
            mapping: self.map(range.start, (range.end - range.start) as usize, Paging::InOrder)?,
            start: range.start,
        })
    }

    /// Runs `work` on a range: in the `window` that has it, or on `copy` if there is none or it
    /// fails meanwhile.
    pub(crate) fn view<T>(
        &self,
        window: Option<&Window>,
        offset: u64,
        length: usize,
        copy: &mut Vec<u8>,
        mut work: impl FnMut(&[u8]) -> T,
    ) -> Result<T> {
        if let Some(Window { mapping, start }) = window
            && let result = work(&mapping.bytes()[(offset - start) as usize..][..length])
            && !mapping.failed()
        {
            return Ok(result);
        }
        copy.resize(length, 0);
        self.read_exact(copy, Bytes(offset)).map(|()| work(copy))
    }

    /// Fills `buffer` if the page cache holds all of it.
    pub(crate) fn read_cached(&self, buffer: &mut [u8], offset: Bytes) -> Cached {
        if self.access == Access::Direct {
            return Cached::No;
        }
        #[cfg(all(test, unix))]
        if let Some(disk) = super::simulated::Disk::of_this_thread() {
            return disk.read_cached(|| self.read_exact(buffer, offset).is_ok());
        }
        os::read_cached(&self.file, buffer, offset.get())
    }

    /// Reads what can be read, and narrows each failure down to its block.
    pub(crate) fn read(&self, buffer: &mut [u8], offset: Bytes) -> Gaps {
        read_around_failures(self, buffer, offset)
    }

    /// Fails if the file system has stopped answering, as a lost mount does. A failed read then says
    /// nothing about the data.
    pub(crate) fn ensure_mounted(&self) -> Result<()> {
        perform(Request::Probe, &self.path, || os::probe(&self.file)).doing("reach", &self.path)
    }

    /// Reads all of `buffer`, or fails.
    pub(crate) fn read_exact(&self, buffer: &mut [u8], offset: Bytes) -> Result<()> {
        let gaps = self.read(buffer, offset);
        if let Some(error) = gaps.lost_mount {
            return Err(error);
        }
        let problem = match (gaps.unreadable.first(), gaps.end) {
            (Some(bad), _) => format!("bytes {}..{} are unreadable", bad.start, bad.end),
            (_, Some(end)) => format!("it ends early, at byte {end}"),
            _ => return Ok(()),
        };
        Err(io::Error::other(problem)).doing("read", &self.path)
    }

    pub(super) fn read_once(
        &self,
        buffer: &mut [u8],
        offset: u64,
        grain: Grain,
    ) -> io::Result<usize> {
        use io::ErrorKind::{InvalidInput, PermissionDenied};
        announce(Request::Read(offset..offset + buffer.len() as u64), &self.path)?;
        // The cache fails a whole large page for one bad sector, so narrowing goes past it.
        if (grain != Grain::All || self.access == Access::Direct)
            && let Some(file) = self.direct_reader.get_or_init(|| os::reopen_direct(&self.file))
        {
            let alignment = if grain == Grain::Block { BLOCK } else { SECTOR };
            match read_aligned(file, buffer, offset, alignment) {
                // There are no direct reads here, or a mandatory lock shuts the second handle out.
                Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied) => {}
                result => return result,
            }
        }
        os::read_at(&self.file, buffer, offset)
    }

    pub(crate) fn write(&self, bytes: &[u8], offset: Bytes) -> Result<()> {
        let offset = offset.get();
        let request = Request::Write { offset, bytes };
        self.change(request, "write", |file| os::write_all_at(file, bytes, offset))
    }

    /// Writes bytes that will not change again, and sends them on their way to the medium.
    pub(crate) fn write_through(&self, bytes: &[u8], offset: Bytes) -> Result<()> {
        self.write(bytes, offset)?;
        self.start_writeback(offset..offset + Bytes::of(bytes));
        Ok(())
    }

    /// Copies the `bytes` of `source` to `place` in this file, which is blank there. What cannot be
    /// read stays zeros. So does a false hole: holes are skipped, since a forged file may be
    /// terabytes of them.
    pub(crate) fn copy_from(&self, source: &Self, bytes: Range<Bytes>, place: Bytes) -> Result<()> {
        const PIECE_BYTES: u64 = 1 << 20;
        let mut piece = Vec::new();
        for data in source.data_in(bytes.clone(), Holes::Skipped) {
            for part in data.chunks(PIECE_BYTES) {
                piece.resize(part.length() as usize, 0);
                if let Some(error) = source.read(&mut piece, part.start).lost_mount {
                    return Err(error);
                }
                self.write(&piece, place + (part.start - bytes.start))?;
            }
        }
        let end = place + (bytes.end - bytes.start);
        if self.stat()?.size < end { self.set_len(end) } else { Ok(()) }
    }

    /// Starts the writing that a later sync will wait for.
    pub(crate) fn start_writeback(&self, range: Range<Bytes>) {
        os::start_writeback(&self.file, range.get());
    }

    /// Whether the file lies on a drive where scattered writes cost no seeks: a solid-state one, or a
    /// virtual one.
    pub(crate) fn prefers_direct_writes(&self) -> bool {
        os::prefers_direct_writes(&self.file)
    }

    /// Writes sectors past the page cache, which saves a copy, or through it where that is refused.
    /// They have to start on a page of memory. They need a sync like any other write.
    pub(crate) fn write_direct(&self, sectors: &[Sector], offset: Bytes) -> Result<()> {
        let (bytes, offset) = (sectors.as_flattened(), offset.get());
        let direct = self.direct_writer.get_or_init(|| os::reopen_for_direct_writes(&self.file));
        self.change(Request::Write { offset, bytes }, "write", |file| {
            match os::write_all_at(direct.as_ref().unwrap_or(file), bytes, offset) {
                Err(error) if error.kind() == io::ErrorKind::InvalidInput => {
                    os::write_all_at(file, bytes, offset)
                }
                result => result,
            }
        })
    }

    pub(crate) fn set_len(&self, length: Bytes) -> Result<()> {
        let length = length.get();
        self.change(Request::Resize(length), "set the length of", |file| file.set_len(length))
    }

    /// Takes the room for writes to `range`, where the file system offers that. It fails if there
    /// is none.
    pub(crate) fn reserve(&self, range: Range<Bytes>) -> Result<()> {
        let range = range.get();
        let request = Request::Reserve(range.clone());
        self.change(request, "make room for", |file| os::reserve(file, range.clone()))
    }

    /// Makes `range` zeros, as a hole where the file system has them.
    pub(crate) fn write_hole(&self, range: Range<Bytes>) -> Result<()> {
        if range.is_empty() {
            return Ok(());
        }
        let range = range.get();
        self.change(Request::PunchHole(range.clone()), "write", |file| {
            os::punch_hole(file, range.clone()).or_else(|_| write_zeros(file, range.clone()))
        })
    }

    /// Gives this file the bytes in `range` of `other` without a copy, by a reflink. Says whether the
    /// file system could do that.
    pub(crate) fn share_blocks(&self, other: &Self, range: Range<Bytes>) -> bool {
        let share = |file: &File| os::share_blocks(file, &other.file, range.get());
        self.change(Request::ShareBlocks, "write", share).is_ok()
    }

    /// Lets what is not written of a new file take no room.
    pub(crate) fn allow_holes(&self) {
        os::allow_holes(&self.file);
    }

    #[track_caller]
    pub(crate) fn sync(&self) -> Result<()> {
        let synced = self.change(Request::Sync(Location::caller()), "sync", os::sync);
        // After a failure the cache counts as clean, and holds bytes that the medium lacks.
        synced.inspect_err(|_| os::forget_cached(&self.file))
    }

    /// Sets the mode, as far as this user and this file system may.
    pub(crate) fn set_mode(&self, mode: u16) -> Result<()> {
        if_allowed(
            self.change(Request::SetMode, "set the mode of", |file| os::set_mode(file, mode)),
        )
    }

    /// Sets the modification time, and says whether the file has it now.
    pub(crate) fn set_time(&self, modified: Time) -> Result<bool> {
        let set = |file: &File| {
            let Some(time) = modified.to_system() else { return Ok(()) };
            // libfuse 2 drops a call that leaves the access time out, and reports success.
            let accessed = file.metadata()?.accessed().unwrap_or(time);
            file.set_times(FileTimes::new().set_accessed(accessed).set_modified(time))
        };
        if_allowed(self.change(Request::SetTime(modified), "set the time of", set))?;
        Ok(self.stat()?.modified.is_copy_of(modified))
    }

    /// The capabilities of a program, which any write takes from it.
    pub(crate) fn capabilities(&self) -> Vec<u8> {
        os::capabilities(&self.file)
    }

    /// The name of eight and three characters that NTFS may keep beside the real one.
    pub(crate) fn short_name(&self) -> Vec<u8> {
        os::short_name(&self.file)
    }

    /// Says whether that was allowed.
    pub(crate) fn set_capabilities(&self, value: &[u8]) -> bool {
        value.is_empty() || os::set_capabilities(&self.file, value).is_ok()
    }

    /// Gives the file to a user or a group, and says whether that was allowed.
    pub(crate) fn give(&self, user: Option<u32>, group: Option<u32>) -> bool {
        os::set_owner(&self.file, user, group).is_ok()
    }

    fn change(
        &self,
        request: Request,
        action: &str,
        run: impl Fn(&File) -> io::Result<()>,
    ) -> Result<()> {
        perform(request, &self.path, || run(&self.file)).doing(action, &self.path)
    }
}

fn write_zeros(file: &File, range: Range<u64>) -> io::Result<()> {
    let zeros = vec![0; 1 << 20];
    for at in range.clone().step_by(zeros.len()) {
        os::write_all_at(file, &zeros[..(range.end - at).min(zeros.len() as u64) as usize], at)?;
    }
    Ok(())
}

fn if_allowed(result: Result<()>) -> Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    result.or_else(|error| match error.io_kind() {
        Some(InvalidInput | PermissionDenied | Unsupported) => Ok(()),
        _ => Err(error),
    })
}

/// A direct read needs its memory, its offset and its length aligned.
fn read_aligned(
    file: &File,
    buffer: &mut [u8],
    offset: u64,
    alignment: usize,
) -> io::Result<usize> {
    let skip = (offset % alignment as u64) as usize;
    if (skip | buffer.len() | buffer.as_ptr().addr()).is_multiple_of(alignment) {
        return os::read_at(file, buffer, offset);
    }
    let length = (skip + buffer.len()).next_multiple_of(alignment);
    let mut memory = vec![0; length + alignment];
    let start = memory.as_ptr().addr().wrapping_neg() % alignment;
    let read = os::read_at(file, &mut memory[start..start + length], offset - skip as u64)?;
    let count = read.saturating_sub(skip).min(buffer.len());
    buffer[..count].copy_from_slice(&memory[start + skip..][..count]);
    Ok(count)
}
