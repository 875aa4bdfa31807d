//! The advice of a report. Each step works as things stand, and touches only what it is about.
//!
//! So a step that has to wait for another is left out: the report on that one will give it.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::context::{Context, MadeBy, Seen};
use super::paths::{FEW_PATHS, covering, without_nested};
use super::types::{Finding, Mendability, Report, Status};
use crate::advice::{Action, Advice};
use crate::diagnose::{Cause, Problem};
use crate::error::escape;
use crate::journal::Unreadable;
use crate::storage::Kind;

impl Report {
    /// What can be done about the findings, the most urgent first. The steps are alternatives: each
    /// works as things stand, and the report on one tells what is left to do then.
    pub fn advice(&self) -> Vec<Advice> {
        Adviser::new(self).steps()
    }

    /// For a report on a mended copy, to which no later call applies.
    pub(crate) fn without_advice(mut self) -> Self {
        self.context.made_by = MadeBy::StreamOrCopy;
        self
    }

    /// The same as `advice` for an update that has refused because of the entries at the `objected`
    /// paths. Edits are no reason for that, so none is reverted.
    pub(crate) fn advice_on_a_refusal(&self, objected: HashSet<PathBuf>) -> Vec<Advice> {
        let adviser = Adviser { objected: Some(objected), ..Adviser::new(self) };
        let mut steps = Vec::new();
        if self.renamed_to.is_some() {
            return adviser.steps();
        }
        steps.extend(adviser.mend());
        steps.extend(adviser.keep_own_edit());
        steps.extend(adviser.restore());
        steps.extend(adviser.mend_suspects());
        steps.extend(adviser.use_a_copy());
        steps.extend(adviser.write_elsewhere());
        steps.extend(adviser.update());
        steps
    }
}

fn is_damage(finding: &Finding) -> bool {
    matches!(finding.problem, Problem::Damaged | Problem::Unreadable)
}

/// Whether a repair without `force` writes it.
fn is_mended_by_a_plain_repair(finding: &Finding) -> bool {
    let can_gain = matches!(finding.mendability, Mendability::Whole | Mendability::Partial);
    can_gain && finding.notes.rot_or_edit == Cause::Rot && finding.problem != Problem::Unprotected
}

/// Whether a repair with `force` writes it.
fn is_written_by_force(finding: &Finding) -> bool {
    let has_right_bytes = matches!(finding.problem, Problem::New | Problem::Moved);
    is_mended_by_a_plain_repair(finding) || finding.mendable && !has_right_bytes
}

fn folders_above(path: &Path) -> impl Iterator<Item = &Path> {
    path.ancestors().skip(1)
}

struct Adviser<'a> {
    report: &'a Report,
    context: &'a Context,
    /// The findings that are still there.
    open: Vec<&'a Finding>,
    /// For a refused update: where the entries are that the caller has not accepted.
    objected: Option<HashSet<PathBuf>>,
}

impl<'a> Adviser<'a> {
    fn new(report: &'a Report) -> Self {
        let open = report.findings.iter().filter(|finding| !finding.mended).collect();
        Self { report, context: &report.context, open, objected: None }
    }

    fn steps(&self) -> Vec<Advice> {
        if self.context.made_by == MadeBy::StreamOrCopy {
            return Vec::new();
        }
        if let Some(new_name) = &self.report.renamed_to
            && self.report.status != Status::Mended
        {
            let purpose = "If so, rename the sidecar too. To check it under that name";
            return vec![self.with_the_sidecar(purpose, Action::Verify(new_name.clone()))];
        }
        if self.report.journal_unreadable {
            return self.without_the_journal();
        }
        let mut steps = Vec::new();
        if self.is_root_missing() {
            steps.push(
                self.with_the_sidecar("If the data is somewhere else", Action::VerifyElsewhere),
            );
        }
        steps.extend(self.mend());
        steps.extend(self.restore());
        if self.report.catalog_lost {
            // What is called new or edited may only be so to the earlier state.
            steps.extend(self.without_the_catalog());
        } else {
            steps.extend(self.mend_suspects());
            steps.extend(self.use_a_copy());
            steps.extend(self.write_elsewhere());
            steps.extend(self.update());
            steps.extend(self.revert());
        }
        steps.extend(self.undo());
        steps
    }

    fn advice(&self, purpose: impl Into<String>, action: Action) -> Advice {
        Advice { sidecar: self.context.sidecar.clone(), ..Advice::new(purpose, action) }
    }

    fn with_the_sidecar(&self, purpose: &str, action: Action) -> Advice {
        Advice { sidecar: Some(self.report.sidecar.clone()), ..Advice::new(purpose, action) }
    }

    fn is_root_missing(&self) -> bool {
        let is_the_root = |finding: &Finding| finding.path == self.context.root;
        self.open.iter().any(|it| it.problem == Problem::Missing && is_the_root(it))
    }

    fn with(&self, is_chosen: impl Fn(&Finding) -> bool) -> Vec<&'a Finding> {
        self.open.iter().copied().filter(|finding| is_chosen(finding)).collect()
    }

    /// The same, without what the caller has already given up or accepted.
    fn to_repair(&self, is_chosen: impl Fn(&Finding) -> bool) -> Vec<&'a Finding> {
        let is_objected = |finding: &Finding| {
            self.objected.as_ref().is_none_or(|objected| objected.contains(finding.path_now()))
        };
        self.with(|finding| is_chosen(finding) && is_objected(finding))
    }

    /// The paths for a call that is about the `chosen` findings, and that would also write any other
    /// for which `is_written` holds.
    fn paths(&self, chosen: &[&Finding], is_written: impl Fn(&Finding) -> bool) -> Vec<PathBuf> {
        let recorded_paths: HashSet<_> = chosen.iter().map(|finding| &finding.path).collect();
        let others = self.with(|it| is_written(it) && !recorded_paths.contains(&it.path));
        // A folder stands for what is in it, and for what was. So none may be named that has or had
        // one of the others.
        let other_paths = others.iter().flat_map(|finding| [&finding.path, finding.path_now()]);
        let mut barred_folders: HashSet<_> = other_paths.flat_map(folders_above).collect();
        if self.context.seen == Seen::OnePart {
            // Any folder may hold a file of another part.
            barred_folders.extend(chosen.iter().flat_map(|it| folders_above(it.path_now())));
        }
        // A missing folder need not be named, since it comes back with the first file in it.
        let is_barred =
            |it: &Finding| it.kind == Kind::Folder && barred_folders.contains(it.path_now());
        let paths = chosen.iter().filter(|it| !is_barred(it)).map(|finding| finding.path_now());
        covering(paths, &barred_folders, &self.context.top)
    }

    fn repair(&self, paths: Vec<PathBuf>) -> Action {
        if self.context.is_a_device {
            Action::RepairWithForce(paths)
        } else {
            Action::Repair(paths)
        }
    }

    /// Whether a repair has to be about all the data, since only that mends the sidecar, and is sure
    /// to finish an interrupted one.
    fn needs_a_whole_repair(&self) -> bool {
        let can_gain = |damage: &Finding| !damage.mended && is_mended_by_a_plain_repair(damage);
        self.report.unfinished || self.report.sidecar_damage.as_ref().is_some_and(can_gain)
    }

    fn restorable(&self) -> Vec<&'a Finding> {
        self.to_repair(|finding| finding.problem == Problem::Missing && finding.mendable)
    }

    fn mendable(&self) -> Vec<&'a Finding> {
        self.to_repair(|finding| is_damage(finding) && is_mended_by_a_plain_repair(finding))
    }

    fn mend(&self) -> Vec<Advice> {
        let chosen = self.mendable();
        let repair_of_all = |aim: &str| {
            let may_restore = self.context.seen == Seen::OnePart
                || self.open.iter().any(|it| it.problem == Problem::Missing && it.mendable);
            let besides = if may_restore { ", and bring back what is missing" } else { "" };
            self.advice(format!("{aim}{besides}"), self.repair(vec![self.context.root.clone()]))
        };
        if self.context.made_by == MadeBy::Repair {
            return Vec::new();
        } else if self.report.unfinished {
            return vec![repair_of_all("To finish the interrupted repair")];
        } else if self.needs_a_whole_repair() {
            return vec![repair_of_all("To mend it")];
        } else if chosen.is_empty() {
            return Vec::new();
        }
        let purpose = match chosen.iter().all(|finding| finding.mendable) {
            true => "To mend the damage",
            false => "To mend what can be mended",
        };
        let paths = self.paths(&chosen, is_mended_by_a_plain_repair);
        let is_unwieldy = paths.len() > FEW_PATHS && self.context.seen != Seen::AllUnderTheTop;
        let mut steps = vec![self.advice(purpose, self.repair(paths))];
        steps.extend(is_unwieldy.then(|| repair_of_all("To mend it all at once")));
        steps
    }

    /// A program may have edited a file and kept its time. Among several damaged files, one may well
    /// be rotten, so this is only for a single one.
    fn keep_own_edit(&self) -> Option<Advice> {
        let [only] = self.mendable()[..] else { return None };
        if only.problem != Problem::Damaged || self.context.is_a_device {
            return None;
        }
        let others = self.with(|finding| finding.path != only.path);
        let without_it = Self { open: others, objected: None, ..*self };
        if without_it.is_update_barred() {
            return None;
        }
        let own_edit = "what is called damaged is your own edit, by a program that keeps the time";
        let (conditions, mut accept, prune) = without_it.terms_of_an_update();
        let purpose = format!("If {}", [&[own_edit], &conditions[..]].concat().join(", and "));
        accept.push(only.path_now().into());
        let path = self.context.root.clone();
        Some(self.advice(purpose, Action::UpdateWithForce { path, accept, prune }))
    }

    fn restore(&self) -> Option<Advice> {
        let chosen = self.restorable();
        if chosen.is_empty() || self.needs_a_whole_repair() {
            return None;
        }
        let paths = match self.context.are_all_files_gone {
            // Nothing is left by which to tell the top of the data from a folder in it.
            true => vec![self.context.root.clone()],
            false => self.paths(&chosen, is_mended_by_a_plain_repair),
        };
        (!paths.is_empty())
            .then(|| self.advice("To bring back what is missing", Action::Repair(paths)))
    }

    fn by_force(&self, purpose: &str, is_chosen: impl Fn(&Finding) -> bool) -> Option<Advice> {
        let chosen = self.to_repair(|finding| finding.mendable && is_chosen(finding));
        let action = Action::RepairWithForce(self.paths(&chosen, is_written_by_force));
        (!chosen.is_empty()).then(|| self.advice(purpose, action))
    }

    fn mend_suspects(&self) -> Option<Advice> {
        let is_suspect = |finding: &Finding| finding.notes.rot_or_edit == Cause::InDoubt;
        self.by_force("If you did not change what is suspect, and want it mended", is_suspect)
    }

    fn revert(&self) -> Option<Advice> {
        let is_edited = |finding: &Finding| {
            finding.notes.rot_or_edit == Cause::Edit
                && matches!(finding.problem, Problem::Edited | Problem::Unreadable)
        };
        self.by_force("To give up the edits, and go back to what was protected", is_edited)
    }

    fn use_a_copy(&self) -> Option<Advice> {
        let is_lost =
            |finding: &Finding| finding.notes.rot_or_edit == Cause::Rot && finding.has_lost_bytes();
        let mut chosen = self.to_repair(is_lost);
        // What uses up the parity may be gone on purpose. It is needed as a copy, and not in its place.
        let is_there = |finding: &&Finding| finding.problem != Problem::Missing;
        if !self.report.parity_used_by.is_empty() && chosen.iter().any(is_there) {
            chosen.retain(is_there);
        }
        if chosen.is_empty() {
            return None;
        }
        let purpose = match &self.report.parity_used_by[..] {
            [] => "If you have another copy, even a damaged one".into(),
            [only] => {
                format!("If you still have {} as it was, in the trash or a backup", escape(only))
            }
            [largest, ..] => format!(
                "If you still have {} and the other changed files as they were",
                escape(largest)
            ),
        };
        // With a copy, a repair may write whatever has rotted or is missing.
        let paths = self.paths(&chosen, |finding| finding.notes.rot_or_edit == Cause::Rot);
        Some(self.advice(purpose, Action::RepairFromCopy(paths)))
    }

    /// For what can all be had, but not be written in its place.
    fn write_elsewhere(&self) -> Option<Advice> {
        let is_blocked = |finding: &Finding| {
            let is_gone = finding.size_found.is_none();
            finding.mendability == Mendability::Blocked
                && (finding.notes.rot_or_edit == Cause::Rot || is_gone)
                && finding.kind.has_data()
                && !finding.has_lost_bytes()
                && !finding.notes.cannot_be_opened
        };
        let (what, source) = match self.to_repair(is_blocked)[..] {
            [] => return None,
            [only] => (escape(&only.path), &only.path),
            _ => ("all of it".into(), &self.context.top),
        };
        let purpose = format!("To get {what} as it was protected, in a new place");
        Some(self.advice(purpose, Action::RepairToCopy(source.clone())))
    }

    /// Whether an update would refuse whatever it is told to accept.
    fn is_update_barred(&self) -> bool {
        // What a repair could mend in part has nothing left to mend once it has run.
        let awaits_repair =
            |finding: &&Finding| finding.mendable || self.context.made_by != MadeBy::Repair;
        self.report.unfinished
            || self.context.are_all_files_gone
            || self.mendable().iter().any(awaits_repair)
            || self.open.iter().any(|finding| finding.notes.cannot_be_opened)
            || self.is_root_missing()
    }

    /// What has to be true for an update to be right, what it has to accept, and whether it has to prune.
    fn terms_of_an_update(&self) -> (Vec<&'static str>, Vec<PathBuf>, bool) {
        let suspect = self.with(|finding| finding.problem == Problem::Suspect);
        let lost = self.with(is_damage);
        let missing = self.with(|finding| finding.problem == Problem::Missing);
        let mut conditions = Vec::new();
        for (findings, condition) in [
            (&suspect, "you changed what is suspect yourself"),
            (&missing, "you deleted what is missing on purpose"),
            (&lost, "you give up what cannot be mended"),
        ] {
            if !findings.is_empty() {
                conditions.push(condition);
            }
        }
        let (accept, prune) = self.terms_for([suspect, lost].concat(), missing);
        (conditions, accept, prune)
    }

    /// An update is always of all the data, so this is one step for all that it can take in.
    fn update(&self) -> Option<Advice> {
        let (conditions, accept, prune) = self.terms_of_an_update();
        let purpose = match conditions[..] {
            [] => self.purpose_of_a_plain_update()?.into(),
            _ => format!("If {}", conditions.join(", and ")),
        };
        if self.is_update_barred() {
            return None;
        }
        let path = self.context.root.clone();
        let is_partial = self.context.seen != Seen::Everything;
        if self.context.is_anything_missing_elsewhere || is_partial && accept.len() > 2 * FEW_PATHS
        {
            return Some(
                self.advice("To see all that an update would have to accept", Action::Verify(path)),
            );
        }
        Some(self.advice(purpose, Action::Update { path, accept, prune }))
    }

    fn purpose_of_a_plain_update(&self) -> Option<&'static str> {
        let is_a_change = |finding: &&Finding| finding.problem != Problem::Unprotected;
        let is_sidecar_beyond_repair = self.report.sidecar_damage.as_ref().is_some_and(|damage| {
            matches!(damage.mendability, Mendability::Partial | Mendability::Lost)
        });
        if self.open.iter().any(is_a_change) {
            Some("To protect the changes")
        } else if is_sidecar_beyond_repair {
            Some("To write the sidecar anew")
        } else {
            (self.report.retimed > 0).then_some("To record the new times")
        }
    }

    /// What an update has to accept to take these in, and whether it has to prune.
    fn terms_for(
        &self,
        present: Vec<&Finding>,
        mut missing: Vec<&Finding>,
    ) -> (Vec<PathBuf>, bool) {
        // Pruning would also give up what is missing where this report has not looked.
        let prune = !missing.is_empty() && self.context.seen == Seen::Everything;
        if prune {
            missing.retain(|finding| finding.notes.has_a_lookalike);
        }
        let mut accept = self.paths(&present, |_| false);
        // To accept a folder that is there says nothing about what is missing in it.
        let gone = without_nested(missing.iter().map(|finding| finding.path_now()).collect());
        accept.extend(gone.into_iter().map(PathBuf::from));
        (accept, prune)
    }

    fn undo(&self) -> Option<Advice> {
        let undo_file = escape(self.report.undo.as_ref()?);
        // Of several paths that are one repair, some may have been left alone.
        let is_written = |it: &Finding| it.mended || is_mended_by_a_plain_repair(it);
        if !self.report.findings.is_empty() && !self.report.findings.iter().any(is_written) {
            return None;
        }
        let purpose = format!("The replaced bytes are in {undo_file}. To put them back");
        Some(self.advice(purpose, Action::Undo(vec![self.context.top.clone()])))
    }

    fn without_the_journal(&self) -> Vec<Advice> {
        let reason =
            if self.report.catalog_lost { Unreadable::CatalogLost } else { Unreadable::Damaged };
        let may_be_half_mended = |finding: &&Finding| {
            finding.notes.rot_or_edit != Cause::Rot
                && !matches!(finding.problem, Problem::New | Problem::Moved)
        };
        let has_changed_files = self.open.iter().any(may_be_half_mended);
        let (purpose, action) = reason.way_on(self.context.root.clone(), has_changed_files);
        vec![self.advice(purpose, action)]
    }

    fn without_the_catalog(&self) -> Vec<Advice> {
        let root = &self.context.root;
        let purpose = "If you have a copy of the sidecar";
        let mut steps = vec![self.advice(purpose, Action::RepairFromCopy(vec![root.clone()]))];
        let doubtful = self.with(|it| it.problem == Problem::Suspect || is_damage(it));
        let missing = self.with(|finding| finding.problem == Problem::Missing);
        if !self.is_update_barred() {
            let (mut accept, prune) = self.terms_for(doubtful, missing);
            accept.insert(0, self.report.sidecar.clone());
            let purpose = "If you have none, check the files above. To protect them as they are";
            steps.push(self.advice(purpose, Action::Update { path: root.clone(), accept, prune }));
        }
        steps
    }
}
