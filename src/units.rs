//! A type for each thing that is numbered, so that one cannot be taken for another.
//!
//! | type | is |
//! | --- | --- |
//! | [`SectorNumber`] | a data sector of the address space |
//! | [`FileSector`] | a sector of one protected file: its *index* |
//! | [`Slot`] | a sector of the sidecar file |
//! | [`Bytes`] | a size, or an offset into a file or the address space |
//! | [`Generation`] | the number of a state of a sidecar |
//!
//! The *address space* is the protected files laid end to end, without the recorded holes.
//!
//! The first three are positions. A count of them is a plain `u64`: a position plus a count is
//! a position, and the difference of two positions is a count.

mod bytes;
mod ranges;

use std::fmt;
use std::ops::{Add, AddAssign, Range, Sub};

pub(crate) use bytes::SECTOR_BYTES;
pub(crate) use ranges::{
    UnitRange, merged, minus, overlap, relative_to, shifted, total_length, within,
};

/// A `u64` with a meaning. Ranges and sets work with any of them.
pub(crate) trait Unit: Copy + Ord {
    fn new(number: u64) -> Self;
    fn get(self) -> u64;
}

/// For what has no type of its own, such as the pages and the columns of one segment.
impl Unit for u64 {
    fn new(number: u64) -> Self {
        number
    }

    fn get(self) -> u64 {
        self
    }
}

/// Defines a [`Unit`].
macro_rules! unit {
    ($(#[$comment:meta])* $name:ident) => {
        $(#[$comment])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) struct $name(pub(crate) u64);

        impl $name {
            /// The bare number, for a file format or a public report.
            pub(crate) const fn get(self) -> u64 {
                self.0
            }
        }

        impl Unit for $name {
            fn new(number: u64) -> Self {
                Self(number)
            }

            fn get(self) -> u64 {
                self.0
            }
        }

        /// Messages show the bare number.
        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

/// Defines a [`Unit`] that is the position of a sector, with its arithmetic.
macro_rules! position {
    ($(#[$comment:meta])* $name:ident) => {
        unit!($(#[$comment])* $name);

        impl $name {
            /// The first `count` positions.
            pub(crate) fn first(count: u64) -> Range<Self> {
                Self(0)..Self(count)
            }

            /// This position and all after it, in order.
            #[allow(dead_code, reason = "not every unit has a use for it")]
            pub(crate) fn onward(self) -> impl Iterator<Item = Self> {
                (self.0..).map(Self)
            }

            /// The position before this one, unless this is the first.
            #[allow(dead_code, reason = "not every unit has a use for it")]
            pub(crate) fn previous(self) -> Option<Self> {
                self.0.checked_sub(1).map(Self)
            }

            /// Where the sector starts.
            pub(crate) fn offset(self) -> Bytes {
                Bytes::of_sectors(self.0)
            }

            /// The bytes that `sectors` take.
            pub(crate) fn offsets(sectors: &Range<Self>) -> Range<Bytes> {
                sectors.start.offset()..sectors.end.offset()
            }

            /// The sector that holds the byte at `offset`.
            pub(crate) fn containing(offset: Bytes) -> Self {
                Self(offset.whole_sectors())
            }

            /// The sectors that hold any of `bytes`.
            pub(crate) fn covering(bytes: &Range<Bytes>) -> Range<Self> {
                Self::containing(bytes.start)..Self(bytes.end.sectors_needed())
            }
        }

        impl Add<u64> for $name {
            type Output = Self;

            fn add(self, count: u64) -> Self {
                Self(self.0 + count)
            }
        }

        impl AddAssign<u64> for $name {
            fn add_assign(&mut self, count: u64) {
                self.0 += count;
            }
        }

        impl Sub<u64> for $name {
            type Output = Self;

            fn sub(self, count: u64) -> Self {
                Self(self.0 - count)
            }
        }

        impl Sub for $name {
            type Output = u64;

            fn sub(self, earlier: Self) -> u64 {
                self.0 - earlier.0
            }
        }
    };
}

position! {
    /// The number of a sector of the sidecar file.
    Slot
}

position! {
    /// The number of a data sector in the address space, where the protected files lie end to end.
    SectorNumber
}

position! {
    /// The index of a sector within one file. The holes of a sparse file count too.
    FileSector
}

unit! {
    /// A size, or an offset into a file or the address space.
    Bytes
}

unit! {
    /// The number of a state of a sidecar. Each catalog has a higher one than the one before.
    Generation
}

impl Generation {
    /// That of a base which stands alone. It is never stored.
    pub(crate) const FRESH: Self = Self(0);

    pub(crate) fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }
}
