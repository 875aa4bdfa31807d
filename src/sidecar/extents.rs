//! The parts of a sparse file that hold data. Only they have addresses, and they lie end to end.
//!
//! An *index* counts all sectors of the file. A *position* counts only those that are stored, and
//! so skips the holes.

use std::ops::Range;

use crate::units::{FileSector, UnitRange, overlap};

/// Consecutive sectors of a file with no hole among them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Extent {
    indices: Range<FileSector>,
    /// How many sectors the earlier extents have together.
    first_position: u64,
}

impl Extent {
    fn positions(&self) -> Range<u64> {
        self.first_position..self.first_position + self.indices.length()
    }
}

/// The extents of one sparse file, ascending.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Extents(Vec<Extent>);

impl Extents {
    /// `runs` are the indices of each extent, ascending.
    pub(crate) fn new(runs: impl IntoIterator<Item = Range<FileSector>>) -> Self {
        let runs = runs.into_iter();
        let mut extents = Vec::with_capacity(runs.size_hint().0);
        let mut next_position = 0;
        for indices in runs {
            let extent = Extent { indices, first_position: next_position };
            next_position = extent.positions().end;
            extents.push(extent);
        }
        Self(extents)
    }

    /// The indices of each extent.
    pub(super) fn runs(&self) -> impl ExactSizeIterator<Item = Range<FileSector>> {
        self.0.iter().map(|extent| extent.indices.clone())
    }

    pub(super) fn stored_sectors(&self) -> u64 {
        self.0.last().map_or(0, |last| last.positions().end)
    }

    /// The index of the sector at `position`. Gives `None` if the file is all holes.
    pub(super) fn index_at(&self, position: u64) -> Option<FileSector> {
        let extent = self.starting_with(position).first()?;
        Some(extent.indices.start + (position - extent.first_position))
    }

    /// The position of the sector with `index`. Gives `None` in a hole, or past the end.
    pub(super) fn position_of(&self, index: FileSector) -> Option<u64> {
        let earlier = self.0.partition_point(|extent| extent.indices.end <= index);
        let extent = self.0.get(earlier)?;
        if index < extent.indices.start {
            return None;
        }
        Some(extent.first_position + (index - extent.indices.start))
    }

    /// Cuts `positions` wherever one extent ends and the next begins.
    pub(super) fn split(&self, positions: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        self.starting_with(positions.start)
            .iter()
            .map(move |extent| overlap(&extent.positions(), &positions))
            .take_while(|piece| !piece.is_empty())
    }

    /// The indices of the holes, in a file whose indices stop at `end`.
    pub(super) fn holes(&self, end: FileSector) -> Vec<Range<FileSector>> {
        let mut holes = Vec::new();
        let mut hole_start = FileSector(0);
        for indices in self.runs() {
            holes.push(hole_start..indices.start);
            hole_start = indices.end;
        }
        holes.push(hole_start..end);
        holes.retain(|hole| !hole.is_empty());
        holes
    }

    /// The extent that holds `position`, and all later ones.
    fn starting_with(&self, position: u64) -> &[Extent] {
        let begun = self.0.partition_point(|extent| extent.first_position <= position);
        &self.0[begun.saturating_sub(1)..]
    }
}
