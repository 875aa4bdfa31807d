//! The one seam to the operating system. `--cfg bitmend_portable` treats Linux as any other Unix.

#[cfg(unix)]
mod unix;
#[cfg(all(unix, feature = "cli"))]
pub use unix::is_signal_ignored;
#[cfg(unix)]
pub(crate) use unix::*;

#[cfg(windows)]
mod windows;
#[cfg(all(windows, feature = "cli"))]
pub use windows::is_signal_ignored;
#[cfg(windows)]
pub(crate) use windows::*;

#[cfg(any(windows, test))]
mod windows_names;

#[cfg(all(target_os = "linux", not(bitmend_portable)))]
mod limits;
#[cfg(all(target_os = "linux", not(bitmend_portable)))]
mod linux;
#[cfg(all(target_os = "linux", not(bitmend_portable)))]
mod mapping;
#[cfg(all(target_os = "linux", not(bitmend_portable)))]
pub(crate) use {limits::*, linux::*, mapping::Mapping};

#[cfg(target_vendor = "apple")]
mod apple;
#[cfg(target_vendor = "apple")]
pub(crate) use apple::*;

#[cfg(all(unix, not(target_vendor = "apple"), any(not(target_os = "linux"), bitmend_portable)))]
mod other_unix;
#[cfg(all(
    unix,
    not(target_vendor = "apple"),
    any(not(target_os = "linux"), bitmend_portable)
))]
pub(crate) use other_unix::*;

#[cfg(any(not(target_os = "linux"), bitmend_portable))]
mod unmapped;
#[cfg(any(not(target_os = "linux"), bitmend_portable))]
pub(crate) use unmapped::*;
