//! The one seam to the operating system. `--cfg bitmend_portable` forces the fallbacks, for tests.

#[cfg(all(unix, not(bitmend_portable)))]
mod unix;
#[cfg(all(unix, not(bitmend_portable)))]
pub(crate) use unix::*;

#[cfg(not(all(unix, not(bitmend_portable))))]
mod portable;
#[cfg(not(all(unix, not(bitmend_portable))))]
pub(crate) use portable::*;

#[cfg(all(target_os = "linux", not(bitmend_portable)))]
mod linux;
#[cfg(all(target_os = "linux", not(bitmend_portable)))]
mod mapping;
#[cfg(all(target_os = "linux", not(bitmend_portable)))]
pub(super) use {linux::*, mapping::Mapping};

#[cfg(not(all(target_os = "linux", not(bitmend_portable))))]
mod unguarded;
#[cfg(not(all(target_os = "linux", not(bitmend_portable))))]
pub(super) use unguarded::*;
