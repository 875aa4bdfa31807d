//! Hamming, SECDED, cyclic and matrix codes over many words.
//!
//! Words are whole bytes. A Hamming word is little-endian: D1 is bit 0 of its first byte, and its
//! check bytes hold C1, C2, C4... from bit 0 up, then the overall parity. A cyclic word and its
//! remainder are big-endian. A short last word is a shortened code with as many check bytes as
//! the others. SECDED on 4,096 bits is the code of sidecars, which puts data bit i at position
//! 0x3000 + i. The word and the check bytes of a matrix code are little-endian.

mod linear;
mod product;
mod systematic;
mod weave;
mod wrong;

use fearless_simd::Level;

use self::product::Product;
use self::systematic::Systematic;
pub(crate) use self::wrong::WrongWords;
use super::cyclic::Cyclic;
use super::hamming::Hamming;
use super::matrix::Matrix;
use crate::error::{Error, Result};
use crate::simd::Backend;

/// Room on the stack for the check bytes of a batch of words.
const BATCH_BYTES: usize = 2048;
/// A code with no more check bits than this has a table of what each syndrome means.
const MOST_TABLED_BITS: usize = 16;

/// A code, prepared for many words. No method allocates.
///
/// ```
/// use bitmend::codes::{bulk::BulkCode, hamming::Hamming};
///
/// let code = BulkCode::hamming(Hamming::new(64)?.secded(true), Default::default())?;
/// let mut data = *b"two words, of 8.";
/// let mut checks = [0; 2];
/// code.compute_checks(&data, &mut checks)?;
///
/// data[3] ^= 0x10;
/// let tally = code.correct(&mut data, &mut checks, |_word| {})?;
/// assert_eq!((tally.corrected, &data), (1, b"two words, of 8."));
/// # Ok::<(), bitmend::Error>(())
/// ```
pub struct BulkCode {
    shape: Shape,
    form: Form,
    erased: Erased,
    level: Option<Level>,
}

/// The data bytes and the check bytes of a word.
#[derive(Clone, Copy)]
struct Shape {
    word: usize,
    check: usize,
}

/// What becomes of a word that is all ones, with its check bytes.
#[derive(Clone, Copy, PartialEq)]
enum Erased {
    Decoded,
    Passed,
}

impl Erased {
    #[inline(always)]
    fn passes_over(self, bytes: &[u8]) -> bool {
        self == Self::Passed && bytes.iter().all(|&byte| byte == 0xFF)
    }
}

enum Form {
    Systematic(Box<Systematic>),
    Product(Box<Product>),
}

/// How many words were wrong.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// Words with a flipped bit that was put right.
    pub corrected: u64,
    /// Words that are wrong and were passed on as they are.
    pub uncorrectable: u64,
}

impl Tally {
    pub(crate) fn count(&mut self, wrong: WrongWords) {
        self.corrected += u64::from((wrong.all ^ wrong.uncorrectable).count_ones());
        self.uncorrectable += u64::from(wrong.uncorrectable.count_ones());
    }
}

impl BulkCode {
    /// Prepares a Hamming or SECDED code.
    ///
    /// # Errors
    /// Unless its data is a whole number of bytes.
    pub fn hamming(code: Hamming, backend: Backend) -> Result<Self> {
        ensure_whole_bytes(code.data_bits())?;
        Ok(Self::new(Form::Systematic(Systematic::hamming(code, backend).into()), backend))
    }

    /// Prepares a cyclic code.
    ///
    /// # Errors
    /// Unless its data is a whole number of bytes.
    pub fn cyclic(code: Cyclic, backend: Backend) -> Result<Self> {
        ensure_whole_bytes(code.data_bits())?;
        let form = if code.separable {
            Form::Systematic(Systematic::cyclic(code, backend).into())
        } else {
            Form::Product(Product::new(code, backend).into())
        };
        Ok(Self::new(form, backend))
    }

    /// Prepares a code that is given by its parity masks.
    ///
    /// # Errors
    /// Unless its data is a whole number of bytes.
    pub fn matrix(code: Matrix, backend: Backend) -> Result<Self> {
        ensure_whole_bytes(code.columns.len())?;
        Ok(Self::new(Form::Systematic(Systematic::matrix(code, backend).into()), backend))
    }

    fn new(form: Form, backend: Backend) -> Self {
        let shape = match &form {
            Form::Systematic(code) => code.shape,
            Form::Product(code) => code.shape,
        };
        Self { shape, form, erased: Erased::Decoded, level: backend.shuffling_level() }
    }

    /// Whether a word of all ones, check bytes too, is taken for erased flash and decodes to all ones.
    #[must_use]
    pub fn passing_erased(self, passes: bool) -> Self {
        Self { erased: if passes { Erased::Passed } else { Erased::Decoded }, ..self }
    }

    /// The data bytes in a word.
    pub fn word_bytes(&self) -> usize {
        self.shape.word
    }

    /// The bytes that the code adds to each word.
    pub fn check_bytes(&self) -> usize {
        self.shape.check
    }

    /// The length of the stream for `data_len` bytes of data.
    pub fn encoded_len(&self, data_len: usize) -> usize {
        data_len.saturating_add(self.checks_len(data_len))
    }

    /// The length of the data in a stream of `stream_len` bytes.
    ///
    /// # Errors
    /// If the stream ends in a word with no data.
    pub fn decoded_len(&self, stream_len: usize) -> Result<usize> {
        let coded = self.shape.coded();
        if (1..=self.shape.check).contains(&(stream_len % coded)) {
            return Err(Error::invalid(
                "the stream's last word is too short to hold data: it is cut off, or of another code",
            ));
        }
        Ok(stream_len - stream_len.div_ceil(coded) * self.shape.check)
    }

    /// Writes the check bytes of every word of `data` to `checks`.
    ///
    /// # Errors
    /// If `checks` has another length than the words need, or the code is not separable.
    pub fn compute_checks(&self, data: &[u8], checks: &mut [u8]) -> Result<()> {
        self.separate(data, checks)?.checks(data, checks);
        Ok(())
    }

    /// Counts the words of `data` that do not match `checks`.
    ///
    /// # Errors
    /// As for [`compute_checks`](Self::compute_checks).
    pub fn count_errors(&self, data: &[u8], checks: &[u8]) -> Result<u64> {
        let code = self.separate(data, checks)?;
        let (words, mut fresh, mut count) = (self.batch(), [0; BATCH_BYTES], 0);
        let stored = checks.chunks(words * self.shape.check);
        for (data, stored) in data.chunks(words * self.shape.word).zip(stored) {
            let fresh = &mut fresh[..stored.len()];
            code.checks(data, fresh);
            if fresh != stored {
                let pairs = fresh.chunks(self.shape.check).zip(stored.chunks(self.shape.check));
                count += pairs.filter(|(fresh, stored)| fresh != stored).count() as u64;
            }
        }
        Ok(count)
    }

    /// Corrects `data` and `checks` in place, and gives `uncorrectable` the index of each word
    /// that it cannot correct.
    ///
    /// # Errors
    /// As for [`compute_checks`](Self::compute_checks).
    pub fn correct(
        &self,
        data: &mut [u8],
        checks: &mut [u8],
        mut uncorrectable: impl FnMut(usize),
    ) -> Result<Tally> {
        let code = self.separate(data, checks)?;
        let (words, mut tally) = (self.batch(), Tally::default());
        let stored = checks.chunks_mut(words * self.shape.check);
        for (i, (data, stored)) in data.chunks_mut(words * self.shape.word).zip(stored).enumerate()
        {
            code.correct(data, stored, self.erased, &mut |wrong| {
                tally.count(wrong);
                wrong.offset_by(i * words).each_uncorrectable().for_each(&mut uncorrectable);
            });
        }
        Ok(tally)
    }

    /// Writes each word's data bytes and then its check bytes, or its product, to `stream`.
    ///
    /// # Errors
    /// Unless `stream` is [`encoded_len`](Self::encoded_len) long.
    pub fn encode(&self, data: &[u8], stream: &mut [u8]) -> Result<()> {
        expect_len("stream", stream.len(), self.encoded_len(data.len()))?;
        let (words, mut checks) = (self.batch(), [0; BATCH_BYTES]);
        let coded = stream.chunks_mut(words * self.shape.coded());
        for (data, stream) in data.chunks(words * self.shape.word).zip(coded) {
            match &self.form {
                Form::Product(code) => code.encode(data, stream),
                Form::Systematic(code) => {
                    let checks = &mut checks[..stream.len() - data.len()];
                    code.checks(data, checks);
                    self.shape.weave(self.level, data, checks, stream);
                }
            }
        }
        Ok(())
    }

    /// Writes the corrected data of `stream` to `data`, and gives `uncorrectable` the index of each
    /// word that it cannot correct.
    ///
    /// # Errors
    /// Unless `data` is [`decoded_len`](Self::decoded_len) long.
    pub fn decode(
        &self,
        stream: &[u8],
        data: &mut [u8],
        mut uncorrectable: impl FnMut(usize),
    ) -> Result<Tally> {
        let mut tally = Tally::default();
        self.decode_noting(stream, data, |wrong| {
            tally.count(wrong);
            wrong.each_uncorrectable().for_each(&mut uncorrectable);
        })?;
        Ok(tally)
    }

    /// As [`decode`](Self::decode), but `found` gets all wrong words, in their order.
    pub(crate) fn decode_noting(
        &self,
        stream: &[u8],
        data: &mut [u8],
        mut found: impl FnMut(WrongWords),
    ) -> Result<()> {
        expect_len("data", data.len(), self.decoded_len(stream.len())?)?;
        let (words, mut checks) = (self.batch(), [0; BATCH_BYTES]);
        let coded = stream.chunks(words * self.shape.coded());
        for (i, (data, stream)) in data.chunks_mut(words * self.shape.word).zip(coded).enumerate() {
            let found = &mut |wrong: WrongWords| found(wrong.offset_by(i * words));
            match &self.form {
                Form::Product(code) => code.decode(stream, data, self.erased, found),
                Form::Systematic(code) => {
                    let checks = &mut checks[..stream.len() - data.len()];
                    self.shape.unweave(self.level, stream, data, checks);
                    code.correct(data, checks, self.erased, found);
                }
            }
        }
        Ok(())
    }

    /// The words to take at a time, so that they stay in the first-level cache between steps.
    fn batch(&self) -> usize {
        // The kernel takes 64 words at a time.
        (BATCH_BYTES / self.shape.check).min((16 << 10) / self.shape.word).max(64) / 64 * 64
    }

    fn checks_len(&self, data_len: usize) -> usize {
        data_len.div_ceil(self.shape.word).saturating_mul(self.shape.check)
    }

    fn separate(&self, data: &[u8], checks: &[u8]) -> Result<&Systematic> {
        expect_len("checks", checks.len(), self.checks_len(data.len()))?;
        match &self.form {
            Form::Systematic(code) => Ok(code),
            Form::Product(_) => {
                Err(Error::invalid("a non-separable code has no separate check bytes"))
            }
        }
    }
}

/// Where so many check bits end within a byte, the bits above them.
fn spare_bits(check_bits: usize) -> u8 {
    0xFE << ((check_bits - 1) % 8)
}

#[inline(always)]
fn little_endian(bytes: &[u8]) -> u64 {
    let mut padded = [0; 8];
    padded[..bytes.len()].copy_from_slice(bytes);
    u64::from_le_bytes(padded)
}

fn ensure_whole_bytes(bits: usize) -> Result<()> {
    if bits.is_multiple_of(8) {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "in bulk, a word is whole bytes, and {bits} bits is no multiple of 8"
    )))
}

fn expect_len(what: &str, actual: usize, expected: usize) -> Result<()> {
    if actual == expected {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "the slice for the {what} must have {expected} bytes, not {actual}"
    )))
}

#[cfg(test)]
mod tests;
