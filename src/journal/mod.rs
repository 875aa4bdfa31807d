//! The journal of a repair, which becomes its undo file.

mod reader;
mod state;
mod writer;

pub(crate) use reader::{Journal, OldState, Record};
pub(crate) use state::{JournalState, read_undo_file};
pub(crate) use writer::JournalWriter;
