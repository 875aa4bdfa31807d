//! Why an update refuses, and what would help.

use std::collections::{BTreeMap, HashSet};

use super::accepted::AcceptedPaths;
use super::terms::Terms;
use crate::advice::Action;
use crate::diagnose::{
    Cause, Consent, Diagnosis, Facts, Mendability, Obstacle, Problem, Subject, Verdict,
};
use crate::error::{Error, ErrorKind, Result, escape};
use crate::report::Reporter;
use crate::sidecar::EntryId;
use crate::storage::Kind;
use crate::workspace::Target;
use crate::write::Outcome;

/// Why one entry is not taken in. The message lists them in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Objection {
    Mendable,
    PartlyMendable,
    Lost,
    Blocked { obstacle: &'static str },
    Suspect,
    HasLookalike,
    Restorable,
    Gone,
}

impl Objection {
    fn label(self) -> String {
        let label = match self {
            Self::Mendable => "damaged",
            Self::PartlyMendable => "damaged, and only some of it can be mended",
            Self::Lost => "damaged beyond repair",
            Self::Blocked { obstacle } => return format!("cannot be mended in place: {obstacle}"),
            Self::Suspect => "suspect",
            Self::HasLookalike => "missing, and a new file has its time",
            Self::Restorable => "missing",
            Self::Gone => "missing, and cannot be brought back",
        };
        label.into()
    }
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
    let objections = objections(facts, verdicts, terms, &accepted);
    if !objections.is_empty() {
        return Err(refusal(diagnosis, verdicts, &objections, target));
    }
    ensure_no_repair_waits(facts, &accepted, target)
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
            "not updated, because {count} protected files were edited or deleted, and the \
             limit is {most}"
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

/// `verdicts` are all that the update is about, which its advice has to allow for.
fn refusal(
    diagnosis: &Diagnosis,
    verdicts: &[&Verdict],
    objections: &[(Objection, EntryId)],
    target: &Target,
) -> Error {
    let facts = &diagnosis.facts;
    let entries = verdicts.iter().map(|verdict| verdict.id).collect();
    let subject = Subject::Only { entries, new_files: Vec::new() };
    let nothing_written = Outcome::default();
    let report =
        Reporter::new(diagnosis, Consent::RotOnly, &nothing_written).report(target, &subject);

    let mut lines = lines(facts, objections, target);
    if let Some(new_name) = &report.renamed_to {
        lines = vec![format!("{}: missing; {} may be it", escape(&target.path), escape(new_name))];
    }
    let mut error = Error::listing(ErrorKind::Damaged, "not updated, because of these", &lines);
    if facts.are_all_files_gone() && report.renamed_to.is_none() {
        return error.note("None of the files is there. Is the disk mounted?");
    }
    if let Some(file) = report.parity_used_by.first() {
        error = error.note(&format!(
            "The change to {} uses up the parity that would mend more.",
            escape(file)
        ));
    }
    let objected = objections.iter().map(|&(_, id)| target.shown(&facts.path_now(id)));
    error.with_advice(report.advice_on_a_refusal(objected.collect()))
}

/// One for each objection, or for many like ones in one folder.
fn lines(facts: &Facts, objections: &[(Objection, EntryId)], target: &Target) -> Vec<String> {
    const MOST_NAMED_IN_A_FOLDER: usize = 3;
    let mut by_folder = BTreeMap::<_, Vec<_>>::new();
    for &(objection, id) in objections {
        by_folder.entry((objection, facts.list[id].parent)).or_default().push(id);
    }
    let shown = |id| escape(target.shown(&facts.path_now(id)));
    let mut lines = Vec::new();
    for ((objection, folder), entries) in by_folder {
        let label = objection.label();
        if entries.len() > MOST_NAMED_IN_A_FOLDER {
            let (first, more) = (shown(entries[0]), entries.len() - 1);
            lines.push(format!("{first}: {label}, like {more} more in {}/", shown(folder)));
        } else {
            lines.extend(entries.into_iter().map(|id| format!("{}: {label}", shown(id))));
        }
    }
    lines
}

fn objection_to_damaged(
    facts: &Facts,
    verdict: &Verdict,
    accepted: &AcceptedPaths,
) -> Option<Objection> {
    match verdict.mendability {
        // The writing of the sidecar fails on such a file, and names the cause.
        Mendability::Blocked(Obstacle::CannotOpen) => None,
        // What a repair can mend is never taken in, even if it is accepted.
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

/// A file that an interrupted repair has written may look right, and not be on the medium yet.
fn ensure_no_repair_waits(facts: &Facts, accepted: &AcceptedPaths, target: &Target) -> Result<()> {
    let waits = |&id: &EntryId| facts.is_written_by_repair(id) && !accepted.has_entry(facts, id);
    if !facts.progress.keys().any(waits) {
        return Ok(());
    }
    let error = Error::at(ErrorKind::Damaged, &target.path, "a repair was interrupted");
    let finish = Action::Repair(vec![target.path.clone()]);
    Err(error.with_advice([target.advice("To finish it first", finish)]))
}
