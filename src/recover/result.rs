//! What a recovery has found out: which wrong sectors can be had, from where, and which are lost.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;
use std::path::PathBuf;

use rustc_hash::FxHashMap;

use crate::scan::{Damage, Mark, SectorSet, SidecarDamage};
use crate::sidecar::{EntryId, Segment, SegmentId, Segments, Stripe};
use crate::units::{Bytes, SectorNumber, Slot, UnitRange};

/// It goes with the [`Damage`] that it was worked out from. Only a recovery changes it.
#[derive(Default)]
pub(crate) struct RecoveryResult {
    /// The erased sectors that take no parity after all, since a search has found their bytes.
    pub(crate) found_elsewhere: SectorSet,
    /// Those of them that were found at another offset of their own file.
    pub(crate) shifted: SectorSet,
    /// The sectors in which the decoder found nothing wrong but single bits.
    pub(crate) with_scattered_flips: SectorSet,
    /// The sectors of the files whose checks do not add up to their digests. None of them can be
    /// trusted, whatever the scan made of it.
    pub(crate) with_wrong_checks: SectorSet,
    /// How many sectors, of data and of parity, each stripe is short of.
    pub(crate) losses_by_stripe: FxHashMap<(SegmentId, Stripe), usize>,
    /// The sectors whose right bytes nothing can prove.
    pub(crate) lost: SectorSet,
    /// The slots of the sidecar that cannot be made again.
    pub(crate) lost_slots: SectorSet<Slot>,
    /// Small files of which a right copy was found. They can be had even if their sectors cannot.
    pub(crate) small_found: HashSet<EntryId>,
    /// Small files that cannot be had although their sectors can. A later update, whose catalog is
    /// lost, took them out of those sectors.
    pub(crate) small_taken_out: HashSet<EntryId>,
    /// For each file, how many of its bytes each other file can give.
    pub(crate) borrowed: HashMap<EntryId, BTreeMap<PathBuf, Bytes>>,
}

impl RecoveryResult {
    /// What the parity alone can do, for data that cannot be read again.
    pub(crate) fn of_parity_alone(
        damage: &Damage,
        sidecar: &SidecarDamage,
        segments: &Segments,
    ) -> Self {
        let mut result = Self::default();
        result.count_losses(damage, sidecar, segments);
        for segment in segments.iter() {
            result.regain_slots_if_renewable(segment, sidecar);
        }
        result
    }

    /// The erased ones of these `sectors` that no search has found, ascending.
    pub(crate) fn needing_parity_within<'a>(
        &'a self,
        damage: &'a Damage,
        sectors: Range<SectorNumber>,
    ) -> impl Iterator<Item = SectorNumber> + use<'a> {
        let erased = damage.marked(Mark::Erased).within(sectors);
        erased.filter(|&sector| !self.found_elsewhere.contains(sector))
    }

    /// The same for all sectors.
    pub(super) fn needing_parity<'a>(
        &'a self,
        damage: &'a Damage,
    ) -> impl Iterator<Item = SectorNumber> + use<'a> {
        self.needing_parity_within(damage, SectorNumber::first(u64::MAX))
    }

    pub(crate) fn needs_parity(&self, damage: &Damage, sector: SectorNumber) -> bool {
        damage.is(sector, Mark::Erased) && !self.found_elsewhere.contains(sector)
    }

    /// Counts the erasures of each stripe, and gives up those of the stripes that have too many.
    pub(super) fn count_losses(
        &mut self,
        damage: &Damage,
        sidecar: &SidecarDamage,
        segments: &Segments,
    ) {
        let mut losses_by_stripe = sidecar.losses.clone();
        for sector in self.needing_parity(damage) {
            *losses_by_stripe.entry(segments.stripe(sector)).or_default() += 1;
        }
        self.losses_by_stripe = losses_by_stripe;
        let is_lost = |&sector: &SectorNumber| {
            damage.is(sector, Mark::Unchecked)
                || self.exceeds_parity(segments, segments.stripe(sector))
        };
        self.lost = self.needing_parity(damage).filter(is_lost).collect();
        self.lost_slots = sidecar.lost_pages.clone();
    }

    /// Whether a stripe is short of more sectors than it has parity.
    pub(crate) fn exceeds_parity(&self, segments: &Segments, stripe: (SegmentId, Stripe)) -> bool {
        let (segment, _) = stripe;
        let parity = segments[segment].layout().parity;
        self.losses_by_stripe.get(&stripe).is_some_and(|&count| count > parity)
    }

    /// A segment that has lost its checks can be encoded anew if all of its data can be had. None
    /// of its slots is lost then. Says whether that is so.
    pub(super) fn regain_slots_if_renewable(
        &mut self,
        segment: &Segment,
        sidecar: &SidecarDamage,
    ) -> bool {
        let is_renewable = sidecar.lost_their_checks.contains(&segment.id)
            && !self.lost.intersects(segment.sectors());
        if is_renewable {
            for slot in segment.geometry().span().iter() {
                self.lost_slots.remove(slot);
            }
        }
        is_renewable
    }
}
