//! The journal of a repair, which becomes its undo file.

mod reader;
mod writer;

pub(crate) use reader::{Journal, OldState, Record};
pub(crate) use writer::JournalWriter;
