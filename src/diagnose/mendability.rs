//! Whether an entry can be mended. This is the one place that works it out.

use super::facts::Facts;
use super::rules::VerdictRule;
use super::verdict::{Cause, Verdict};
use crate::matching::Placement;
use crate::sidecar::EntryId;
use crate::storage::can_hold;
use crate::units::{Bytes, UnitRange};

/// What a repair in place can do for an entry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mendability {
    /// Bring all of it back.
    Whole,
    /// Mend some of what is wrong. The rest is lost.
    Partial,
    /// Nothing, for lack of the right bytes.
    Lost,
    /// Nothing, whether or not the right bytes can be had.
    Blocked(Obstacle),
}

/// What keeps a repair from writing an entry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Obstacle {
    BeingWritten,
    NameTaken,
    FolderNameTaken,
    CannotOpen,
    ImpossibleName,
    MaybeUnmounted,
    HardLink,
}

impl Obstacle {
    pub(crate) fn reason(self) -> &'static str {
        match self {
            Self::BeingWritten => "it is being written",
            Self::NameTaken => "something else has taken its name",
            Self::FolderNameTaken => "something else stands in the place of its folder",
            Self::CannotOpen => "it cannot be opened",
            Self::ImpossibleName => "this system cannot hold that name",
            Self::MaybeUnmounted => "none of the files is here, as if the disk were not mounted",
            Self::HardLink => {
                "it can be mended only in part, and a hard link gives it another name that may be \
                 another file"
            }
        }
    }
}

/// Looks at the entry alone. `block_if_unmounted` and `HardLinks` look at all of them together.
pub(super) fn mendability(facts: &Facts, id: EntryId, rule: VerdictRule) -> Mendability {
    if rule == VerdictRule::Moved {
        Mendability::Whole
    } else if rule == VerdictRule::ParityLost {
        of_parity(facts, id)
    } else if let Some(obstacle) = obstacle(facts, id) {
        Mendability::Blocked(obstacle)
    } else if is_fully_recoverable(facts, id) {
        Mendability::Whole
    } else if rule.cause() == Cause::Rot && is_partly_mendable(facts, id) {
        // An edit is reverted whole or not at all, since half of one would be neither version.
        Mendability::Partial
    } else {
        Mendability::Lost
    }
}

fn obstacle(facts: &Facts, id: EntryId) -> Option<Obstacle> {
    match facts.matching.placement(id) {
        Placement::At(_) if facts.is_being_written(id) => Some(Obstacle::BeingWritten),
        Placement::At(_) => facts.access_error(id).map(|_| Obstacle::CannotOpen),
        _ if !can_path_be_made(facts, id) => Some(Obstacle::ImpossibleName),
        Placement::NameTaken => Some(Obstacle::NameTaken),
        Placement::FolderNameTaken => Some(Obstacle::FolderNameTaken),
        _ => None,
    }
}

/// Whether the system can hold the name of a missing entry, and those of missing folders above it.
fn can_path_be_made(facts: &Facts, mut id: EntryId) -> bool {
    while id != EntryId::ROOT && facts.present(id).is_none() {
        if !can_hold(&facts.list[id].name) {
            return false;
        }
        id = facts.list[id].parent;
    }
    true
}

fn is_fully_recoverable(facts: &Facts, id: EntryId) -> bool {
    let losses = facts.losses;
    if losses.small_found.contains(&id) {
        return true;
    }
    !losses.small_taken_out.contains(&id)
        && !facts.wrong_sectors(id).any(|sector| losses.lost.contains(sector))
}

/// A missing file and a small one come back whole or not at all.
fn is_partly_mendable(facts: &Facts, id: EntryId) -> bool {
    let entry = &facts.list[id];
    let Some(present) = facts.present(id).filter(|_| !entry.is_packed()) else { return false };
    let lost = &facts.losses.lost;
    let is_end_lost = entry.sectors().iter().next_back().is_some_and(|last| lost.contains(last));
    let can_mend_a_sector = facts.wrong_sectors(id).any(|sector| !lost.contains(sector));
    let can_clear_a_hole = facts.damage.filled_holes.contains_key(&id);
    let can_mend_the_size = !present.has_size_of(entry) && !is_end_lost;
    can_mend_a_sector || can_clear_a_hole || can_mend_the_size
}

/// For a whole file whose parity is lost: whether the sidecar can be mended so far.
fn of_parity(facts: &Facts, id: EntryId) -> Mendability {
    let damage = facts.sidecar_damage;
    let mut segments = facts.segments.overlapping(facts.list[id].sectors());
    let has_lost_slots = segments.any(|segment| damage.lost.intersects(segment.geometry().span()));
    if damage.has_lost_its_catalog || has_lost_slots {
        Mendability::Lost
    } else {
        Mendability::Whole
    }
}

/// Where none of the files is there and most cannot come back, the folder is likely the mount point
/// of an absent disk. To restore the few that can would hide that, and `update` would then prune the
/// rest.
pub(super) fn block_if_unmounted(facts: &Facts, verdicts: &mut [Verdict]) {
    if verdicts.is_empty() || !facts.are_all_files_gone() {
        return;
    }
    let sizes = |mendability: Mendability| {
        let chosen = verdicts.iter().filter(move |verdict| verdict.mendability == mendability);
        chosen.map(|verdict| facts.list[verdict.id].size).filter(|&size| size > Bytes::ZERO)
    };
    let are_most_files_lost = sizes(Mendability::Lost).count() > sizes(Mendability::Whole).count();
    let are_most_bytes_lost =
        sizes(Mendability::Lost).sum::<Bytes>() > sizes(Mendability::Whole).sum();
    if !are_most_files_lost && !are_most_bytes_lost {
        return;
    }
    for verdict in verdicts.iter_mut().filter(|verdict| !verdict.has_right_bytes()) {
        if verdict.mendability == Mendability::Whole {
            verdict.mendability = Mendability::Blocked(Obstacle::MaybeUnmounted);
        }
    }
}
