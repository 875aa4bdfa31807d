//! What the file system says about an entry.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use cap_std::fs::Metadata;

use super::os;

/// What an entry is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// A regular file.
    File,
    /// A folder.
    Folder,
    /// A symbolic link.
    Symlink,
    /// A block device.
    Device,
}

impl Kind {
    pub(crate) fn has_data(self) -> bool {
        matches!(self, Self::File | Self::Device)
    }
}

/// A time since 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Time {
    pub(crate) seconds: i64,
    pub(crate) nanos: u32,
}

impl Time {
    pub(crate) fn to_system(self) -> Option<SystemTime> {
        let whole = Duration::from_secs(self.seconds.unsigned_abs());
        let time = match self.seconds {
            0.. => UNIX_EPOCH.checked_add(whole),
            _ => UNIX_EPOCH.checked_sub(whole),
        };
        time?.checked_add(Duration::from_nanos(self.nanos.into()))
    }

    fn from_system(time: SystemTime) -> Self {
        let nanos = match time.duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        const SECOND: i128 = 1_000_000_000;
        Self { seconds: nanos.div_euclid(SECOND) as i64, nanos: nanos.rem_euclid(SECOND) as u32 }
    }

    /// Whether `self` is `recorded`, or what a file system with a coarser clock keeps of it.
    pub(crate) fn is_copy_of(self, recorded: Self) -> bool {
        let kept = |unit: &u32| self.nanos == recorded.nanos / unit * unit;
        self.seconds == recorded.seconds && [1, 100, 1000, 1_000_000_000].iter().any(kept)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stat {
    /// `None` for a pipe, a socket or a character device.
    pub(crate) kind: Option<Kind>,
    pub(crate) size: u64,
    /// Zero for a device, whose time says nothing about its content.
    pub(crate) modified: Time,
    pub(crate) mode: u16,
    /// User and group.
    pub(crate) owner: (u32, u32),
    /// Differs after any write or replacement, even one that puts the time back.
    pub(crate) stamp: u64,
}

impl Stat {
    pub(super) fn new(metadata: &Metadata) -> Self {
        let kind = match metadata.file_type() {
            kind if kind.is_file() => Some(Kind::File),
            kind if kind.is_dir() => Some(Kind::Folder),
            kind if kind.is_symlink() => Some(Kind::Symlink),
            kind => os::is_block_device(kind).then_some(Kind::Device),
        };
        let (mode, owner, stamp) = os::details(metadata);
        let modified = metadata.modified().map(|time| Time::from_system(time.into_std()));
        let (modified, stamp) = match kind {
            Some(Kind::Device) => Default::default(),
            _ => (modified.unwrap_or_default(), stamp),
        };
        let size = if kind == Some(Kind::File) { metadata.len() } else { 0 };
        Self { kind, size, modified, mode, owner, stamp }
    }

    /// Follows symlinks. A device has the size zero here.
    pub(crate) fn of(path: &std::path::Path) -> std::io::Result<Self> {
        Ok(Self::new(&Metadata::from_just_metadata(path.metadata()?)))
    }
}
