//! The codes of NAND flash on rows of bits, with the first bit of a step as the highest power of x.

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ecc {
    Hamming,
    /// A Hamming code with its first two bytes swapped.
    SmartMedia,
    /// A BCH code that corrects so many bits.
    Bch(usize),
}

/// How one step is coded.
#[derive(Clone, Copy)]
pub(crate) struct Parameters {
    pub(crate) ecc: Ecc,
    /// The primitive polynomial of a BCH code, with its top bit.
    pub(crate) primitive: u32,
    /// Whether the bits of every byte are taken in the other order.
    pub(crate) reversed: bool,
    /// Whether the check bytes are inverted so that an erased step is a codeword.
    pub(crate) inverted: bool,
}

pub(crate) struct Code {
    parameters: Parameters,
    /// Highest power first. It is empty for a Hamming code.
    generator: Vec<bool>,
}

impl Code {
    pub(crate) fn new(parameters: Parameters) -> Self {
        let mut code = Self { parameters, generator: Vec::new() };
        if let Ecc::Bch(strength) = parameters.ecc {
            let mut roots = std::collections::BTreeSet::new();
            for exponent in 1..=2 * strength {
                let mut root = code.power(2, exponent);
                while roots.insert(root) {
                    root = code.multiply(root, root);
                }
            }
            let times = |product: Vec<u32>, root| {
                let shifted =
                    [0].into_iter().chain(product.iter().map(|&term| code.multiply(term, root)));
                Vec::from_iter(product.iter().chain(&[0]).zip(shifted).map(|(a, b)| a ^ b))
            };
            code.generator =
                roots.into_iter().fold(vec![1], times).into_iter().map(|term| term == 1).collect();
        }
        code
    }

    fn multiply(&self, a: u32, b: u32) -> u32 {
        (0..self.parameters.primitive.ilog2()).rev().fold(0, |sum, i| {
            (sum << 1).min(sum << 1 ^ self.parameters.primitive) ^ ((b >> i & 1) * a)
        })
    }

    fn power(&self, base: u32, exponent: usize) -> u32 {
        (0..15).rev().fold(1, |sum, i| {
            self.multiply(self.multiply(sum, sum), if exponent >> i & 1 == 1 { base } else { 1 })
        })
    }

    fn mask(&self, index: usize) -> u8 {
        1 << if self.parameters.reversed { index % 8 } else { 7 - index % 8 }
    }

    /// Inverting a whole word turns the code whose erased step is a codeword into the plain one.
    fn bits(&self, bytes: &[u8], length: usize) -> Vec<bool> {
        (0..length)
            .map(|i| (bytes[i / 8] & self.mask(i) != 0) != self.parameters.inverted)
            .collect()
    }

    fn check_bits(&self, data: &[bool]) -> Vec<bool> {
        if self.generator.is_empty() {
            return self.parities(data);
        }
        let mut rest = [data, &vec![false; self.generator.len() - 1]].concat();
        for at in 0..data.len() {
            if rest[at] {
                rest[at..].iter_mut().zip(&self.generator).for_each(|(bit, tap)| *bit ^= tap);
            }
        }
        rest.split_off(data.len())
    }

    /// The address of a bit counts from the least significant of each byte.
    fn parities(&self, data: &[bool]) -> Vec<bool> {
        let lines = if self.parameters.ecc == Ecc::SmartMedia {
            [6, 5, 4, 3, 10, 9, 8, 7]
        } else {
            [10, 9, 8, 7, 6, 5, 4, 3]
        };
        let parity = |bit: usize, value| {
            (0..data.len()).filter(|&i| (i ^ 7) >> bit & 1 == value && data[i]).count() % 2 == 1
        };
        let address_bits =
            lines.into_iter().chain([2, 1, 0, 11]).filter(|bit| 1 << bit < data.len());
        address_bits.flat_map(|bit| [parity(bit, 1), parity(bit, 0)]).collect()
    }

    /// The bits that a word has for its checks. Some at their end may be needless.
    fn check_count(&self) -> usize {
        match self.parameters.ecc {
            Ecc::Bch(strength) => strength * self.parameters.primitive.ilog2() as usize,
            Ecc::Hamming | Ecc::SmartMedia => 24,
        }
    }

    /// Sets the check bits of a word of `length` bits.
    pub(crate) fn encode(&self, word: &mut [u8], length: usize) {
        let mut stored = self.bits(word, length);
        let stored_checks = stored.split_off(length - self.check_count());
        let mut fresh = self.check_bits(&stored);
        fresh.resize(self.check_count(), false);
        for (index, (old, new)) in (stored.len()..).zip(stored_checks.into_iter().zip(fresh)) {
            if old != new {
                word[index / 8] ^= self.mask(index);
            }
        }
    }

    /// Gives the number of bits that it corrected in a word of `length` bits.
    pub(crate) fn correct(&self, word: &mut [u8], length: usize) -> Option<usize> {
        let is_bch = !self.generator.is_empty();
        let stored = self.bits(word, length);
        let (message, checks) = stored.split_at(length - self.check_count());
        let mut fresh = self.check_bits(message);
        if is_bch {
            fresh.resize(checks.len(), false);
        }
        let difference = Vec::from_iter(fresh.iter().zip(checks).map(|(a, b)| a != b));
        let wrong = match difference.iter().filter(|&&differs| differs).count() {
            0 => return Some(0),
            _ if is_bch => self.bch_errors(&difference, message.len())?,
            1 => vec![message.len() + difference.iter().position(|&differs| differs)?],
            _ => vec![self.hamming_error(&difference, message.len())?],
        };
        for &index in &wrong {
            word[index / 8] ^= self.mask(index);
        }
        if !is_bch {
            self.encode(word, length);
        }
        Some(wrong.len())
    }

    /// The one data bit whose own parities are `difference`.
    fn hamming_error(&self, difference: &[bool], data_bits: usize) -> Option<usize> {
        let of_bit =
            |index: usize| self.parities(&Vec::from_iter((0..data_bits).map(|i| i == index)));
        let first = of_bit(0);
        let is_set = |bit: &usize| {
            (0..first.len()).any(|i| of_bit(1 << bit)[i] != first[i] && difference[i] != first[i])
        };
        let index = (0..data_bits.ilog2() as usize).filter(is_set).map(|bit| 1 << bit).sum();
        (of_bit(index) == difference).then_some(index)
    }

    /// Sugiyama's method: Euclid's algorithm on the syndromes gives the locator. Each bit is then tried.
    fn bch_errors(&self, difference: &[bool], data_bits: usize) -> Option<Vec<usize>> {
        let Ecc::Bch(strength) = self.parameters.ecc else { return None };
        let order = (1 << self.parameters.primitive.ilog2()) - 1;
        let syndrome = |j| {
            let root = self.power(2, j);
            difference.iter().fold(0, |sum, &bit| self.multiply(sum, root) ^ u32::from(bit))
        };
        let degree = |terms: &[u32]| terms.iter().rposition(|&term| term != 0);
        let unit = |at: usize| Vec::from_iter((0..=2 * strength).map(|i| u32::from(i == at)));
        let mut old = [unit(2 * strength), vec![0; 2 * strength + 1]];
        let mut new = [(1..=2 * strength).map(syndrome).chain([0]).collect(), unit(0)];
        while let Some(low) = degree(&new[0]).filter(|&low| low >= strength) {
            while let Some(high) = degree(&old[0]).filter(|&high| high >= low) {
                let scale = self.multiply(old[0][high], self.power(new[0][low], order - 1));
                for (sum, addend) in old.iter_mut().zip(&new) {
                    sum[high - low..]
                        .iter_mut()
                        .zip(addend)
                        .for_each(|(sum, &term)| *sum ^= self.multiply(scale, term));
                }
            }
            (old, new) = (new, old);
        }
        let (length, locator) = (data_bits + difference.len(), &new[1][..=degree(&new[1])?]);
        let is_root = |index: &usize| {
            let place = self.power(2, length - 1 - index);
            locator.iter().fold(0, |sum, &term| self.multiply(sum, place) ^ term) == 0
        };
        let wrong = Vec::from_iter((0..length).filter(is_root));
        (wrong.len() == locator.len() - 1 && degree(&new[0]) < degree(locator)).then_some(wrong)
    }
}
