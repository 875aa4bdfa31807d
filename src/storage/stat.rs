//! What the file system says about an entry.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::units::Bytes;

/// What an entry is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "lowercase"))]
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

const SECOND: i128 = 1_000_000_000;
/// The steps, in nanoseconds, of the clocks of NTFS, cloud stores, exFAT, tar, FAT and zip.
const TICKS: [i128; 7] = [1, 100, 1000, 1_000_000, 10_000_000, SECOND, 2 * SECOND];
/// No system's clock for files is coarser than this, if the file system keeps all of it.
const SYSTEM_TICK: i128 = 16_000_000;

/// A time since 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Time {
    pub(crate) seconds: i64,
    pub(crate) nanos: u32,
}

impl Time {
    pub(crate) const EARLIEST: Self = Self { seconds: i64::MIN, nanos: 0 };

    pub(crate) const LATEST: Self = Self { seconds: i64::MAX, nanos: u32::MAX };

    pub(crate) fn to_system(self) -> Option<SystemTime> {
        let whole = Duration::from_secs(self.seconds.unsigned_abs());
        let time = match self.seconds {
            0.. => UNIX_EPOCH.checked_add(whole),
            _ => UNIX_EPOCH.checked_sub(whole),
        };
        time?.checked_add(Duration::from_nanos(self.nanos.into()))
    }

    pub(crate) fn from_system(time: SystemTime) -> Self {
        let nanos = match time.duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        Self::from_nanos(nanos)
    }

    fn from_nanos(nanos: i128) -> Self {
        let seconds = nanos.div_euclid(SECOND).clamp(i64::MIN.into(), i64::MAX.into()) as i64;
        Self { seconds, nanos: nanos.rem_euclid(SECOND) as u32 }
    }

    fn in_nanos(self) -> i128 {
        i128::from(self.seconds) * SECOND + i128::from(self.nanos)
    }

    /// The first and the last time that this may be, rounded down or up to a coarser clock.
    pub(crate) fn originals(self) -> [Self; 2] {
        let now = self.in_nanos();
        let tick = TICKS.into_iter().rfind(|tick| now % tick == 0).unwrap_or(1);
        [Self::from_nanos(now - tick + 1).min(self), Self::from_nanos(now + tick - 1).max(self)]
    }

    /// Whether `self` is `recorded`, or what a coarser clock keeps of it.
    pub(crate) fn is_copy_of(self, recorded: Self) -> bool {
        // Windows records the finer time of a share without its last two digits.
        self == recorded
            || recorded == Self { nanos: self.nanos / 100 * 100, ..self }
            || matches!(self.originals(), [first, last] if (first..=last).contains(&recorded))
    }

    /// Whether `self` is `recorded` but for whole quarter hours, as when a disk that keeps local
    /// time is read in another time zone or season.
    pub(crate) fn is_in_another_zone(self, recorded: Self) -> bool {
        const QUARTER_HOUR: i128 = 15 * 60 * SECOND;
        /// The first time zone and the last lie 26 hours apart.
        const MOST_QUARTER_HOURS: i128 = 26 * 4;
        let difference = self.in_nanos() - recorded.in_nanos();
        let quarter_hours = (difference + QUARTER_HOUR / 2).div_euclid(QUARTER_HOUR);
        let shifted_back = Self::from_nanos(self.in_nanos() - quarter_hours * QUARTER_HOUR);
        (1..=MOST_QUARTER_HOURS).contains(&quarter_hours.abs()) && shifted_back.is_copy_of(recorded)
    }

    /// Whether it comes from a clock that counts finer than milliseconds.
    pub(crate) fn is_fine(self) -> bool {
        !self.nanos.is_multiple_of(1_000_000)
    }

    /// How long after `now` a write could still leave a time that passes for this one.
    pub(crate) fn ambiguous_for(self, now: Self) -> Duration {
        let (then, [.., coarse, _, coarsest]) = (self.in_nanos(), TICKS);
        let end = if then % coarse == 0 {
            (then + coarsest - 1).div_euclid(coarsest) * coarsest + coarsest
        } else {
            then
        };
        // A time far ahead of the clock was set by hand.
        let left = Some(end + SYSTEM_TICK - now.in_nanos()).filter(|&left| left < 3 * coarsest);
        Duration::from_nanos(left.unwrap_or(0).max(0) as u64)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Stat {
    /// `None` for a pipe, a socket or a character device.
    pub(crate) kind: Option<Kind>,
    pub(crate) size: Bytes,
    /// Zero for a device, whose time says nothing about its content.
    pub(crate) modified: Time,
    pub(crate) mode: u16,
    /// User and group.
    pub(crate) owner: (u32, u32),
    /// Differs after any write or replacement, even one that puts the time back.
    pub(crate) stamp: u64,
    /// Tells hard links apart at one moment. FAT and FUSE give out new numbers as they please.
    pub(crate) inode: (u64, u64),
    pub(crate) links: u32,
    /// Whether it takes less room than its size.
    pub(crate) has_holes: bool,
}

impl Stat {
    /// What two names of one file have in common, if that has several. It is more than the inode,
    /// since some file systems give one number to different files.
    pub(crate) fn identity(&self) -> ((u64, u64), Bytes, Time, u64) {
        (self.inode, self.size, self.modified, self.stamp)
    }

    /// Whether nothing has written the file between two looks.
    pub(crate) fn is_unchanged(&self, earlier: &Self) -> bool {
        self.looks_like(earlier) && self.stamp == earlier.stamp
    }

    /// The same, but blind to a time that was put back, and so to a new mode or link too.
    pub(crate) fn looks_like(&self, earlier: &Self) -> bool {
        (self.kind, self.size, self.modified) == (earlier.kind, earlier.size, earlier.modified)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: i64, nanos: u32) -> Time {
        Time { seconds, nanos }
    }

    #[test]
    fn another_zone_is_whole_quarter_hours_away() {
        let recorded = at(1_000_000, 678_956_789);
        let shifted =
            |seconds: i64, nanos| at(1_000_000 + seconds, nanos).is_in_another_zone(recorded);
        for seconds in [900, -3600, 20_700, 26 * 3600] {
            assert!(shifted(seconds, 678_956_789) && shifted(seconds, 670_000_000), "{seconds}");
            assert!(
                !shifted(seconds, 123_456_789) && !shifted(seconds + 5, 678_956_789),
                "{seconds}"
            );
        }
        assert!(!shifted(0, 678_956_789) && !shifted(27 * 3600, 678_956_789));
    }

    #[test]
    fn a_rounded_time_is_the_same_time() {
        let recorded = at(101, 678_956_789);
        for nanos in [678_956_700, 678_000_000, 679_000_000, 670_000_000, 680_000_000, 0] {
            assert!(at(101, nanos).is_copy_of(recorded), "{nanos}");
        }
        assert!(at(100, 0).is_copy_of(recorded) && at(102, 0).is_copy_of(recorded));
        assert!(recorded.is_copy_of(at(101, 678_956_700)));
        for other in [at(101, 678_956_790), at(101, 660_000_000), at(103, 0), at(i64::MIN, 0)] {
            assert!(!other.is_copy_of(recorded), "{other:?}");
        }
    }

    #[test]
    fn after_the_wait_no_coarse_clock_gives_the_same_time() {
        for (seconds, tick) in [(100, 1), (101, 1), (100, 2)] {
            let wait = at(seconds, 0).ambiguous_for(at(seconds, 0)).as_secs() as i64;
            assert!(!at((seconds + wait) / tick * tick, 0).is_copy_of(at(seconds, 0)));
        }
        assert_eq!(at(100, 7).ambiguous_for(at(101, 0)), Duration::ZERO);
        assert_eq!(at(5000, 0).ambiguous_for(at(101, 0)), Duration::ZERO);
    }
}
