//! What an update takes in. This follows from the diagnosis and the caller's terms.

use std::path::PathBuf;

use super::objections;
use super::terms::Terms;
use super::unmeant::{emptied_folders, moved_to_excluded_places};
use crate::diagnose::{Diagnosis, Facts, NOT_RECORDED, Problem, Verdict, VerdictRule};
use crate::error::Result;
use crate::history::Loss;
use crate::matching::MatchRule;
use crate::report::{Accepted, Change};
use crate::sidecar::{EntryId, Sidecar};
use crate::storage::Kind;
use crate::workspace::{Filter, PresentId, Target, Workspace};

pub(super) struct UpdatePlan {
    pub(super) changes: Vec<Change>,
    pub(super) accepted: Accepted,
    /// The recorded files that the diagnosis found being written, and that have no stand-ins yet.
    pub(super) busy: Vec<(EntryId, PresentId)>,
    /// As in [`Summary`](crate::Summary).
    pub(super) emptied_folders: Vec<PathBuf>,
    pub(super) now_excluded: Vec<PathBuf>,
    /// For each present file, the recorded entry whose content it is taken to have.
    previous_entries: Vec<Option<EntryId>>,
}

impl UpdatePlan {
    /// Whether it matters what can be recovered. For plain edits, moves and pruning it does not,
    /// which spares the reading of all that shares parity with them.
    pub(super) fn needs_full_diagnosis(diagnosis: &Diagnosis, terms: &Terms) -> bool {
        let is_excluded = mark_excluded(&diagnosis.facts, &terms.filter);
        diagnosis.verdicts.iter().any(|verdict| match verdict.problem {
            Problem::Moved | Problem::Unprotected => false,
            Problem::Edited => diagnosis.may_turn_suspect(verdict),
            Problem::Missing => !terms.prune && !is_excluded[verdict.id.index()],
            _ => true,
        })
    }

    /// Fails if the terms do not allow what the diagnosis has found.
    pub(super) fn new(diagnosis: &Diagnosis, terms: &Terms, workspace: &Workspace) -> Result<Self> {
        let target = &workspace.target;
        let facts = &diagnosis.facts;

        let is_excluded = mark_excluded(facts, &terms.filter);
        let is_covered = |verdict: &&Verdict| !is_excluded[verdict.id.index()];
        objections::ensure_none(
            diagnosis,
            &Vec::from_iter(diagnosis.verdicts.iter().filter(is_covered)),
            terms,
            target,
        )?;

        let mut plan = Self {
            changes: Vec::new(),
            accepted: Accepted::default(),
            busy: Vec::new(),
            emptied_folders: Vec::new(),
            now_excluded: Vec::new(),
            previous_entries: vec![None; facts.tree.entries.len()],
        };
        for id in facts.list.ids() {
            let differing = diagnosis.verdict(id).filter(|verdict| !verdict.has_right_bytes());
            if let Some(verdict) = differing {
                if verdict.rule == VerdictRule::BEING_WRITTEN {
                    plan.busy.extend(facts.matching.pairing.present(id).map(|file| (id, file)));
                    // Its edit is not taken in.
                    if facts.tree.may_leave_files_out() {
                        continue;
                    }
                }
                let is_gone =
                    is_excluded[id.index()] || has_moved_out_of_cover(facts, &terms.filter, id);
                let problem = if is_gone { Problem::Missing } else { verdict.problem };
                plan.add(change_of_entry(facts, target, id, problem, verdict.rule));
                continue;
            }
            if let Some(file) = facts.matching.pairing.present(id) {
                plan.previous_entries[file.index()] = Some(id);
            }
            if facts.matching.is_moved(id) {
                plan.add(change_of_entry(facts, target, id, Problem::Moved, VerdictRule::MOVED));
            }
        }
        for &file in facts.matching.new.iter().filter(|file| !facts.tree.busy.contains(file)) {
            plan.add(change_of_new_file(facts, target, file));
        }
        plan.note_what_may_be_unmeant(diagnosis, workspace, &is_excluded);
        Ok(plan)
    }

    /// `is_excluded` marks the entries that the user has given up by a pattern.
    fn note_what_may_be_unmeant(
        &mut self,
        diagnosis: &Diagnosis,
        workspace: &Workspace,
        is_excluded: &[bool],
    ) {
        let facts = &diagnosis.facts;
        let is_dropped = |verdict: &&Verdict| {
            !verdict.has_right_bytes()
                && facts.present(verdict.id).is_none()
                && !is_excluded[verdict.id.index()]
        };
        let dropped = diagnosis.verdicts.iter().filter(is_dropped);
        let dropped = Vec::from_iter(dropped.map(|verdict| verdict.id));

        let Workspace { root, target, .. } = workspace;
        for folder in emptied_folders(facts.list, &dropped) {
            self.emptied_folders.push(target.shown(&facts.path_now(folder)));
        }
        for path in moved_to_excluded_places(root, facts, &dropped) {
            self.now_excluded.push(target.shown(&path));
        }
    }

    /// Takes the busy files for which `has_stand_in` holds to be unchanged.
    pub(super) fn keep_as_recorded(&mut self, has_stand_in: impl Fn(PresentId) -> bool) {
        for (id, file) in self.busy.extract_if(.., |&mut (_, file)| has_stand_in(file)) {
            self.previous_entries[file.index()] = Some(id);
        }
    }

    fn add(&mut self, change: Change) {
        if change.moved_to.is_some() {
            self.accepted.moved += 1;
        }
        match change.problem {
            Problem::Moved => {}
            Problem::New => self.accepted.new += 1,
            Problem::Missing => self.accepted.pruned += 1,
            _ => self.accepted.edited += 1,
        }
        self.changes.push(change);
    }

    /// Without its catalog, nothing says what the sidecar has known.
    pub(super) fn loss(&self, sidecar: &Sidecar) -> Loss {
        let gives_up_content = |it: &Change| {
            it.kind != Kind::Folder && !matches!(it.problem, Problem::New | Problem::Moved)
        };
        let has_lost = self.changes.iter().any(gives_up_content) || !self.busy.is_empty();
        if has_lost || sidecar.has_lost_its_catalog() { Loss::Content } else { Loss::Nothing }
    }

    /// The recorded entry whose content `file` is taken to have.
    pub(super) fn previous_entry(&self, file: PresentId) -> Option<EntryId> {
        self.previous_entries[file.index()]
    }
}

fn change_of_entry(
    facts: &Facts,
    target: &Target,
    id: EntryId,
    problem: Problem,
    rule: &VerdictRule,
) -> Change {
    Change {
        path: target.shown(&facts.list.path(id)),
        moved_to: facts.matching.is_moved(id).then(|| target.shown(&facts.path_now(id))),
        kind: facts.list[id].kind,
        problem,
        matched_by: facts.matching.rule(id).describe(),
        judged_by: rule.describe(),
    }
}

fn change_of_new_file(facts: &Facts, target: &Target, file: PresentId) -> Change {
    Change {
        path: target.shown(&facts.tree.path(file)),
        moved_to: None,
        kind: facts.tree[file].kind,
        problem: Problem::New,
        matched_by: MatchRule::UNMATCHED.describe(),
        judged_by: NOT_RECORDED,
    }
}

/// Whether the renaming of its folder has taken a file to where a pattern leaves it out.
fn has_moved_out_of_cover(facts: &Facts, filter: &Filter, id: EntryId) -> bool {
    let is_folder = facts.list[id].kind == Kind::Folder;
    facts.present(id).is_none() && filter.is_excluded(&facts.path_now(id), is_folder)
}

/// For each entry, whether it seems gone only because a pattern now leaves it out.
fn mark_excluded(facts: &Facts, filter: &Filter) -> Vec<bool> {
    let mut is_excluded = vec![false; facts.list.entries.len()];
    for id in facts.list.ids().filter(|&id| id != EntryId::ROOT && facts.present(id).is_none()) {
        let is_folder = facts.list[id].kind == Kind::Folder;
        is_excluded[id.index()] = filter.is_excluded(&facts.list.path(id), is_folder);
    }
    is_excluded
}
