//! The factors that one pass of this crate's own butterflies takes.

use std::array::from_fn;

use super::field;
use crate::simd::butterfly::Factor;

/// The factors of every low byte and of every high byte.
pub(super) struct Factors<F>([Vec<F>; 2]);

impl<F: Factor> Factors<F> {
    pub(super) fn new() -> Self {
        let of = |element: u16| F::new(from_fn(|bit| multiply(element, 1 << bit)));
        Self([0, 8].map(|shift| {
            let mut factors = vec![of(0)];
            for bit in 0..8 {
                let single = of(1 << (shift + bit));
                factors.extend(factors.clone().into_iter().map(|factor| factor.plus(&single)));
            }
            factors
        }))
    }

    pub(super) fn of(&self, element: usize) -> F {
        self.0[0][element & 255].plus(&self.0[1][element >> 8])
    }

    /// The factors for `N + 1` rows that start at point `first` and stand `1 << shift` points apart.
    /// In the Cantor basis, the factor of a butterfly is its first point, shifted down by its level.
    pub(super) fn of_pass<const N: usize>(&self, first: usize, shift: u32) -> [F; N] {
        from_fn(|i| {
            let level = (i + 1).trailing_zeros();
            self.of(((first >> shift) + i + 1 - (1 << level)) >> level)
        })
    }
}

fn multiply(a: u16, b: u16) -> u16 {
    if a == 0 || b == 0 { 0 } else { field::exp(field::log(a.into()) + field::log(b.into())) }
}
