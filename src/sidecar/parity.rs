//! The parity of one group, in memory.

use std::array::from_fn;

use super::layout::Line;
use super::{Geometry, Layout, Slot, Stream, within};
use crate::codes::erasure::{CHUNK, Sector};
use crate::codes::sector::Check;
use crate::error::Result;
use crate::storage::Buffer;

pub(crate) struct Parity {
    layout: Layout,
    group: u64,
    /// Line by line, in the order of the sidecar.
    sectors: Buffer,
    /// Stripe by stripe, if the sweep computed them.
    checks: Vec<[Check; CHUNK]>,
}

/// The share of one stripe. The sums turn into its parity once all rows are in them.
pub(super) struct Lane<'a> {
    pub(super) column: u64,
    pub(super) sums: [&'a mut Sector; CHUNK],
    pub(super) checks: &'a mut [Check; CHUNK],
}

impl Parity {
    pub(super) fn new(layout: Layout, group: u64) -> Result<Self> {
        let width = layout.width as usize;
        let checks = vec![[Check::default(); CHUNK]; width];
        Ok(Self { layout, group, sectors: Buffer::dense(CHUNK * width)?, checks })
    }

    fn line(&self, row: usize) -> Line {
        self.layout.parity_line(self.group, row)
    }

    /// All stripes, by column.
    pub(super) fn lanes(&mut self) -> Vec<Lane<'_>> {
        let (width, lines): (_, [Line; CHUNK]) =
            (self.layout.width as usize, from_fn(|row| self.line(row)));
        let by_column = self.sectors.chunks_mut(width).zip(lines).map(|(sectors, line)| {
            let (wrapped, from_zero) =
                sectors.split_at_mut((line.sector(0) - line.first_sector) as usize);
            from_zero.iter_mut().chain(wrapped)
        });
        let mut rows = Vec::from_iter(by_column);
        let lane = |(checks, column)| {
            let sums = from_fn(|row| rows[row].next().expect("a line has every column"));
            Lane { column, sums, checks }
        };
        self.checks.iter_mut().zip(0..).map(lane).collect()
    }

    pub(crate) fn of_stripe(&self, column: u64) -> Vec<&Sector> {
        let rows = self.sectors.chunks(self.layout.width as usize).take(self.layout.parity);
        let lines = (0..).map(|row| self.line(row));
        rows.zip(lines)
            .map(|(row, line)| &row[(line.sector(column) - line.first_sector) as usize])
            .collect()
    }

    /// The sectors that lie together in a segment, with the slot of the first.
    pub(crate) fn pieces(
        &mut self,
        geometry: &Geometry,
    ) -> impl Iterator<Item = (Slot, &[Sector])> {
        self.lines().flat_map(|(first, line)| {
            let line = &*line;
            let pieces = geometry.pieces(Stream::Parity, first..first + line.len() as u64);
            pieces.map(move |(piece, slot)| (slot, &line[within(&piece, first)]))
        })
    }

    /// The sectors of each line, with the number of the first.
    pub(crate) fn lines(&mut self) -> impl Iterator<Item = (u64, &mut [Sector])> {
        let (layout, group) = (self.layout, self.group);
        let firsts = (0..layout.parity).map(move |row| layout.parity_line(group, row).first_sector);
        firsts.zip(self.sectors.chunks_mut(layout.width as usize))
    }

    /// Their checks, likewise.
    pub(crate) fn checks(&self) -> impl Iterator<Item = (u64, Vec<Check>)> {
        (0..self.layout.parity).map(|row| {
            let line = self.line(row);
            (line.first_sector, line.columns().map(|column| self.checks[column][row]).collect())
        })
    }
}
