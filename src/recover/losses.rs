//! What is beyond recovery, and what other files make up for.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::PathBuf;

use rustc_hash::FxHashMap;

use crate::scan::{Damage, SectorSet, SidecarDamage};
use crate::sidecar::{EntryId, Segment, SegmentId, Segments, Stripe};
use crate::units::{Bytes, SectorNumber, UnitRange};

#[derive(Default)]
pub(crate) struct Losses {
    /// How many sectors, of data and of parity, each stripe is short of.
    pub(crate) by_stripe: FxHashMap<(SegmentId, Stripe), usize>,
    /// The sectors whose right bytes nothing can prove.
    pub(crate) lost: SectorSet,
    /// Small files of which a right copy was found. They can be had even if their sectors cannot.
    pub(crate) small_found: HashSet<EntryId>,
    /// Small files that cannot be had although their sectors can. A later update, whose catalog is
    /// lost, took them out of those sectors.
    pub(crate) small_taken_out: HashSet<EntryId>,
    /// For each file, how many of its bytes each other file can give.
    pub(crate) borrowed: HashMap<EntryId, BTreeMap<PathBuf, Bytes>>,
}

impl Losses {
    /// Counts the erasures of each stripe, and gives up those of the stripes that have too many.
    pub(crate) fn count(&mut self, damage: &Damage, sidecar: &SidecarDamage, segments: &Segments) {
        self.by_stripe = sidecar.losses.clone();
        for sector in damage.erased.iter() {
            *self.by_stripe.entry(segments.stripe(sector)).or_default() += 1;
        }
        let is_lost = |&sector: &SectorNumber| {
            damage.unchecked.contains(sector)
                || self.exceed_parity(segments, segments.stripe(sector))
        };
        self.lost = damage.erased.iter().filter(is_lost).collect();
    }

    /// Whether a stripe is short of more sectors than it has parity.
    pub(crate) fn exceed_parity(&self, segments: &Segments, stripe: (SegmentId, Stripe)) -> bool {
        let (segment, _) = stripe;
        let parity = segments[segment].layout().parity;
        self.by_stripe.get(&stripe).is_some_and(|&count| count > parity)
    }

    /// A segment that has lost its checks can be encoded anew if all of its data can be had. None
    /// of its slots is lost then. Says whether that is so.
    pub(crate) fn note_if_renewable(&self, segment: &Segment, sidecar: &mut SidecarDamage) -> bool {
        let is_renewable = sidecar.lost_their_checks.contains(&segment.id)
            && !self.lost.intersects(segment.sectors());
        if is_renewable {
            for slot in segment.geometry().span().iter() {
                sidecar.lost.remove(slot);
            }
        }
        is_renewable
    }
}
