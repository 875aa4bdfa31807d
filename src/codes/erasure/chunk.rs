//! The rows of a stripe that an engine takes at a time.

use super::{CHUNK, Sector};
use crate::codes::sector::{BLANK, Check};

/// Sixty-four rows of one stripe.
#[derive(Clone, Copy)]
pub(crate) struct Chunk<'a> {
    /// How many chunks of the stripe come before this one.
    pub(crate) index: usize,
    pub(crate) rows: &'a [&'a Sector; CHUNK],
    /// The rows that are likely to be summed next. They are only fetched into the CPU's cache.
    #[cfg_attr(
        not(target_arch = "x86_64"),
        allow(dead_code, reason = "no engine prefetches there")
    )]
    pub(crate) next_rows: &'a [&'a Sector; CHUNK],
    /// Whether the inspection has a use for the checks of the rows. Only the GFNI engine gives them.
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code, reason = "no engine has them there"))]
    pub(crate) wants_checks: bool,
    /// Whether the sums are probably not in the CPU's cache. The AVX2 engine prefetches them only then,
    /// since a needless prefetch pushes rows out.
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code, reason = "no engine asks there"))]
    pub(crate) has_cold_sums: bool,
}

impl<'a> Chunk<'a> {
    /// The element of the field that stands for the first row. The parity rows have the first 64.
    pub(super) fn point(&self) -> usize {
        CHUNK * (self.index + 1)
    }

    /// A row to prefetch. The count goes on into the next rows.
    #[cfg(target_arch = "x86_64")]
    pub(super) fn row_ahead(&self, row: usize) -> &'a Sector {
        if row < CHUNK { self.rows[row] } else { self.next_rows[row - CHUNK] }
    }

    /// Gives `N` rows from `first` on to `mix`, the first butterflies of a transform, and then inspects
    /// them. `mix` may give their checks. It comes first because it waits for the memory of all the rows
    /// at once, where an inspection would wait for one after the other.
    ///
    /// If something else is to be summed for any row, `mix` runs again, and its checks are dropped. So
    /// it has to store its results, and not add them up.
    #[cfg(target_arch = "x86_64")]
    pub(super) fn mix_and_inspect<const N: usize>(
        &self,
        first: usize,
        inspect: Inspect,
        mut mix: impl FnMut([&Sector; N]) -> Option<[Check; N]>,
    ) {
        let rows: [&Sector; N] = std::array::from_fn(|i| self.rows[first + i]);
        let checks = mix(rows);
        let summands: [Summand; N] =
            std::array::from_fn(|i| inspect(first + i, checks.as_ref().map(|checks| &checks[i])));
        if !summands.iter().all(|summand| matches!(summand, Summand::AsItIs)) {
            mix(std::array::from_fn(|i| summands[i].content(rows[i])));
        }
    }
}

/// What goes into the sums for one row.
#[derive(Default)]
pub(crate) enum Summand {
    #[default]
    AsItIs,
    /// The row is left out, as if it were zeros.
    Nothing,
    Corrected(Box<Sector>),
}

impl Summand {
    pub(super) fn content<'a>(&'a self, row: &'a Sector) -> &'a Sector {
        match self {
            Self::AsItIs => row,
            Self::Nothing => &BLANK,
            Self::Corrected(content) => content,
        }
    }
}

/// Gets the index of each row once, in order, and its check if the engine has worked that out along the
/// way. The row is in the CPU's cache then, so memory is read once for this and for the summing.
pub(crate) type Inspect<'a> = &'a mut dyn FnMut(usize, Option<&Check>) -> Summand;
