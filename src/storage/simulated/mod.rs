//! A disk that loses, reorders and tears unsynced writes, fills up, and has bad blocks.
//!
//! A real folder plays the page cache, so the commands run unchanged. The [`Log`] beside it knows
//! what the medium may hold, and a power cut replaces the folder by one such state.

mod image;
mod log;

use std::cell::RefCell;
use std::collections::{BTreeSet, HashSet};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use self::image::Clock;
pub(crate) use self::image::{Content, Image, set_time, write_sparsely};
use self::log::Log;
use super::Cached;
use super::Time;
use super::request::Request;
use crate::codes::erasure::SECTOR;
use crate::codes::sector::BLANK;
use crate::mutex::lock;

/// A point in a command: after so many syncs, and then so many other changes. It is the next sync
/// if that comes first. To count all changes alike would seldom reach the few that commit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Moment {
    pub(crate) syncs: u32,
    pub(crate) changes: u32,
}

/// What goes wrong during one command.
#[derive(Default)]
pub(crate) enum Trouble {
    #[default]
    None,
    /// No change gets through from this moment on, as if the process had been killed.
    Killed(Moment),
    /// The sync that has so many before it fails, and drops some of what it was to write. If the
    /// cache keeps that, programs see it until the power is cut, and no later sync writes it out.
    FailedSync { after: u32, seed: u64, cache_keeps_it: bool },
    /// So many more bytes fit. If it `copies_on_write`, even a write over old bytes needs room.
    Full { room: u64, copies_on_write: bool },
    /// These bytes cannot be read until they are written.
    BadBlock { path: PathBuf, bytes: Range<u64> },
    /// Something else runs at this moment.
    WhileWriting(Moment, Visitor),
    /// Something else runs after so many reads.
    WhileReading(u32, Visitor),
}

pub(crate) type Visitor = Box<dyn FnOnce() + Send>;

/// One line of ours that syncs, and whether it is a folder that it syncs. A line may do both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SyncSite {
    pub(crate) file: &'static str,
    pub(crate) line: u32,
    pub(crate) is_of_folder: bool,
}

/// What the disk has seen of one command.
#[derive(Default)]
pub(crate) struct Activity {
    /// Whether its trouble came to pass.
    pub(crate) was_struck: bool,
    pub(crate) has_changed_anything: bool,
    syncs: u32,
    changes_since_sync: u32,
    reads: u32,
    /// The sectors of each file that have been given room.
    with_room: HashSet<(PathBuf, u64)>,
}

struct State {
    home: PathBuf,
    log: Log,
    clock: Clock,
    random: fastrand::Rng,
    trouble: Trouble,
    activity: Activity,
    sync_sites: BTreeSet<SyncSite>,
    ignored_sync: Option<SyncSite>,
    has_all_cached: bool,
}

/// Clones are the same disk.
#[derive(Clone)]
pub(crate) struct Disk(Arc<Mutex<State>>);

thread_local! {
    static ATTACHED: RefCell<Option<Disk>> = const { RefCell::new(None) };
}

impl Disk {
    /// It holds the empty folder `home`. A sync at the `ignored` site does nothing on it.
    pub(crate) fn new(home: &Path, ignored: Option<SyncSite>) -> Self {
        let mut clock = Clock::default();
        let state = State {
            home: home.into(),
            log: Log::new(home, &Image::read(home, &mut clock)),
            clock,
            random: fastrand::Rng::with_seed(0),
            trouble: Trouble::None,
            activity: Activity::default(),
            sync_sites: BTreeSet::new(),
            ignored_sync: ignored,
            has_all_cached: false,
        };
        Self(Arc::new(Mutex::new(state)))
    }

    /// Makes it get every request of this thread.
    pub(crate) fn attach_to_this_thread(&self) {
        ATTACHED.set(Some(self.clone()));
    }

    pub(crate) fn of_this_thread() -> Option<Self> {
        ATTACHED.with_borrow(Option::clone)
    }

    /// A number that is the same in every run.
    pub(crate) fn random_number(&self) -> u64 {
        lock(&self.0).random.u64(..)
    }

    /// Commands take other ways through data that is cached.
    pub(crate) fn claim_to_have_all_cached(&self) {
        lock(&self.0).has_all_cached = true;
    }

    /// `read` says whether it has succeeded. The cache has nothing that the medium fails to read.
    pub(super) fn read_cached(&self, read: impl FnOnce() -> bool) -> Cached {
        let has_all_cached = lock(&self.0).has_all_cached;
        if has_all_cached && read() { Cached::Yes } else { Cached::No }
    }

    /// A time that is later than all before it.
    pub(crate) fn tick(&self) -> Time {
        lock(&self.0).clock.tick()
    }

    /// What programs see.
    pub(crate) fn image(&self) -> Image {
        let state = &mut *lock(&self.0);
        Image::read(&state.home, &mut state.clock)
    }

    /// Lets so much time pass that all of `image`, which programs see, is on the medium.
    pub(crate) fn write_back(&self, image: &Image) {
        let state = &mut *lock(&self.0);
        state.log = Log::new(&state.home, image);
    }

    pub(crate) fn is_anything_at_stake(&self) -> bool {
        lock(&self.0).log.is_anything_at_stake()
    }

    /// Says whether anything was at stake.
    pub(crate) fn cut_power(&self, seed: u64) -> bool {
        let state = &mut *lock(&self.0);
        if !state.log.is_anything_at_stake() {
            return false;
        }
        let image = state.log.after_power_cut(seed);
        image.write(&state.home);
        state.log = Log::new(&state.home, &Image::read(&state.home, &mut state.clock));
        true
    }

    pub(crate) fn run<T>(&self, trouble: Trouble, command: impl FnOnce() -> T) -> (T, Activity) {
        lock(&self.0).trouble = trouble;
        lock(&self.0).activity = Activity::default();
        let result = command();
        let mut state = lock(&self.0);
        state.trouble = Trouble::None;
        (result, std::mem::take(&mut state.activity))
    }

    /// All that have been reached.
    pub(crate) fn sync_sites(&self) -> BTreeSet<SyncSite> {
        lock(&self.0).sync_sites.clone()
    }

    pub(super) fn perform(
        &self,
        request: Request,
        path: &Path,
        call: impl FnOnce() -> io::Result<()>,
    ) -> io::Result<()> {
        let visitor = lock(&self.0).visitor_for(&request);
        if let Some(visitor) = visitor {
            visitor();
        }
        let mut state = lock(&self.0);
        match request {
            Request::Open | Request::Examine | Request::Lock | Request::Probe => call(),
            Request::ShareBlocks => Err(io::ErrorKind::Unsupported.into()),
            Request::Read(bytes) => state.read(path, bytes),
            _ => state.change(request, path, call),
        }
    }
}

impl State {
    fn has_reached(&self, moment: Moment, request: &Request) -> bool {
        let Activity { syncs, changes_since_sync, .. } = self.activity;
        let is_sync = matches!(request, Request::Sync(_));
        syncs == moment.syncs && (changes_since_sync == moment.changes || is_sync)
    }

    fn visitor_for(&mut self, request: &Request) -> Option<Visitor> {
        let is_due = match self.trouble {
            Trouble::WhileWriting(moment, _) => self.has_reached(moment, request),
            Trouble::WhileReading(reads, _) => self.activity.reads == reads,
            _ => false,
        };
        if !is_due {
            return None;
        }
        self.activity.was_struck = true;
        match std::mem::take(&mut self.trouble) {
            Trouble::WhileWriting(_, visitor) | Trouble::WhileReading(_, visitor) => Some(visitor),
            _ => None,
        }
    }

    fn strike(&mut self, error: impl Into<io::Error>) -> io::Result<()> {
        self.activity.was_struck = true;
        Err(error.into())
    }

    fn is_bad(&self, file: &Path, range: Range<u64>) -> bool {
        let Trouble::BadBlock { path, bytes } = &self.trouble else { return false };
        path == file && bytes.start < range.end && range.start < bytes.end
    }

    fn read(&mut self, path: &Path, bytes: Range<u64>) -> io::Result<()> {
        self.activity.reads += 1;
        if self.is_bad(path, bytes) {
            return self.strike(io::Error::other("a bad block"));
        }
        Ok(())
    }

    fn change(
        &mut self,
        request: Request,
        path: &Path,
        call: impl FnOnce() -> io::Result<()>,
    ) -> io::Result<()> {
        if let Trouble::Killed(moment) = self.trouble
            && (self.activity.was_struck || self.has_reached(moment, &request))
        {
            return self.strike(io::Error::other("killed"));
        }
        // That copy of a shifted sidecar has no name, and goes when it is closed.
        self.activity.has_changed_anything |= !path.to_string_lossy().ends_with("(realigned)");
        self.activity.changes_since_sync += 1;
        match &request {
            Request::Sync(line) => {
                let is_of_folder = path.is_dir();
                return self
                    .sync(path, SyncSite { file: line.file(), line: line.line(), is_of_folder });
            }
            Request::Write { offset, bytes } => self.make_room_to_write(path, *offset, bytes)?,
            Request::Reserve(range) => {
                let room_ends_at = self.take_room(path, range.clone());
                if room_ends_at < range.end {
                    return self.strike(io::ErrorKind::StorageFull);
                }
            }
            _ => {}
        }
        call()?;
        self.record(request, path);
        Ok(())
    }

    fn record(&mut self, request: Request, path: &Path) {
        match request {
            Request::Write { offset, bytes } => self.record_write(path, offset, bytes.to_vec()),
            Request::PunchHole(range) => {
                let end = path.metadata().map_or(0, |metadata| metadata.len()).min(range.end);
                if range.start < end {
                    self.record_write(path, range.start, vec![0; (end - range.start) as usize]);
                }
            }
            Request::Resize(length) => self.log.resize(path, length),
            Request::SetTime(time) => self.log.set_time(path, time),
            Request::CreateFile => self.log.create(path, Content::File(Arc::default())),
            Request::CreateFolder => self.log.create(path, Content::Folder),
            Request::CreateSymlink { target } => {
                self.log.create(path, Content::Symlink(target.into()))
            }
            Request::Rename { from } => {
                self.log.rename(&path.with_file_name(from.file_name().unwrap()), Some(path))
            }
            Request::Link { original } => self.log.link(original, path),
            Request::Remove => self.log.rename(path, None),
            _ => {}
        }
    }

    fn record_write(&mut self, path: &Path, offset: u64, bytes: Vec<u8>) {
        if self.is_bad(path, offset..offset + bytes.len() as u64) {
            self.trouble = Trouble::None;
        }
        self.log.write(path, offset, bytes);
    }

    fn sync(&mut self, path: &Path, site: SyncSite) -> io::Result<()> {
        let earlier_syncs = self.activity.syncs;
        self.activity.syncs += 1;
        self.activity.changes_since_sync = 0;
        self.sync_sites.insert(site);
        // A command may record the time of a file that it has synced.
        if let Ok(metadata) = path.symlink_metadata() {
            let time = self.clock.stamp(path, &metadata);
            self.log.set_time(path, time);
        }
        if self.ignored_sync == Some(site) {
            return Ok(());
        }
        if let Trouble::FailedSync { after, seed, cache_keeps_it } = self.trouble
            && after == earlier_syncs
        {
            let left = self.log.drop_unsynced_writes(path, seed);
            if let Some(left) = left.filter(|_| !cache_keeps_it) {
                let modified = Time::from_system(path.metadata()?.modified()?);
                write_sparsely(path, left.bytes());
                set_time(path, modified);
            }
            return self.strike(io::Error::other("the sync failed"));
        }
        self.log.sync(path);
        Ok(())
    }

    /// Fails if not all of `bytes` fit, once it has written those that do.
    fn make_room_to_write(&mut self, path: &Path, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let end = offset + bytes.len() as u64;
        let fitting = &bytes[..(self.take_room(path, offset..end) - offset) as usize];
        if fitting.len() == bytes.len() {
            return Ok(());
        }
        if let (Ok(file), [_, ..]) = (File::options().write(true).open(path), fitting) {
            file.write_all_at(fitting, offset)?;
            self.record_write(path, offset, fitting.to_vec());
        }
        self.strike(io::ErrorKind::StorageFull)
    }

    /// Gives the offset up to which `range` has room. A sector of zeros is taken for a hole.
    fn take_room(&mut self, path: &Path, range: Range<u64>) -> u64 {
        const STEP: u64 = SECTOR as u64;
        let Trouble::Full { room, copies_on_write } = &mut self.trouble else { return range.end };
        let found = std::fs::read(path).unwrap_or_default();
        for sector in range.start / STEP..range.end.div_ceil(STEP) {
            let old = found.chunks(SECTOR).nth(sector as usize);
            let has_room = old.is_some_and(|old| !BLANK.starts_with(old))
                || self.activity.with_room.contains(&(path.into(), sector));
            if has_room && !*copies_on_write {
                continue;
            }
            if *room < STEP {
                return (sector * STEP + std::mem::take(room)).clamp(range.start, range.end);
            }
            *room -= STEP;
            self.activity.with_room.insert((path.into(), sector));
        }
        range.end
    }
}
