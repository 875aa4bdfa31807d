//! What a caller can ask for, and how it follows and stops the work.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, Result, escape};
use crate::sidecar::{Redundancy, Settings};
use crate::simd::Backend;

/// The options of every operation. Each field names the operations that read it.
///
/// ```
/// let mut options = bitmend::Options::default();
/// options.redundancy = "10%".parse()?;
/// options.progress = Some(std::sync::Arc::new(|step| println!("{} bytes", step.done)));
/// # Ok::<(), bitmend::Error>(())
/// ```
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Where the sidecar is. The default is the path with `.mend` added.
    pub sidecar: Option<PathBuf>,
    /// The implementation of the codes.
    pub backend: Backend,
    /// How many threads to work on, up to 64. Zero chooses by the number of cores.
    pub threads: usize,
    /// Use positioned reads instead of memory mappings.
    pub no_mmap: bool,
    /// Read the medium instead of the page cache.
    pub no_cache: bool,
    /// Called as the work advances, from any of the threads.
    pub progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
    /// Stops the work.
    pub cancel: Cancel,
    /// `protect`: how much parity to write.
    pub redundancy: Redundancy,
    /// `update`: change the parity to this. It takes a full pass.
    pub new_redundancy: Option<Redundancy>,
    /// `protect` and `update`: globs to leave out of a folder. The sidecar remembers them.
    pub exclude: Vec<String>,
    /// `protect` and `update`: globs to cover even if they, or a folder above them, are excluded.
    /// The sidecar remembers them.
    pub include: Vec<String>,
    /// `protect`: replace a sidecar, or supersede one inside the folder.
    /// `repair`: revert edits and suspect files, and write to a device.
    /// `repair_to`: replace the output. `update`: take in the files that `accept` names, whatever
    /// their verdict. `undo`, `undo_update` and `clear_history`: see there.
    pub force: bool,
    /// `verify`: recompute every check and all parity.
    pub deep: bool,
    /// `verify`: check one share only.
    pub part: Option<Part>,
    /// Every operation that writes: report, and write nothing. `protect` then reads no file's content
    /// either. `protect_from` refuses it, as it would use up the stream.
    pub dry_run: bool,
    /// `repair`, `update` and `protect`: keep no record of what is replaced, unless an older record
    /// builds on that.
    pub no_undo: bool,
    /// `update`: accept that missing entries were deleted on purpose.
    pub prune: bool,
    /// `update`: paths to take in as they are, though they are suspect or lost.
    pub accept: Vec<PathBuf>,
    /// `update`: refuse if more protected files than this were edited or deleted.
    pub max_changes: Option<u64>,
    /// `update`: trust the files whose size and time are unchanged, and do not read them.
    pub quick: bool,
    /// `protect`: give the holes of sparse files no parity. The sidecar remembers it.
    pub sparse: bool,
    /// `verify` and the repairs: other copies of the data or the sidecar. They are only read.
    pub from: Vec<PathBuf>,
}

impl Options {
    /// What a sidecar is to remember of these.
    pub(crate) fn settings(&self) -> Settings {
        Settings {
            excludes: self.exclude.clone(),
            includes: self.include.clone(),
            is_set: false,
            sparse: self.sparse,
        }
    }

    /// Spare threads keep the cores busy while others wait for the medium.
    pub(crate) fn for_encoding(&self) -> Self {
        let threads = if self.threads == 0 { self.thread_count() + 2 } else { self.threads };
        Self { threads, ..self.clone() }
    }

    pub(crate) fn thread_count(&self) -> usize {
        /// Each thread has buffers of its own, so this bounds the memory.
        const MOST: usize = 64;
        match self.threads {
            0 => std::thread::available_parallelism().map_or(1, usize::from),
            threads => threads,
        }
        .min(MOST)
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Options");
        fields.field("sidecar", &self.sidecar).field("backend", &self.backend);
        fields.field("threads", &self.threads).finish_non_exhaustive()
    }
}

/// How far one stage has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done.
    pub stage: Stage,
    /// Bytes so far. Each stage starts at zero.
    pub done: u64,
    /// Bytes in all, or zero if that is not known.
    pub total: u64,
}

/// One pass over the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Computing checks and parity.
    Encoding,
    /// Comparing the data with its checks.
    Checking,
    /// Looking for files that were moved, or sectors that were shifted.
    Searching,
    /// Computing lost sectors from parity.
    Rebuilding,
    /// Saving what a repair will replace.
    Saving,
    /// Writing the mended data.
    Writing,
}

/// A switch that stops an operation from another thread. Clones share it.
///
/// The operation ends with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled), and running it
/// again finishes the job.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// Asks for the work to stop.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether that was asked for.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Uses a flag that something else sets, such as a signal handler.
impl From<Arc<AtomicBool>> for Cancel {
    fn from(flag: Arc<AtomicBool>) -> Self {
        Self(flag)
    }
}

/// Share K of N, written `K/N`. The N shares cover the data and the sidecar exactly once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    number: u32,
    count: u32,
}

impl Part {
    pub(crate) const WHOLE: Self = Self { number: 1, count: 1 };

    /// Share `number` of `count`.
    ///
    /// # Errors
    /// Unless `number` is from 1 to `count`.
    pub fn new(number: u32, count: u32) -> Result<Self> {
        let valid = (1..=count).contains(&number);
        valid
            .then_some(Self { number, count })
            .ok_or_else(|| not_a_part(format!("{number}/{count}")))
    }

    /// This share of `0..total`.
    pub(crate) fn of(self, total: u64) -> std::ops::Range<u64> {
        let bound = |k: u32| (u128::from(total) * u128::from(k) / u128::from(self.count)) as u64;
        bound(self.number - 1)..bound(self.number)
    }

    pub(crate) fn is_last(self) -> bool {
        self.number == self.count
    }
}

fn not_a_part(text: String) -> Error {
    Error::invalid(format!("a part is K/N with K from 1 to N, like 3/7, not '{text}'"))
}

impl FromStr for Part {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let numbers = text.split_once('/');
        let numbers = numbers.and_then(|(k, n)| k.trim().parse().ok().zip(n.trim().parse().ok()));
        let (number, count) = numbers.ok_or_else(|| not_a_part(escape(text)))?;
        Self::new(number, count)
    }
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}
