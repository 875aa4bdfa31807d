//! The parity of one group, in memory.

mod pool;

use self::pool::Lent;
pub(super) use self::pool::Pool;
use super::layout::Line;
use super::{Geometry, Layout, Stream};
use crate::codes::erasure::{CHUNK, Sector};
use crate::codes::sector::Check;
use crate::error::Result;
use crate::units::{Slot, within};

pub(crate) struct Parity {
    layout: Layout,
    group: u64,
    /// The sectors line by line, in the order of the sidecar. The code needs `CHUNK` lines to work
    /// in, of which the first `layout.parity` become the parity.
    sectors: Lent,
    /// For each column, the checks of its parity sectors, if the sweep computed them.
    checks: Vec<[Check; CHUNK]>,
}

/// The running sums of one stripe. They turn into its parity once all rows have been added.
pub(super) struct StripeSums<'a> {
    pub(super) column: u64,
    pub(super) sums: [&'a mut Sector; CHUNK],
    /// Where the checks of the finished parity go.
    pub(super) checks: &'a mut [Check; CHUNK],
}

impl Parity {
    pub(super) fn new(layout: Layout, group: u64, pool: &mut Pool) -> Result<Self> {
        let width = layout.width as usize;
        let checks = vec![[Check::default(); CHUNK]; width];
        let sectors = pool.lend()?;
        Ok(Self { layout, group, sectors, checks })
    }

    fn line(&self, row: usize) -> Line {
        self.layout.parity_line(self.group, row)
    }

    /// The sums of every stripe, by column, so that each can be handed to another thread.
    pub(super) fn stripe_sums(&mut self) -> Vec<StripeSums<'_>> {
        // For each row, an iterator over its sectors from column 0 on. A line is stored rotated.
        let mut rows = Vec::with_capacity(CHUNK);
        let lines = self.sectors.chunks_mut(self.layout.width as usize).take(CHUNK);
        for (row, sectors) in lines.enumerate() {
            let column_zero = self.layout.parity_line(self.group, row).position(0);
            let (last_columns, first_columns) = sectors.split_at_mut(column_zero as usize);
            rows.push(first_columns.iter_mut().chain(last_columns));
        }
        let mut stripes = Vec::with_capacity(self.checks.len());
        for (checks, column) in self.checks.iter_mut().zip(0..) {
            let sums =
                std::array::from_fn(|row| rows[row].next().expect("a line has every column"));
            stripes.push(StripeSums { column, sums, checks });
        }
        stripes
    }

    /// The parity sectors of the stripe in `column`, by row.
    pub(crate) fn of_stripe(&self, column: u64) -> Vec<&Sector> {
        let width = self.layout.width as usize;
        let sector = |row: usize| {
            let position = self.line(row).position(column) as usize;
            &self.sectors[row * width + position]
        };
        (0..self.layout.parity).map(sector).collect()
    }

    /// The parity in pieces that lie together in a segment, each with its first slot.
    pub(crate) fn pieces(
        &mut self,
        geometry: &Geometry,
    ) -> impl Iterator<Item = (Slot, &[Sector])> {
        self.lines().flat_map(|(first, line)| {
            let line: &[Sector] = line;
            let pieces = geometry.pieces(Stream::Parity, first..first + line.len() as u64);
            pieces.map(move |(piece, slot)| (slot, &line[within(&piece, first)]))
        })
    }

    /// For each line, the number of its first parity sector, and its sectors.
    pub(crate) fn lines(&mut self) -> impl Iterator<Item = (u64, &mut [Sector])> {
        let Self { layout, group, .. } = *self;
        let firsts = (0..layout.parity).map(move |row| layout.parity_line(group, row).first_sector);
        firsts.zip(self.sectors.chunks_mut(layout.width as usize))
    }

    /// For each line, the number of its first parity sector, and the checks of its sectors.
    pub(crate) fn checks(&self) -> impl Iterator<Item = (u64, Vec<Check>)> {
        (0..self.layout.parity).map(|row| {
            let line = self.line(row);
            let checks = line.columns().map(|column| self.checks[column][row]).collect();
            (line.first_sector, checks)
        })
    }
}
