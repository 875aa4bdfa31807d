//! Which deleted or edited files use up the parity that would mend another.
//!
//! The parity cannot tell a file that was deleted on purpose from one that was lost. Until an update,
//! its sectors count against every stripe that they are in. It may still be in the trash.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::facts::Facts;
use crate::scan::SectorSet;
use crate::sidecar::{EntryId, SegmentId, Stripe};

/// For each stripe that has lost more than its parity, the part that changed files have in that.
pub(crate) struct ParityUse(FxHashMap<(SegmentId, Stripe), Share>);

struct Share {
    sectors: usize,
    largest_file: EntryId,
}

impl ParityUse {
    pub(crate) fn of_changed_files(facts: &Facts) -> Self {
        let mut shares = FxHashMap::<_, Share>::default();
        // Small files share sectors, and each of those counts once.
        let mut counted = SectorSet::default();
        let files = facts.list.ids().map(|id| facts.file(id));
        for file in
            files.filter(|file| file.present.is_none() || file.has_new_time() && file.differs())
        {
            for sector in file.sectors_needing_parity() {
                if !facts.recovered.lost.contains(sector) || counted.contains(sector) {
                    continue;
                }
                counted.insert(sector);
                let share = shares
                    .entry(facts.segments.stripe(sector))
                    .or_insert(Share { sectors: 0, largest_file: file.id });
                share.sectors += 1;
                if file.entry.size > facts.list[share.largest_file].size {
                    share.largest_file = file.id;
                }
            }
        }
        Self(shares)
    }

    /// The changed files that keep the entry `id` from being mended: for each stripe in which it has
    /// lost sectors, the largest one. It is empty if the entry would be lost without them too.
    pub(crate) fn in_the_way_of(&self, facts: &Facts, id: EntryId) -> BTreeSet<EntryId> {
        let file = facts.file(id);
        let is_missing = file.present.is_none();
        let mut own_losses = FxHashMap::<_, usize>::default();
        for sector in file.wrong_sectors().filter(|&it| facts.recovered.lost.contains(it)) {
            *own_losses.entry(facts.segments.stripe(sector)).or_default() += 1;
        }
        let mut in_the_way = BTreeSet::new();
        for (stripe @ (segment, _), own) in own_losses {
            let Some(share) = self.0.get(&stripe) else { return BTreeSet::new() };
            // A missing file is one of the changed ones itself.
            let of_others = share.sectors.saturating_sub(if is_missing { own } else { 0 });
            let losses = facts.recovered.losses_by_stripe[&stripe];
            let is_lost_anyway = losses - of_others > facts.segments[segment].layout().parity;
            if is_lost_anyway || share.largest_file == id {
                return BTreeSet::new();
            }
            in_the_way.insert(share.largest_file);
        }
        in_the_way
    }
}
