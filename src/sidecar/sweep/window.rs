//! The memory that holds one chunk while it is summed.
//!
//! A window has several buffers, each for a few slabs, so that threads can load it side by side.
//! Rows are counted from the start of the chunk here.

use std::ops::Range;

use super::chunk::Chunk;
use crate::codes::erasure::{CHUNK, Sector};
use crate::codes::sector::{BLANK, Check};
use crate::error::Result;
use crate::sidecar::Layout;
use crate::sidecar::layout::SLAB_ROWS;
use crate::storage::SectorBuffer;

pub(super) struct Window {
    split: RowSplit,
    /// The chunk that the buffers hold, if any.
    chunk: Option<Chunk>,
    buffers: Vec<SectorBuffer>,
    /// For each column, the checks of its rows.
    checks: Vec<[Check; CHUNK]>,
}

/// The chunk in a window, sorted into its stripes.
pub(super) struct ChunkByStripe<'a> {
    pub(super) chunk: Chunk,
    /// One for each column.
    pub(super) stripes: Vec<StripeRows<'a>>,
}

/// The rows that one stripe has in a chunk, and where their checks go.
pub(super) struct StripeRows<'a> {
    pub(super) rows: [&'a Sector; CHUNK],
    pub(super) checks: &'a mut [Check; CHUNK],
}

/// What has to happen to one buffer when its window moves on to another chunk.
pub(super) struct Refill<'a> {
    pub(super) buffer: &'a mut SectorBuffer,
    /// The rows that the buffer holds now, which have been summed.
    pub(super) summed: Option<BufferRows>,
    /// The rows that it is to hold next.
    pub(super) next: Option<BufferRows>,
    /// The checks of the summed chunk, for each column.
    pub(super) checks: &'a [[Check; CHUNK]],
}

impl Window {
    pub(super) fn new(layout: Layout) -> Result<Self> {
        let width = layout.width as usize;
        let split = RowSplit::new(layout);
        let buffer_count = layout.sector_rows().min(CHUNK).div_ceil(split.rows_in_a_buffer);
        let mut buffers = Vec::with_capacity(buffer_count);
        for _ in 0..buffer_count {
            let mut buffer = SectorBuffer::new(split.rows_in_a_buffer * width)?;
            buffer.strided = layout.groups > 1;
            buffers.push(buffer);
        }
        let checks = vec![[Check::default(); CHUNK]; width];
        Ok(Self { split, chunk: None, buffers, checks })
    }

    pub(super) fn holds_a_chunk(&self) -> bool {
        self.chunk.is_some()
    }

    /// Makes this the window of the `next` chunk, or of none. The caller carries out the refills.
    pub(super) fn move_to(&mut self, next: Option<Chunk>) -> impl Iterator<Item = Refill<'_>> {
        let summed = std::mem::replace(&mut self.chunk, next);
        let split = self.split;
        let checks = self.checks.as_slice();
        self.buffers.iter_mut().enumerate().map(move |(index, buffer)| Refill {
            buffer,
            summed: summed.and_then(|chunk| split.rows_of_buffer(chunk, index)),
            next: next.and_then(|chunk| split.rows_of_buffer(chunk, index)),
            checks,
        })
    }

    /// Each buffer that holds anything, with the sectors that it holds.
    pub(super) fn loaded_buffers(
        &mut self,
    ) -> impl Iterator<Item = (Range<u64>, &mut SectorBuffer)> {
        let Self { split, chunk, .. } = *self;
        self.buffers.iter_mut().enumerate().map_while(move |(index, buffer)| {
            Some((split.rows_of_buffer(chunk?, index)?.sectors(), buffer))
        })
    }

    /// Gives `None` if the window holds no chunk. Rows past the end of the data are blank.
    pub(super) fn by_stripe(&mut self) -> Option<ChunkByStripe<'_>> {
        let chunk = self.chunk?;
        let blank_rows = |checks| StripeRows { rows: [&BLANK; CHUNK], checks };
        let mut stripes = Vec::from_iter(self.checks.iter_mut().map(blank_rows));
        for (index, buffer) in self.buffers.iter().enumerate() {
            let Some(rows) = self.split.rows_of_buffer(chunk, index) else { break };
            rows.visit_sectors(|place| {
                stripes[place.column].rows[place.row] = buffer.sector(place.index_in_buffer);
            });
        }
        Some(ChunkByStripe { chunk, stripes })
    }
}

/// How the rows of a chunk are dealt to the buffers of a window.
#[derive(Clone, Copy)]
struct RowSplit {
    layout: Layout,
    rows_in_a_buffer: usize,
}

impl RowSplit {
    /// Each end of a mapping costs as much as a few MiB of its middle. So slabs that lie together
    /// are loaded together, unless that leaves threads without a buffer.
    fn new(layout: Layout) -> Self {
        const SLABS_IN_A_CHUNK: usize = CHUNK / SLAB_ROWS;
        const MOST_SLABS_IN_A_BUFFER: usize = 8;
        if layout.groups > 1 {
            // The slabs of other groups lie between any two of one group.
            return Self { layout, rows_in_a_buffer: SLAB_ROWS };
        }
        let slabs_for_a_thread = SLABS_IN_A_CHUNK / rayon::current_num_threads();
        // Rounded down to a power of two, so that the buffers divide a chunk evenly.
        let slabs = 1 << slabs_for_a_thread.clamp(1, MOST_SLABS_IN_A_BUFFER).ilog2();
        Self { layout, rows_in_a_buffer: slabs * SLAB_ROWS }
    }

    /// The rows of `chunk` that fall to the buffer with this `index`, if any do.
    fn rows_of_buffer(self, chunk: Chunk, index: usize) -> Option<BufferRows> {
        let rows_in_group = self.layout.slabs(chunk.group) * SLAB_ROWS;
        let rows_left = rows_in_group.saturating_sub(chunk.first_row());
        let start = index * self.rows_in_a_buffer;
        let end = rows_left.min(start + self.rows_in_a_buffer);
        if end <= start {
            return None;
        }
        Some(BufferRows { layout: self.layout, chunk, rows: start..end })
    }
}

/// The rows of a chunk that one buffer holds.
pub(super) struct BufferRows {
    layout: Layout,
    chunk: Chunk,
    rows: Range<usize>,
}

/// Where a sector lies in its buffer, and where it belongs in its chunk.
struct SectorPlace {
    index_in_buffer: usize,
    column: usize,
    row: usize,
}

impl BufferRows {
    /// The data sectors that make up these rows. They are consecutive.
    pub(super) fn sectors(&self) -> Range<u64> {
        let first_slab = self.slab_of(self.rows.start);
        let last_slab = self.slab_of(self.rows.end - 1);
        first_slab.start..last_slab.end
    }

    /// The checks of those sectors in their order, picked from the checks of the window.
    pub(super) fn checks(&self, by_column: &[[Check; CHUNK]]) -> Vec<Check> {
        let mut checks = Vec::with_capacity(self.rows.len() * by_column.len());
        self.visit_sectors(|place| checks.push(by_column[place.column][place.row]));
        checks
    }

    fn slab_of(&self, row: usize) -> Range<u64> {
        self.layout.slab(self.chunk.group, (self.chunk.first_row() + row) / SLAB_ROWS)
    }

    /// Visits the sectors in their order. The data may end within a row.
    fn visit_sectors(&self, mut visit: impl FnMut(SectorPlace)) {
        let sector_count = self.sectors().count();
        let mut index_in_buffer = 0;
        for row in self.rows.clone() {
            let line = self.layout.data_line(self.chunk.group, self.chunk.first_row() + row);
            for column in line.columns().take(sector_count - index_in_buffer) {
                visit(SectorPlace { index_in_buffer, column, row });
                index_in_buffer += 1;
            }
        }
    }
}
