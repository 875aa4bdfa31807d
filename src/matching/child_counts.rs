//! How many entries each folder had, and how many each has now.

use super::matcher::Matcher;
use crate::sidecar::EntryId;
use crate::storage::Kind;
use crate::workspace::PresentId;

pub(super) struct ChildCounts {
    recorded: Vec<usize>,
    present: Vec<usize>,
}

impl ChildCounts {
    /// Counts only the children for whose kind `counts` holds.
    pub(super) fn new(matcher: &Matcher, counts: impl Fn(Kind) -> bool) -> Self {
        // The root comes first in both, and is no one's child.
        let mut recorded = vec![0; matcher.list.entries.len()];
        for entry in matcher.list.entries.iter().skip(1).filter(|entry| counts(entry.kind)) {
            recorded[entry.parent.index()] += 1;
        }
        let mut present = vec![0; matcher.tree.entries.len()];
        for file in matcher.tree.entries.iter().skip(1).filter(|file| counts(file.kind)) {
            present[file.parent.index()] += 1;
        }
        Self { recorded, present }
    }

    pub(super) fn of_recorded(&self, folder: EntryId) -> usize {
        self.recorded[folder.index()]
    }

    pub(super) fn of_present(&self, folder: PresentId) -> usize {
        self.present[folder.index()]
    }
}
