//! What a repair in place writes, and in which way. This follows from the diagnosis alone.

use std::collections::HashSet;
use std::path::PathBuf;

use crate::diagnose::{Cause, Consent, Diagnosis, Facts, Verdict};
use crate::scan::SectorSet;
use crate::sidecar::EntryId;
use crate::storage::{Kind, Time};
use crate::units::FileSector;

/// How an entry is written. Steps are carried out in this order, since the first two kinds may read
/// what the third overwrites.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Action {
    /// The entry is missing, and is made anew.
    Create,
    /// The entry is made anew, and then takes the name. Other hard links keep the old bytes.
    Replace,
    /// The wrong sectors are overwritten where they stand.
    Overwrite,
    /// The entry is missing, and another name of its file is there. That may have to be mended first.
    Link,
    /// An interrupted repair has made the entry, which may still lack its time or a sync.
    Finish,
}

/// The writing of one entry.
#[derive(Debug)]
pub(crate) struct Step {
    pub(crate) id: EntryId,
    /// From the root.
    pub(crate) path: PathBuf,
    pub(crate) action: Action,
    /// The sectors of the file that are wrong, the lost ones too.
    pub(super) wrong: SectorSet<FileSector>,
    /// Whether the step is dropped if any of those cannot be proven after all.
    pub(super) is_all_or_nothing: bool,
    /// The time that the entry is left with. The record of an interrupted repair overrides it.
    pub(super) time: Time,
}

pub(crate) struct RepairPlan<'a> {
    pub(super) facts: &'a Facts<'a>,
    /// In the order of the writing.
    pub(crate) steps: Vec<Step>,
    pub(super) has_found_all_data_sound: bool,
    /// Whether it writes a file that is suspect under another name, which then has to be judged anew.
    pub(super) changes_a_suspect_link: bool,
}

impl<'a> RepairPlan<'a> {
    pub(crate) fn new(diagnosis: &'a Diagnosis, consent: Consent) -> Self {
        let facts = &diagnosis.facts;
        let hard_links = diagnosis.hard_links(consent);
        let is_a_name_left =
            |&id: &EntryId| facts.list.has_several_names(id) && facts.present(id).is_some();
        let with_a_name_left: HashSet<_> =
            facts.list.ids().filter(is_a_name_left).map(|id| facts.list.first_name(id)).collect();
        let mut steps = Vec::new();
        for verdict in diagnosis.verdicts.iter().filter(|verdict| verdict.is_to_be_written(consent))
        {
            let action = match facts.present(verdict.id) {
                None if with_a_name_left.contains(&facts.list.first_name(verdict.id)) => {
                    Action::Link
                }
                None => Action::Create,
                Some(present) if present.kind == Kind::Symlink => Action::Replace,
                Some(_) if !hard_links.may_write_through(facts, verdict.id, verdict.cause()) => {
                    Action::Replace
                }
                Some(_) => Action::Overwrite,
            };
            steps.push(Step::new(facts, verdict.id, action, verdict.cause()));
        }
        steps.extend(steps_for_other_names(diagnosis, &steps, consent));
        steps.extend(steps_to_repeat(facts, &steps));
        steps.sort_by_key(|step| (step.action, step.id));
        let has_found_all_data_sound = facts.selection.includes_sidecar()
            && diagnosis.verdicts.iter().all(Verdict::has_right_bytes);
        let changes_a_suspect_link = changes_a_suspect_link(diagnosis, &steps);
        Self { facts, steps, has_found_all_data_sound, changes_a_suspect_link }
    }

    /// Whether any file that differs under a new time would stay as it is, or was not looked at.
    pub(crate) fn may_leave_a_changed_file(&self, diagnosis: &Diagnosis) -> bool {
        let written: HashSet<_> = self.steps.iter().map(|step| step.id).collect();
        let is_left = |verdict: &Verdict| {
            let is_a_file = self.facts.present(verdict.id).is_some_and(|now| now.kind.has_data());
            let is_changed = verdict.cause() != Cause::Rot && !verdict.has_right_bytes();
            is_a_file && is_changed && !written.contains(&verdict.id)
        };
        !self.facts.selection.includes_sidecar() || diagnosis.verdicts.iter().any(is_left)
    }
}

impl Step {
    fn new(facts: &Facts, id: EntryId, action: Action, cause: Cause) -> Self {
        let entry = &facts.list[id];
        let wrong = facts.file(id).wrong_indices();
        // A rotten file keeps its time, which may be the recorded one as a coarser clock has it.
        let time = match facts.present(id) {
            Some(present) if cause == Cause::Rot => present.stat.modified,
            _ => entry.modified,
        };
        let is_all_or_nothing = cause != Cause::Rot || action != Action::Overwrite;
        Self { id, path: facts.path_now(id), action, wrong, is_all_or_nothing, time }
    }
}

/// A suspect or edited name is mended too, if its file gets its recorded content under another name.
fn steps_for_other_names(diagnosis: &Diagnosis, planned: &[Step], consent: Consent) -> Vec<Step> {
    let facts = &diagnosis.facts;
    let file_and_content = |id: EntryId| Some((facts.linked_inode(id)?, facts.list[id].content()));
    let in_place = planned.iter().filter(|step| step.action == Action::Overwrite);
    let overwritten: HashSet<_> = in_place.filter_map(|step| file_and_content(step.id)).collect();
    let is_mended_too = |verdict: &&Verdict| {
        verdict.is_to_be_written(Consent::Forced)
            && !verdict.is_to_be_written(consent)
            && file_and_content(verdict.id).is_some_and(|it| overwritten.contains(&it))
    };
    let verdicts = diagnosis.verdicts.iter().filter(is_mended_too);
    verdicts.map(|verdict| Step::new(facts, verdict.id, Action::Overwrite, Cause::Rot)).collect()
}

fn changes_a_suspect_link(diagnosis: &Diagnosis, steps: &[Step]) -> bool {
    let facts = &diagnosis.facts;
    let planned: HashSet<_> = steps.iter().map(|step| step.id).collect();
    let in_place = steps.iter().filter(|step| step.action == Action::Overwrite);
    let overwritten: HashSet<_> = in_place.filter_map(|step| facts.linked_inode(step.id)).collect();
    diagnosis.verdicts.iter().any(|verdict| {
        verdict.cause() == Cause::InDoubt
            && !planned.contains(&verdict.id)
            && facts.linked_inode(verdict.id).is_some_and(|inode| overwritten.contains(&inode))
    })
}

/// What an interrupted repair wrote may look right and be only in the cache, so it is written again.
fn steps_to_repeat(facts: &Facts, planned: &[Step]) -> Vec<Step> {
    let Some(journal) = facts.journal else { return Vec::new() };
    let planned: HashSet<_> = planned.iter().map(|step| step.id).collect();
    let mut steps = Vec::new();
    for (&id, record) in &journal.records {
        if !facts.is_written_by_repair(id) || facts.present(id).is_none() || planned.contains(&id) {
            continue;
        }
        let was_overwritten = facts.list[id].kind.has_data() && record.before.is_some();
        let action = if was_overwritten { Action::Overwrite } else { Action::Finish };
        steps.push(Step::new(facts, id, action, Cause::Rot));
    }
    steps
}
