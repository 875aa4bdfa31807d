//! The rows of a stripe that an engine takes at a time.

use super::{CHUNK, Sector};
use crate::codes::sector::BLANK;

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

/// Gets the index of each row just before that is summed. Whatever it reads of the row has been
/// prefetched, and is still in the CPU's cache for the summing, so memory is read once for both.
pub(crate) type Inspect<'a> = &'a mut dyn FnMut(usize) -> Summand;
