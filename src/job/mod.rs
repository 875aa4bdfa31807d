//! What every operation works with: the codes, the threads, progress and cancellation.

mod options;

use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::SystemTime;

use rayon::{ThreadBuilder, ThreadPoolBuilder};

pub use self::options::{Cancel, Options, Part, Progress, Stage};
use crate::codes::erasure::ReedSolomon;
use crate::codes::sector::Checker;
use crate::error::{Error, ErrorKind, Result};
pub(crate) use crate::mutex::lock;
use crate::storage::{
    Access, CAN_BYPASS_CACHE, SectorBuffer, Time, fit_heaps_into_the_address_space,
};
use crate::units::Bytes;

/// It gives out only the options that hold for every operation. Each has a type for its own.
pub(crate) struct Job<'a> {
    options: &'a Options,
    pub(crate) checker: Checker,
    pub(crate) code: ReedSolomon,
}

impl Job<'_> {
    /// Runs `work` in a thread pool of its own.
    pub(crate) fn run<T: Send>(
        options: &Options,
        work: impl FnOnce(&Job) -> Result<T> + Send,
    ) -> Result<T> {
        if options.no_cache && !CAN_BYPASS_CACHE {
            return Err(Error::invalid("this system has no way to read past the page cache"));
        }
        let checker = Checker::new(options.backend);
        let job = Job { options, checker, code: ReedSolomon::new(options.backend) };
        job.check_cancelled()?;
        // A simulation has its one thread already.
        #[cfg(all(test, unix))]
        if crate::storage::simulated::Disk::of_this_thread().is_some() {
            return work(&job);
        }
        fit_heaps_into_the_address_space();
        let builder = ThreadPoolBuilder::new().num_threads(options.thread_count());
        // A scoped pool waits for its threads, and so for work that was left to them in the background.
        let result = builder.build_scoped(ThreadBuilder::run, |pool| pool.install(|| work(&job)));
        result.map_err(cannot_start_threads)?
    }

    /// Where the caller says that the sidecar is.
    pub(crate) fn named_sidecar(&self) -> Option<&Path> {
        self.options.sidecar.as_deref()
    }

    /// The other copies of the data or the sidecar that the caller has named.
    pub(crate) fn copies(&self) -> &[PathBuf] {
        &self.options.from
    }

    pub(crate) fn bypasses_the_cache(&self) -> bool {
        self.options.no_cache
    }

    pub(crate) fn access(&self) -> Access {
        match (self.options.no_cache, self.options.no_mmap) {
            (true, _) => Access::Direct,
            (_, true) => Access::Read,
            _ => Access::Mapped,
        }
    }

    /// A number that no other run comes up with. Under simulation it follows from the seed.
    pub(crate) fn random_number(&self) -> u64 {
        #[cfg(all(test, unix))]
        if let Some(disk) = crate::storage::simulated::Disk::of_this_thread() {
            return disk.random_number();
        }
        // The standard library keys its hashers from the system's source of randomness.
        RandomState::new().hash_one(())
    }

    /// Under simulation it follows from the seed.
    pub(crate) fn now(&self) -> Time {
        #[cfg(all(test, unix))]
        if let Some(disk) = crate::storage::simulated::Disk::of_this_thread() {
            return disk.now();
        }
        Time::from_system(SystemTime::now())
    }

    /// Fails once the caller has cancelled.
    pub(crate) fn check_cancelled(&self) -> Result<()> {
        match self.options.cancel.is_cancelled() {
            true => Err(Error::new(ErrorKind::Cancelled, "interrupted; run it again to finish")),
            false => Ok(()),
        }
    }

    pub(crate) fn meter(&self, stage: Stage, total: Bytes) -> Meter<'_> {
        Meter { job: self, stage, total: total.get(), done: Mutex::new(0) }
    }
}

pub(crate) fn cannot_start_threads(cause: impl std::error::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot start threads: {cause}"))
}

/// The progress of one stage.
pub(crate) struct Meter<'a> {
    job: &'a Job<'a>,
    stage: Stage,
    total: u64,
    done: Mutex<u64>,
}

impl Meter<'_> {
    /// Reports `bytes` more, and fails once the caller has cancelled.
    pub(crate) fn advance(&self, bytes: Bytes) -> Result<()> {
        if let Some(callback) = &self.job.options.progress {
            // Held through the call, so that the caller never sees the count go back.
            let mut done = lock(&self.done);
            *done += bytes.get();
            let done = if self.total == 0 { *done } else { self.total.min(*done) };
            callback(Progress { stage: self.stage, done, total: self.total });
        }
        self.job.check_cancelled()
    }
}

/// Hands `chunks` to all threads in their order, each with a blank buffer of `capacity` sectors.
pub(crate) fn in_chunks<T: Send>(
    chunks: impl Iterator<Item = T> + Send,
    capacity: u64,
    work: impl Fn(T, &mut SectorBuffer) -> Result<()> + Sync,
) -> Result<()> {
    let mut chunks = chunks.peekable();
    if chunks.peek().is_none() {
        return Ok(());
    }
    let chunks = Mutex::new(Some(chunks));
    let next = || lock(&chunks).as_mut()?.next();
    let each_thread = || {
        let mut buffer = SectorBuffer::new(capacity as usize);
        while let Some(chunk) = next() {
            work(chunk, &mut buffer).inspect_err(|_| *lock(&chunks) = None)?;
            buffer.clear();
        }
        Ok(())
    };
    rayon::broadcast(|_| each_thread()).into_iter().collect()
}
