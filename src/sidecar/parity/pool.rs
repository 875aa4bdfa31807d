//! The memory for parity, which is used again and again.

use std::ops::{Deref, DerefMut};

use crossbeam_channel::{Receiver, Sender, unbounded};

use crate::codes::erasure::Sector;
use crate::error::Result;
use crate::storage::Buffer;

pub(super) struct Pool {
    sectors_each: usize,
    returned: Receiver<Buffer>,
    way_back: Sender<Buffer>,
}

/// A buffer that goes back to its pool when it is dropped, on any thread.
pub(super) struct Lent {
    /// `None` only while it is being dropped.
    buffer: Option<Buffer>,
    way_back: Sender<Buffer>,
}

impl Pool {
    /// The first `count` buffers get their huge pages now, on all threads. A later one gets them while
    /// the collector's lock is held.
    pub(super) fn new(sectors_each: usize, count: u64) -> Result<Self> {
        let (way_back, returned) = unbounded();
        for _ in 0..count {
            // The channel is open, since both of its ends are here.
            let _ = way_back.send(Buffer::shared(sectors_each)?);
        }
        Ok(Self { sectors_each, returned, way_back })
    }

    /// A buffer that may hold anything. It is a new one only if all are lent.
    pub(super) fn lend(&self) -> Result<Lent> {
        let buffer = self.returned.try_recv().or_else(|_| Buffer::dense(self.sectors_each))?;
        Ok(Lent { buffer: Some(buffer), way_back: self.way_back.clone() })
    }
}

impl Deref for Lent {
    type Target = [Sector];

    fn deref(&self) -> &[Sector] {
        self.buffer.as_deref().unwrap_or_default()
    }
}

impl DerefMut for Lent {
    fn deref_mut(&mut self) -> &mut [Sector] {
        self.buffer.as_deref_mut().unwrap_or_default()
    }
}

impl Drop for Lent {
    fn drop(&mut self) {
        if let Some(buffer) = self.buffer.take() {
            // If the pool is gone, the buffer is simply freed.
            let _ = self.way_back.send(buffer);
        }
    }
}
