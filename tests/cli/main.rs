//! The command, from outside.

mod bench;
mod codes;
mod commits;
mod docs;
mod edits;
mod file;
mod flash;
#[cfg(all(unix, not(bitmend_portable)))]
mod folder;
mod growth;
mod judgement;
mod maps;
mod rescue;
mod sandbox;
mod streams;
#[path = "../support/mod.rs"]
mod support;
#[cfg(all(unix, not(bitmend_portable)))]
mod unix;
mod usage;
