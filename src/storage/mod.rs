//! Files, folders and devices: reading around bad sectors, and writing so that a crash loses nothing.
#![allow(unsafe_code)]

mod draft;
#[cfg(test)]
pub(crate) mod faults;
mod medium;
mod os;
mod root;
mod run;
mod stat;

pub(crate) use draft::{DRAFT, same_file};
pub(crate) use draft::{Draft, beside, folder_of, lock, remove, remove_stale_draft, rename};
pub(crate) use medium::{Access, Medium};
pub(crate) use os::{name_bytes, name_from_bytes};
pub(crate) use root::Root;
pub(crate) use run::{Buffer, Run};
pub use stat::Kind;
pub(crate) use stat::{Stat, Time};

/// The calls that tests make fail, one at a time.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Call {
    Read(std::ops::Range<u64>),
    Write,
    Sync,
    Rename,
    Remove,
}

#[cfg(test)]
use faults::attempt;

#[cfg(not(test))]
#[inline(always)]
fn attempt(_: Call, _: &std::path::Path) -> std::io::Result<()> {
    Ok(())
}
