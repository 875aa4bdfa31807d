//! The library, through its public API.

mod dry_run;
mod format;
mod frozen;
mod layers;
mod properties;
#[path = "../support/mod.rs"]
mod support;
mod survival;
mod untrusted;
mod words;
