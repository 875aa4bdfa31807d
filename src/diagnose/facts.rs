//! All that a diagnosis is made from.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::PathBuf;
use std::sync::OnceLock;

use super::ends::Ends;
use super::file::FileFacts;
use super::progress::RepairProgress;
use super::selection::Selection;
use crate::journal::Journal;
use crate::matching::{Matching, Placement};
use crate::recover::RecoveryResult;
use crate::scan::{Damage, SidecarDamage};
use crate::sidecar::{EntryId, FileList, SegmentId, Segments};
use crate::storage::Kind;
use crate::units::Bytes;
use crate::workspace::{PresentEntry, Tree};

/// Plain values. Nothing that is given only these can read or write a file.
///
/// What is wrong with one entry is asked of [`Facts::file`].
pub(crate) struct Facts<'a> {
    /// What was recorded.
    pub(crate) list: &'a FileList,
    pub(crate) segments: &'a Segments,
    /// What is there now.
    pub(crate) tree: &'a Tree,
    pub(crate) matching: &'a Matching,
    pub(crate) selection: &'a Selection,
    pub(super) damage: &'a Damage,
    pub(crate) sidecar_damage: &'a SidecarDamage,
    pub(crate) recovered: &'a RecoveryResult,
    pub(super) ends: &'a Ends,
    /// The files that differ, and have been written since they were listed.
    pub(super) being_written: &'a HashSet<EntryId>,
    /// The journal of an interrupted repair, or of the one that is being undone.
    pub(crate) journal: Option<&'a Journal>,
    /// How far that repair has come with each selected entry of which it has a record.
    pub(crate) progress: &'a HashMap<EntryId, RepairProgress>,
    pub(super) overview: Overview,
}

/// What follows from all entries together. Each answer is worked out when it is first asked for.
#[derive(Default)]
pub(super) struct Overview {
    /// For each entry, whether it lies in a folder of mostly new times.
    is_among_new_times: OnceLock<Vec<bool>>,
    lost_their_parity: OnceLock<BTreeSet<SegmentId>>,
}

impl<'a> Facts<'a> {
    pub(crate) fn file(&self, id: EntryId) -> FileFacts<'_> {
        FileFacts::new(self, id)
    }

    /// The file that is paired with an entry.
    pub(crate) fn present(&self, id: EntryId) -> Option<&'a PresentEntry> {
        self.matching.pairing.present(id).map(|file| &self.tree[file])
    }

    /// The inode of the file that stands for an entry, if that file has several names.
    pub(crate) fn linked_inode(&self, id: EntryId) -> Option<(u64, u64)> {
        let present = self.present(id)?;
        present.is_linked().then_some(present.stat.inode)
    }

    /// Where an entry is, or where it would be restored. The path starts from the root.
    pub(crate) fn path_now(&self, id: EntryId) -> PathBuf {
        self.matching.path_now(self.list, self.tree, id)
    }

    pub(crate) fn is_selected(&self, id: EntryId) -> bool {
        self.selection.covers(self.list, id)
    }

    pub(crate) fn selected(&self) -> impl Iterator<Item = EntryId> {
        self.list.ids().filter(|&id| self.is_selected(id))
    }

    /// The selected files that are missing or hold other bytes, as far as they have been scanned.
    pub(super) fn differing(&self) -> impl Iterator<Item = FileFacts<'_>> {
        self.selected().map(|id| self.file(id)).filter(FileFacts::differs)
    }

    /// Whether the repair of the journal has written an entry, and nothing else has since.
    pub(crate) fn is_written_by_repair(&self, id: EntryId) -> bool {
        self.progress.get(&id).is_some_and(RepairProgress::is_written_by_repair)
    }

    /// Whether a folder had files, and has none of them now, nor anything in their places.
    pub(crate) fn are_all_files_gone(&self) -> bool {
        let is_a_file = |&id: &EntryId| id != EntryId::ROOT && self.list[id].kind == Kind::File;
        let mut files = self.list.ids().filter(is_a_file).peekable();
        files.peek().is_some() && files.all(|id| self.matching.placement(id) == Placement::Missing)
    }

    /// Whether in any folder above an entry, more files have their old content under a new time than
    /// have kept their time.
    pub(super) fn is_among_new_times(&self, id: EntryId) -> bool {
        let marks = self.overview.is_among_new_times.get_or_init(|| {
            let mut votes = Vec::from_iter(self.list.ids().map(|id| self.vote_on_new_times(id)));
            // An entry comes after its folder, so going backwards counts all in a folder before it.
            for id in self.list.ids().rev().filter(|&id| id != EntryId::ROOT) {
                votes[self.list[id].parent.index()] += votes[id.index()];
            }
            let mut marks = Vec::from_iter(votes.into_iter().map(|votes| votes > 0));
            for id in self.list.ids() {
                marks[id.index()] |= marks[self.list[id].parent.index()];
            }
            marks
        });
        marks[id.index()]
    }

    /// 1 for a file that has its old content under a new time, and -1 for one that has kept its time.
    ///
    /// A file with other content under a new time may be edited, and has no vote. Damaged and missing
    /// files count as kept, as they will once they are mended, so that a repair changes no other verdict.
    fn vote_on_new_times(&self, id: EntryId) -> i32 {
        let file = self.file(id);
        if file.entry.size == Bytes::ZERO || file.entry.is_later_name {
            0
        } else if !file.has_new_time() || file.is_written_by_repair() {
            -1
        } else {
            (!file.differs()).into()
        }
    }

    /// The added segments that have lost checks, or more than half the parity of a stripe. They are
    /// small, so that a loss in the sidecar can take all of one. The base is spread over the whole
    /// file.
    pub(super) fn segments_that_lost_their_parity(&self) -> &BTreeSet<SegmentId> {
        self.overview.lost_their_parity.get_or_init(|| {
            if !self.selection.includes_sidecar() {
                return BTreeSet::new();
            }
            let mut hit = self.sidecar_damage.lost_their_checks.clone();
            for (&(segment, _), &lost) in &self.sidecar_damage.losses {
                if 2 * lost > self.segments[segment].layout().parity {
                    hit.insert(segment);
                }
            }
            hit.retain(|&segment| !self.segments[segment].header.is_base());
            hit
        })
    }
}
