//! The chunks of a group that are in memory together.

use std::ops::Range;

use crate::codes::erasure::{CHUNK, Sector};
use crate::sidecar::Layout;
use crate::sidecar::layout::Line;
use crate::storage::SectorBuffer;
use crate::units::SectorNumber;

/// Rows that lie together in the data, and so are loaded together.
pub(super) struct Piece<C> {
    /// Counted from the start of the group.
    pub(super) rows: Range<usize>,
    pub(super) sectors: Range<SectorNumber>,
    pub(super) buffer: SectorBuffer,
    /// One for each sector.
    pub(super) checks: Vec<C>,
}

pub(super) struct Band<C> {
    pub(super) group: u64,
    /// Counted from the start of the group.
    pub(super) chunks: Range<usize>,
    /// In the order of their rows.
    pub(super) pieces: Vec<Piece<C>>,
}

impl<C> Band<C> {
    /// Whether a mapping has turned to zeros, so that nothing computed from the band holds.
    pub(super) fn has_failed(&self) -> bool {
        self.pieces.iter().any(|piece| piece.buffer.failed())
    }
}

/// One data sector of a stripe.
pub(crate) struct Row<'a, C> {
    /// Its place in the stripe.
    pub(crate) number: usize,
    pub(crate) sector: SectorNumber,
    pub(crate) content: &'a Sector,
    pub(crate) check: &'a C,
}

/// The rows that one stripe has in a chunk. Those past the end of the data are `None`.
pub(super) type ChunkRows<'a, C> = [Option<Row<'a, C>>; CHUNK];

/// Finds the rows of any stripe in a band.
pub(super) struct RowFinder<'a, C> {
    first_row: usize,
    /// One for each row of the band.
    lines: Vec<LoadedLine<'a, C>>,
}

struct LoadedLine<'a, C> {
    line: Line,
    piece: &'a Piece<C>,
    /// Where the line starts in its piece.
    first_index: usize,
}

impl<'a, C> RowFinder<'a, C> {
    pub(super) fn new(layout: Layout, band: &'a Band<C>) -> Self {
        let mut lines = Vec::new();
        for piece in &band.pieces {
            for row in piece.rows.clone() {
                let first_index = (row - piece.rows.start) * layout.width as usize;
                lines.push(LoadedLine {
                    line: layout.data_line(band.group, row),
                    piece,
                    first_index,
                });
            }
        }
        Self { first_row: band.chunks.start * CHUNK, lines }
    }

    pub(super) fn rows(&self, column: u64, chunk: usize) -> ChunkRows<'a, C> {
        std::array::from_fn(|row| self.row(column, chunk * CHUNK + row))
    }

    #[inline]
    fn row(&self, column: u64, number: usize) -> Option<Row<'a, C>> {
        let &LoadedLine { line, piece, first_index } = self.lines.get(number - self.first_row)?;
        let index = first_index + line.position(column) as usize;
        // The data may end within a line.
        let check = piece.checks.get(index)?;
        let sector = piece.sectors.start + index as u64;
        Some(Row { number, sector, content: piece.buffer.sector(index), check })
    }
}
