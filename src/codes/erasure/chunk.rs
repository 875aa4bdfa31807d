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
    /// Whether the inspection has a use for the checks of the rows.
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code, reason = "no engine has them there"))]
    pub(crate) wants_checks: bool,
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

    /// Gives `N` rows from `first` on to the `first_pass` of a transform, and then inspects them. The pass
    /// waits for all of them side by side, where an inspection would wait for one after the other.
    ///
    /// If something else is to be summed for any of them, the pass runs again. So it has to store its
    /// results, and not add them up.
    #[cfg(target_arch = "x86_64")]
    pub(super) fn pass_and_inspect<const N: usize>(
        &self,
        first: usize,
        inspect: Inspect,
        mut first_pass: impl FnMut([&Sector; N]) -> Option<[Check; N]>,
    ) {
        let rows: [&Sector; N] = std::array::from_fn(|i| self.rows[first + i]);
        let checks = first_pass(rows);
        let summands: [Summand; N] =
            std::array::from_fn(|i| inspect(first + i, checks.as_ref().map(|checks| &checks[i])));
        if !summands.iter().all(|summand| matches!(summand, Summand::AsItIs)) {
            first_pass(std::array::from_fn(|i| summands[i].content(rows[i])));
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

/// Gets the index of each row while that is in the CPU's cache, so memory is read once for it and for
/// the summing. An engine that works out checks along the way also gives the check of the row.
pub(crate) type Inspect<'a> = &'a mut dyn FnMut(usize, Option<&Check>) -> Summand;
