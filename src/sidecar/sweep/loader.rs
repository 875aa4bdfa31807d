//! Bringing the data of a sweep into memory, band by band, in the order of the medium.

use std::ops::Range;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::band::{Band, Piece};
use super::{Pass, Sweep};
use crate::codes::erasure::CHUNK;
use crate::error::Result;
use crate::sidecar::Layout;
use crate::sidecar::layout::SLAB_ROWS;
use crate::storage::{Paging, SectorBuffer, memory_limit};
use crate::units::{Bytes, shifted};

/// At the usual redundancy a group has 20 chunks. More would only take more page tables and checks.
const MOST_CACHED_CHUNKS: u64 = 32;
/// Nothing is summed while the first band is loaded, and nothing is loaded while the last is summed.
/// So bands are kept short.
const MOST_UNCACHED_CHUNKS: u64 = 2;

pub(super) struct Loader<'a, P> {
    sweep: Sweep<'a>,
    pass: &'a P,
    /// The groups that have chunks left. Only the first may have been begun.
    groups: Range<u64>,
    /// The next chunk of the first of those groups.
    next_chunk: usize,
    /// Whether that group is in the page cache.
    is_cached: bool,
    may_map: bool,
    rows_in_a_piece: usize,
    /// The buffers of earlier bands, whose memory is used again.
    spare_buffers: Vec<SectorBuffer>,
}

impl<'a, P: Pass> Loader<'a, P> {
    pub(super) fn new(sweep: Sweep<'a>, pass: &'a P, groups: Range<u64>) -> Self {
        let mut loader = Self {
            sweep,
            pass,
            groups: groups.clone(),
            next_chunk: 0,
            is_cached: false,
            may_map: true,
            rows_in_a_piece: rows_in_a_piece(sweep.layout),
            spare_buffers: Vec::new(),
        };
        loader.begin_group(groups.start);
        loader
    }

    fn begin_group(&mut self, group: u64) {
        self.groups.start = group;
        self.next_chunk = 0;
        // After the last group there is nothing to wait for.
        self.is_cached = self.groups.is_empty() || self.sweep.is_cached(group);
    }

    /// A mapping that fails tells nothing of the cause. Plain reads tell which sector is bad, or where
    /// the file ends now.
    pub(super) fn start_again_without_mappings(&mut self, group: u64) {
        self.may_map = false;
        self.begin_group(group);
    }

    /// Whether the next band is best loaded while this one is summed.
    pub(super) fn will_wait_for_the_medium(&self) -> bool {
        !self.is_cached
    }

    pub(super) fn has_loaded_the_last_band(&self) -> bool {
        self.groups.is_empty()
    }

    /// Keeps as many of these blank buffers as one chunk takes.
    pub(super) fn take_back(&mut self, buffers: Vec<SectorBuffer>) {
        self.spare_buffers.extend(buffers);
        self.spare_buffers.truncate(CHUNK / self.rows_in_a_piece);
    }

    /// Gives `None` after the last band.
    pub(super) fn load_band(&mut self) -> Result<Option<Band<P::PerSector>>> {
        let Some(group) = self.groups.clone().next() else { return Ok(None) };
        let layout = self.sweep.layout;
        let first_chunk = self.next_chunk;
        let end_chunk = layout.chunks(group).min(first_chunk + self.most_chunks());
        let mut pieces = Vec::new();
        // Mapped sectors cost nothing. Those that have to be copied, as of small files, end a band.
        let most_copies = CHUNK * layout.width as usize / 2;
        let mut copy_count = 0;
        while self.next_chunk < end_chunk && copy_count < most_copies {
            let of_chunk = self.load_chunk(group, self.next_chunk)?;
            copy_count += of_chunk.iter().map(|piece| piece.buffer.copy_count()).sum::<usize>();
            pieces.extend(of_chunk);
            self.next_chunk += 1;
        }
        let band = Band { group, chunks: first_chunk..self.next_chunk, pieces };
        if self.next_chunk == layout.chunks(group) {
            self.begin_group(group + 1);
        }
        Ok(Some(band))
    }

    /// A band has to stay in memory while its stripes are summed. Pages that come from the medium push
    /// others out, and the next band is loaded meanwhile, so those get a far smaller share of it.
    fn most_chunks(&self) -> usize {
        let (most, room) = match self.is_cached {
            true => (MOST_CACHED_CHUNKS, memory_limit() / 2),
            false => (MOST_UNCACHED_CHUNKS, memory_limit() / 16),
        };
        let chunk_bytes = Bytes::of_sectors(CHUNK as u64 * self.sweep.layout.width);
        (room.get() / chunk_bytes.get()).clamp(1, most) as usize
    }

    fn paging(&self) -> Paging {
        if self.is_cached {
            Paging::Cached
        } else if self.sweep.layout.groups == 1 {
            Paging::InOrder
        } else {
            Paging::Strided
        }
    }

    fn load_chunk(&mut self, group: u64, chunk: usize) -> Result<Vec<Piece<P::PerSector>>> {
        let Sweep { layout, first_sector, source, .. } = self.sweep;
        let end_row = (layout.slabs(group) * SLAB_ROWS).min((chunk + 1) * CHUNK);
        let mut pieces = Vec::new();
        for first_row in (chunk * CHUNK..end_row).step_by(self.rows_in_a_piece) {
            let rows = first_row..end_row.min(first_row + self.rows_in_a_piece);
            let first_slab = layout.slab(group, rows.start / SLAB_ROWS);
            let last_slab = layout.slab(group, (rows.end - 1) / SLAB_ROWS);
            let sectors = shifted(&(first_slab.start..last_slab.end), first_sector);
            pieces.push(Piece::new(rows, sectors, self.blank_buffer()));
        }
        // Bridged, so that the loads are started in the order of the medium.
        pieces.iter_mut().par_bridge().try_for_each(|piece| {
            source.load(&piece.sectors, &mut piece.buffer)?;
            piece.put_checks(layout, group, self.pass.begin_sectors(&piece.sectors));
            Result::Ok(())
        })?;
        Ok(pieces)
    }

    fn blank_buffer(&mut self) -> SectorBuffer {
        let capacity = self.rows_in_a_piece * self.sweep.layout.width as usize;
        let mut buffer = self.spare_buffers.pop().unwrap_or_else(|| SectorBuffer::new(capacity));
        buffer.paging = self.may_map.then(|| self.paging());
        buffer
    }
}

/// Threads that wait for the medium, so that the others go on summing. A job of one thread gets none,
/// and so makes its calls in the same order in every run.
pub(super) fn start_loading_threads() -> Option<ThreadPool> {
    let count = rayon::current_num_threads();
    if count == 1 {
        return None;
    }
    ThreadPoolBuilder::new().num_threads(count).build().ok()
}

/// Slabs that lie together are loaded together, unless that leaves threads without a piece.
fn rows_in_a_piece(layout: Layout) -> usize {
    const SLABS_IN_A_CHUNK: usize = CHUNK / SLAB_ROWS;
    const MOST_SLABS_IN_A_PIECE: usize = 8;
    if layout.groups > 1 {
        // The slabs of other groups lie between any two of one group.
        return SLAB_ROWS;
    }
    let slabs_for_a_thread = SLABS_IN_A_CHUNK / rayon::current_num_threads();
    // Rounded down to a power of two, so that the pieces divide a chunk evenly.
    SLAB_ROWS << slabs_for_a_thread.clamp(1, MOST_SLABS_IN_A_PIECE).ilog2()
}
