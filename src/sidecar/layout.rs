//! Which sectors make up which stripe. Pure arithmetic.
//!
//! Sectors are cut into rows of `width`, and rows into slabs of four. Slabs are dealt round-robin
//! to the groups. Each row gives one sector to each stripe of its group, after a rotation that
//! keeps periodic damage from gathering in a few stripes.

use std::ops::Range;

use super::{Redundancy, Scale};
use crate::codes::erasure::{CHUNK, MAX_ROWS};

pub(super) const SLAB_ROWS: usize = 4;

/// The reverse of `mix`.
pub(super) fn unmix(mut value: u64) -> u64 {
    value = (value ^ value >> 31 ^ value >> 62).wrapping_mul(0x3196_42B2_D24D_8EC3);
    value = (value ^ value >> 27 ^ value >> 54).wrapping_mul(0x96DE_1B17_3F11_9089);
    value ^ value >> 30 ^ value >> 60
}

/// The last step of SplitMix64.
pub(super) fn mix(mut value: u64) -> u64 {
    value = (value ^ value >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    value = (value ^ value >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    value ^ value >> 31
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Stripe {
    pub(crate) group: u64,
    pub(crate) column: u64,
}

/// The sectors in a row that give one to each stripe of a group.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub(super) first: u64,
    width: u64,
    /// The column of the first sector.
    rotation: u64,
}

impl Line {
    /// The sector that the stripe in `column` has here. It may lie past the end of the data.
    #[inline]
    pub(super) fn sector(&self, column: u64) -> u64 {
        let wrap = if column < self.rotation { self.width } else { 0 };
        self.first + column + wrap - self.rotation
    }

    /// The column of each sector, in their order.
    pub(super) fn columns(&self) -> impl Iterator<Item = usize> + use<> {
        let (rotation, width) = (self.rotation as usize, self.width as usize);
        (rotation..width).chain(0..rotation)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Layout {
    pub(crate) sectors: u64,
    pub(crate) groups: u64,
    /// Stripes in a group.
    pub(crate) width: u64,
    /// Parity sectors in a stripe.
    pub(crate) parity: usize,
}

impl Layout {
    pub(crate) fn new(sectors: u64, redundancy: Redundancy) -> Self {
        Self::with_parity(sectors, redundancy.of(sectors), Scale::current())
    }

    /// That of index pages. It is not stored, so it is the same at any scale.
    pub(super) fn of_index(pages: u64, redundancy: Redundancy) -> Self {
        Self::with_parity(pages, redundancy.of_index().of(pages), Scale::REAL)
    }

    /// As `new`, with more parity if it takes that to rebuild any `run` of sectors. However few
    /// the sectors, scattered loss then meets a stripe as strong as those of a large layout.
    pub(crate) fn covering(sectors: u64, redundancy: Redundancy, run: u64) -> Self {
        let scale = Scale::current();
        let mut wanted = redundancy.of(sectors).max(sectors.min(run.max(scale.stripe_parity)));
        while Self::with_parity(sectors, wanted, scale).longest_hole() < run.min(sectors) {
            wanted += wanted.div_ceil(64);
        }
        Self::with_parity(sectors, wanted, scale)
    }

    fn with_parity(sectors: u64, wanted: u64, scale: Scale) -> Self {
        let stripes = wanted.div_ceil(scale.stripe_parity).max(1);
        let groups = stripes.div_ceil(scale.group_width);
        let width = stripes.div_ceil(groups);
        // A small hole can straddle two sectors, and so can the loss of a part of the sidecar.
        let spare = if stripes == 1 && sectors > 0 { 2 } else { 0 };
        let parity = scale.stripe_parity.min(wanted.div_ceil(groups * width) + spare);
        Self { sectors, groups, width, parity: parity as usize }
    }

    /// Whether the code can work on this layout, in bounded memory.
    pub(super) fn is_valid(&self) -> bool {
        (1..=Scale::REAL.group_width).contains(&self.width)
            && (1..=self.sectors.max(1)).contains(&self.groups)
            && (usize::from(self.sectors > 0)..=CHUNK).contains(&self.parity)
            && self.slabs(0) <= MAX_ROWS / SLAB_ROWS
    }

    pub(crate) fn parity_sectors(&self) -> u64 {
        self.groups * self.width * self.parity as u64
    }

    pub(crate) fn stripes(&self) -> impl Iterator<Item = Stripe> + use<> {
        let width = self.width;
        (0..self.groups)
            .flat_map(move |group| (0..width).map(move |column| Stripe { group, column }))
    }

    pub(super) fn slab_sectors(&self) -> u64 {
        self.width * SLAB_ROWS as u64
    }

    pub(super) fn slabs(&self, group: u64) -> usize {
        let all = self.sectors.div_ceil(self.slab_sectors());
        all.saturating_sub(group).div_ceil(self.groups) as usize
    }

    pub(super) fn slab(&self, group: u64, slab: usize) -> Range<u64> {
        let start = (slab as u64 * self.groups + group) * self.slab_sectors();
        start..self.sectors.min(start + self.slab_sectors())
    }

    /// The stripe of `sector`, and its row there.
    pub(crate) fn place(&self, sector: u64) -> (Stripe, usize) {
        let line = sector / self.width;
        let slab = line / SLAB_ROWS as u64;
        let column = (sector % self.width + self.rotation(line)) % self.width;
        let row = (slab / self.groups) as usize * SLAB_ROWS + line as usize % SLAB_ROWS;
        (Stripe { group: slab % self.groups, column }, row)
    }

    /// The reverse of `place`. Rows past the end of the data count as zeros.
    pub(super) fn sector(&self, stripe: Stripe, row: usize) -> Option<u64> {
        let sector = self.data_line(stripe.group, row).sector(stripe.column);
        (sector < self.sectors).then_some(sector)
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

    pub(crate) fn parity_sector(&self, stripe: Stripe, row: usize) -> u64 {
        self.parity_line(stripe.group, row).sector(stripe.column)
    }

    /// The reverse of `parity_sector`.
    pub(crate) fn parity_place(&self, sector: u64) -> (Stripe, usize) {
        let line = sector / self.width;
        let column = (sector % self.width + self.rotation(line)) % self.width;
        (Stripe { group: line % self.groups, column }, (line / self.groups) as usize)
    }

    /// The longest run of sectors that the parity is sure to rebuild, wherever it lies.
    pub(crate) fn longest_hole(&self) -> u64 {
        let (parity, slab) = (self.parity as u64, SLAB_ROWS as u64);
        // So many whole rounds of slabs, and then rows that may all fall to one group.
        let lines = parity / slab * slab * self.groups + parity % slab;
        let sectors =
            if self.width == 1 { lines } else { lines.saturating_sub(1) * self.width + 1 };
        if self.sector_rows() <= self.parity { self.sectors } else { sectors.min(self.sectors) }
    }

    /// The most data sectors that a stripe has.
    pub(crate) fn sector_rows(&self) -> usize {
        let last = self.slab(0, self.slabs(0).saturating_sub(1));
        let before = self.slabs(0).saturating_sub(1) * SLAB_ROWS;
        before + (last.end - last.start).div_ceil(self.width) as usize
    }

    fn rotation(&self, line: u64) -> u64 {
        mix(line) % self.width
    }

    fn line(&self, number: u64) -> Line {
        Line { first: number * self.width, width: self.width, rotation: self.rotation(number) }
    }
}
