//! Files, folders and devices: reading around bad sectors, and writing so that a crash loses nothing.
#![allow(unsafe_code)]

mod batch;
mod buffer;
mod draft;
mod gate;
mod medium;
mod name;
mod narrowing;
mod os;
mod request;
mod retry;
mod root;
mod sector_buffer;
#[cfg(all(test, unix))]
pub(crate) mod simulated;
mod stat;

pub(crate) use batch::Batch;
pub(crate) use buffer::{Buffer, SECTORS_IN_A_HUGE_PAGE};
pub(crate) use draft::{DRAFT, same_file};
pub(crate) use draft::{
    Draft, beside, link_or_copy, lock_file, lock_stale_draft, remove, remove_stale_draft, rename,
    sync_name,
};
pub(crate) use medium::{Access, Cached, Holes, Medium, Paging, Window};
pub(crate) use name::{LinkTarget, Name};
pub(crate) use narrowing::Gaps;
#[cfg(feature = "cli")]
pub use os::is_signal_ignored;
pub(crate) use os::{
    CAN_BYPASS_CACHE, can_hold, fit_heaps_into_the_address_space, memory_limit, name_bytes,
    name_from_bytes, path_bytes, path_from_bytes,
};
pub(crate) use root::{Listed, Root, folder_of, join, open_file};
pub(crate) use sector_buffer::{SectorBuffer, SpentMappings};
pub use stat::Kind;
pub(crate) use stat::{Stat, Time};

impl Stat {
    /// Follows symlinks. A device has the size zero here.
    pub(crate) fn of(path: &std::path::Path) -> std::io::Result<Self> {
        os::stat_path(path)
    }
}
