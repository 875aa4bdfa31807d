//! A disk that loses, reorders and tears unsynced writes, fills up, and has bad blocks.
//!
//! A real folder plays the page cache, so the commands run unchanged. The [`Log`] beside it knows
//! what the medium may hold, and a power cut replaces the folder by one such state.
//!
//! The simulator attaches a [`Disk`] to its one thread. Other tests call [`with_trouble`], which
//! puts one under a folder for as long as a command runs.

mod call;
mod image;
mod log;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

pub(crate) use self::call::Call;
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

/// What stops a command after so many changes, its syncs among them. It is for tests that try each.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Interruption {
    /// The next change fails.
    Failure(usize),
    /// So do all later ones.
    Kill(usize),
}

/// What goes wrong during one command.
#[derive(Default)]
pub(crate) enum Trouble {
    #[default]
    None,
    /// No change gets through from this moment on, as if the process had been killed.
    Killed(Moment),
    Interrupted(Interruption),
    /// The sync that has so many before it fails, and drops some of what it was to write. If the
    /// cache keeps that, programs see it until the power is cut, and no later sync writes it out.
    FailedSync {
        after: u32,
        seed: u64,
        cache_keeps_it: bool,
    },
    /// So many more bytes fit. If it `copies_on_write`, even a write over old bytes needs room.
    Full {
        room: u64,
        copies_on_write: bool,
    },
    /// The byte at each of these offsets cannot be read until it is written.
    BadBlocks {
        path: PathBuf,
        offsets: Vec<u64>,
    },
    /// After so many reads, the next one starts on a bad block.
    BadBlockAfter(usize),
    /// The file system goes away after so many reads.
    UnmountedAfter(usize),
    /// So many calls of this kind fail in this way, on the paths that end like this.
    Refused {
        call: Call,
        path_end: &'static str,
        error: io::ErrorKind,
        times: usize,
    },
    /// Every file is reported as one hole, and is read rightly.
    FalseHoles,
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
    /// The reads and the changes in their order, with those that have failed.
    pub(crate) calls: Vec<(Call, PathBuf)>,
    /// How many of those came before a visitor.
    pub(crate) calls_before_the_visit: usize,
    changes: usize,
    syncs: u32,
    changes_since_sync: u32,
    reads: usize,
    /// The sectors of each file that have been given room.
    with_room: HashSet<(PathBuf, u64)>,
}

#[derive(Default)]
struct State {
    home: PathBuf,
    /// Only the simulator cuts the power. Its log has a copy of all data.
    log: Option<Log>,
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

/// The disks of [`with_trouble`], each by its folder.
static MOUNTED: Mutex<BTreeMap<PathBuf, Disk>> = Mutex::new(BTreeMap::new());

/// Runs `command` with a disk under `folder`, which gets the requests of all threads. Sizes, times
/// and the page cache stay real. The disk keeps no log, which `FailedSync` needs.
pub(crate) fn with_trouble<T>(
    folder: &Path,
    trouble: Trouble,
    command: impl FnOnce() -> T,
) -> (T, Activity) {
    let disk = Disk(Arc::default());
    lock(&MOUNTED).insert(folder.into(), disk.clone());
    let outcome = disk.run(trouble, command);
    lock(&MOUNTED).remove(folder);
    outcome
}

impl Disk {
    /// It holds the empty folder `home`. A sync at the `ignored` site does nothing on it.
    pub(crate) fn new(home: &Path, ignored: Option<SyncSite>) -> Self {
        let mut clock = Clock::default();
        let state = State {
            home: home.into(),
            log: Some(Log::new(home, &Image::read(home, &mut clock))),
            clock,
            random: fastrand::Rng::with_seed(0),
            ignored_sync: ignored,
            ..State::default()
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

    /// The disk that gets this thread's requests for `path`.
    pub(super) fn holding(path: &Path) -> Option<Self> {
        Self::of_this_thread().or_else(|| {
            let mounted = lock(&MOUNTED);
            path.ancestors().find_map(|folder| mounted.get(folder)).cloned()
        })
    }

    pub(super) fn has_false_holes(&self) -> bool {
        matches!(lock(&self.0).trouble, Trouble::FalseHoles)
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

    pub(crate) fn wait_days(&self, days: i64) {
        lock(&self.0).clock.days_waited += days;
    }

    /// The time of the last tick.
    pub(crate) fn now(&self) -> Time {
        lock(&self.0).clock.now()
    }

    /// What programs see.
    pub(crate) fn image(&self) -> Image {
        let state = &mut *lock(&self.0);
        Image::read(&state.home, &mut state.clock)
    }

    /// Lets so much time pass that all of `image`, which programs see, is on the medium.
    pub(crate) fn write_back(&self, image: &Image) {
        let state = &mut *lock(&self.0);
        state.log = Some(Log::new(&state.home, image));
    }

    pub(crate) fn is_anything_at_stake(&self) -> bool {
        lock(&self.0).log.as_ref().is_some_and(Log::is_anything_at_stake)
    }

    /// Says whether anything was at stake.
    pub(crate) fn cut_power(&self, seed: u64) -> bool {
        let state = &mut *lock(&self.0);
        let Some(log) = state.log.as_mut().filter(|log| log.is_anything_at_stake()) else {
            return false;
        };
        log.after_power_cut(seed).write(&state.home);
        *log = Log::new(&state.home, &Image::read(&state.home, &mut state.clock));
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
        state.refuse_if_due(&request, path)?;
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
            Trouble::WhileReading(reads, _) => self.activity.reads == reads as usize,
            _ => false,
        };
        if !is_due {
            return None;
        }
        self.activity.was_struck = true;
        self.activity.calls_before_the_visit = self.activity.calls.len();
        match std::mem::take(&mut self.trouble) {
            Trouble::WhileWriting(_, visitor) | Trouble::WhileReading(_, visitor) => Some(visitor),
            _ => None,
        }
    }

    fn strike(&mut self, error: impl Into<io::Error>) -> io::Result<()> {
        self.activity.was_struck = true;
        Err(error.into())
    }

    fn refuse_if_due(&mut self, request: &Request, path: &Path) -> io::Result<()> {
        if let Trouble::Refused { ref call, path_end, error, ref mut times } = self.trouble
            && *call == Call::from(request)
            && path.to_string_lossy().ends_with(path_end)
            && *times > 0
        {
            *times -= 1;
            return self.strike(error);
        }
        if self.is_unmounted_for(request) {
            return self.strike(io::Error::other("unmounted"));
        }
        Ok(())
    }

    /// Nothing shows that the file system has gone until a read fails.
    fn is_unmounted_for(&self, request: &Request) -> bool {
        let Trouble::UnmountedAfter(reads) = self.trouble else { return false };
        match request {
            Request::Read(_) => self.activity.reads == reads,
            Request::Probe => self.activity.was_struck,
            _ => false,
        }
    }

    fn read(&mut self, file: &Path, bytes: Range<u64>) -> io::Result<()> {
        if matches!(self.trouble, Trouble::BadBlockAfter(reads) if reads == self.activity.reads) {
            self.trouble = Trouble::BadBlocks { path: file.into(), offsets: vec![bytes.start] };
        }
        self.activity.reads += 1;
        self.activity.calls.push((Call::Read(bytes.clone()), file.into()));
        if let Trouble::BadBlocks { path, offsets } = &self.trouble
            && path == file
            && offsets.iter().any(|offset| bytes.contains(offset))
        {
            return self.strike(io::Error::other("a bad block"));
        }
        Ok(())
    }

    fn is_interrupted(&self, request: &Request) -> bool {
        let Activity { was_struck, changes, .. } = self.activity;
        match self.trouble {
            Trouble::Killed(moment) => was_struck || self.has_reached(moment, request),
            Trouble::Interrupted(Interruption::Kill(after)) => changes == after,
            Trouble::Interrupted(Interruption::Failure(after)) => changes == after && !was_struck,
            _ => false,
        }
    }

    fn change(
        &mut self,
        request: Request,
        path: &Path,
        call: impl FnOnce() -> io::Result<()>,
    ) -> io::Result<()> {
        self.activity.calls.push((Call::from(&request), path.into()));
        if self.is_interrupted(&request) {
            return self.strike(io::Error::other("interrupted"));
        }
        self.activity.changes += 1;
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
        match (request, &mut self.log) {
            (Request::Write { offset, bytes }, _) => self.record_write(path, offset, bytes),
            (Request::PunchHole(range), _) => {
                let end = path.metadata().map_or(0, |metadata| metadata.len()).min(range.end);
                if range.start < end {
                    self.record_write(path, range.start, &vec![0; (end - range.start) as usize]);
                }
            }
            (Request::Resize(length), Some(log)) => log.resize(path, length),
            (Request::SetTime(time), Some(log)) => log.set_time(path, time),
            (Request::CreateFile, Some(log)) => log.create(path, Content::File(Arc::default())),
            (Request::CreateFolder, Some(log)) => log.create(path, Content::Folder),
            (Request::CreateSymlink { target }, Some(log)) => {
                log.create(path, Content::Symlink(target.into()))
            }
            (Request::Rename { from }, Some(log)) => log.rename(from, Some(path)),
            (Request::Link { original }, Some(log)) => log.link(original, path),
            (Request::Remove, Some(log)) => log.rename(path, None),
            _ => {}
        }
    }

    fn record_write(&mut self, file: &Path, offset: u64, bytes: &[u8]) {
        if let Trouble::BadBlocks { path, offsets } = &mut self.trouble
            && path == file
        {
            let written = offset..offset + bytes.len() as u64;
            offsets.retain(|bad| !written.contains(bad));
        }
        if let Some(log) = &mut self.log {
            log.write(file, offset, bytes.to_vec());
        }
    }

    fn sync(&mut self, path: &Path, site: SyncSite) -> io::Result<()> {
        let earlier_syncs = self.activity.syncs;
        self.activity.syncs += 1;
        self.activity.changes_since_sync = 0;
        self.sync_sites.insert(site);
        let Some(log) = &mut self.log else { return Ok(()) };
        // A command may record the time of a file that it has synced.
        if let Ok(metadata) = path.symlink_metadata() {
            let time = self.clock.stamp(path, &metadata);
            log.set_time(path, time);
        }
        if self.ignored_sync == Some(site) {
            return Ok(());
        }
        if let Trouble::FailedSync { after, seed, cache_keeps_it } = self.trouble
            && after == earlier_syncs
        {
            let left = log.drop_unsynced_writes(path, seed);
            if let Some(left) = left.filter(|_| !cache_keeps_it) {
                let modified = Time::from_system(path.metadata()?.modified()?);
                write_sparsely(path, left.bytes());
                set_time(path, modified);
            }
            return self.strike(io::Error::other("the sync failed"));
        }
        log.sync(path);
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
            self.record_write(path, offset, fitting);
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
