//! What the caller is told.

mod findings;
mod offsets;
mod spans;
mod summary;
mod types;

pub(crate) use findings::{Fate, Outcome};
pub use summary::{Accepted, Change, Item, Summary};
pub use types::{Borrowed, Finding, Problem, Report, Severity, Span, Status};
