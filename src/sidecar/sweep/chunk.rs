//! The order in which a sweep goes through the data.

use std::ops::Range;

use crate::codes::erasure::CHUNK;
use crate::sidecar::Layout;
use crate::sidecar::layout::SLAB_ROWS;

/// Sixty-four rows of every stripe of one group, which is what the code takes at a time.
#[derive(Clone, Copy)]
pub(super) struct Chunk {
    pub(super) group: u64,
    /// How many chunks of the group come before this one.
    pub(super) index: usize,
}

impl Chunk {
    pub(super) fn first_row(self) -> usize {
        self.index * CHUNK
    }
}

/// How many chunks a group has. A group without data has one too, of no rows.
pub(super) fn chunk_count(layout: Layout, group: u64) -> usize {
    (layout.slabs(group) * SLAB_ROWS).div_ceil(CHUNK).max(1)
}

/// The chunks that have not been loaded yet.
pub(super) struct ChunkQueue {
    layout: Layout,
    /// The groups that have chunks left. Only the first may have been begun.
    groups: Range<u64>,
    /// The index of the next chunk in the first of those groups.
    next_index: usize,
}

impl ChunkQueue {
    pub(super) fn new(layout: Layout, groups: Range<u64>) -> Self {
        Self { layout, groups, next_index: 0 }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    /// Takes a batch of up to `most` chunks, all of one group. If the chunks of a group do not
    /// divide evenly, its first batch is the short one.
    pub(super) fn take(&mut self, most: usize) -> Vec<Chunk> {
        if self.is_empty() {
            return Vec::new();
        }
        let group = self.groups.start;
        let first = self.next_index;
        let left = chunk_count(self.layout, group) - first;
        let count = if left.is_multiple_of(most) { most } else { left % most };
        if count == left {
            self.groups.start += 1;
            self.next_index = 0;
        } else {
            self.next_index += count;
        }
        (first..first + count).map(|index| Chunk { group, index }).collect()
    }
}
