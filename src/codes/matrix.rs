//! Any linear code that corrects one bit, given by its parity masks as a datasheet prints them.

use rustc_hash::FxHashMap;
use std::str::FromStr;

use super::{Bits, check_data_bits};
use crate::error::{Error, Result, escape};

/// Check bit i is the parity of the data AND mask i, XOR bit i of an inversion mask.
///
/// It parses from `BITS:MASK,MASK...[:INVERT]`. The masks are hex, with or without `0x`, or
/// binary after `0b`. [`BulkCode::matrix`](super::bulk::BulkCode::matrix) runs it.
///
/// ```
/// use bitmend::codes::matrix::Matrix;
///
/// assert!("8:0x5B,0x6D,0x8E,0xF0".parse::<Matrix>().is_ok());
/// assert!("8:0x5B,0x6D,0x8E".parse::<Matrix>().is_err());
/// ```
#[derive(Clone, Debug)]
pub struct Matrix {
    pub(super) masks: Vec<Bits>,
    pub(super) invert: u64,
    /// The checks that each data bit is part of.
    pub(super) columns: Vec<u64>,
    /// The other way round.
    pub(super) bits: FxHashMap<u64, usize>,
}

impl Matrix {
    /// The code with these masks, the first of which gives check bit 0.
    ///
    /// # Errors
    /// Unless there are 1 to 64 masks that fit in `data_bits`, and every single flipped bit fails
    /// another set of checks.
    pub fn new(data_bits: usize, masks: &[Bits], invert: u64) -> Result<Self> {
        check_data_bits(data_bits)?;
        if !(1..=64).contains(&masks.len()) || invert.unbounded_shr(masks.len() as u32) != 0 {
            return Err(Error::invalid(
                "a matrix has 1 to 64 masks, and INVERT has one bit for each",
            ));
        }
        let masks =
            masks.iter().map(|mask| mask.with_width(data_bits)).collect::<Result<Vec<_>>>()?;
        let column =
            |bit| masks.iter().rev().fold(0, |sum, mask| sum << 1 | u64::from(mask.bit(bit)));
        let (columns, mut bits) =
            (Vec::from_iter((0..data_bits).map(column)), FxHashMap::default());
        for (bit, &column) in columns.iter().enumerate() {
            let fault = match (column.count_ones(), bits.insert(column, bit)) {
                (0, _) => format!("no mask has data bit {bit}"),
                (1, _) => format!(
                    "only mask {} has data bit {bit}, so a flip there looks like one of that check bit",
                    column.ilog2()
                ),
                (_, Some(other)) => format!("data bits {other} and {bit} are in the same masks"),
                _ => continue,
            };
            return Err(Error::invalid(format!("this matrix cannot correct one bit: {fault}")));
        }
        Ok(Self { masks, invert, columns, bits })
    }
}

fn mask(text: &str) -> Result<Bits> {
    let lower = text.trim().to_ascii_lowercase();
    // Verilog writes 64'h...
    let digits = lower.split_once("'h").map_or(&*lower, |(_, digits)| digits);
    let is_binary = digits
        .strip_prefix("0b")
        .is_some_and(|rest| rest.len() >= 8 && rest.chars().all(|c| "01_ ".contains(c)));
    if is_binary || digits.starts_with("0x") || digits.starts_with('$') {
        digits.parse()
    } else {
        format!("0x{digits}").parse()
    }
}

impl FromStr for Matrix {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let wrong = || {
            Error::invalid(format!(
                "a matrix is BITS:MASK,MASK...[:INVERT], not '{}'",
                escape(text)
            ))
        };
        let (bits, masks, invert) = match Vec::from_iter(text.split(':'))[..] {
            [bits, masks] => (bits, masks, "0"),
            [bits, masks, invert] => (bits, masks, invert),
            _ => return Err(wrong()),
        };
        let invert = mask(invert)?.with_width(64)?.ones().fold(0, |sum, bit| sum | 1 << bit);
        Self::new(
            bits.trim().parse().map_err(|_| wrong())?,
            &masks.split(',').map(mask).collect::<Result<Vec<_>>>()?,
            invert,
        )
    }
}
