//! How much parity a sidecar holds.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result, escape};

/// Parity as a share of the data, from 0.1% to 100% in steps of 0.01%. The default is 5%.
///
/// ```
/// let redundancy: bitmend::Redundancy = "2.5%".parse()?;
/// assert_eq!(redundancy.percent(), 2.5);
/// # Ok::<(), bitmend::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Redundancy(pub(super) u16);

impl Redundancy {
    /// What 1% is stored as.
    const ONE_PERCENT: u16 = 100;
    /// A stripe has a thousand times as many rows as parity then, which is near the most that it can have.
    const LEAST: u16 = Self::ONE_PERCENT / 10;
    /// What 100% is stored as.
    const WHOLE: u16 = 100 * Self::ONE_PERCENT;

    /// Takes the hundredths of a percent that a sidecar stores. Gives `None` if out of range.
    pub(super) fn from_stored(stored: u16) -> Option<Self> {
        if (Self::LEAST..=Self::WHOLE).contains(&stored) { Some(Self(stored)) } else { None }
    }

    /// Rounds `percent` to two decimals.
    ///
    /// # Errors
    /// Unless it is from 0.1 to 100.
    pub fn from_percent(percent: f64) -> Result<Self> {
        if !(0.1..=100.0).contains(&percent) {
            return Err(out_of_range(percent));
        }
        Ok(Self((percent * 100.0).round() as u16))
    }

    /// The share in percent.
    pub fn percent(self) -> f64 {
        f64::from(self.0) / 100.0
    }

    pub(super) fn is_below_one_percent(self) -> bool {
        self.0 < Self::ONE_PERCENT
    }

    /// This share of `amount`, rounded up.
    pub(crate) fn of(self, amount: u64) -> u64 {
        (amount * u64::from(self.0)).div_ceil(Self::WHOLE.into())
    }

    /// The stronger parity of the file list and the checks.
    pub(super) fn of_index(self) -> Self {
        const FACTOR: u32 = 8;
        const LEAST: u16 = 40 * Redundancy::ONE_PERCENT;
        let stronger = FACTOR * u32::from(self.0);
        Self(stronger.clamp(LEAST.into(), Self::WHOLE.into()) as u16)
    }
}

fn out_of_range(given: impl fmt::Display) -> Error {
    Error::invalid(format!(
        "redundancy is a percentage from 0.1 to 100, like 5 or 2.5%, not '{given}'"
    ))
}

impl Default for Redundancy {
    fn default() -> Self {
        Self(5 * Self::ONE_PERCENT)
    }
}

impl FromStr for Redundancy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = text.trim().strip_suffix('%').unwrap_or(text).trim().parse();
        Self::from_percent(number.map_err(|_| out_of_range(escape(text)))?)
    }
}

impl fmt::Display for Redundancy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}%", self.percent())
    }
}
