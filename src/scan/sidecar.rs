//! One pass over the sidecar itself, which holds each slot against what it should be.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Mutex;

use rustc_hash::FxHashMap;

use super::file_reader::WINDOW;
use super::sector_set::SectorSet;
use super::sector_state::SectorState;
use crate::codes::erasure::Sector;
use crate::codes::sector::Check;
use crate::error::Result;
use crate::job::{Job, Meter, in_chunks, lock};
use crate::sidecar::{Segment, SegmentId, Sidecar, Stripe, Track};
use crate::units::{Bytes, Slot, UnitRange, overlap};

/// What is wrong with the sidecar, slot by slot.
#[derive(Default)]
pub(crate) struct SidecarDamage {
    /// Every slot that does not hold what it should.
    pub(crate) wrong: SectorSet<Slot>,
    /// The parity that its check corrects.
    pub(crate) flipped: SectorSet<Slot>,
    /// The parity that neither this file nor a copy of it has.
    pub(crate) erased: SectorSet<Slot>,
    /// How much of that each stripe has.
    pub(crate) losses: FxHashMap<(SegmentId, Stripe), usize>,
    /// The pages of the index that their own parity cannot rebuild.
    pub(crate) lost_pages: SectorSet<Slot>,
    /// The segments that have lost more pages of checks than the parity of those pages rebuilds.
    pub(crate) lost_their_checks: BTreeSet<SegmentId>,
    /// The length that the file has, and the one that it should have.
    pub(crate) bytes_found: Bytes,
    pub(crate) bytes: Bytes,
    pub(crate) is_too_long: bool,
    pub(crate) is_shifted: bool,
    /// Whether it lies in a larger file, and so cannot be mended.
    pub(crate) is_embedded: bool,
    pub(crate) has_lost_its_catalog: bool,
}

/// Adds what is wrong in `slots`, which ascend.
pub(super) fn scan_sidecar(
    job: &Job,
    sidecar: &Sidecar,
    slots: &[Range<Slot>],
    meter: &Meter,
    damage: &mut SidecarDamage,
) -> Result<()> {
    job.check_cancelled()?;
    damage.bytes = sidecar.bytes();
    damage.bytes_found = sidecar.pages.store.bytes;
    damage.is_too_long = sidecar.is_too_long();
    damage.is_shifted = sidecar.is_shifted();
    damage.is_embedded = sidecar.is_embedded();
    damage.has_lost_its_catalog = sidecar.has_lost_its_catalog();
    let scan = SidecarScan { sidecar, wanted: slots, meter, damage: Mutex::new(damage) };
    for span in sidecar.outer_slots() {
        scan.read(span, |chunk, found| scan.check_outer_slots(chunk, found))?;
    }
    for segment in sidecar.segments().iter() {
        let span = segment.geometry().span();
        scan.read(span, |chunk, found| scan.check_segment(segment, chunk, found))?;
    }
    Ok(())
}

struct SidecarScan<'a> {
    sidecar: &'a Sidecar<'a>,
    wanted: &'a [Range<Slot>],
    meter: &'a Meter<'a>,
    damage: Mutex<&'a mut SidecarDamage>,
}

impl SidecarScan<'_> {
    /// Reads the wanted slots of `span` on all threads, and hands each chunk to `check`.
    fn read(&self, span: Range<Slot>, check: impl Fn(Range<Slot>, &[Sector]) + Sync) -> Result<()> {
        let chunks = self.wanted.iter().flat_map(|slots| overlap(slots, &span).chunks(WINDOW));
        in_chunks(chunks, WINDOW, |chunk, buffer| {
            let count = chunk.length();
            let found = buffer.sectors_to_fill(0..count as usize);
            let unreadable = self.sidecar.pages.store.read(found, chunk.start);
            lock(&self.damage).wrong.extend(unreadable.iter().flat_map(UnitRange::iter));
            check(chunk, found);
            self.meter.advance(Bytes::of_sectors(count))
        })
    }

    /// The slots outside the segments hold what follows from the catalog.
    fn check_outer_slots(&self, slots: Range<Slot>, found: &[Sector]) {
        for (slot, page) in slots.iter().zip(found) {
            if *page != self.sidecar.outer_page(slot) {
                lock(&self.damage).wrong.insert(slot);
            }
        }
    }

    fn check_segment(&self, segment: &Segment, slots: Range<Slot>, found: &[Sector]) {
        let mut found = slots.iter().zip(found);
        for (track, numbers) in segment.geometry().contents(slots) {
            match track {
                Track::Index => {
                    for (number, (slot, page)) in numbers.zip(&mut found) {
                        self.check_page(segment, number, slot, page);
                    }
                }
                Track::Parity => {
                    let checks = self.sidecar.parity_checks(segment, numbers.clone());
                    for ((number, check), (slot, parity)) in numbers.zip(checks).zip(&mut found) {
                        self.check_parity(segment, number, slot, parity, check);
                    }
                }
            }
        }
    }

    fn check_page(&self, segment: &Segment, number: u64, slot: Slot, page: &Sector) {
        let pages = &self.sidecar.pages;
        if pages.is_intact(&segment.header, number, page) {
            return;
        }
        let can_be_rebuilt = pages.page(&segment.header, number).is_some();
        let mut damage = lock(&self.damage);
        damage.wrong.insert(slot);
        if !can_be_rebuilt {
            damage.lost_their_checks.insert(segment.id);
            damage.lost_pages.insert(slot);
        }
    }

    fn check_parity(
        &self,
        segment: &Segment,
        number: u64,
        slot: Slot,
        parity: &Sector,
        check: Option<Check>,
    ) {
        let state = SectorState::of(parity, check.as_ref(), self.sidecar.pages.checker);
        if state == SectorState::Right {
            return;
        }
        let is_flipped = matches!(state, SectorState::Flipped { .. });
        // A copy of the sidecar may have it.
        let from_a_copy = || self.sidecar.parity(segment, number, &check?);
        let is_erased = !is_flipped && from_a_copy().is_none();
        let mut damage = lock(&self.damage);
        damage.wrong.insert(slot);
        if is_flipped {
            damage.flipped.insert(slot);
        }
        if check.is_none() {
            damage.lost_their_checks.insert(segment.id);
        }
        if is_erased {
            let (stripe, _) = segment.layout().parity_place(number);
            damage.erased.insert(slot);
            *damage.losses.entry((segment.id, stripe)).or_default() += 1;
        }
    }
}
