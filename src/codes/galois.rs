//! Arithmetic in GF(2^m) by logarithms, and the step that the Reed-Solomon and BCH decoders share.

/// The most errors that any code here corrects in one word.
pub(super) const MOST_ERRORS: usize = 80;

pub(super) struct Field {
    /// How many elements are not zero.
    pub(super) order: usize,
    /// Zero has the logarithm `2 * order`, from where on `exp` holds zeros. That spares a branch.
    log: Vec<u32>,
    exp: Vec<u16>,
}

/// The polynomial whose roots are the places of the errors. Its top coefficient is one.
pub(super) struct Locator {
    lowest_first: [u16; MOST_ERRORS + 1],
    degree: usize,
}

impl Locator {
    pub(super) fn degree(&self) -> usize {
        self.degree
    }

    /// Lowest first.
    pub(super) fn coefficients(&self) -> &[u16] {
        &self.lowest_first[..=self.degree]
    }
}

impl Field {
    /// `powers` are 1, a, a^2 and so on, through every element but zero.
    pub(super) fn new(powers: &[u16]) -> Self {
        let order = powers.len();
        let mut log = vec![2 * order as u32; order + 1];
        for (&power, exponent) in powers.iter().zip(0..) {
            log[usize::from(power)] = exponent;
        }
        let mut exp = powers.repeat(2);
        exp.resize(4 * order + 1, 0);
        Self { order, log, exp }
    }

    #[inline]
    pub(super) fn log(&self, element: u16) -> usize {
        self.log[usize::from(element)] as usize
    }

    /// Takes one result of `log`, or the sum of two.
    #[inline]
    pub(super) fn exp(&self, log: usize) -> u16 {
        self.exp[log]
    }

    #[inline]
    pub(super) fn multiply(&self, a: u16, b: u16) -> u16 {
        self.exp(self.log(a) + self.log(b))
    }

    /// `b` is not zero.
    #[inline]
    pub(super) fn divide(&self, a: u16, b: u16) -> u16 {
        self.exp(self.log(a) + self.order - self.log(b))
    }

    /// The value at `point` of the polynomial with these coefficients, lowest first.
    pub(super) fn evaluate(&self, coefficients: &[u16], point: u16) -> u16 {
        coefficients.iter().rev().fold(0, |sum, &next| self.multiply(sum, point) ^ next)
    }

    /// The shortest recurrence that gives `syndromes`, by Berlekamp and Massey. It is `None` if
    /// that is longer than half of them. `STEP` is 2 for a binary code, where every second step
    /// is known to change nothing.
    pub(super) fn locator<const STEP: usize>(&self, syndromes: &[u16]) -> Option<Locator> {
        let most = MOST_ERRORS.min(syndromes.len() / 2);
        let mut current = [0; MOST_ERRORS + 1];
        current[0] = 1;
        let (mut earlier, mut earlier_length, mut earlier_miss) = (current, 0, 1);
        let (mut length, mut gap) = (0, 1);
        for at in (0..syndromes.len()).step_by(STEP) {
            let terms = current[..=length].iter().zip(syndromes[..=at].iter().rev());
            let miss = terms.fold(0, |sum, (&tap, &syndrome)| sum ^ self.multiply(tap, syndrome));
            if miss != 0 {
                let (before, grows) = (current, 2 * length <= at);
                if grows && at + 1 - length > most {
                    return None;
                }
                let scale = self.log(self.divide(miss, earlier_miss));
                for (tap, &old) in current[gap..].iter_mut().zip(&earlier[..=earlier_length]) {
                    *tap ^= self.exp(scale + self.log(old));
                }
                if grows {
                    (earlier, earlier_length, earlier_miss) = (before, length, miss);
                    (length, gap) = (at + 1 - length, 0);
                }
            }
            gap += STEP;
        }
        current[..=length].reverse();
        Some(Locator { lowest_first: current, degree: length })
    }
}
