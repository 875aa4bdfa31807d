//! Decoding errors at unknown rows, beside erasures at known ones.
//!
//! Each 16-bit place of a stripe is a code word of its own. Stored parity XOR recomputed parity
//! depends on the errors alone. With P the product of (z + j) over the parity points j in use, and
//! E that over the erased data points, the sums of `difference[j] * j^k * E(j) / P'(j)` are the
//! syndromes of a generalised Reed-Solomon code, in which the erased rows no longer appear.

use std::cell::OnceCell;

use super::engine::{Block, Engine};
use super::{CHUNK, field};
use crate::reference;

/// The symbols in a block.
const LANES: usize = 32;
/// After this many code words with errors, of which hardly any decoded, the rest are not tried.
const WORDS_BEFORE_GIVING_UP: usize = 32;

/// A row of a stripe as an element of the field: parity row j is j, and data row i is 64 + i.
pub(super) type Point = usize;

fn symbol(blocks: &[Block], place: usize) -> u16 {
    let block = &blocks[place / LANES];
    u16::from_le_bytes([block[place % LANES], block[place % LANES + LANES]])
}

pub(super) fn add_symbol(blocks: &mut [Block], place: usize, value: u16) {
    let (block, [low, high]) = (&mut blocks[place / LANES], value.to_le_bytes());
    block[place % LANES] ^= low;
    block[place % LANES + LANES] ^= high;
}

/// What has to be added to the rows to make them right.
#[derive(Default)]
pub(super) struct Fix {
    /// Single symbols: the row, the place and the value.
    pub(super) errors: Vec<(Point, usize, u16)>,
    /// For each erased data row.
    pub(super) erased: Vec<(Point, Vec<Block>)>,
    /// The places that did not decode. Nothing is added there.
    pub(super) failed: Vec<usize>,
}

/// The rows that one decoding relies on, and those that it gives up.
struct Rows {
    parity: Vec<Point>,
    erased: Vec<Point>,
}

impl Rows {
    /// The logarithm of the factor with which an error at `point` enters the syndromes.
    fn factor(&self, point: Point) -> i64 {
        let scale = if point < CHUNK { 0 } else { field::log(point / CHUNK) };
        scale + field::spread(point, &self.erased) - field::spread(point, &self.parity)
    }

    fn may_be_wrong(&self, point: Point) -> bool {
        if point < CHUNK { self.parity.contains(&point) } else { !self.erased.contains(&point) }
    }
}

pub(super) struct Decoder<'a> {
    engine: &'a dyn Engine,
    /// Whether the reference finds the errors.
    plainly: bool,
    /// One past the last data point.
    points: usize,
    /// Row k holds the kth power of every point, so that a vector tries many roots at once.
    powers: OnceCell<Vec<Vec<Block>>>,
}

impl<'a> Decoder<'a> {
    pub(super) fn new(engine: &'a dyn Engine, plainly: bool, data_rows: usize) -> Self {
        Self { engine, plainly, points: CHUNK + data_rows, powers: OnceCell::new() }
    }

    /// `differences` has the same blocks of each parity row. Gives `None` if there are too many
    /// erasures, or nearly every place has too many errors.
    pub(super) fn decode(&self, differences: &[&[Block]], erased: &[Point]) -> Option<Fix> {
        let rows = Rows {
            parity: (0..differences.len()).filter(|row| !erased.contains(row)).collect(),
            erased: erased.iter().copied().filter(|&point| point >= CHUNK).collect(),
        };
        let used = rows.parity.get(..rows.erased.len())?;
        let mut fix = self.find_errors(&self.syndromes(differences, &rows), &rows)?;
        let mut rest = Vec::from_iter(used.iter().map(|&row| differences[row].to_vec()));
        for (blocks, &row) in rest.iter_mut().zip(used) {
            for &(point, place, value) in &fix.errors {
                add_symbol(blocks, place, field::get().multiply(field::share(row, point), value));
            }
            for &place in &fix.failed {
                let value = symbol(blocks, place);
                add_symbol(blocks, place, value);
            }
        }
        let lost = Vec::from_iter(rows.erased.iter().map(|point| point - CHUNK));
        for (&point, weights) in rows.erased.iter().zip(field::inverse(used, &lost)) {
            let mut sum = vec![[0; 64]; rest[0].len()];
            for (blocks, weight) in rest.iter().zip(weights) {
                self.engine.multiply_add(weight, blocks, &mut sum);
            }
            fix.erased.push((point, sum));
        }
        Some(fix)
    }

    fn syndromes(&self, differences: &[&[Block]], rows: &Rows) -> Vec<Vec<Block>> {
        let blocks = differences.first().map_or(0, |row| row.len());
        let mut syndromes = vec![vec![[0; 64]; blocks]; rows.parity.len() - rows.erased.len()];
        for &row in &rows.parity {
            let mut weight = field::exp(rows.factor(row));
            for syndrome in &mut syndromes {
                if weight != 0 {
                    self.engine.multiply_add(weight, differences[row], syndrome);
                }
                weight = field::get().multiply(weight, row as u16);
            }
        }
        syndromes
    }

    fn find_errors(&self, syndromes: &[Vec<Block>], rows: &Rows) -> Option<Fix> {
        let (mut fix, mut decoded) = (Fix::default(), 0);
        let mut factors = vec![0; self.points];
        let mut column = vec![0; syndromes.len()];
        for place in 0..syndromes.first().map_or(0, |row| row.len() * LANES) {
            for (value, row) in column.iter_mut().zip(syndromes) {
                *value = symbol(row, place);
            }
            if column.iter().all(|&value| value == 0) {
                continue;
            }
            let found = self.locate(&column);
            match found.filter(|found| found.iter().all(|&(point, _)| rows.may_be_wrong(point))) {
                Some(found) => {
                    decoded += 1;
                    for (point, scaled) in found {
                        if factors[point] == 0 {
                            factors[point] = field::exp(rows.factor(point));
                        }
                        let value = field::get().divide(scaled, factors[point]);
                        fix.errors.push((point, place, value));
                    }
                }
                None if fix.failed.len() >= WORDS_BEFORE_GIVING_UP && decoded < 2 => return None,
                None => fix.failed.push(place),
            }
        }
        Some(fix)
    }

    /// The fewest points x and values y whose sums of y x^k are the `syndromes`.
    fn locate(&self, syndromes: &[u16]) -> Option<Vec<(Point, u16)>> {
        if self.plainly {
            return reference::erasure::errors(syndromes, self.points);
        }
        let field = field::get();
        let locator = field.locator::<1>(syndromes)?;
        let (degree, locator) = (locator.degree(), locator.coefficients());
        let roots = self.roots(locator);
        // Forney's formula: a value is the evaluator over the locator's derivative.
        let term = |power: usize| {
            let products = locator[power + 1..].iter().zip(syndromes);
            products.fold(0, |sum, (&a, &b)| sum ^ field.multiply(a, b))
        };
        let evaluator = Vec::from_iter((0..degree).map(term));
        let odd_terms = Vec::from_iter(locator.iter().copied().skip(1).step_by(2));
        let value = |point: Point| {
            let slope = field.evaluate(&odd_terms, field.multiply(point as u16, point as u16));
            (point, field.divide(field.evaluate(&evaluator, point as u16), slope))
        };
        (roots.len() == degree).then(|| roots.into_iter().map(value).collect())
    }

    fn roots(&self, locator: &[u16]) -> Vec<Point> {
        let powers = self.powers.get_or_init(|| powers(self.points));
        let mut values = vec![[0; 64]; powers[0].len()];
        for (&coefficient, row) in locator.iter().zip(powers).filter(|(c, _)| **c != 0) {
            self.engine.multiply_add(coefficient, row, &mut values);
        }
        let mut roots = Vec::new();
        for (index, block) in values.iter().enumerate() {
            let either: [u8; LANES] = std::array::from_fn(|i| block[i] | block[i + LANES]);
            if either.iter().fold(false, |any, &byte| any | (byte == 0)) {
                roots.extend((0..LANES).filter(|&i| either[i] == 0).map(|i| index * LANES + i));
            }
        }
        roots.retain(|&point| point < self.points);
        roots
    }
}

fn powers(points: usize) -> Vec<Vec<Block>> {
    let mut rows = vec![vec![[0; 64]; points.div_ceil(LANES)]; CHUNK / 2 + 1];
    for point in 0..points {
        let mut power = 1;
        for row in &mut rows {
            add_symbol(row, point, power);
            power = field::get().multiply(power, point as u16);
        }
    }
    rows
}
