//! Who is who, edit or rot, and what to write. Nothing here reads or writes a file.
//!
//! | question | module |
//! | --- | --- |
//! | which present file is which recorded one | `pairs`, `matching` |
//! | what was asked about, and what else has to be read for it | `focus` |
//! | what is the matter with an entry | `verdict` |
//! | what `repair`, `repair --undo` and `update` do about it | `steps`, `reversal`, `intake` and `growth` |
//! | what the caller is told | `findings` |

use std::collections::HashSet;

use super::selection::Focus;
use super::verdict::{Case, Cause};
use crate::matching::Matching;
use crate::scan::Evidence;
use crate::sidecar::{EntryId, FileList, Segments};
use crate::workspace::{Live, Tree};
use crate::write::Step;

/// All that a plan is made from.
#[derive(Clone, Copy)]
pub(crate) struct Facts<'a> {
    pub(crate) list: &'a FileList,
    pub(crate) segments: &'a Segments,
    pub(crate) tree: &'a Tree,
    pub(crate) matching: &'a Matching,
    pub(crate) focus: &'a Focus,
    pub(crate) evidence: &'a Evidence,
}

impl<'a> Facts<'a> {
    pub(crate) fn live(&self, id: EntryId) -> Option<&'a Live> {
        self.matching.pairing.live(id).map(|live| &self.tree[live])
    }

    /// Where an entry is, or where it belongs if it is missing.
    pub(crate) fn place(&self, id: EntryId) -> std::path::PathBuf {
        self.matching.place(self.list, self.tree, id)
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
    pub(crate) cases: Vec<Case>,
    /// What a repair in place writes, in that order.
    pub(crate) steps: Vec<Step>,
}

impl<'a> Plan<'a> {
    pub(crate) fn new(facts: Facts<'a>, consent: Consent) -> Self {
        let mut cases = super::verdict::cases(&facts);
        let steps = crate::write::steps(&facts, &mut cases, consent);
        Self { facts, consent, cases, steps }
    }

    /// Whether a file that differs under a new time is left as it is, or was not looked at. Without
    /// the catalog, that may be any file which seems new.
    pub(crate) fn may_leave_a_changed_file(&self) -> bool {
        let written = HashSet::<EntryId>::from_iter(self.steps.iter().map(|step| step.id));
        let is_left = |case: &Case| {
            let is_a_file = self.facts.live(case.id).is_some_and(|now| now.kind.has_data());
            is_a_file && case.cause != Cause::Rot && !written.contains(&case.id)
        };
        self.facts.evidence.sidecar.has_lost_its_catalog
            || !self.facts.focus.has_sidecar()
            || self.cases.iter().any(is_left)
    }
}
