//! The row of segments that cover the address space. Pure arithmetic.

use std::ops::{Index, Range};

use super::{Geometry, Header, Layout, Slot, Stream, Stripe, overlap};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct SegmentId(pub(crate) usize);

/// A run of the address space with parity and checks of its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Segment {
    pub(crate) id: SegmentId,
    /// The first of its data sectors. Its layout counts from there.
    pub(crate) first: u64,
    pub(crate) header: Header,
}

impl Segment {
    pub(crate) fn geometry(&self) -> &Geometry {
        &self.header.geometry
    }

    pub(crate) fn layout(&self) -> Layout {
        self.header.geometry.data
    }

    pub(crate) fn sectors(&self) -> Range<u64> {
        self.first..self.first + self.layout().sectors
    }

    /// Sectors as its layout counts them, in the address space.
    pub(crate) fn global(&self, own: &Range<u64>) -> Range<u64> {
        self.first + own.start..self.first + own.end
    }

    /// The stripe of a sector of the address space, and its row there.
    pub(crate) fn place(&self, sector: u64) -> (Stripe, usize) {
        self.layout().place(sector - self.first)
    }

    pub(crate) fn parity_slot(&self, number: u64) -> Slot {
        self.geometry().slot(Stream::Parity, number)
    }

    /// The stream that a slot belongs to, and its number there.
    pub(crate) fn holding(&self, slot: u64) -> Option<(Stream, u64)> {
        self.geometry().holding(slot)
    }

    /// The data sectors of one group.
    pub(crate) fn slabs(&self, group: u64) -> impl Iterator<Item = Range<u64>> {
        let layout = self.layout();
        (0..layout.slabs(group)).map(move |slab| self.global(&layout.slab(group, slab)))
    }

    /// The slots with the parity of one group.
    pub(crate) fn parity_slots(&self, group: u64) -> impl Iterator<Item = Range<u64>> {
        let layout = self.layout();
        let lines = (0..layout.parity).map(move |row| layout.parity_line(group, row).first);
        let pieces =
            lines.flat_map(move |at| self.geometry().pieces(Stream::Parity, at..at + layout.width));
        pieces.map(|(piece, slot)| slot.0..slot.0 + piece.end - piece.start)
    }

    /// The groups that its part of `sectors` lies in. One may come twice.
    pub(crate) fn groups_of(&self, sectors: &Range<u64>) -> impl Iterator<Item = u64> + use<> {
        let (layout, part) = (self.layout(), overlap(sectors, &self.sectors()));
        let slab = |sector: u64| (sector - self.first) / layout.slab_sectors();
        let slabs = if part.is_empty() { 0..0 } else { slab(part.start)..slab(part.end - 1) + 1 };
        slabs.take(layout.groups as usize).map(move |slab| slab % layout.groups)
    }
}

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
        let mut all = Self::default();
        headers.into_iter().for_each(|header| all.push(header));
        all
    }
}

impl Segments {
    pub(crate) fn push(&mut self, header: Header) {
        self.0.push(Segment { id: SegmentId(self.0.len()), first: self.sectors(), header });
    }

    pub(crate) fn iter(&self) -> std::slice::Iter<'_, Segment> {
        self.0.iter()
    }

    /// The segment of the last full pass, which a stream does not have.
    pub(crate) fn base(&self) -> Option<&Segment> {
        self.0.first().filter(|first| first.header.is_base())
    }

    /// How many data sectors there are.
    pub(crate) fn sectors(&self) -> u64 {
        self.0.last().map_or(0, |last| last.sectors().end)
    }

    /// The slot after the last that any of them has.
    pub(crate) fn end(&self) -> u64 {
        self.iter().map(|segment| segment.geometry().span().end).max().unwrap_or(0)
    }

    /// `sector` is one of `sectors`.
    pub(crate) fn of(&self, sector: u64) -> &Segment {
        &self.0[self.0.partition_point(|segment| segment.sectors().end <= sector)]
    }

    /// Those that have a part of `sectors`.
    pub(crate) fn over(&self, sectors: Range<u64>) -> impl Iterator<Item = &Segment> {
        let first = self.0.partition_point(|segment| segment.sectors().end <= sectors.start);
        self.0[first..].iter().take_while(move |segment| segment.first < sectors.end)
    }

    pub(crate) fn stripe(&self, sector: u64) -> (SegmentId, Stripe) {
        let segment = self.of(sector);
        (segment.id, segment.place(sector).0)
    }
}
