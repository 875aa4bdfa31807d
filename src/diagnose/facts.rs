//! All that a diagnosis is made from.

use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;

use super::ends::Ends;
use super::progress::RepairProgress;
use super::selection::Selection;
use crate::journal::Journal;
use crate::matching::{Matching, Placement};
use crate::recover::Losses;
use crate::scan::{Damage, SidecarDamage};
use crate::sidecar::{EntryId, FileList, Segments};
use crate::storage::Kind;
use crate::units::SectorNumber;
use crate::workspace::{PresentEntry, Tree};

/// Plain values. Nothing that is given only these can read or write a file.
#[derive(Clone, Copy)]
pub(crate) struct Facts<'a> {
    /// What was recorded.
    pub(crate) list: &'a FileList,
    pub(crate) segments: &'a Segments,
    /// What is there now.
    pub(crate) tree: &'a Tree,
    pub(crate) matching: &'a Matching,
    pub(crate) selection: &'a Selection,
    pub(crate) damage: &'a Damage,
    pub(crate) sidecar_damage: &'a SidecarDamage,
    pub(crate) losses: &'a Losses,
    pub(crate) ends: &'a Ends,
    /// The journal of an interrupted repair, or of the one that is being undone.
    pub(crate) journal: Option<&'a Journal>,
    /// How far that repair has come with each selected entry of which it has a record.
    pub(crate) progress: &'a HashMap<EntryId, RepairProgress>,
}

impl<'a> Facts<'a> {
    /// The file that is paired with an entry.
    pub(crate) fn present(&self, id: EntryId) -> Option<&'a PresentEntry> {
        self.matching.pairing.present(id).map(|file| &self.tree[file])
    }

    /// Where an entry is, or where it would be restored. The path starts from the root.
    pub(crate) fn path_now(&self, id: EntryId) -> PathBuf {
        self.matching.path_now(self.list, self.tree, id)
    }

    pub(crate) fn is_selected(&self, id: EntryId) -> bool {
        self.selection.covers(self.list, id)
    }

    pub(crate) fn selected(&self) -> impl Iterator<Item = EntryId> + use<'a> {
        let facts = *self;
        self.list.ids().filter(move |&id| facts.is_selected(id))
    }

    /// Whether a file is missing or holds other bytes, as far as it has been scanned.
    pub(crate) fn differs(&self, id: EntryId) -> bool {
        self.list[id].kind.has_data()
            && (!self.has_recorded_size(id) || self.damage.touches(self.list, id))
    }

    /// Whether a file is there, and as long as it was.
    pub(crate) fn has_recorded_size(&self, id: EntryId) -> bool {
        self.present(id).is_some_and(|present| present.has_size_of(&self.list[id]))
    }

    /// Whether a regular file is there, under another time than the recorded one.
    pub(crate) fn has_new_time(&self, id: EntryId) -> bool {
        let entry = &self.list[id];
        entry.kind == Kind::File && self.present(id).is_some_and(|now| !now.has_time_of(entry))
    }

    /// Whether the repair of the journal has written an entry, and nothing else has since.
    pub(crate) fn is_written_by_repair(&self, id: EntryId) -> bool {
        self.progress.get(&id).is_some_and(RepairProgress::is_written_by_repair)
    }

    pub(crate) fn is_being_written(&self, id: EntryId) -> bool {
        self.damage.being_written.contains(&id)
            || self.matching.pairing.present(id).is_some_and(|file| self.tree.busy.contains(&file))
    }

    /// Why an entry that is there cannot be opened.
    pub(crate) fn access_error(&self, id: EntryId) -> Option<&'a String> {
        let file = self.matching.pairing.present(id)?;
        self.tree.inaccessible.get(&file).or(self
            .damage
            .of(id)
            .inaccessible
            .get(&self.list.holder(id)))
    }

    /// The sectors that hold wrong bytes of a file. For a missing one, those that are not zeros.
    pub(crate) fn wrong_sectors(
        &self,
        id: EntryId,
    ) -> impl Iterator<Item = SectorNumber> + use<'a> {
        // A small file shares its sectors, which may be wrong through no fault of its own.
        let is_at_fault = self.present(id).is_none()
            || self.damage.touches(self.list, id)
            || self.damage.of(id).inaccessible.contains_key(&self.list.holder(id));
        let sectors = if is_at_fault { self.list[id].sectors() } else { Range::default() };
        self.damage.of(id).bad.within(sectors)
    }

    /// Whether the entry, or a folder above it, is there and cannot be opened.
    pub(crate) fn is_out_of_reach(&self, id: EntryId) -> bool {
        self.access_error(id).is_some() || self.matching.placement(id) == Placement::Hidden
    }

    /// Whether a folder had files, and has none of them now, nor anything in their places.
    pub(crate) fn are_all_files_gone(&self) -> bool {
        let is_a_file = |&id: &EntryId| id != EntryId::ROOT && self.list[id].kind == Kind::File;
        let mut files = self.list.ids().filter(is_a_file).peekable();
        files.peek().is_some() && files.all(|id| self.matching.placement(id) == Placement::Missing)
    }
}
