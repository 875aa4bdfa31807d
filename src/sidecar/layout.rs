//! Which sectors make up which stripe. Pure arithmetic.
//!
//! The sectors are cut into *lines* of `width`, and four lines are a *slab*. Slabs are dealt
//! round-robin to the groups. Each line gives one sector to each stripe of its group, after a
//! rotation that keeps periodic damage from gathering in a few stripes. The place of a sector in
//! its stripe is its *row*.

use std::ops::Range;

use super::mix::mix;
use super::{Redundancy, Scale};
use crate::codes::erasure::{CHUNK, MAX_ROWS};
use crate::units::UnitRange;

/// The lines in a slab, which is also how many rows it gives to each stripe of its group.
pub(super) const SLAB_ROWS: usize = 4;

/// The extra parity sectors of a layout that has only one stripe. A small hole can straddle two
/// sectors, and so can the loss of a part of the sidecar.
const SPARE_PARITY_SECTORS: u64 = 2;

/// The name of a stripe within its layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Stripe {
    pub(crate) group: u64,
    pub(crate) column: u64,
}

/// Consecutive sectors, of which each stripe of a group has one.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub(super) first_sector: u64,
    width: u64,
    /// The column of the first sector.
    rotation: u64,
}

impl Line {
    /// How far into the line the stripe in `column` has its sector.
    #[inline]
    pub(super) fn position(&self, column: u64) -> u64 {
        let wrap = if column < self.rotation { self.width } else { 0 };
        column + wrap - self.rotation
    }

    /// The sector that the stripe in `column` has here. It may lie past the end of the data.
    #[inline]
    pub(super) fn sector(&self, column: u64) -> u64 {
        self.first_sector + self.position(column)
    }

    pub(super) fn sectors(&self) -> Range<u64> {
        self.first_sector..self.first_sector + self.width
    }

    /// The column of each sector, in the order of the sectors.
    pub(super) fn columns(&self) -> impl Iterator<Item = usize> + use<> {
        let rotation = self.rotation as usize;
        let width = self.width as usize;
        (rotation..width).chain(0..rotation)
    }
}

/// How some data sectors, and their parity sectors, are divided into stripes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Layout {
    /// The number of data sectors.
    pub(crate) sectors: u64,
    pub(crate) groups: u64,
    /// The number of stripes in a group.
    pub(crate) width: u64,
    /// The number of parity sectors in a stripe.
    pub(crate) parity: usize,
}

impl Layout {
    pub(crate) fn new(sectors: u64, redundancy: Redundancy) -> Self {
        Self::with_parity(sectors, redundancy.of(sectors), Scale::current())
    }

    /// The layout that protects the pages of an index. A reader computes it, since it is not
    /// stored. So it has to be the same at any scale.
    pub(super) fn of_index(pages: u64, redundancy: Redundancy) -> Self {
        Self::with_parity(pages, redundancy.of_index().of(pages), Scale::REAL)
    }

    /// As `new`, with more parity if it takes that to rebuild any hole of `hole_sectors`. However
    /// few the sectors, scattered loss then meets a stripe as strong as those of a large layout.
    pub(crate) fn covering(sectors: u64, redundancy: Redundancy, hole_sectors: u64) -> Self {
        /// Each try adds one parity sector for so many of the try before.
        const GROWTH_DIVISOR: u64 = 64;
        let scale = Scale::current();
        let least_parity = hole_sectors.max(scale.stripe_parity).min(sectors);
        let mut wanted_parity = redundancy.of(sectors).max(least_parity);
        loop {
            let layout = Self::with_parity(sectors, wanted_parity, scale);
            if layout.longest_hole() >= hole_sectors.min(sectors) {
                return layout;
            }
            wanted_parity += wanted_parity.div_ceil(GROWTH_DIVISOR);
        }
    }

    /// A layout that has at least `wanted_parity` parity sectors in all.
    fn with_parity(sectors: u64, wanted_parity: u64, scale: Scale) -> Self {
        let stripes = wanted_parity.div_ceil(scale.stripe_parity).max(1);
        let groups = stripes.div_ceil(scale.group_width);
        let width = stripes.div_ceil(groups);
        let mut parity = wanted_parity.div_ceil(groups * width);
        if stripes == 1 && sectors > 0 {
            parity += SPARE_PARITY_SECTORS;
        }
        Self { sectors, groups, width, parity: parity.min(scale.stripe_parity) as usize }
    }

    /// Whether the Reed-Solomon code can work on this layout, in bounded memory.
    pub(super) fn is_valid(&self) -> bool {
        let least_parity = if self.sectors > 0 { 1 } else { 0 };
        (1..=Scale::REAL.group_width).contains(&self.width)
            && (1..=self.sectors.max(1)).contains(&self.groups)
            && (least_parity..=CHUNK).contains(&self.parity)
            && self.slabs(0) <= MAX_ROWS / SLAB_ROWS
    }

    /// The number of parity sectors in all stripes together.
    pub(crate) fn parity_sectors(&self) -> u64 {
        self.groups * self.width * self.parity as u64
    }

    /// All stripes, group by group.
    pub(crate) fn stripes(&self) -> impl Iterator<Item = Stripe> + use<> {
        let width = self.width;
        let stripes_of = move |group| (0..width).map(move |column| Stripe { group, column });
        (0..self.groups).flat_map(stripes_of)
    }

    /// The number of sectors in a full slab.
    pub(super) fn slab_sectors(&self) -> u64 {
        self.width * SLAB_ROWS as u64
    }

    /// How many slabs `group` has. No group has more than group 0.
    pub(super) fn slabs(&self, group: u64) -> usize {
        let in_all_groups = self.sectors.div_ceil(self.slab_sectors());
        in_all_groups.saturating_sub(group).div_ceil(self.groups) as usize
    }

    /// How many chunks of 64 rows `group` has. A group without data has one too, of no rows.
    pub(super) fn chunks(&self, group: u64) -> usize {
        (self.slabs(group) * SLAB_ROWS).div_ceil(CHUNK).max(1)
    }

    /// The sectors of one slab of `group`. The last slab of the data may be short.
    pub(super) fn slab(&self, group: u64, slab: usize) -> Range<u64> {
        let start = (slab as u64 * self.groups + group) * self.slab_sectors();
        start..self.sectors.min(start + self.slab_sectors())
    }

    /// The stripe of a data sector, and its row there.
    pub(crate) fn place(&self, sector: u64) -> (Stripe, usize) {
        let line = sector / self.width;
        let slab = line / SLAB_ROWS as u64;
        let stripe = Stripe { group: slab % self.groups, column: self.column(sector) };
        let slab_in_group = (slab / self.groups) as usize;
        let row = slab_in_group * SLAB_ROWS + line as usize % SLAB_ROWS;
        (stripe, row)
    }

    /// The reverse of `place`. Gives `None` past the end of the data, where rows count as zeros.
    pub(super) fn sector(&self, stripe: Stripe, row: usize) -> Option<u64> {
        let sector = self.data_line(stripe.group, row).sector(stripe.column);
        if sector < self.sectors { Some(sector) } else { None }
    }

    /// The data sectors of `stripe`, by row.
    pub(super) fn sectors_of(&self, stripe: Stripe) -> impl Iterator<Item = u64> {
        (0..).map_while(move |row| self.sector(stripe, row))
    }

    /// The data sectors that are row `row` of the stripes of `group`.
    pub(super) fn data_line(&self, group: u64, row: usize) -> Line {
        let slab = (row / SLAB_ROWS) as u64 * self.groups + group;
        self.line(slab * SLAB_ROWS as u64 + (row % SLAB_ROWS) as u64)
    }

    /// The parity sectors that are row `row` of the stripes of `group`.
    pub(super) fn parity_line(&self, group: u64, row: usize) -> Line {
        self.line(row as u64 * self.groups + group)
    }

    /// The number of the parity sector in this row of `stripe`. Parity sectors count from 0 too.
    pub(crate) fn parity_sector(&self, stripe: Stripe, row: usize) -> u64 {
        self.parity_line(stripe.group, row).sector(stripe.column)
    }

    /// The stripe of a parity sector, and its row there. This is the reverse of `parity_sector`.
    pub(crate) fn parity_place(&self, sector: u64) -> (Stripe, usize) {
        let line = sector / self.width;
        let stripe = Stripe { group: line % self.groups, column: self.column(sector) };
        let row = (line / self.groups) as usize;
        (stripe, row)
    }

    /// The longest run of sectors that the parity is sure to rebuild, wherever it lies.
    pub(crate) fn longest_hole(&self) -> u64 {
        if self.sector_rows() <= self.parity {
            return self.sectors;
        }
        // A round of slabs takes four rows from every stripe. The lines after the last whole round
        // may all fall to one group.
        let rounds = (self.parity / SLAB_ROWS) as u64;
        let further_lines = (self.parity % SLAB_ROWS) as u64;
        let lines = rounds * SLAB_ROWS as u64 * self.groups + further_lines;
        // At worst, the hole starts with the last sector of a line.
        let sectors =
            if self.width == 1 { lines } else { lines.saturating_sub(1) * self.width + 1 };
        sectors.min(self.sectors)
    }

    /// The most data sectors that a stripe has.
    pub(crate) fn sector_rows(&self) -> usize {
        let last_slab = self.slabs(0).saturating_sub(1);
        let rows_in_last_slab = self.slab(0, last_slab).length().div_ceil(self.width);
        last_slab * SLAB_ROWS + rows_in_last_slab as usize
    }

    /// The column of a data sector or of a parity sector.
    fn column(&self, sector: u64) -> u64 {
        let line = sector / self.width;
        (sector % self.width + self.rotation(line)) % self.width
    }

    fn rotation(&self, line: u64) -> u64 {
        mix(line) % self.width
    }

    fn line(&self, number: u64) -> Line {
        Line {
            first_sector: number * self.width,
            width: self.width,
            rotation: self.rotation(number),
        }
    }
}
