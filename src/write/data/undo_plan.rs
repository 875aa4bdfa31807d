//! Which records of a repair `--undo` takes back.

use std::collections::HashMap;
use std::path::PathBuf;

use crate::diagnose::{Facts, RepairProgress};
use crate::journal::Journal;
use crate::sidecar::EntryId;
use crate::workspace::{Companion, PresentId};

#[derive(Default)]
pub(crate) struct Reversal {
    /// Each with where it is now. What a folder holds comes before the folder.
    pub(crate) taken_back: Vec<(EntryId, PathBuf)>,
    /// The paths that are no longer as the repair left them.
    pub(crate) refused: Vec<PathBuf>,
    /// The records that stay, for another time.
    pub(crate) kept: Vec<EntryId>,
}

impl Reversal {
    pub(crate) fn new(facts: &Facts, journal: &Journal) -> Self {
        let mut reversal = Self::default();
        if facts.selection.has_new(PresentId::ROOT) {
            reversal.refused.clone_from(&journal.orphans);
        }
        let mut removed = HashMap::new();
        for (&id, record) in journal.records.iter().rev() {
            let account =
                facts.progress.get(&id).filter(|_| facts.selection.covers(facts.list, id));
            let is_as_left = match account {
                None => {
                    reversal.kept.push(id);
                    continue;
                }
                Some(RepairProgress::NotStarted) => continue,
                Some(RepairProgress::Partly | RepairProgress::Torn { .. }) => {
                    journal.kind == Companion::Journal
                }
                Some(account) => *account == RepairProgress::Done,
            };
            // Format 1 does not say which sidecar it was for, and that may have had more parity.
            let is_risky = journal.version == 1
                && record.before.is_none()
                && !could_return(facts, id, &mut removed);
            if is_as_left && !is_risky {
                reversal.taken_back.push((id, facts.place(id)));
            } else {
                reversal.refused.push(facts.place(id));
                reversal.kept.push(id);
            }
        }
        reversal
    }
}

type Losses = HashMap<(crate::sidecar::SegmentId, crate::sidecar::Stripe), usize>;

/// Whether the parity could bring a file back, beside those that are `removed` already.
fn could_return(facts: &Facts, id: EntryId, removed: &mut Losses) -> bool {
    let entry = &facts.list[id];
    // Small files share their sectors, so each of those is counted once, for the file it starts in.
    let sectors =
        entry.sectors().filter(|&at| facts.list.files_in(&(at..at + 1)).next() == Some(id));
    sectors.fold(true, |fits, sector| {
        let stripe = facts.segments.stripe(sector);
        let count = removed.entry(stripe).or_default();
        *count += 1;
        fits && *count <= facts.segments[stripe.0].layout().parity
    })
}
