//! The journal of a repair: what it is about to write, and the bytes that this replaces.
//!
//! It is written before any data is. While it stands, a half-mended file is known for what it is.
//! When the repair has finished, the journal is renamed, and is then the *undo file*.
//!
//! `record` is what it says of one entry, and `state` is where a command starts. `writer` turns
//! records into the `frame`s of the file, `parser` turns them back, and `reader` finds their entries.

mod frame;
mod parser;
mod reader;
mod record;
mod state;
mod writer;

pub(crate) use reader::Journal;
pub(crate) use record::{Change, OldCrc, OldState, Record};
pub(crate) use state::{JournalState, Unreadable, read_undo_file};
pub(crate) use writer::{JournalWriter, OldBytes, RecordNumber};
