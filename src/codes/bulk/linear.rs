//! Any linear code, from what each data bit adds to the check bytes.

use std::array::from_fn;

use fearless_simd::Level;

use crate::simd::Backend;
use crate::simd::linear::{self, Code};
#[cfg(target_arch = "x86_64")]
use crate::simd::linear_gfni;

pub(super) struct Linear {
    word_bytes: usize,
    /// The check bytes of a word of zeros.
    constant: Vec<u8>,
    /// For each check byte and then each data byte, what every value of the one adds to the other.
    tables: Vec<[u8; 256]>,
    kernel: Option<Kernel>,
}

/// A vector kernel, with its form of the tables.
enum Kernel {
    Shuffles(Level, Vec<linear::Nibbles>),
    #[cfg(target_arch = "x86_64")]
    Gfni(fearless_simd::Avx512, Vec<linear_gfni::Matrices>),
}

impl Kernel {
    fn new(level: Level, tables: &[[u8; 256]], word_bytes: usize) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(cpu) = level.as_avx512()
            && word_bytes >= linear_gfni::NARROWEST
        {
            let matrix = |table: &[u8; 256]| linear_gfni::matrix(from_fn(|bit| table[1 << bit]));
            return Self::Gfni(cpu, by_column(tables, word_bytes, matrix));
        }
        Self::Shuffles(level, by_column(tables, word_bytes, nibbles))
    }

    fn checks(&self, word_bytes: usize, constant: &[u8], data: &[u8], checks: &mut [u8]) -> usize {
        match self {
            Self::Shuffles(level, tables) => {
                linear::checks(*level, Code { word_bytes, tables, constant }, data, checks)
            }
            #[cfg(target_arch = "x86_64")]
            Self::Gfni(cpu, tables) => {
                linear_gfni::checks(*cpu, Code { word_bytes, tables, constant }, data, checks)
            }
        }
    }
}

/// Some `form` of the tables, for each column of eight data bytes and then each check byte.
fn by_column<T>(
    tables: &[[u8; 256]],
    word_bytes: usize,
    form: impl Fn(&[u8; 256]) -> T,
) -> Vec<[T; 8]> {
    let mut columns = Vec::new();
    for first in (0..word_bytes).step_by(8) {
        for own in tables.chunks(word_bytes) {
            columns.push(from_fn(|byte| form(own.get(first + byte).unwrap_or(&[0; 256]))));
        }
    }
    columns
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
        let kernel = backend.shuffling_level().map(|level| Kernel::new(level, &tables, word_bytes));
        Self {
            word_bytes,
            constant: constant.to_le_bytes()[..check_bytes].to_vec(),
            tables,
            kernel,
        }
    }

    /// A short last word takes the columns of the first bytes.
    pub(super) fn checks(&self, data: &[u8], checks: &mut [u8]) {
        let by_kernel =
            |kernel: &Kernel| kernel.checks(self.word_bytes, &self.constant, data, checks);
        let mut done = self.kernel.as_ref().map_or(0, by_kernel);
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
pub(super) fn nibbles(table: &[u8; 256]) -> linear::Halves {
    [0, 4].map(|shift| from_fn(|value| table[value << shift]))
}
