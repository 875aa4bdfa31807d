//! The sizes that a writer chooses by. The simulator shrinks them, so that a few hundred KiB make
//! several stripes, groups and segments.

use crate::codes::erasure::CHUNK;

#[derive(Clone, Copy)]
pub(crate) struct Scale {
    /// The most parity sectors in a stripe.
    pub(crate) stripe_parity: u64,
    /// The most stripes in a group.
    pub(crate) group_width: u64,
    /// A base of fewer slots gets no head room, since it costs little to write anew.
    pub(crate) smallest_base_with_room: u64,
    /// A larger base gets one slot of head room for so many of its own.
    pub(crate) slots_for_one_of_room: u64,
    /// The sectors in each segment of a stream. One segment is held in memory.
    pub(crate) stream_segment: usize,
    /// A segment of so many sectors is not merged, which bounds the cost of one update.
    pub(crate) full_segment: u64,
    /// The slots that are read at each end of a sidecar to find its catalog.
    pub(crate) slots_at_an_end: u64,
    /// An index of more pages waits in the file while it is written.
    pub(crate) pages_in_memory: u64,
}

#[cfg(test)]
thread_local! {
    static SHRUNK: std::cell::Cell<Option<Scale>> = const { std::cell::Cell::new(None) };
}

impl Scale {
    /// The sizes in `docs/format.md`. The parity of a group is at most 64 MiB, a segment of a
    /// stream has 192 MiB, and a full segment has 1 GiB. An index in memory has 64 MiB, for 10 GiB of data.
    pub(crate) const REAL: Self = Self {
        stripe_parity: CHUNK as u64,
        group_width: 256,
        smallest_base_with_room: 4096,
        slots_for_one_of_room: 256,
        stream_segment: 49_152,
        full_segment: 1 << 18,
        slots_at_an_end: 32,
        pages_in_memory: 1 << 14,
    };

    pub(crate) fn current() -> Self {
        #[cfg(test)]
        if let Some(shrunk) = SHRUNK.get() {
            return shrunk;
        }
        Self::REAL
    }

    /// Makes this the scale of all that runs on this thread.
    #[cfg(all(test, unix))]
    pub(crate) fn apply_to_this_thread(self) {
        SHRUNK.set(Some(self));
    }
}
