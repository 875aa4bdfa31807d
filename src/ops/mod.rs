//! The operations: options in, a typed report out.
//!
//! Each command is a page of steps, and each layer uses only those below it.
//!
//! | layer | does |
//! | --- | --- |
//! | `protect`, `verify`, `repair`, `copy`, `undo`, `update`, `info` | the steps of one command, in order |
//! | `examine` | gathers evidence until the plan asks for no more |
//! | `reading` | what a command that only reads adds before it reports |
//! | `apply` | journals, writes and syncs; decides nothing |
//! | `plan` | who is who, edit or rot, and what to write; does no I/O |
//! | `evidence` | reads the data and the sidecar; decides nothing |
//! | `locate` | finds the sidecar, the root, and the path that was asked for |
//! | `report`, `summary` | what the caller gets back |

mod apply;
mod copy;
mod evidence;
mod examine;
mod info;
mod locate;
mod plan;
mod protect;
mod read_only;
mod repair;
mod report;
mod summary;
mod undo;
mod update;
mod verify;

pub use copy::{repair_into, repair_to};
pub use info::info;
pub use protect::{protect, protect_from};
pub use repair::repair;
pub use report::{Borrowed, Finding, Problem, Report, Severity, Span, Status};
pub use summary::{Accepted, Change, Item, Summary};
pub use undo::{Undone, undo};
pub use update::update;
pub use verify::{verify, verify_from};

#[cfg(test)]
mod tests;
