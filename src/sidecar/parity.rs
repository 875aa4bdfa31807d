//! The parity of some neighbouring stripes, in memory.
//!
//! The parity rows of one stripe lie far apart in the sidecar, and beside those of its neighbours.
//! So stripes are collected until each row makes a write that is worth its cost.

mod collector;
mod pool;

use std::ops::Range;

pub(super) use self::collector::Collector;
use self::pool::Lent;
use super::{Geometry, Layout, Track};
use crate::codes::erasure::Sector;
use crate::codes::sector::Check;
use crate::units::{Slot, UnitRange, merged, within};

pub(crate) struct Parity {
    layout: Layout,
    pub(crate) group: u64,
    columns: Range<u64>,
    /// Row by row, and within a row in the order of the sidecar.
    sectors: Lent,
    /// In the same order.
    checks: Vec<Check>,
}

/// Parity sectors whose numbers follow one another.
pub(crate) struct Run<'a> {
    pub(crate) numbers: Range<u64>,
    pub(crate) sectors: &'a [Sector],
    pub(crate) checks: &'a [Check],
}

impl Parity {
    /// The numbers of the sectors in one row, ascending. A line is rotated, so the columns may wrap
    /// around its end, and then make two runs.
    fn numbers_in(&self, row: usize) -> Vec<Range<u64>> {
        let line = self.layout.parity_line(self.group, row);
        let Range { start: line_start, end: line_end } = line.sectors();
        let start = line.sector(self.columns.start);
        let end = start + self.columns.length();
        let wrapped = end.saturating_sub(line_end);
        merged([line_start..line_start + wrapped, start..end - wrapped].into_iter())
    }

    /// Where the sector of a stripe in this `row` stands in `sectors`.
    fn index_of(&self, row: usize, column: u64) -> usize {
        let line = self.layout.parity_line(self.group, row);
        let (own, start) = (line.position(column), line.position(self.columns.start));
        let wrapped = (start + self.columns.length()).saturating_sub(self.layout.width);
        let in_row = if own < wrapped { own } else { wrapped + own - start };
        row * self.columns.length() as usize + in_row as usize
    }

    /// Whether it has the last stripe of its group.
    pub(super) fn ends_its_group(&self) -> bool {
        self.columns.end == self.layout.width
    }

    /// In ascending order.
    pub(crate) fn runs(&self) -> impl Iterator<Item = Run<'_>> {
        let mut next_index = 0;
        (0..self.layout.parity).flat_map(|row| self.numbers_in(row)).map(move |numbers| {
            let indices = next_index..next_index + numbers.length() as usize;
            next_index = indices.end;
            Run { numbers, sectors: &self.sectors[indices.clone()], checks: &self.checks[indices] }
        })
    }

    /// The parity in pieces that lie together in a segment, each with its first slot.
    pub(crate) fn pieces(&self, geometry: &Geometry) -> impl Iterator<Item = (Slot, &[Sector])> {
        self.runs().flat_map(|Run { numbers, sectors, .. }| {
            let pieces = geometry.pieces(Track::Parity, numbers.clone());
            pieces.map(move |(piece, slot)| (slot, &sectors[within(&piece, numbers.start)]))
        })
    }
}
