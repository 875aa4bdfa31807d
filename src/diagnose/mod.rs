//! What is the matter with each entry.

mod examination;
mod facts;
mod foreign;
mod progress;
mod selection;
#[cfg(test)]
mod tests;
mod verdict;

pub(crate) use examination::Examination;
pub(crate) use facts::{Consent, Facts, Plan};
pub(crate) use progress::RepairProgress;
pub(crate) use selection::{Scope, Selection};
pub(crate) use verdict::{Cause, Verdict};
