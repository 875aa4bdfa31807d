//! Keeps stored data whole.
//!
//! [`protect`] writes a small sidecar beside a file, a disk or a folder. Later, [`verify`] finds
//! flipped bits and lost sectors, [`repair`] mends them, and [`update`] takes in changes that were
//! meant. Both keep what they replace in a [`history()`], so that [`undo`] and [`undo_update`] can take
//! them back. The library never prints or exits.
//!
//! ```
//! use bitmend::{Options, Status};
//!
//! # let folder = tempfile::tempdir()?;
//! # let image = folder.path().join("disk.img");
//! # std::fs::write(&image, vec![7; 1 << 20])?;
//! let options = Options::default();
//! bitmend::protect(&image, &options)?;
//!
//! let report = bitmend::verify(&image, &options)?;
//! if report.status == Status::Mendable {
//!     bitmend::repair(&image, &options)?;
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`codes`] has the Hamming, cyclic, CRC and Reed-Solomon codes underneath, and [`stream`] runs
//! them over files and pipes.
//!
//! On Linux, the first memory mapping installs a SIGBUS handler, which passes on every signal that
//! is not about one of this crate's mappings. [`Options::no_mmap`] avoids that.
//!
//! The default feature `cli` builds the command. Turn it off to embed the library. The feature
//! `serde` gives reports and summaries `Serialize`, with the fields of the command's JSON.

mod advice;
pub mod codes;
mod diagnose;
mod error;
mod history;
mod job;
mod journal;
mod matching;
mod mutex;
mod ops;
mod recover;
mod reference;
mod report;
mod rule;
mod scan;
mod sidecar;
mod simd;
#[cfg(all(test, unix))]
mod simulator;
mod storage;
pub mod stream;
#[cfg(test)]
mod testing;
mod units;
mod workspace;
mod write;

pub use advice::{Action, Advice};
pub use diagnose::Problem;
pub use error::{Error, ErrorKind, Result, escape};
pub use job::{Cancel, Options, Part, Progress, Stage};
pub use ops::*;
pub use report::{
    Accepted, Borrowed, Change, Finding, History, Item, Kept, Mendability, Record, Report,
    Severity, Span, Status, Summary, Undone, UpdateUndone,
};
pub use rule::Rule;
pub use sidecar::Redundancy;
pub use simd::Backend;
pub use storage::Kind;
/// For the command alone, which may hold no `unsafe` of its own. It is no part of the API.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use storage::is_signal_ignored;
