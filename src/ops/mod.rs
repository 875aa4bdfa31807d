//! The operations: options in, a typed report out.
//!
//! | step | modules |
//! | --- | --- |
//! | locate | `target`, `walk`, `exclude`, `matching`, `likeness`, `space` |
//! | write a sidecar | `protect`, `update`, `encode` |
//! | find the damage | `scan`, `shift`, `deep` |
//! | plan | `survey`, `diagnosis`, `findings` |
//! | apply | `repair`, `copy`, `undo`, `rebuild`, `mend`, `restore`, `journal` |

mod copy;
mod deep;
mod diagnosis;
mod encode;
mod exclude;
mod findings;
mod journal;
mod likeness;
mod matching;
mod mend;
mod protect;
mod rebuild;
mod repair;
mod report;
mod restore;
mod scan;
mod sectors;
mod shift;
mod space;
mod summary;
mod survey;
mod target;
mod undo;
mod update;
mod verify;
mod walk;

use crate::job::{self, Options, Part, Stage};
pub use copy::{repair_into, repair_to};
pub use protect::protect;
pub use repair::repair;
pub use report::{Finding, Problem, Report, Severity, Span, Status};
pub use summary::{Accepted, Item, Summary, info};
pub use undo::{Undone, undo};
pub use update::update;
pub use verify::verify;

#[cfg(test)]
mod tests;
