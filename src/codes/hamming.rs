//! Hamming and SECDED codes in the textbook layout, one word at a time.
//!
//! Positions count from 1 at the right, check bits sit at the powers of two, and D1 is the least
//! significant data bit. SECDED adds the overall parity bit at position 0.

use super::{Bits, Decoded, Outcome, Reason, check_data_bits};
use crate::error::{Error, Result};

/// A Hamming code for words of one width.
///
/// ```
/// use bitmend::codes::{Outcome, hamming::Hamming};
///
/// let code = Hamming::new(8)?;
/// assert_eq!(format!("{:X}", code.encode(&"0x57".parse()?)?), "536");
/// assert_eq!(code.decode(&"0x7C1".parse()?)?.outcome, Outcome::Corrected(6));
/// # Ok::<(), bitmend::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hamming {
    data_bits: usize,
    pub(super) secded: bool,
    pub(super) odd: bool,
}

/// What a position in the codeword holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The overall parity bit of SECDED, printed as `P`.
    Parity,
    /// The check bit at this position, printed as `C1`, `C2`, `C4` and so on.
    Check(usize),
    /// This data bit, counted from 1, printed as `D1`, `D2` and so on.
    Data(usize),
}

impl Role {
    /// The role of `position`, which is the same in every Hamming code.
    pub fn at(position: usize) -> Self {
        match position {
            0 => Self::Parity,
            _ if position.is_power_of_two() => Self::Check(position),
            _ => Self::Data(position - position.ilog2() as usize - 1),
        }
    }
}

impl std::fmt::Display for Role {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Parity => f.pad("P"),
            Self::Check(position) => f.pad(&format!("C{position}")),
            Self::Data(number) => f.pad(&format!("D{number}")),
        }
    }
}

impl Hamming {
    /// The single-error-correcting code with even parity for `data_bits` bits.
    ///
    /// # Errors
    /// Unless `data_bits` is 1 to 65,536.
    pub fn new(data_bits: usize) -> Result<Self> {
        check_data_bits(data_bits)?;
        Ok(Self { data_bits, secded: false, odd: false })
    }

    /// The code whose codewords have `code_bits` bits.
    ///
    /// # Errors
    /// If no code has that length.
    pub fn for_code_bits(code_bits: usize, secded: bool) -> Result<Self> {
        match Role::at(code_bits.saturating_sub(usize::from(secded))) {
            Role::Data(data_bits) => Ok(Self::new(data_bits)?.secded(secded)),
            _ => Err(Error::invalid(format!(
                "no {} code has a length of {code_bits} bits, since its top bit would be a check bit",
                if secded { "SECDED" } else { "Hamming" }
            ))),
        }
    }

    /// With or without the overall parity bit, which tells a double error from a single one.
    #[must_use]
    pub fn secded(self, secded: bool) -> Self {
        Self { secded, ..self }
    }

    /// With odd or even parity, in every check.
    #[must_use]
    pub fn odd(self, odd: bool) -> Self {
        Self { odd, ..self }
    }

    /// The width of the data.
    pub fn data_bits(self) -> usize {
        self.data_bits
    }

    /// The least r with 2^r >= m + r + 1, and one more for SECDED.
    pub fn check_bits(self) -> usize {
        self.syndrome_bits() as usize + usize::from(self.secded)
    }

    /// The width of a codeword.
    pub fn code_bits(self) -> usize {
        self.data_bits + self.check_bits()
    }

    /// The codeword of `data`.
    ///
    /// # Errors
    /// Unless `data` is [`data_bits`](Self::data_bits) wide.
    pub fn encode(self, data: &Bits) -> Result<Bits> {
        data.expect_width(self.data_bits, "data")?;
        let positions = data_positions().take(self.data_bits).enumerate();
        let columns = positions.filter(|&(i, _)| data.bit(i)).map(|(_, at)| self.column(at));
        let checks = columns.fold(self.checks_of_zero(), |sum, column| sum ^ column);
        let bit = |position| match Role::at(position) {
            Role::Parity => checks >> self.syndrome_bits() == 1,
            Role::Check(position) => checks & position as u64 != 0,
            Role::Data(number) => data.bit(number - 1),
        };
        Ok((self.first_position()..).take(self.code_bits()).map(bit).collect())
    }

    /// Checks `codeword`, and corrects a single error.
    ///
    /// # Errors
    /// Unless `codeword` is [`code_bits`](Self::code_bits) wide.
    pub fn decode(self, codeword: &Bits) -> Result<Decoded> {
        codeword.expect_width(self.code_bits(), "codeword")?;
        let first = self.first_position();
        let inverted = if self.odd { (1 << self.syndrome_bits()) - 1 } else { 0 };
        let syndrome = codeword.ones().fold(inverted, |sum, i| sum ^ (i + first));
        let parity_fails = (codeword.ones().count() % 2 == 1) != self.odd;
        let outcome = self.judge(syndrome, parity_fails);
        let mut corrected = codeword.clone();
        if let Outcome::Corrected(position) = outcome {
            corrected.flip(position - first);
        }
        Ok(Decoded::new(outcome, syndrome as u64, corrected, |word| {
            data_positions().take(self.data_bits).map(|at| word.bit(at - first)).collect()
        }))
    }

    pub(super) fn judge(self, syndrome: usize, parity_fails: bool) -> Outcome {
        let single = if self.secded { parity_fails } else { syndrome != 0 };
        match (single, syndrome) {
            (false, 0) => Outcome::Clean,
            (false, _) => Outcome::Uncorrectable(Reason::DoubleError),
            _ if syndrome > self.data_bits + self.syndrome_bits() as usize => {
                Outcome::Uncorrectable(Reason::PastTheEnd)
            }
            _ => Outcome::Corrected(syndrome),
        }
    }

    pub(super) fn syndrome_bits(self) -> u32 {
        (2..).find(|&r| 1 << r > self.data_bits + r as usize).unwrap_or_default()
    }

    /// The check bits that a data bit at `position` toggles: C1 at bit 0, the overall parity on top.
    pub(super) fn column(self, position: usize) -> u64 {
        let parity = self.secded && position.count_ones().is_multiple_of(2);
        position as u64 | u64::from(parity) << self.syndrome_bits()
    }

    pub(super) fn checks_of_zero(self) -> u64 {
        // Odd parity inverts every check, as a set bit at the position with all ones would.
        if self.odd { self.column((1 << self.syndrome_bits()) - 1) } else { 0 }
    }

    fn first_position(self) -> usize {
        usize::from(!self.secded)
    }
}

/// The positions of D1, D2 and so on.
pub(super) fn data_positions() -> impl Iterator<Item = usize> {
    (3usize..).filter(|position| !position.is_power_of_two())
}
