//! The bytes of a catalog. `docs/format.md` has them under "A grown sidecar".
//!
//! Whatever reads here gives `None` if the bytes are malformed, or past a limit of the format.

use std::ops::Range;

use super::{Catalog, MOST_SEGMENTS, with_head_room};
use crate::sidecar::header::{MOST_SECTORS, MOST_SLOTS};
use crate::sidecar::{Decoder, Encoder, Header, Redundancy, Segments};
use crate::units::{Generation, Slot};

pub(super) fn encode(catalog: &Catalog) -> Vec<u8> {
    let runs = runs_of(&catalog.segments);
    let mut out = Encoder::default();
    out.number(2, catalog.redundancy.0);
    out.number(8, catalog.head_room);
    out.number(4, runs.len() as u64);
    for run in runs {
        run.put(&mut out);
    }
    out.number(1, catalog.redo_block.is_some());
    if let Some(redo_block) = &catalog.redo_block {
        out.raw(redo_block.fields());
    }
    out.raw(&catalog.changes);
    out.0
}

/// The `version` and the `generation` are not among the bytes: they stand in the header of their pages.
pub(super) fn decode(bytes: &[u8], version: u16, generation: Generation) -> Option<Catalog> {
    let mut input = Decoder(bytes);
    let Outline { redundancy, head_room, runs } = Outline::take(&mut input, version)?;
    let segments = Segments::from_iter(runs.iter().flat_map(SegmentRun::headers));
    let has_redo_block = input.number(1)? != 0;
    let redo_block = if has_redo_block {
        Some(Header::take(&mut input, version).filter(Header::is_block)?)
    } else {
        None
    };
    let changes = input.0.to_vec();
    Some(Catalog { generation, redundancy, head_room, segments, redo_block, changes })
}

/// The slot after the last segment, found without listing the segments.
pub(super) fn claimed_end(bytes: &[u8], version: u16) -> Option<Slot> {
    let outline = Outline::take(&mut Decoder(bytes), version)?;
    Some(outline.spans().last()?.end)
}

/// Equal segments that lie end to end. The sidecar of piped data has many, and stores them as one.
struct SegmentRun {
    first: Header,
    count: u32,
}

impl SegmentRun {
    fn put(&self, out: &mut Encoder) {
        out.number(8, self.first.geometry.origin.get());
        out.number(4, self.count);
        out.raw(self.first.fields());
    }

    fn take(input: &mut Decoder, version: u16) -> Option<Self> {
        let origin = Slot(input.number_below(8, MOST_SLOTS)?);
        let count = input.number(4)? as u32;
        let header = Header::take(input, version)?;
        if count == 0 || header.is_block() {
            return None;
        }
        Some(Self { first: header.moved_to(origin), count })
    }

    /// The slot at which the segment with this `index` in the run starts.
    fn origin_at(&self, index: u32) -> Slot {
        self.first.geometry.origin + u64::from(index) * self.first.geometry.slots()
    }

    fn header_at(&self, index: u32) -> Header {
        self.first.moved_to(self.origin_at(index))
    }

    fn headers(&self) -> impl Iterator<Item = Header> {
        (0..self.count).map(|index| self.header_at(index))
    }

    fn slots(&self) -> Range<Slot> {
        self.origin_at(0)..self.origin_at(self.count)
    }
}

fn runs_of(segments: &Segments) -> Vec<SegmentRun> {
    let mut runs = Vec::<SegmentRun>::new();
    for segment in segments.iter() {
        match runs.last_mut() {
            Some(run) if run.header_at(run.count) == segment.header => run.count += 1,
            _ => runs.push(SegmentRun { first: segment.header, count: 1 }),
        }
    }
    runs
}

/// The fields that a stored catalog starts with, which say where everything lies in the file.
struct Outline {
    redundancy: Redundancy,
    head_room: u64,
    runs: Vec<SegmentRun>,
}

impl Outline {
    fn take(input: &mut Decoder, version: u16) -> Option<Self> {
        let redundancy = Redundancy::from_stored(input.number(2)? as u16)?;
        let head_room = input.number_below(8, MOST_SLOTS)?;
        let runs = take_runs(input, version)?;
        let outline = Self { redundancy, head_room, runs };
        let are_apart = outline.spans().is_sorted_by(|span, next| span.end <= next.start);
        if are_apart { Some(outline) } else { None }
    }

    /// The slots of the head room and of each run, ascending.
    fn spans(&self) -> Vec<Range<Slot>> {
        with_head_room(self.head_room, self.runs.iter().map(SegmentRun::slots))
    }
}

fn take_runs(input: &mut Decoder, version: u16) -> Option<Vec<SegmentRun>> {
    let run_count = input.number(4)?;
    let mut runs = Vec::new();
    let mut total_segments = 0;
    let mut total_sectors = 0;
    for _ in 0..run_count {
        let run = SegmentRun::take(input, version)?;
        total_segments += u64::from(run.count);
        if total_segments > MOST_SEGMENTS as u64 {
            return None;
        }
        // Only the first segment may be a base.
        if run.first.is_base() && total_segments > 1 {
            return None;
        }
        total_sectors += u64::from(run.count) * run.first.geometry.data.sectors;
        if total_sectors > MOST_SECTORS {
            return None;
        }
        runs.push(run);
    }
    Some(runs)
}
