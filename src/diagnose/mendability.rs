//! Whether an entry can be mended. This is the one place that works it out.

use super::facts::Facts;
use super::file::FileFacts;
use super::hard_links::HardLinks;
use super::rules::VerdictRule;
use super::verdict::{Cause, Consent, Judged, Problem};
use crate::matching::Placement;
use crate::sidecar::EntryId;
use crate::storage::can_hold;
use crate::units::Bytes;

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

/// Works out the mendability of each entry that a rule has judged. That depends on the others too.
pub(super) struct Assessor<'a> {
    facts: &'a Facts<'a>,
    hard_links: HardLinks,
    seems_unmounted: bool,
}

impl<'a> Assessor<'a> {
    pub(super) fn new(facts: &'a Facts, judged: &[Judged]) -> Self {
        Self {
            facts,
            hard_links: HardLinks::new(facts, judged.iter().copied(), Consent::RotOnly),
            seems_unmounted: seems_unmounted(facts, judged),
        }
    }

    pub(super) fn mendability(&self, id: EntryId, rule: &VerdictRule) -> Mendability {
        match by_itself(self.facts, id, rule) {
            Mendability::Whole if self.seems_unmounted && !rule.verdict.has_right_bytes() => {
                Mendability::Blocked(Obstacle::MaybeUnmounted)
            }
            // Where a write would harm another hard link, a repair makes the file anew under this
            // one name. That takes all of its bytes.
            Mendability::Partial
                if !self.hard_links.may_write_through(self.facts, id, rule.verdict.cause()) =>
            {
                Mendability::Blocked(Obstacle::HardLink)
            }
            mendability => mendability,
        }
    }
}

/// What could be done for an entry if there were no others.
fn by_itself(facts: &Facts, id: EntryId, rule: &VerdictRule) -> Mendability {
    let file = facts.file(id);
    if rule.verdict == Problem::Moved {
        Mendability::Whole
    } else if rule.verdict == Problem::Unprotected {
        of_parity(facts, id)
    } else if let Some(obstacle) = obstacle(facts, &file) {
        Mendability::Blocked(obstacle)
    } else if file.is_fully_recoverable() {
        Mendability::Whole
    } else if rule.verdict.cause() == Cause::Rot && file.has_a_mendable_part() {
        // An edit is reverted whole or not at all, since half of one would be neither version.
        Mendability::Partial
    } else {
        Mendability::Lost
    }
}

fn obstacle(facts: &Facts, file: &FileFacts) -> Option<Obstacle> {
    match file.placement() {
        Placement::At(_) if file.is_being_written() => Some(Obstacle::BeingWritten),
        Placement::At(_) => file.access_error().map(|_| Obstacle::CannotOpen),
        _ if !can_path_be_made(facts, file.id) => Some(Obstacle::ImpossibleName),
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

/// For a whole file whose parity is lost: whether the sidecar can be mended so far.
fn of_parity(facts: &Facts, id: EntryId) -> Mendability {
    let has_lost_slots = facts.file(id).has_parity_among(&facts.recovered.lost_slots);
    if facts.sidecar_damage.has_lost_its_catalog || has_lost_slots {
        Mendability::Lost
    } else {
        Mendability::Whole
    }
}

/// Where none of the files is there and most cannot come back, the folder is likely the mount point
/// of an absent disk. To restore the few that can would hide that, and `update` would then prune the
/// rest.
fn seems_unmounted(facts: &Facts, judged: &[Judged]) -> bool {
    if judged.is_empty() || !facts.are_all_files_gone() {
        return false;
    }
    let sizes = |mendability: Mendability| {
        let chosen = judged.iter().filter(|&&(id, rule)| by_itself(facts, id, rule) == mendability);
        Vec::from_iter(
            chosen.map(|&(id, _)| facts.list[id].size).filter(|&size| size > Bytes::ZERO),
        )
    };
    let lost = sizes(Mendability::Lost);
    let whole = sizes(Mendability::Whole);
    let are_most_files_lost = lost.len() > whole.len();
    let are_most_bytes_lost = lost.into_iter().sum::<Bytes>() > whole.into_iter().sum();
    are_most_files_lost || are_most_bytes_lost
}
