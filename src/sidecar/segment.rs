//! The segments that cover the address space. Pure arithmetic.

use std::ops::{Index, Range};

use super::{Geometry, Header, Layout, Stripe, Track};
use crate::units::{SectorNumber, Slot, overlap, shifted};

/// The place of a segment in its catalog.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct SegmentId(pub(crate) usize);

/// A run of the address space with parity and checks of its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Segment {
    pub(crate) id: SegmentId,
    /// The first of its data sectors. Its layout counts from there.
    pub(crate) first: SectorNumber,
    pub(crate) header: Header,
}

impl Segment {
    pub(crate) fn geometry(&self) -> &Geometry {
        &self.header.geometry
    }

    /// The stripes of the segment's data.
    pub(crate) fn layout(&self) -> Layout {
        self.header.geometry.data
    }

    /// The sectors of the address space that the segment protects.
    pub(crate) fn sectors(&self) -> Range<SectorNumber> {
        self.first..self.first + self.layout().sectors
    }

    /// Turns sectors as the segment's layout counts them into sectors of the address space.
    pub(crate) fn global(&self, own: &Range<u64>) -> Range<SectorNumber> {
        shifted(own, self.first)
    }

    /// The stripe of a sector of the address space, and its row there.
    pub(crate) fn place(&self, sector: SectorNumber) -> (Stripe, usize) {
        self.layout().place(sector - self.first)
    }

    /// The slot of the parity sector with this `number`.
    pub(crate) fn parity_slot(&self, number: u64) -> Slot {
        self.geometry().slot(Track::Parity, number)
    }

    /// The track that a slot belongs to, and its number there.
    pub(crate) fn holding(&self, slot: Slot) -> Option<(Track, u64)> {
        self.geometry().holding(slot)
    }

    /// The data sectors of one group, slab by slab.
    pub(crate) fn slabs(&self, group: u64) -> impl Iterator<Item = Range<SectorNumber>> {
        let layout = self.layout();
        (0..layout.slabs(group)).map(move |slab| self.global(&layout.slab(group, slab)))
    }

    /// The groups of this segment that hold any of `sectors`.
    pub(crate) fn groups_of(
        &self,
        sectors: &Range<SectorNumber>,
    ) -> impl Iterator<Item = u64> + use<> {
        let groups = self.layout().groups;
        // Slabs go round-robin to the groups, so one round of them reaches every group.
        self.slabs_holding(sectors).take(groups as usize).map(move |slab| slab % groups)
    }

    /// The slabs that hold any of `sectors`, counted through all groups.
    fn slabs_holding(&self, sectors: &Range<SectorNumber>) -> Range<u64> {
        let shared = overlap(sectors, &self.sectors());
        if shared.is_empty() {
            return 0..0;
        }
        let slab_sectors = self.layout().slab_sectors();
        let first_slab = (shared.start - self.first) / slab_sectors;
        let last_slab = (shared.end - 1 - self.first) / slab_sectors;
        first_slab..last_slab + 1
    }
}

/// All segments of a sidecar, in the order of their addresses.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Segments(Vec<Segment>);

impl Index<SegmentId> for Segments {
    type Output = Segment;

    fn index(&self, id: SegmentId) -> &Segment {
        &self.0[id.0]
    }
}

impl FromIterator<Header> for Segments {
    fn from_iter<I: IntoIterator<Item = Header>>(headers: I) -> Self {
        let mut segments = Self::default();
        for header in headers {
            segments.push(header);
        }
        segments
    }
}

impl Segments {
    /// Adds a segment, whose data follows that of the last one.
    pub(crate) fn push(&mut self, header: Header) {
        let id = SegmentId(self.0.len());
        let first = self.end_sector();
        self.0.push(Segment { id, first, header });
    }

    pub(crate) fn iter(&self) -> std::slice::Iter<'_, Segment> {
        self.0.iter()
    }

    /// The segment of the last full pass, which the sidecar of piped data does not have.
    pub(crate) fn base(&self) -> Option<&Segment> {
        self.0.first().filter(|first| first.header.is_base())
    }

    /// How many numbers the data sectors take up, with the gaps between segments.
    pub(crate) fn sectors(&self) -> u64 {
        self.end_sector().get()
    }

    /// The sector after the last.
    pub(crate) fn end_sector(&self) -> SectorNumber {
        self.0.last().map_or(SectorNumber(0), |last| last.sectors().end)
    }

    /// The slot after the segment that lies last in the file.
    pub(crate) fn end(&self) -> Slot {
        self.iter().map(|segment| segment.geometry().span().end).max().unwrap_or_default()
    }

    /// The segment that protects `sector`, which has to be below `self.sectors()`.
    pub(crate) fn containing(&self, sector: SectorNumber) -> &Segment {
        &self.0[self.0.partition_point(|segment| segment.sectors().end <= sector)]
    }

    /// The segments that protect any of `sectors`.
    pub(crate) fn overlapping(
        &self,
        sectors: Range<SectorNumber>,
    ) -> impl Iterator<Item = &Segment> {
        let first = self.0.partition_point(|segment| segment.sectors().end <= sectors.start);
        self.0[first..].iter().take_while(move |segment| segment.first < sectors.end)
    }

    /// The segment that protects `sector`, and the stripe within that segment.
    pub(crate) fn stripe(&self, sector: SectorNumber) -> (SegmentId, Stripe) {
        let segment = self.containing(sector);
        let (stripe, _) = segment.place(sector);
        (segment.id, stripe)
    }
}
