//! The commands: options in, a typed report out. Each is a page of steps.

mod copy;
mod history;
mod info;
mod jobs;
mod protect;
mod protect_hints;
mod protect_set;
mod protect_stream;
mod repair;
mod undo;
mod update;
mod verify;

pub use copy::{repair_into, repair_to};
pub use history::{clear_history, history};
pub use info::info;
pub use protect::protect;
pub use protect_set::protect_set;
pub use protect_stream::protect_from;
pub use repair::{repair, repair_each};
pub use undo::{undo, undo_each};
pub use update::{undo_update, update};
pub use verify::{verify, verify_each, verify_from};

#[cfg(test)]
mod tests;
