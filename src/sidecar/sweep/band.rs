//! The chunks of a group that are in memory together.

use std::ops::Range;

use crate::codes::erasure::{CHUNK, Sector};
use crate::sidecar::Layout;
use crate::sidecar::layout::Line;
use crate::simd::prefetch;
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
    first_sector: SectorNumber,
    /// One for each sector. The data may end within a line.
    checks: &'a [C],
    buffer: &'a SectorBuffer,
    /// Where the line starts in its buffer.
    first_index: usize,
    /// Its sectors, if they lie together. To ask the buffer for each would be a miss in the CPU's cache.
    contents: Option<&'a [Sector]>,
}

impl<'a, C> RowFinder<'a, C> {
    pub(super) fn new(layout: Layout, band: &'a Band<C>) -> Self {
        let width = layout.width as usize;
        let mut lines = Vec::new();
        for Piece { rows, sectors, buffer, checks } in &band.pieces {
            for (row, checks) in rows.clone().zip(checks.chunks(width)) {
                let first_index = (row - rows.start) * width;
                lines.push(LoadedLine {
                    line: layout.data_line(band.group, row),
                    first_sector: sectors.start + first_index as u64,
                    checks,
                    buffer,
                    first_index,
                    contents: buffer.mapped_run(first_index..first_index + checks.len()),
                });
            }
        }
        Self { first_row: band.chunks.start * CHUNK, lines }
    }

    /// Each row lies on a page of its own, and so does its check. Asking for all of those here lets the
    /// CPU look them up side by side, where it would otherwise wait for each in turn.
    pub(super) fn rows(&self, column: u64, chunk: usize) -> ChunkRows<'a, C> {
        std::array::from_fn(|row| {
            let row = self.row(column, chunk * CHUNK + row)?;
            prefetch(row.content, 0);
            prefetch(row.check, 0);
            prefetch(row.check, size_of::<C>() - 1);
            Some(row)
        })
    }

    #[inline]
    fn row(&self, column: u64, number: usize) -> Option<Row<'a, C>> {
        let loaded = self.lines.get(number - self.first_row)?;
        let position = loaded.line.position(column) as usize;
        let check = loaded.checks.get(position)?;
        let content = match loaded.contents {
            Some(contents) => &contents[position],
            None => loaded.buffer.sector(loaded.first_index + position),
        };
        Some(Row { number, sector: loaded.first_sector + position as u64, content, check })
    }
}
