//! Whether an update has to refuse.

use std::collections::HashSet;

use super::accepted::AcceptedPaths;
use super::refusal::refusal;
use super::terms::Terms;
use crate::advice::Action;
use crate::diagnose::{Cause, Diagnosis, Facts, Mendability, Obstacle, Problem, Verdict};
use crate::error::{Error, ErrorKind, Result};
use crate::sidecar::EntryId;
use crate::storage::Kind;
use crate::workspace::Target;

/// Why one entry is not taken in. The message lists them in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Objection {
    Mendable,
    PartlyMendable,
    Lost,
    Blocked { obstacle: &'static str },
    Suspect,
    HasLookalike,
    Restorable,
    Gone,
}

/// Fails unless the terms allow all of the `verdicts`.
pub(super) fn ensure_none(
    diagnosis: &Diagnosis,
    verdicts: &[&Verdict],
    terms: &Terms,
    target: &Target,
) -> Result<()> {
    let facts = &diagnosis.facts;
    let accepted = AcceptedPaths::new(&terms.accepted, facts, target)?;
    ensure_no_accident(facts, verdicts, terms, target)?;
    let is_accepted_by_force = |id: EntryId| {
        terms.is_forced && facts.present(id).is_some() && accepted.names_file(facts, id)
    };
    let mut open = verdicts.to_vec();
    open.retain(|verdict| !is_accepted_by_force(verdict.id));
    let objections = objections(facts, &open, terms, &accepted);
    if !objections.is_empty() {
        return Err(refusal(diagnosis, &open, &objections, target));
    }
    // A file that an interrupted repair has written may look right, and not be on the medium yet.
    let waits = |&id: &EntryId| {
        facts.is_written_by_repair(id)
            && !accepted.has_entry(facts, id)
            && !is_accepted_by_force(id)
    };
    if facts.progress.keys().any(waits) { Err(unfinished_repair(target)) } else { Ok(()) }
}

/// Refuses what looks like an unmounted disk, or like a program that has run wild.
fn ensure_no_accident(
    facts: &Facts,
    verdicts: &[&Verdict],
    terms: &Terms,
    target: &Target,
) -> Result<()> {
    let is_a_changed_file = |verdict: &&&Verdict| {
        facts.list[verdict.id].kind == Kind::File && !verdict.has_right_bytes()
    };
    let count = verdicts.iter().filter(is_a_changed_file).count() as u64;
    let has_any_file_now = facts.tree.entries.iter().any(|present| present.kind == Kind::File);
    let looks_unmounted = facts.are_all_files_gone()
        && match count {
            0 => false,
            // The only file of a folder may well be replaced by another.
            1 => !has_any_file_now,
            _ => true,
        };
    // Without `prune`, each missing file is an objection.
    if looks_unmounted && terms.prune && !terms.accepts_everything() {
        let problem = "not updated, because none of its files is there";
        let root = target.path.clone();
        let give_up = Action::Update { path: root.clone(), accept: vec![root], prune: true };
        let advice = target.advice("If the disk is mounted, and they are gone for good", give_up);
        return Err(Error::at(ErrorKind::Refused, &target.path, problem).with_advice([advice]));
    }
    if let Some(most) = terms.max_changes.filter(|&most| count > most) {
        let problem = format!(
            "not updated, because more protected files were edited or deleted than the limit \
             of {most} allows: {count}"
        );
        let error = Error::at(ErrorKind::Refused, &target.path, problem);
        return Err(error.advise("To list them", Action::AgainAsDryRun));
    }
    Ok(())
}

/// The entries that the terms do not allow, in the order of the message.
fn objections(
    facts: &Facts,
    verdicts: &[&Verdict],
    terms: &Terms,
    accepted: &AcceptedPaths,
) -> Vec<(Objection, EntryId)> {
    let mut with_lookalike = HashSet::new();
    for &(id, file) in &facts.matching.lookalikes {
        if !accepted.has_path(&facts.tree.path(file)) {
            with_lookalike.insert(id);
        }
    }
    let mut objections = Vec::new();
    for verdict in verdicts {
        let objection = match verdict.problem {
            Problem::Missing => {
                objection_to_missing(facts, verdict, terms, accepted, &with_lookalike)
            }
            Problem::Damaged | Problem::Unreadable => {
                objection_to_damaged(facts, verdict, accepted)
            }
            Problem::Suspect if !accepted.has_entry(facts, verdict.id) => Some(Objection::Suspect),
            _ => None,
        };
        if let Some(objection) = objection {
            objections.push((objection, verdict.id));
        }
    }
    objections.sort();
    objections
}

fn objection_to_damaged(
    facts: &Facts,
    verdict: &Verdict,
    accepted: &AcceptedPaths,
) -> Option<Objection> {
    match verdict.mendability {
        // The writing of the sidecar fails on such a file, and names the cause.
        Mendability::Blocked(Obstacle::CannotOpen) => None,
        // What a repair can mend is taken in only by force, even if it is accepted.
        Mendability::Whole if verdict.cause() == Cause::Rot => Some(Objection::Mendable),
        Mendability::Partial => Some(Objection::PartlyMendable),
        _ if accepted.has_entry(facts, verdict.id) => None,
        Mendability::Blocked(obstacle) => Some(Objection::Blocked { obstacle: obstacle.reason() }),
        // It cannot all be read, and may have been edited too, so a plain repair leaves it alone.
        Mendability::Whole => Some(Objection::Suspect),
        Mendability::Lost => Some(Objection::Lost),
    }
}

fn objection_to_missing(
    facts: &Facts,
    verdict: &Verdict,
    terms: &Terms,
    accepted: &AcceptedPaths,
    with_lookalike: &HashSet<EntryId>,
) -> Option<Objection> {
    let id = verdict.id;
    if accepted.has_as_gone(facts, id) {
        return None;
    }
    if with_lookalike.contains(&id) {
        return Some(Objection::HasLookalike);
    }
    let is_nothing_to_save =
        verdict.mendability == Mendability::Lost || facts.list[id].kind == Kind::Folder;
    // If a folder above it is accepted, that gives up only what no repair could bring back.
    let is_given_up = is_nothing_to_save && accepted.has_entry(facts, id);
    if terms.prune || is_given_up {
        return None;
    }
    Some(match verdict.mendability {
        Mendability::Whole => Objection::Restorable,
        Mendability::Blocked(obstacle) => Objection::Blocked { obstacle: obstacle.reason() },
        Mendability::Partial | Mendability::Lost => Objection::Gone,
    })
}

pub(super) fn unfinished_repair(target: &Target) -> Error {
    let error = Error::at(ErrorKind::Damaged, &target.path, "a repair was interrupted");
    let finish = Action::Repair(vec![target.path.clone()]);
    error.with_advice([target.advice("To finish it first", finish)])
}
