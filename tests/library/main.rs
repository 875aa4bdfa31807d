//! The library, through its public API.

mod dry_run;
mod file_damage;
mod forged_sidecars;
mod forged_undo_files;
mod format;
mod frozen;
mod fuzz_rules;
mod layers;
#[path = "../support/mod.rs"]
mod support;
mod words;
