//! Cyclic codes, one word at a time. A position in a word is the exponent of x.

use rustc_hash::FxHashMap;

use super::{Bits, Decoded, Outcome, Polynomial, Reason, check_data_bits};
use crate::error::Result;

/// A cyclic code, shortened or lengthened to words of one width.
///
/// ```
/// use bitmend::codes::{Outcome, cyclic::Cyclic};
///
/// let code = Cyclic::new(4, "1 + x + x^2 + x^5".parse()?)?;
/// assert_eq!(code.encode(&"1011".parse()?)?.to_string(), "101110110");
/// assert_eq!(code.decode(&"100110110".parse()?)?.outcome, Outcome::Corrected(6));
/// # Ok::<(), bitmend::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Cyclic {
    data_bits: usize,
    pub(super) generator: Polynomial,
    pub(super) separable: bool,
    /// The lowest position at which a single error gives each syndrome. If the syndromes repeat
    /// within a word, the table holds one period of them.
    positions: FxHashMap<u64, usize>,
}

impl Cyclic {
    /// The separable code: a codeword is x^r D(x) plus the remainder of that by the generator.
    ///
    /// # Errors
    /// Unless `data_bits` is 1 to 65,536.
    pub fn new(data_bits: usize, generator: Polynomial) -> Result<Self> {
        check_data_bits(data_bits)?;
        let powers = generator.powers().take(data_bits + generator.degree()).zip(0..);
        let positions = powers.take_while(|&(power, i)| i == 0 || power != 1).collect();
        Ok(Self { data_bits, generator, separable: true, positions })
    }

    /// Separable or not. A non-separable codeword is the product D(x) G(x).
    #[must_use]
    pub fn separable(self, separable: bool) -> Self {
        Self { separable, ..self }
    }

    /// The width of the data.
    pub fn data_bits(&self) -> usize {
        self.data_bits
    }

    /// The width of a codeword.
    pub fn code_bits(&self) -> usize {
        self.data_bits + self.generator.degree()
    }

    /// The codeword of `data`.
    ///
    /// # Errors
    /// Unless `data` is [`data_bits`](Self::data_bits) wide.
    pub fn encode(&self, data: &Bits) -> Result<Bits> {
        data.expect_width(self.data_bits, "data")?;
        let parity = |inputs: Vec<usize>| inputs.into_iter().fold(false, |p, i| p ^ data.bit(i));
        Ok(self.circuit().into_iter().map(parity).collect())
    }

    /// Checks `codeword`, and corrects a single error where its place is unique.
    ///
    /// # Errors
    /// Unless `codeword` is [`code_bits`](Self::code_bits) wide.
    pub fn decode(&self, codeword: &Bits) -> Result<Decoded> {
        codeword.expect_width(self.code_bits(), "codeword")?;
        let powers = self.generator.powers().zip(0..self.code_bits());
        let syndrome = powers.filter(|&(_, i)| codeword.bit(i)).fold(0, |sum, (p, _)| sum ^ p);
        let outcome = self.judge(syndrome, self.code_bits());
        let mut corrected = codeword.clone();
        if let Outcome::Corrected(position) = outcome {
            corrected.flip(position);
        }
        Ok(Decoded::new(outcome, syndrome, corrected, |word| self.data_of(word)))
    }

    /// The encoder as XOR gates: item i lists the data bits that are XORed into code bit i.
    pub fn circuit(&self) -> Vec<Vec<usize>> {
        let degree = self.generator.degree();
        let mut outputs = vec![Vec::new(); self.code_bits()];
        for (input, remainder) in (0..self.data_bits).zip(self.generator.powers().skip(degree)) {
            let (lowest, taps) = match self.separable {
                true => (0, u128::from(remainder)),
                false => (input, self.generator.coefficients()),
            };
            for tap in (0..degree).filter(|tap| taps >> tap & 1 == 1) {
                outputs[lowest + tap].push(input);
            }
            outputs[input + degree].push(input);
        }
        outputs
    }

    /// What `syndrome` says of a word of `code_bits` bits, which may be a shortened one.
    #[inline]
    pub(super) fn judge(&self, syndrome: u64, code_bits: usize) -> Outcome {
        let period = self.positions.len();
        match self.positions.get(&syndrome) {
            _ if syndrome == 0 => Outcome::Clean,
            Some(&at) if at + period < code_bits => {
                Outcome::Uncorrectable(Reason::Ambiguous(period))
            }
            Some(&at) if at < code_bits => Outcome::Corrected(at),
            _ => Outcome::Uncorrectable(Reason::MultipleErrors),
        }
    }

    fn data_of(&self, codeword: &Bits) -> Bits {
        if self.separable {
            return (self.generator.degree()..self.code_bits()).map(|i| codeword.bit(i)).collect();
        }
        // The division is exact and G has a constant term, so it can run from the low end.
        let mut carried = 0u128;
        let quotient_bit = |i| {
            let bit = codeword.bit(i) != (carried & 1 == 1);
            carried = (carried ^ if bit { self.generator.coefficients() } else { 0 }) >> 1;
            bit
        };
        (0..self.data_bits).map(quotient_bit).collect()
    }
}
