//! Any linear code, from what each data bit adds to the check bytes.

use fearless_simd::Level;

use crate::simd::{Backend, linear};

pub(super) struct Linear {
    word_bytes: usize,
    /// The check bytes of a word of zeros.
    constant: Vec<u8>,
    /// For each check byte and then each data byte, what every value of the one adds to the other.
    tables: Vec<[u8; 256]>,
    vector: Option<(Level, Vec<linear::Nibbles>)>,
}

impl Linear {
    /// `columns[i]` is what bit `i % 8` of data byte `i / 8` adds to the little-endian check bytes.
    pub(super) fn new(
        columns: &[u64],
        check_bytes: usize,
        constant: u64,
        backend: Backend,
    ) -> Self {
        let word_bytes = columns.len() / 8;
        let mut tables = vec![[0; 256]; check_bytes * word_bytes];
        for (index, table) in tables.iter_mut().enumerate() {
            let (check, byte) = (index / word_bytes, index % word_bytes);
            for value in 1..256usize {
                let column = columns[8 * byte + value.trailing_zeros() as usize];
                table[value] = table[value & (value - 1)] ^ column.to_le_bytes()[check];
            }
        }
        let of_column = |index: usize| {
            let (first, check) = (index / check_bytes * 8, index % check_bytes);
            let own = &tables[check * word_bytes..][..word_bytes];
            std::array::from_fn(|byte| own.get(first + byte).map_or([[0; 16]; 2], nibbles))
        };
        let count = word_bytes.div_ceil(8) * check_bytes;
        let vector =
            backend.shuffling_level().map(|level| (level, (0..count).map(of_column).collect()));
        Self {
            word_bytes,
            constant: constant.to_le_bytes()[..check_bytes].to_vec(),
            tables,
            vector,
        }
    }

    /// A short last word takes the columns of the first bytes.
    pub(super) fn checks(&self, data: &[u8], checks: &mut [u8]) {
        let mut done = self.vector.as_ref().map_or(0, |(level, tables)| {
            let code =
                linear::Code { word_bytes: self.word_bytes, tables, constant: &self.constant };
            linear::checks(*level, code, data, checks)
        });
        let (rest, out) =
            (&data[done * self.word_bytes..], &mut checks[done * self.constant.len()..]);
        done += match (self.word_bytes, self.constant.len()) {
            (1, 1) => self.unrolled::<1>(rest, out),
            (2, 1) => self.unrolled::<2>(rest, out),
            (4, 1) => self.unrolled::<4>(rest, out),
            (8, 1) => self.unrolled::<8>(rest, out),
            _ => 0,
        };
        let words = data[done * self.word_bytes..].chunks(self.word_bytes);
        for (word, checks) in
            words.zip(checks[done * self.constant.len()..].chunks_mut(self.constant.len()))
        {
            let planes = self.tables.chunks(self.word_bytes).zip(&self.constant);
            for (check, (tables, &constant)) in checks.iter_mut().zip(planes) {
                *check = sum(word, tables, constant);
            }
        }
    }

    fn unrolled<const BYTES: usize>(&self, data: &[u8], checks: &mut [u8]) -> usize {
        let (words, tables, constant) =
            (data.as_chunks::<BYTES>().0, &self.tables[..BYTES], self.constant[0]);
        for (word, check) in words.iter().zip(checks) {
            *check = sum(word, tables, constant);
        }
        words.len()
    }
}

#[inline(always)]
fn sum(word: &[u8], tables: &[[u8; 256]], constant: u8) -> u8 {
    word.iter().zip(tables).fold(constant, |sum, (&byte, table)| sum ^ table[usize::from(byte)])
}

/// What the low and the high nibble of a byte add, from what the whole byte does.
pub(super) fn nibbles(table: &[u8; 256]) -> [[u8; 16]; 2] {
    [0, 4].map(|shift| std::array::from_fn(|value| table[value << shift]))
}
