//! What the caller is told. It is read off the diagnosis and the outcome, and judges no file itself.

mod context;
mod copy;
mod findings;
mod history;
mod next_steps;
mod offsets;
mod paths;
mod reporter;
#[cfg(feature = "serde")]
mod serialize;
mod spans;
mod summary;
mod types;
mod undone;

pub(crate) use copy::report_on_copy;
pub use history::{History, Kept, Record, UpdateUndone};
pub(crate) use reporter::Reporter;
pub use summary::{Accepted, Change, Item, Summary};
pub use types::{Borrowed, Finding, Mendability, Report, Severity, Span, Status};
pub use undone::Undone;
