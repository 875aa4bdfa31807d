//! What the parity must be able to mend, worked out from the bytes and the layout alone.
//!
//! It is a lower bound: one flipped bit in a sector costs nothing, and a stripe can lose as many
//! sectors as it has sound parity. bitmend often does better, by its searches and by decoding.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::history::Name;
use super::look::{Files, Fingerprint};
use super::world::{State, World};
use crate::sidecar::{Entry, SegmentId, Segments, Sidecar, Stripe};
use crate::units::{Bytes, SectorNumber, UnitRange, within};

/// What a sidecar has left to mend with.
pub(super) struct Means {
    segments: Segments,
    /// The sectors that nothing could prove.
    without_checks: BTreeSet<SectorNumber>,
    /// How many parity sectors each stripe has lost.
    lost_parity: HashMap<(SegmentId, Stripe), usize>,
}

impl Means {
    pub(super) fn of(sidecar: &Sidecar) -> Self {
        let segments = sidecar.segments().clone();
        let all = SectorNumber::first(segments.sectors());
        let checks = all.iter().zip(sidecar.checks(all.clone()));
        let without_checks = checks.filter(|(_, check)| check.is_none()).map(|it| it.0).collect();

        let mut lost_parity = HashMap::new();
        for segment in segments.iter() {
            let numbers = 0..segment.layout().parity_sectors();
            for (number, check) in numbers.clone().zip(sidecar.parity_checks(segment, numbers)) {
                let found =
                    sidecar.pages.store.versions(segment.parity_slot(number)).next().unwrap();
                if check.is_none_or(|check| check.crc() != sidecar.pages.checker.crc(&*found)) {
                    let (stripe, _) = segment.layout().parity_place(number);
                    *lost_parity.entry((segment.id, stripe)).or_default() += 1;
                }
            }
        }
        Self { segments, without_checks, lost_parity }
    }

    pub(super) fn has_all_checks(&self) -> bool {
        self.without_checks.is_empty()
    }
}

/// More than its own check corrects.
const MANY_BITS: u32 = 2;

impl World {
    /// The recorded names whose content can surely be had, if just the `present` files were there.
    pub(super) fn surely_mendable(&self, state: &State, present: &Files) -> BTreeSet<Name> {
        let means = state.look.means.as_ref().filter(|_| !self.memory.has_forgotten_unseen);
        let Some(means) = means else { return BTreeSet::new() };
        let mut wrong_bits = BTreeMap::<SectorNumber, u32>::new();
        for (&name, entry) in &state.look.entries {
            for sector in entry.sectors().iter() {
                *wrong_bits.entry(sector).or_default() +=
                    self.wrong_bits(state, present, name, entry, sector);
            }
        }

        let is_erased =
            |sector| wrong_bits[&sector] >= MANY_BITS || means.without_checks.contains(&sector);
        let mut losses = means.lost_parity.clone();
        for &sector in wrong_bits.keys().filter(|&&sector| is_erased(sector)) {
            *losses.entry(means.segments.stripe(sector)).or_default() += 1;
        }
        let can_be_had = |sector: SectorNumber| {
            let stripe @ (segment, _) = means.segments.stripe(sector);
            let can_be_rebuilt = || losses[&stripe] <= means.segments[segment].layout().parity;
            !means.without_checks.contains(&sector) && (!is_erased(sector) || can_be_rebuilt())
        };
        let entries = state.look.entries.iter();
        entries
            .filter(|(_, entry)| entry.sectors().iter().all(can_be_had))
            .map(|it| *it.0)
            .collect()
    }

    /// How many bits are wrong in the part that a recorded file has of one sector. Only a sound copy
    /// and rot in place are sure to be recognised. Any other file counts as all wrong.
    fn wrong_bits(
        &self,
        state: &State,
        present: &Files,
        name: Name,
        entry: &Entry,
        sector: SectorNumber,
    ) -> u32 {
        let content = Fingerprint::of_entry(entry);
        if present.values().any(|version| version.content == content) {
            return 0;
        }
        let is_rotten_in_place =
            present.get(&name).is_some_and(|found| found.modified == entry.modified)
                && state.meant_content(name) == Some(content);
        if !is_rotten_in_place {
            return MANY_BITS;
        }
        let found = state.look.bytes(&self.places.file(name)).unwrap_or_default();
        let right = &state.meant[&name].bytes;
        let offsets = within(&entry.bytes_in(sector), Bytes::ZERO);
        offsets.map(|at| (right[at] ^ found.get(at).unwrap_or(&0)).count_ones()).sum()
    }
}
