//! Which present file is which recorded one.

mod outcome;
mod pairs;

pub(crate) use outcome::{Home, Matching};
