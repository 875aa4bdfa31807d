//! The operations: options in, a typed report out.

mod copy;
mod info;
mod protect;
mod read_only;
mod repair;
mod undo;
mod update;
mod verify;

pub use copy::{repair_into, repair_to};
pub use info::info;
pub use protect::{protect, protect_from};
pub use repair::repair;
pub use undo::{Undone, undo};
pub use update::update;
pub use verify::{verify, verify_from};

#[cfg(test)]
mod tests;
