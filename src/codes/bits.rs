//! A word of any width, as people type it.

use std::fmt::{self, Write};
use std::str::FromStr;

use crate::error::{Error, Result, escape};

/// A row of bits. Bit 0 is the least significant, and is printed at the right.
///
/// It parses from binary (`0101 0111`, `0b0101_0111`, `(1011)`), from hex (`0x57`, `$57`), and from
/// a polynomial (`1 + x + x^3`). Leading zeros count: a hex digit is four bits.
///
/// ```
/// let word: bitmend::codes::Bits = "$57".parse()?;
/// assert_eq!(word.to_string(), "01010111");
/// assert_eq!(format!("{word:X}"), "57");
/// # Ok::<(), bitmend::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Bits(Vec<bool>);

impl Bits {
    /// The number of bits.
    pub fn width(&self) -> usize {
        self.0.len()
    }

    /// Bit `index`. Bits past the width are zero.
    pub fn bit(&self, index: usize) -> bool {
        self.0.get(index).is_some_and(|&bit| bit)
    }

    /// The same value in `width` bits.
    ///
    /// # Errors
    /// If a set bit would be cut off, or `width` is past any codeword's.
    pub fn with_width(&self, width: usize) -> Result<Self> {
        let needed = self.ones().last().map_or(0, |top| top + 1);
        if needed > width {
            let problem =
                format!("the value needs {needed} bits, so it is wider than {width} bits");
            return Err(Error::invalid(problem));
        }
        if width > super::MAX_DATA_BITS + 64 {
            return Err(Error::invalid(format!("no word is as wide as {width} bits")));
        }
        Ok((0..width).map(|i| self.bit(i)).collect())
    }

    /// The indices of the set bits, ascending.
    pub(super) fn ones(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.width()).filter(|&i| self.0[i])
    }

    pub(super) fn flip(&mut self, index: usize) {
        self.0[index] ^= true;
    }

    pub(super) fn expect_width(&self, width: usize, what: &str) -> Result<()> {
        if self.width() == width {
            return Ok(());
        }
        Err(Error::invalid(format!("the {what} must have {width} bits, not {}", self.width())))
    }
}

/// Collects bits from the least significant up.
impl FromIterator<bool> for Bits {
    fn from_iter<I: IntoIterator<Item = bool>>(bits: I) -> Self {
        Self(bits.into_iter().collect())
    }
}

/// The exponent of a term such as `1`, `x`, `x^5`, `x**5`, `x^{5}` or `x⁵`.
fn exponent(term: &str) -> Option<usize> {
    let power = match term {
        "1" => return Some(0),
        "x" => return Some(1),
        _ => term.strip_prefix('x')?,
    };
    let power = power.strip_prefix('^').or_else(|| power.strip_prefix("**")).unwrap_or(power);
    let inside = |open, close| power.strip_prefix(open)?.strip_suffix(close);
    let digits = inside('{', '}').or_else(|| inside('(', ')')).unwrap_or(power);
    let value =
        |c: char| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().position(|s| s == c).or(c.to_digit(10).map(|d| d as usize));
    let number = digits.chars().try_fold(0usize, |n, c| n.checked_mul(10)?.checked_add(value(c)?));
    number.filter(|_| !digits.is_empty())
}

impl FromStr for Bits {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let plain: String = text.chars().filter(|&c| !c.is_whitespace() && c != '_').collect();
        let plain = plain.to_ascii_lowercase();
        let plain = match plain.split_once('=') {
            Some((name, value)) if name.trim_end_matches("(x)").len() == 1 => value,
            _ => &plain,
        };
        let inside =
            |open, close| Some(plain.strip_prefix(open)?.strip_suffix(close)?.replace(',', ""));
        let plain = inside('(', ')').or_else(|| inside('[', ']')).unwrap_or_else(|| plain.into());
        match plain.contains(['+', '⊕']) || plain.starts_with('x') {
            true => Self::from_terms(&plain, text),
            false => Self::from_digits(&plain, text),
        }
    }
}

/// Each takes the `text` as it was typed, and the `plain` form of it.
impl Bits {
    fn from_terms(plain: &str, text: &str) -> Result<Self> {
        let mut bits = Vec::new();
        for term in plain.split(['+', '⊕']) {
            let refuse = |problem| {
                Error::invalid(format!("'{}' in '{}' {problem}", escape(term), escape(text)))
            };
            let exponent =
                exponent(term).ok_or_else(|| refuse("is not a term like 1, x or x^5"))?;
            if exponent >= super::MAX_DATA_BITS + 64 {
                return Err(refuse("is past the degree of any word"));
            }
            bits.resize(bits.len().max(exponent + 1), false);
            if std::mem::replace(&mut bits[exponent], true) {
                return Err(refuse("is named twice"));
            }
        }
        Ok(Self(bits))
    }

    fn from_digits(plain: &str, text: &str) -> Result<Self> {
        let hex = plain.strip_prefix("0x").or_else(|| plain.strip_prefix('$'));
        let (digits, size, base) = match (hex, plain.strip_prefix("0b")) {
            (Some(digits), _) => (digits, 4, "hex"),
            (_, Some(digits)) => (digits, 1, "binary"),
            _ => (plain, 1, "binary"),
        };
        let refuse = |problem: String| Error::invalid(format!("'{}' {problem}", escape(text)));
        if digits.is_empty() {
            return Err(refuse("has no digits".into()));
        }
        let mut bits = Vec::with_capacity(digits.len() * size);
        for digit in digits.chars().rev() {
            let Some(value) = digit.to_digit(1 << size) else {
                let baseless = digits == plain && digits.chars().all(|c| c.is_ascii_hexdigit());
                return Err(refuse(if baseless {
                    format!("is ambiguous, as it has no base: write 0x{digits} for hex, or binary")
                } else {
                    format!("holds '{}', which is no {base} digit", escape(digit.to_string()))
                }));
            };
            bits.extend((0..size).map(|i| value >> i & 1 == 1));
        }
        Ok(Self(bits))
    }
}

impl fmt::Display for Bits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().rev().try_for_each(|&bit| f.write_char(if bit { '1' } else { '0' }))
    }
}

impl fmt::Debug for Bits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "0b{self}")
    }
}

impl fmt::UpperHex for Bits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chunks(4).rev().try_for_each(|digit| {
            write!(f, "{:X}", digit.iter().rev().fold(0, |sum, &bit| sum << 1 | u8::from(bit)))
        })
    }
}
