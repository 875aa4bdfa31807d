//! What a report has to know of the data around its findings, to explain them and to advise on them.

use std::cell::OnceCell;
use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use crate::diagnose::{Cause, Diagnosis, Facts, Mendability, ParityUse};
use crate::matching::Placement;
use crate::sidecar::EntryId;
use crate::storage::Kind;
use crate::workspace::{Target, new_name_of};
use crate::write::Outcome;

/// What advice needs to know of a report, besides its findings.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Context {
    /// All the data, and the part of it that was asked about. Findings start with these paths.
    pub(super) root: PathBuf,
    pub(super) top: PathBuf,
    /// The sidecar, if the paths of findings alone would not lead to it.
    pub(super) sidecar: Option<PathBuf>,
    pub(super) seen: Seen,
    pub(super) made_by: MadeBy,
    pub(super) is_a_device: bool,
    pub(super) are_all_files_gone: bool,
    /// Whether entries are missing that the report is not about.
    pub(super) is_anything_missing_elsewhere: bool,
}

/// How much of the data a report is about. What it has not seen may have any trouble.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Seen {
    Everything,
    AllUnderTheTop,
    OnePart,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum MadeBy {
    /// Nothing was written.
    Look,
    /// A repair has done what it can.
    Repair,
    /// The report is on a stream or on a mended copy, to which no later call applies.
    StreamOrCopy,
}

/// What is worked out once for all the reports of a job.
pub(super) struct Surroundings<'a> {
    diagnosis: &'a Diagnosis<'a>,
    facts: &'a Facts<'a>,
    /// The missing entries for which a new file may be what is left of them.
    with_a_lookalike: HashSet<EntryId>,
    are_all_files_gone: bool,
    holds_other_sidecars: bool,
    parity_use: OnceCell<ParityUse>,
    missing_count: OnceCell<usize>,
}

impl<'a> Surroundings<'a> {
    pub(super) fn new(diagnosis: &'a Diagnosis) -> Self {
        let facts = &diagnosis.facts;
        Self {
            diagnosis,
            facts,
            with_a_lookalike: facts.matching.lookalikes.iter().map(|&(id, _)| id).collect(),
            are_all_files_gone: facts.are_all_files_gone(),
            holds_other_sidecars: !diagnosis.verdicts.is_empty() && holds_other_sidecars(facts),
            parity_use: OnceCell::new(),
            missing_count: OnceCell::new(),
        }
    }

    pub(super) fn has_a_lookalike(&self, id: EntryId) -> bool {
        self.with_a_lookalike.contains(&id)
    }

    pub(super) fn renamed_to(&self, target: &Target) -> Option<PathBuf> {
        let is_all_gone = self.facts.tree.entries.is_empty();
        if is_all_gone { new_name_of(&target.path, self.facts.list) } else { None }
    }

    /// `entries` are those that the report is about, ascending.
    pub(super) fn context(
        &self,
        target: &Target,
        entries: &[EntryId],
        outcome: &Outcome,
    ) -> Context {
        let is_found = target.is_sidecar_found_by_search && !self.holds_other_sidecars;
        let seen = match &target.inner {
            _ if self.facts.selection.is_one_of_several_parts() => Seen::OnePart,
            Some(_) => Seen::AllUnderTheTop,
            None => Seen::Everything,
        };
        let made_by = match outcome.lost {
            _ if target.path == Path::new("-") => MadeBy::StreamOrCopy,
            Some(_) => MadeBy::Repair,
            None => MadeBy::Look,
        };
        Context {
            root: target.path.clone(),
            top: target.shown(target.asked_from_root()),
            sidecar: (!is_found).then(|| target.sidecar.clone()),
            seen,
            made_by,
            is_a_device: self
                .facts
                .present(EntryId::ROOT)
                .is_some_and(|it| it.kind == Kind::Device),
            are_all_files_gone: self.are_all_files_gone,
            is_anything_missing_elsewhere: seen != Seen::Everything
                && self.is_missing_besides(entries),
        }
    }

    fn is_missing_besides(&self, entries: &[EntryId]) -> bool {
        let facts = self.facts;
        let is_missing = |&id: &EntryId| facts.matching.placement(id) == Placement::Missing;
        let in_all =
            *self.missing_count.get_or_init(|| facts.list.ids().filter(is_missing).count());
        in_all > entries.iter().copied().filter(is_missing).count()
    }

    /// The changed files that keep any of `entries` from being mended, the largest first.
    pub(super) fn parity_used_by(&self, target: &Target, entries: &[EntryId]) -> Vec<PathBuf> {
        let facts = self.facts;
        if facts.list[EntryId::ROOT].kind != Kind::Folder || self.are_all_files_gone {
            return Vec::new();
        }
        let mut files = BTreeSet::new();
        for verdict in entries.iter().filter_map(|&id| self.diagnosis.verdict(id)) {
            if verdict.cause() == Cause::Rot && verdict.mendability != Mendability::Whole {
                let parity_use = self.parity_use.get_or_init(|| ParityUse::of_changed_files(facts));
                let in_the_way = parity_use.in_the_way_of(facts, verdict.id);
                // Among files that this report finds missing together, none is the cause.
                let is_missing_here = |id: &EntryId| {
                    facts.present(*id).is_none() && entries.binary_search(id).is_ok()
                };
                if !is_missing_here(&verdict.id) || !in_the_way.iter().any(is_missing_here) {
                    files.extend(in_the_way);
                }
            }
        }
        let mut files = Vec::from_iter(files);
        files.sort_by_key(|&id| Reverse(facts.list[id].size));
        files.into_iter().map(|id| target.shown(&facts.path_now(id))).collect()
    }
}

/// Whether a path in the data could lead a search to another sidecar than that of the whole.
fn holds_other_sidecars(facts: &Facts) -> bool {
    let recorded = facts.list.entries.iter().map(|entry| &entry.name);
    let present = facts.tree.entries.iter().map(|present| &present.name);
    let left_out = facts.tree.ignored.iter().map(|(_, name)| name);
    recorded.chain(present).chain(left_out).any(|name| name.ends_with(b".mend"))
}
