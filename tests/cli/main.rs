//! The command, from outside.

#[cfg(all(unix, not(bitmend_portable)))]
mod album;
mod bench;
mod codes;
mod commits;
mod controllers;
#[cfg(all(unix, not(bitmend_portable)))]
mod diagnosis;
mod docs;
mod edits;
mod everyday;
mod file;
mod flash;
#[cfg(all(unix, not(bitmend_portable)))]
mod folder;
mod growth;
mod judgement;
mod maps;
mod rescue;
#[cfg(all(unix, not(bitmend_portable)))]
mod rules;
mod sandbox;
mod streams;
#[path = "../support/mod.rs"]
mod support;
#[cfg(all(unix, not(bitmend_portable)))]
mod unix;
mod usage;
