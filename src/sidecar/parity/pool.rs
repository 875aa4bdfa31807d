//! The memory for the parity of a few groups, which is used again and again.

use std::ops::{Deref, DerefMut};

use crossbeam_channel::{Receiver, Sender, unbounded};

use crate::codes::erasure::Sector;
use crate::error::Result;
use crate::storage::Buffer;

pub(in crate::sidecar) struct Pool {
    sectors_each: usize,
    /// How many more buffers may be made.
    unmade: usize,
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
    pub(in crate::sidecar) fn new(count: usize, sectors_each: usize) -> Self {
        let (way_back, returned) = unbounded();
        Self { sectors_each, unmade: count, returned, way_back }
    }

    /// A buffer of zeros. If all are lent, this waits for one to be dropped.
    pub(super) fn lend(&mut self) -> Result<Lent> {
        let buffer = if self.returned.is_empty() && self.unmade > 0 {
            self.unmade -= 1;
            Buffer::dense(self.sectors_each)?
        } else {
            let mut used = self.returned.recv().expect("the pool has a sender of its own");
            used.fill_with_zeros();
            used
        };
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
