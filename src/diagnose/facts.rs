//! Who is who, edit or rot, and what to write. Nothing here reads or writes a file.
//!
//! | question | module |
//! | --- | --- |
//! | which present file is which recorded one | `pairs`, `matching` |
//! | what was asked about, and what else has to be read for it | `selection` |
//! | what is the matter with an entry | `verdict` |
//! | what `repair`, `repair --undo` and `update` do about it | `steps`, `reversal`, `intake` and `growth` |
//! | what the caller is told | `findings` |

use std::collections::{HashMap, HashSet};

use super::progress::RepairProgress;
use super::selection::Selection;
use super::verdict::{Cause, Verdict};
use crate::journal::Journal;
use crate::matching::Matching;
use crate::recover::Losses;
use crate::scan::{Damage, SidecarDamage};
use crate::sidecar::{EntryId, FileList, Segments};
use crate::workspace::{PresentEntry, Tree};
use crate::write::Step;

/// All that a plan is made from.
#[derive(Clone, Copy)]
pub(crate) struct Facts<'a> {
    pub(crate) list: &'a FileList,
    pub(crate) segments: &'a Segments,
    pub(crate) tree: &'a Tree,
    pub(crate) matching: &'a Matching,
    pub(crate) selection: &'a Selection,
    pub(crate) damage: &'a Damage,
    pub(crate) sidecar_damage: &'a SidecarDamage,
    pub(crate) losses: &'a Losses,
    pub(crate) journal: Option<&'a Journal>,
    pub(crate) progress: &'a HashMap<EntryId, RepairProgress>,
}

impl<'a> Facts<'a> {
    pub(crate) fn present(&self, id: EntryId) -> Option<&'a PresentEntry> {
        self.matching.pairing.present(id).map(|present| &self.tree[present])
    }

    /// Where an entry is, or where it belongs if it is missing.
    pub(crate) fn place(&self, id: EntryId) -> std::path::PathBuf {
        self.matching.path_now(self.list, self.tree, id)
    }
}

/// Whether edits and suspect files may be overwritten.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Consent {
    RotOnly,
    Forced,
}

impl Consent {
    pub(crate) fn of(options: &crate::Options) -> Self {
        if options.force { Self::Forced } else { Self::RotOnly }
    }
}

/// What `verify` prints, and `repair` carries out.
pub(crate) struct Plan<'a> {
    pub(crate) facts: Facts<'a>,
    pub(crate) consent: Consent,
    /// The entries that are not as they were recorded, ascending.
    pub(crate) verdicts: Vec<Verdict>,
    /// What a repair in place writes, in that order.
    pub(crate) steps: Vec<Step>,
}

impl<'a> Plan<'a> {
    pub(crate) fn new(facts: Facts<'a>, consent: Consent) -> Self {
        let mut verdicts = super::verdict::verdicts(&facts);
        let steps = crate::write::steps(&facts, &mut verdicts, consent);
        Self { facts, consent, verdicts, steps }
    }

    /// Whether a file that differs under a new time is left as it is, or was not looked at. Without
    /// the catalog, that may be any file which seems new.
    pub(crate) fn may_leave_a_changed_file(&self) -> bool {
        let written = HashSet::<EntryId>::from_iter(self.steps.iter().map(|step| step.id));
        let is_left = |verdict: &Verdict| {
            let is_a_file = self.facts.present(verdict.id).is_some_and(|now| now.kind.has_data());
            is_a_file && verdict.cause != Cause::Rot && !written.contains(&verdict.id)
        };
        self.facts.sidecar_damage.has_lost_its_catalog
            || !self.facts.selection.has_sidecar()
            || self.verdicts.iter().any(is_left)
    }
}
