//! The journal of a repair, which becomes its undo file.

mod reader;
mod writer;

pub(crate) use reader::{Before, Journal, Record};
pub(crate) use writer::JournalWriter;
