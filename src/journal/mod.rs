//! The journal of a repair: what it is about to write, and the bytes that this replaces.
//!
//! It is written before any data is. While it stands, a half-mended file is known for what it is.
//! When the repair has finished, the journal is renamed, and is then the *undo file*.
//!
//! `record` is what it says of one entry, and `state` is where a command starts. `writer` turns
//! records into the `frame`s of the file, `parser` turns them back, and `reader` sorts them by their
//! `entries`.

mod entries;
mod frame;
mod parser;
mod reader;
mod record;
mod state;
mod writer;

pub(crate) use frame::MAGIC as JOURNAL_MAGIC;
pub(crate) use reader::{Journal, paths_in_journal};
pub(crate) use record::{Change, OldCrc, OldState, Record};
pub(crate) use state::{JournalState, Unreadable};
pub(crate) use writer::{JournalWriter, OldBytes, RecordNumber};
