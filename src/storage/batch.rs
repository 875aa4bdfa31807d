//! Joining small writes into large ones.

use std::ops::Range;

use super::Medium;
use crate::error::Result;
use crate::units::Bytes;

const LARGEST_WRITE: usize = 1 << 20;

/// Joins writes that follow one another, and likewise holes. Nothing is sure before `flush`.
pub(crate) struct Batch<'a> {
    medium: &'a Medium,
    offset: Bytes,
    bytes: Vec<u8>,
    hole: Range<Bytes>,
}

impl<'a> Batch<'a> {
    pub(crate) fn new(medium: &'a Medium) -> Self {
        Self { medium, offset: Bytes::ZERO, bytes: Vec::new(), hole: Range::default() }
    }

    pub(crate) fn put(&mut self, offset: Bytes, bytes: &[u8]) -> Result<()> {
        if offset != self.offset + Bytes::of(&self.bytes) || self.bytes.len() >= LARGEST_WRITE {
            self.flush()?;
            self.offset = offset;
        }
        self.bytes.extend(bytes);
        Ok(())
    }

    /// Makes `range` zeros that take no room.
    pub(crate) fn put_hole(&mut self, range: Range<Bytes>) -> Result<()> {
        if range.start != self.hole.end {
            self.flush()?;
            self.hole.start = range.start;
        }
        self.hole.end = range.end;
        Ok(())
    }

    pub(crate) fn flush(&mut self) -> Result<()> {
        match self.bytes.len() {
            0 => {}
            LARGEST_WRITE.. => self.medium.write_through(&self.bytes, self.offset)?,
            _ => self.medium.write(&self.bytes, self.offset)?,
        }
        self.bytes.clear();
        self.medium.write_hole(std::mem::take(&mut self.hole))
    }
}
