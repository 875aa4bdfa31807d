//! The codes: slices in, slices out, no I/O.
//!
//! | module | for |
//! | --- | --- |
//! | [`hamming`] | one Hamming or SECDED word of any width |
//! | [`cyclic`] | one word of a cyclic code, and its encoder as XOR gates |
//! | [`matrix`] | a code from its parity masks |
//! | [`bulk`] | any of those over many words, with SIMD |
//! | [`nand`] | the pages of NAND flash, with Hamming and BCH codes |
//! | [`crc`] | any CRC, streaming or in parallel parts |
//! | [`erasure`] | Reed-Solomon parity over sectors |
//! | [`mask`] | the AND, OR and XOR steps that change named bits |

mod bits;
pub mod bulk;
pub mod crc;
pub mod cyclic;
pub mod erasure;
mod galois;
pub mod hamming;
pub mod mask;
pub mod matrix;
pub mod nand;
mod polynomial;
pub(crate) mod sector;
mod wide;

pub use bits::Bits;
pub use polynomial::Polynomial;

use crate::error::{Error, Result};

/// The most data bits that a word of any code may have.
pub const MAX_DATA_BITS: usize = 65_536;

fn check_data_bits(data_bits: usize) -> Result<()> {
    if (1..=MAX_DATA_BITS).contains(&data_bits) {
        return Ok(());
    }
    Err(Error::invalid(format!("a word has 1 to {MAX_DATA_BITS} data bits, not {data_bits}")))
}

/// What decoding found in one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// Every check holds.
    Clean,
    /// The bit at this position was wrong, and has been put right.
    Corrected(usize),
    /// The word is wrong, and the code cannot say where.
    Uncorrectable(Reason),
}

/// Why a word cannot be corrected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// The syndrome is not zero, yet the overall parity holds.
    DoubleError,
    /// The syndrome names a position that the word does not have.
    PastTheEnd,
    /// No single error gives this syndrome.
    MultipleErrors,
    /// Single errors that lie this many bits apart give the same syndrome.
    Ambiguous(usize),
}

impl std::fmt::Display for Reason {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::DoubleError => f.write_str(
                "a double error: the syndrome is not zero, yet the overall parity holds",
            ),
            Self::PastTheEnd => f.write_str("the syndrome points past the end of the word"),
            Self::MultipleErrors => {
                f.write_str("no single error gives this syndrome, so two or more bits are wrong")
            }
            Self::Ambiguous(period) => write!(
                f,
                "detected, but its place is not unique: this generator's syndromes repeat \
                 with period {period}, which is shorter than the word"
            ),
        }
    }
}

/// One decoded word.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Decoded {
    /// What was found.
    pub outcome: Outcome,
    /// The failed checks as a number (Hamming), or the remainder (cyclic).
    pub syndrome: u64,
    /// The codeword, corrected if it could be.
    pub codeword: Bits,
    /// The data, unless the word is uncorrectable.
    pub data: Option<Bits>,
}

impl Decoded {
    /// `corrected` has had `outcome` applied to it.
    fn new(outcome: Outcome, syndrome: u64, corrected: Bits, data: impl Fn(&Bits) -> Bits) -> Self {
        let data = (!matches!(outcome, Outcome::Uncorrectable(_))).then(|| data(&corrected));
        Self { outcome, syndrome, codeword: corrected, data }
    }
}
