//! A generator polynomial, as people type it.

use std::fmt;
use std::str::FromStr;

use super::Bits;
use crate::error::{Error, Result};

/// A generator over GF(2), of degree 1 to 64, with a constant term.
///
/// It parses from terms in either order (`1 + x + x^2 + x^5`, `G(x) = X**5 + X² + X + 1`), or from
/// binary or hex with the top bit written (`100111`, `0x27`).
///
/// ```
/// let generator: bitmend::codes::Polynomial = "1 + x + x² + x⁵".parse()?;
/// assert_eq!(generator.coefficients(), 0b100111);
/// assert_eq!(generator.to_string(), "x^5 + x^2 + x + 1");
/// # Ok::<(), bitmend::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Polynomial(u128);

impl Polynomial {
    /// The polynomial whose coefficient of x^i is bit i.
    ///
    /// # Errors
    /// If its degree is not 1 to 64, or it has no constant term.
    pub fn new(coefficients: u128) -> Result<Self> {
        if !(2..1 << 65).contains(&coefficients) {
            return Err(wrong_degree(coefficients.checked_ilog2().unwrap_or(0)));
        }
        if coefficients & 1 == 0 {
            return Err(Error::invalid(
                "the generator has no constant term, so it makes no cyclic code; it must end in + 1",
            ));
        }
        Ok(Self(coefficients))
    }

    /// Bit i is the coefficient of x^i.
    pub fn coefficients(self) -> u128 {
        self.0
    }

    /// The highest exponent, which is also the number of check bits.
    pub fn degree(self) -> usize {
        self.0.ilog2() as usize
    }

    /// The remainders of 1, x, x^2 and so on.
    pub(super) fn powers(self) -> impl Iterator<Item = u64> {
        let next = move |&power: &u128| Some((power << 1).min(power << 1 ^ self.0));
        std::iter::successors(Some(1), next).map(|power| power as u64)
    }
}

fn wrong_degree(degree: impl fmt::Display) -> Error {
    Error::invalid(format!("a generator has degree 1 to 64, not {degree}"))
}

impl FromStr for Polynomial {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let exponents = Vec::from_iter(text.parse::<Bits>()?.ones());
        if let Some(degree) = exponents.iter().max().filter(|&&degree| degree > 64) {
            return Err(wrong_degree(degree));
        }
        Self::new(exponents.into_iter().fold(0, |sum, exponent| sum | 1 << exponent))
    }
}

impl fmt::Display for Polynomial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for exponent in (1..=self.degree()).rev().filter(|i| self.0 >> i & 1 == 1) {
            match exponent {
                1 => f.write_str("x + ")?,
                _ => write!(f, "x^{exponent} + ")?,
            }
        }
        f.write_str("1")
    }
}
