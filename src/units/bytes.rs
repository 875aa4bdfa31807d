//! Sizes and offsets, and their conversion to and from counts of sectors.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Sub, SubAssign};

use super::Bytes;

/// The size of a sector.
pub(crate) const SECTOR_BYTES: Bytes = Bytes(crate::codes::erasure::SECTOR as u64);

impl Bytes {
    pub(crate) const ZERO: Self = Self(0);

    /// The size of `bytes`.
    pub(crate) fn of(bytes: &[u8]) -> Self {
        Self::from_usize(bytes.len())
    }

    /// The size of so many sectors.
    pub(crate) const fn of_sectors(count: u64) -> Self {
        Self(count * SECTOR_BYTES.0)
    }

    /// How many sectors it takes to hold this much. The last may be partly filled.
    pub(crate) const fn sectors_needed(self) -> u64 {
        self.0.div_ceil(SECTOR_BYTES.0)
    }

    /// How many sectors this much fills completely.
    pub(crate) const fn whole_sectors(self) -> u64 {
        self.0 / SECTOR_BYTES.0
    }

    /// Where the byte at this offset stands in its sector.
    pub(crate) fn place_in_sector(self) -> usize {
        (self.0 % SECTOR_BYTES.0) as usize
    }

    pub(crate) fn from_usize(count: usize) -> Self {
        Self(count as u64)
    }

    /// For an amount that is known to fit in memory.
    pub(crate) fn to_usize(self) -> usize {
        self.0 as usize
    }

    pub(crate) fn is_multiple_of(self, step: Self) -> bool {
        self.0.is_multiple_of(step.0)
    }

    pub(crate) fn next_multiple_of(self, step: Self) -> Self {
        Self(self.0.next_multiple_of(step.0))
    }

    pub(crate) fn checked_sub(self, other: Self) -> Option<Self> {
        self.0.checked_sub(other.0).map(Self)
    }

    pub(crate) fn saturating_sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }

    pub(crate) fn abs_diff(self, other: Self) -> Self {
        Self(self.0.abs_diff(other.0))
    }
}

impl Add for Bytes {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl AddAssign for Bytes {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

impl Sub for Bytes {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl SubAssign for Bytes {
    fn sub_assign(&mut self, other: Self) {
        self.0 -= other.0;
    }
}

impl Mul<u64> for Bytes {
    type Output = Self;

    fn mul(self, factor: u64) -> Self {
        Self(self.0 * factor)
    }
}

impl Div<u64> for Bytes {
    type Output = Self;

    fn div(self, divisor: u64) -> Self {
        Self(self.0 / divisor)
    }
}

impl Sum for Bytes {
    fn sum<I: Iterator<Item = Self>>(sizes: I) -> Self {
        sizes.fold(Self::ZERO, Add::add)
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
