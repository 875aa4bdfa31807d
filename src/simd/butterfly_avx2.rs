//! Butterflies on byte shuffles. Sixteen registers hold four rows, and so two levels.
//!
//! They work in the [tower basis](super::symbols_avx2), and the coefficients stay in it.

use fearless_simd::{Avx2, Simd};

use super::butterfly::{Row, prefetch};
use super::symbols_avx2::{Block, TowerFactor, add, change_basis, load, store};

/// What a pass prefetches for later ones.
#[derive(Clone, Copy)]
pub(crate) struct Ahead<'a> {
    pub(crate) rows: [&'a Row; 2],
    pub(crate) sums: Option<[&'a Row; 2]>,
}

/// What two levels of butterflies do to their rows.
#[derive(Clone, Copy)]
pub(crate) enum Pass<'a> {
    /// From values, as they are stored, towards coefficients.
    FirstInverse(Ahead<'a>),
    /// On towards coefficients.
    Inverse(Ahead<'a>),
    /// To coefficients, which it adds to what the output holds.
    LastInverse,
    /// From coefficients towards values.
    Forward,
    /// To values, as they are stored.
    LastForward,
}

impl Pass<'_> {
    #[inline(always)]
    fn read(self, cpu: Avx2, place: &[u8; 64]) -> Block {
        match self {
            Self::FirstInverse(_) => change_basis(cpu, load(cpu, place)),
            _ => load(cpu, place),
        }
    }

    #[inline(always)]
    fn write(self, cpu: Avx2, block: Block, place: &mut [u8; 64]) {
        match self {
            Self::LastInverse => store(add(block, load(cpu, place)), place),
            Self::LastForward => store(change_basis(cpu, block), place),
            _ => store(block, place),
        }
    }
}

/// `SMALL_FINE` and `SMALL_ACROSS` say which levels have [small](TowerFactor::is_small) factors alone.
#[inline(always)]
fn four_rows<const SMALL_FINE: bool, const SMALL_ACROSS: bool>(
    cpu: Avx2,
    pass: Pass,
    [first, across, second]: &[TowerFactor; 3],
    input: [&Row; 4],
    output: [&mut Row; 4],
) {
    for column in 0..64 {
        if let Pass::FirstInverse(ahead) | Pass::Inverse(ahead) = pass {
            ahead.rows.iter().for_each(|row| prefetch(&row[column]));
            if let Some(sums) = ahead.sums {
                sums.iter().for_each(|row| prefetch(&row[column]));
            }
        }
        // Each row is read when it is needed, and each result is written as soon as it is known. That
        // keeps the rest in registers.
        let [a, b, c, d] = input.map(|row| &row[column]);
        if let Pass::Forward | Pass::LastForward = pass {
            let (a, c) = forward::<SMALL_ACROSS>(cpu, pass.read(cpu, a), pass.read(cpu, c), across);
            let (b, d) = forward::<SMALL_ACROSS>(cpu, pass.read(cpu, b), pass.read(cpu, d), across);
            for (row, front, back, factor) in [(0, a, b, first), (2, c, d, second)] {
                let (front, back) = forward::<SMALL_FINE>(cpu, front, back, factor);
                pass.write(cpu, front, &mut output[row][column]);
                pass.write(cpu, back, &mut output[row + 1][column]);
            }
        } else {
            let (a, b) = inverse::<SMALL_FINE>(cpu, pass.read(cpu, a), pass.read(cpu, b), first);
            let (c, d) = inverse::<SMALL_FINE>(cpu, pass.read(cpu, c), pass.read(cpu, d), second);
            for (row, front, back) in [(0, a, c), (1, b, d)] {
                let (front, back) = inverse::<SMALL_ACROSS>(cpu, front, back, across);
                pass.write(cpu, back, &mut output[row + 2][column]);
                pass.write(cpu, front, &mut output[row][column]);
            }
        }
    }
}

/// One butterfly towards values.
#[inline(always)]
fn forward<const SMALL: bool>(
    cpu: Avx2,
    front: Block,
    back: Block,
    factor: &TowerFactor,
) -> (Block, Block) {
    let front = add(front, factor.times::<SMALL>(cpu, back));
    (front, add(front, back))
}

/// One butterfly towards coefficients.
#[inline(always)]
fn inverse<const SMALL: bool>(
    cpu: Avx2,
    front: Block,
    back: Block,
    factor: &TowerFactor,
) -> (Block, Block) {
    let back = add(front, back);
    (add(front, factor.times::<SMALL>(cpu, back)), back)
}

/// Runs two levels of butterflies over four rows.
/// `factors[i]` belongs to the butterflies whose back half starts at row `i + 1`.
pub(crate) fn transform(
    cpu: Avx2,
    pass: Pass,
    factors: &[TowerFactor; 3],
    input: [&Row; 4],
    output: [&mut Row; 4],
) {
    let kernel = match factors.each_ref().map(TowerFactor::is_small) {
        [true, true, true] => run::<true, true>,
        [_, true, _] => run::<false, true>,
        _ => run::<false, false>,
    };
    kernel(cpu, pass, factors, input, output);
}

fn run<const SMALL_FINE: bool, const SMALL_ACROSS: bool>(
    cpu: Avx2,
    pass: Pass,
    by: &[TowerFactor; 3],
    input: [&Row; 4],
    output: [&mut Row; 4],
) {
    use Pass::{FirstInverse, Forward, Inverse, LastForward, LastInverse};
    cpu.vectorize(
        #[inline(always)]
        || {
            let four_rows = four_rows::<SMALL_FINE, SMALL_ACROSS>;
            // Each arm gets a loop of its own, in which the kind of pass is a constant.
            match pass {
                FirstInverse(ahead) => four_rows(cpu, FirstInverse(ahead), by, input, output),
                Inverse(ahead) => four_rows(cpu, Inverse(ahead), by, input, output),
                LastInverse => four_rows(cpu, LastInverse, by, input, output),
                Forward => four_rows(cpu, Forward, by, input, output),
                LastForward => four_rows(cpu, LastForward, by, input, output),
            }
        },
    );
}
