//! Why an update refuses, and what would help.

use std::collections::HashSet;

use super::accepted::AcceptedPaths;
use super::terms::Terms;
use crate::diagnose::{Cause, Facts, Mendability, Obstacle, Problem, Verdict};
use crate::error::{Error, ErrorKind, Result, escape};
use crate::sidecar::EntryId;
use crate::storage::Kind;
use crate::workspace::Target;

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
            Self::Gone => "missing, and beyond the parity",
        };
        label.into()
    }

    fn advice(self) -> &'static str {
        match self {
            Self::Mendable => {
                "`bitmend::repair` mends what is damaged. If a change is yours, `touch` the file and \
                 update again."
            }
            Self::PartlyMendable => {
                "`bitmend::repair` mends what it can, and \
                 `bitmend::update` with `Options::accept` then takes the rest in as it is."
            }
            Self::Lost => {
                "`bitmend::repair` with `Options::from` can use another copy of what is beyond \
                 repair, and `bitmend::update` with `Options::accept` takes it in as it is."
            }
            Self::Blocked { .. } => {
                "Once the way is clear, `bitmend::repair` can try again. \
                 `bitmend::update` with `Options::accept` gives up the one that it names."
            }
            Self::Suspect => {
                "`bitmend::verify` says why a file is suspect, and \
                 `bitmend::update` with `Options::accept` takes it in."
            }
            Self::HasLookalike => {
                "Such a new file may be the missing one, damaged. \
                 `bitmend::update` with `Options::accept` says that it is not."
            }
            Self::Restorable => {
                "`bitmend::repair` restores what is missing, and \
                 `bitmend::update` with `Options::prune` accepts that it is gone."
            }
            Self::Gone => {
                "`bitmend::update` with `Options::prune` accepts that what is beyond the parity is gone."
            }
        }
    }
}

/// Fails unless the terms allow all of the `verdicts`.
pub(super) fn ensure_none(
    facts: &Facts,
    verdicts: &[&Verdict],
    terms: &Terms,
    target: &Target,
) -> Result<()> {
    let accepted = AcceptedPaths::new(&terms.accepted, facts, target)?;
    ensure_no_accident(facts, verdicts, terms, target)?;
    ensure_no_damage(facts, verdicts, terms, &accepted, target)?;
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
    // Without `prune`, `ensure_no_damage` objects to the missing files.
    if looks_unmounted && terms.prune && !terms.accepts_everything() {
        let problem = format!(
            "not updated, because none of its files is there; if the disk is mounted and they are \
             gone for good, `Options::accept: {}` says so",
            escape(&target.path)
        );
        return Err(Error::at(ErrorKind::Refused, &target.path, problem));
    }
    if let Some(most) = terms.max_changes.filter(|&most| count > most) {
        let problem = format!(
            "not updated, because {count} protected files were edited or deleted, and \
             `Options::max_changes` allows {most}; `Options::dry_run` without it lists them"
        );
        return Err(Error::at(ErrorKind::Refused, &target.path, problem));
    }
    Ok(())
}

fn ensure_no_damage(
    facts: &Facts,
    verdicts: &[&Verdict],
    terms: &Terms,
    accepted: &AcceptedPaths,
    target: &Target,
) -> Result<()> {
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
    if objections.is_empty() {
        return Ok(());
    }
    objections.sort();
    let line = |&(objection, id): &(Objection, EntryId)| {
        format!("{}: {}", escape(target.shown(&facts.path_now(id))), objection.label())
    };
    let lines = Vec::from_iter(objections.iter().map(line));
    let mut advice = Vec::from_iter(objections.iter().map(|(objection, _)| objection.advice()));
    advice.dedup();
    if facts.are_all_files_gone() {
        advice = vec!["None of the files is there. Is the disk mounted?"];
    }
    Err(Error::listing(
        ErrorKind::Damaged,
        "not updated, because of these",
        &lines,
        &advice.join("\n"),
    ))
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
    Err(error.advise("run `bitmend::repair` to finish it first"))
}
