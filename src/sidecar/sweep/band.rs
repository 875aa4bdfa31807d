//! The chunks of a group that are in memory together.

use std::ops::Range;

use crate::codes::erasure::{CHUNK, Sector};
use crate::sidecar::Layout;
use crate::sidecar::layout::Line;
use crate::simd::prefetch;
use crate::storage::SectorBuffer;
use crate::units::{SectorNumber, UnitRange, within};

/// Rows that lie together in the data, and so are loaded together.
pub(super) struct Piece<C> {
    /// Counted from the start of the group.
    pub(super) rows: Range<usize>,
    pub(super) sectors: Range<SectorNumber>,
    pub(super) buffer: SectorBuffer,
    /// One for each sector, column by column. Those of one stripe so share pages and cache lines,
    /// and two threads seldom do.
    checks: Vec<C>,
}

impl<C: Default> Piece<C> {
    pub(super) fn new(
        rows: Range<usize>,
        sectors: Range<SectorNumber>,
        buffer: SectorBuffer,
    ) -> Self {
        Self { rows, sectors, buffer, checks: Vec::new() }
    }

    /// `checks` are in the order of the sectors.
    pub(super) fn put_checks(&mut self, layout: Layout, group: u64, checks: Vec<C>) {
        self.checks.resize_with(self.rows.len() * layout.width as usize, C::default);
        for (place, check) in self.places_of_checks(layout, group).zip(checks) {
            self.checks[place] = check;
        }
    }

    /// In the order of the sectors.
    pub(super) fn checks(&self, layout: Layout, group: u64) -> impl Iterator<Item = &C> {
        let places = self.places_of_checks(layout, group).take(self.sectors.length() as usize);
        places.map(|place| &self.checks[place])
    }

    fn places_of_checks(&self, layout: Layout, group: u64) -> impl Iterator<Item = usize> + use<C> {
        let row_count = self.rows.len();
        self.rows.clone().enumerate().flat_map(move |(row_in_piece, row)| {
            let columns = layout.data_line(group, row).columns();
            columns.map(move |column| column * row_count + row_in_piece)
        })
    }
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
    row_in_piece: usize,
    /// Its sectors, as indices into the buffer. The data may end within a line.
    indices: Range<usize>,
    /// Those sectors, if they lie together. To ask the buffer for each would be a miss in the CPU's cache.
    contents: Option<&'a [Sector]>,
}

impl<'a, C> RowFinder<'a, C> {
    pub(super) fn new(layout: Layout, band: &'a Band<C>) -> Self {
        let mut lines = Vec::new();
        for piece in &band.pieces {
            for (row_in_piece, sectors) in piece.sectors.chunks(layout.width).enumerate() {
                let line = layout.data_line(band.group, piece.rows.start + row_in_piece);
                let indices = within(&sectors, piece.sectors.start);
                let contents = piece.buffer.mapped_run(indices.clone());
                lines.push(LoadedLine { line, piece, row_in_piece, indices, contents });
            }
        }
        Self { first_row: band.chunks.start * CHUNK, lines }
    }

    /// Each row lies on a page of its own. Asking for all of those here lets the CPU look them up side
    /// by side, where it would otherwise wait for each in turn.
    pub(super) fn rows(&self, column: u64, chunk: usize) -> ChunkRows<'a, C> {
        std::array::from_fn(|row| {
            let row = self.row(column, chunk * CHUNK + row)?;
            prefetch(row.content, 0);
            prefetch(row.check, size_of::<C>() - 1);
            Some(row)
        })
    }

    #[inline]
    fn row(&self, column: u64, number: usize) -> Option<Row<'a, C>> {
        let &LoadedLine { line, piece, row_in_piece, ref indices, contents } =
            self.lines.get(number - self.first_row)?;
        let position = line.position(column) as usize;
        let index = indices.clone().nth(position)?;
        Some(Row {
            number,
            sector: piece.sectors.start + index as u64,
            content: contents.map_or_else(|| piece.buffer.sector(index), |run| &run[position]),
            check: &piece.checks[column as usize * piece.rows.len() + row_in_piece],
        })
    }
}
