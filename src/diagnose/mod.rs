//! What is the matter with each entry.

mod examination;
mod facts;
mod progress;
mod selection;
#[cfg(test)]
mod tests;
mod verdict;

pub(crate) use examination::Examination;
pub(crate) use facts::{Consent, Facts, Plan};
pub(crate) use progress::Account;
pub(crate) use selection::{Focus, Scope};
pub(crate) use verdict::{Case, Cause};
